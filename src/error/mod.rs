//! Every way in which this crate can fail.

#[cfg(feature = "input")]
mod input;

use std::io;
use std::path::PathBuf;

use pilesearch_formats::{FormatError, Hash, Value};

#[cfg(feature = "input")]
pub use self::input::{InputError, Place};

/// The result of anything that can fail in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an operation failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each variant's message says what its fields are")]
pub enum Error {
    /// The operating system refused.
    #[error("cannot {action} {}: {cause}", path.display())]
    Io { action: &'static str, path: PathBuf, cause: io::Error },

    /// The file holds something else. It was left as it is.
    #[error("{} is not a pile", path.display())]
    NotAPile { path: PathBuf },

    /// The pile is encrypted, and was opened without a [`Key`](crate::Key).
    #[error("{} is encrypted, and no key was given", path.display())]
    NeedsKey { path: PathBuf },

    /// The pile is encrypted with another key.
    #[error("the key is not that of {}", path.display())]
    WrongKey { path: PathBuf },

    /// A key was given for a plain pile.
    #[error("{} is not encrypted; give no key, or encrypt it with `squash`", path.display())]
    NotEncrypted { path: PathBuf },

    /// Another writer holds the pile's lock.
    #[error("another writer has {} open; try again when it is done", path.display())]
    Locked { path: PathBuf },

    /// A write or sync has failed, so this writer does not know what the disk holds.
    #[error("an earlier write to {} failed; open the pile again", path.display())]
    WriterFailed { path: PathBuf },

    /// A record that a commit relies on is unreadable.
    #[error("{} is damaged: bad {part} at byte {offset}; `repair` saves what is intact", path.display())]
    DamagedPile { path: PathBuf, part: &'static str, offset: u64 },

    /// A name did not point where a [`Move`](crate::Move) expected. Nothing was committed.
    #[error("the name {name:?} points at {}, not at {}", target(found), target(expected))]
    Conflict { name: String, expected: Option<Hash>, found: Option<Hash> },

    /// The pile has no such name.
    #[error("nothing is named {name:?}; {}", choices("names", known))]
    UnknownName { name: String, known: Vec<String> },

    /// A [reference](crate::Snapshot::find) stands for no blob, or for several.
    #[error("{reference:?} {reason}")]
    BadReference { reference: String, reason: String },

    /// A build has fewer documents than were demanded of it. Nothing was committed.
    #[error(
        "the input has {found} documents, but at least {least} were demanded; nothing was changed"
    )]
    TooFewDocuments { found: usize, least: usize },

    /// The store does not hold the blob.
    #[error("blob {hash} is not in the store")]
    MissingBlob { hash: Hash },

    /// A blob's bytes do not have its hash, cannot be decrypted, or are hidden by damage to the pile's index.
    #[error(
        "blob {hash} is damaged: its bytes have another hash, or cannot be read; `repair` saves what is intact"
    )]
    DamagedBlob { hash: Hash },

    /// A host cannot be reached, or refuses, or sends what was not asked for. `url` has no secret in it.
    #[error("{url}: {reason}")]
    Remote { url: String, reason: String },

    /// Another writer moved the head of a pushed pile meanwhile. Nothing was committed.
    #[error("another writer has changed {url} meanwhile, so this one changed nothing; try again")]
    Overtaken { url: String },

    /// A [`RemotePile`](crate::RemotePile) or a [`PartialPile`](crate::PartialPile) needs more bytes.
    #[error("more of the pile must be fetched first")]
    Pending,

    /// A store that is not part of this crate failed.
    #[error("the store failed: {cause}")]
    Store { cause: Box<dyn std::error::Error + Send + Sync> },

    /// A blob is of another kind or a newer version, or is malformed.
    #[error(transparent)]
    Format(#[from] FormatError),

    /// A setting makes no sense.
    #[error("{name} {reason}")]
    BadSetting { name: &'static str, reason: String },

    /// This build of the library leaves out what the data or the settings need.
    #[error("this needs pilesearch's `{feature}` feature")]
    NeedsFeature { feature: &'static str },

    /// Something is larger than pilesearch handles.
    #[error("{what} is over the limit of {limit}")]
    OverLimit { what: &'static str, limit: u64 },

    /// A schema names no field, and the documents have too many to index them all.
    #[error("the documents have over {limit} {what}, too many to infer; name those to index")]
    TooManyFields { what: &'static str, limit: usize },

    /// Two documents of a [`BM25Builder`](crate::BM25Builder) have the same key.
    #[error("two documents have the key {key}")]
    RepeatedKey { key: Value },

    /// Two documents of a collection have the same id. They are counted from 0, as inserted.
    #[error("documents {first} and {second} both have the id {id:?}")]
    RepeatedId { id: String, first: usize, second: usize },

    /// The collection has no such document.
    #[error("no document has the id {id:?}")]
    UnknownId { id: String },

    /// A field's value does not fit the schema.
    #[error("the field {field:?} must be {expected}, but is {found}")]
    BadField { field: String, expected: &'static str, found: String },

    /// The collection has no such field.
    #[error("there is no field {name:?}; {}", choices("fields", known))]
    UnknownField { name: String, known: Vec<String> },

    /// A filter or a facet names a field that is not there, or does not fit its kind.
    #[error("the field {field:?} {reason}; {}", kinds(known))]
    BadFilter { field: String, reason: String, known: Vec<(String, &'static str)> },

    /// The collection has no such vector space.
    #[error("there is no vector space {name:?}; {}", choices("spaces", known))]
    UnknownSpace { name: String, known: Vec<String> },

    /// A query or a filter cannot be parsed. `offset` counts bytes.
    #[error("syntax error: {problem}\n{}", point_at(text, *offset))]
    Syntax { text: String, offset: usize, problem: &'static str },

    /// A [`Query`](crate::datalog::Query) does not fit its relations or its parameters, or is unsafe. `offset` counts bytes.
    #[error("{problem}\n{}", point_at(text, *offset))]
    BadQuery { text: String, offset: usize, problem: String },

    /// A [`Query`](crate::datalog::Query) has reached its time limit.
    #[error("the query was stopped at its time limit of {} s", limit.as_secs_f64())]
    TimedOut { limit: std::time::Duration },

    /// A phrase was asked of a collection that was built without positions.
    #[error("this collection has no positions, so it cannot search for phrases")]
    NoPositions,

    /// The collection was built with an analyser that is not part of this crate.
    #[error(
        "this collection needs the analyser {name:?}; give it with `Collection::with_analyser`"
    )]
    NeedsAnalyser { name: String },

    /// The collection's vectors are made by a model, which was not supplied.
    #[error(
        "this collection needs the model {model:?}; give it with `Collection::with_embedder` or \
         `Models::attach`, or search in the mode text"
    )]
    NeedsEmbedder { model: String },

    /// A model cannot be loaded or run, gave what makes no sense, or is not that of the collection.
    #[error("the model {model:?}: {cause}")]
    Model { model: String, cause: Box<dyn std::error::Error + Send + Sync> },

    /// A search over [`Collections`](crate::Collections) does not fit one of them.
    #[error("in the collection {name:?}: {cause}")]
    InCollection { name: String, cause: Box<Error> },

    /// A document that a search starts from has no vector.
    #[error("the document {id:?} has no vector")]
    NoVector { id: String },

    /// A vector has another number of elements than its index.
    #[error("the vector has {found} dimensions, but the index has {expected}")]
    WrongDimension { expected: usize, found: usize },

    /// A vector holds NaN or an infinity.
    #[error("element {index} of the vector is {value}")]
    NotFinite { index: usize, value: f32 },

    /// The zero vector has no cosine with anything.
    #[error("the vector is all zeros, so it has no direction to compare by cosine")]
    ZeroVector,

    /// A query has a variable whose values no constraint can list.
    #[error(
        "nothing in the query can bind the variable `{variable}`; add a constraint that lists its values"
    )]
    Unbound { variable: &'static str },

    /// A query met a stored value that is not of its variable's type.
    #[error("the variable `{variable}` has the type {expected}, but met the value {value}")]
    WrongType { variable: &'static str, expected: &'static str, value: Value },

    /// A user's file cannot be read.
    #[cfg(feature = "input")]
    #[error(transparent)]
    Input(#[from] InputError),

    /// A [`Progress`](crate::Progress) asked a build or a query to stop.
    #[error("the work was cancelled")]
    Cancelled,
}

impl Error {
    pub(crate) fn model(model: &str, cause: impl Into<String>) -> Self {
        Self::Model { model: model.into(), cause: cause.into().into() }
    }

    /// Fails with [`Error::BadSetting`] unless `holds`.
    pub(crate) fn check_setting(
        holds: bool,
        name: &'static str,
        rule: &str,
        found: impl std::fmt::Display,
    ) -> Result<()> {
        let reason = || format!("must be {rule}, but is {found}");
        if holds { Ok(()) } else { Err(Self::BadSetting { name, reason: reason() }) }
    }

    /// Fails with [`Error::OverLimit`] if `size` is over `limit`.
    pub(crate) fn check_limit(what: &'static str, size: usize, limit: usize) -> Result<()> {
        if size <= limit { Ok(()) } else { Err(Self::OverLimit { what, limit: limit as u64 }) }
    }
}

/// The line of `text` around `offset`, and one that points at it.
fn point_at(text: &str, offset: usize) -> String {
    let (before, after) = text.split_at_checked(offset).unwrap_or((text, ""));
    let number = before.split('\n').count();
    let place = if number > 1 { format!("line {number}, ") } else { String::new() };
    let (before, after) =
        (before.split('\n').next_back().unwrap_or(""), after.split('\n').next().unwrap_or(""));
    let column = before.chars().count();
    let shown = before.chars().skip(column.saturating_sub(50)).chain(after.chars().take(30));
    let line: String = shown.map(|c| if c.is_control() { ' ' } else { c }).collect();
    format!("  {line}\n  {}^ {place}column {}", " ".repeat(column.min(50)), column + 1)
}

fn target(hash: &Option<Hash>) -> String {
    hash.map_or("nothing".into(), |hash| hash.to_string())
}

fn kinds(known: &[(String, &str)]) -> String {
    let described: Vec<_> = known.iter().map(|(name, kind)| format!("{name} ({kind})")).collect();
    match known {
        [] => "there are no fields to filter by".into(),
        _ => format!("the fields to filter by are {}", described.join(", ")),
    }
}

pub(crate) fn choices(what: &str, known: &[String]) -> String {
    let quoted: Vec<_> = known.iter().map(|name| format!("{name:?}")).collect();
    match known {
        [] => format!("there are no {what}"),
        _ => format!("the {what} are {}", quoted.join(", ")),
    }
}
