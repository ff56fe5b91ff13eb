//! `pilesearch dump`, which is also the example `blobdump`.
//!
//! | To see how | Read |
//! |---|---|
//! | a blob is found and checked | `source` |
//! | a pile is shown | `summary`, `records` |
//! | a blob is shown, and what it leads to | `blob`, `tree`, `links` |
//! | a collection is read across its segments | `segments`, `merge` |
//! | its content is listed | `postings`, `terms`, `values`, `neighbours`, `facts` |
//! | any of that is printed | `report` |

mod blob;
mod facts;
mod links;
mod merge;
mod neighbours;
mod postings;
mod records;
mod report;
mod segments;
mod source;
mod summary;
mod terms;
mod tree;
mod values;

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::Write;
use std::path::PathBuf;

use crate::{Bytes, Error, Key, Snapshot};
use anyhow::{Context, Result};
use clap::{ArgGroup, Parser};

use self::neighbours::Node;
use self::report::Report;
use self::segments::Segments;
use self::source::Source;
use crate::command::keys::Keys;

const EXAMPLES: &str = "\
Examples:
  pilesearch dump docs.pile                       what takes the space
  pilesearch dump docs.pile main --tree           the blobs of a collection
  pilesearch dump docs.pile 3fa9c1                one blob, by the start of its hash
  pilesearch dump docs.pile --terms --prefix tig
  pilesearch dump docs.pile --term tiger --json";

/// Look inside a pile or a blob: sizes, structure, terms, values and facts
#[derive(Parser)]
#[command(after_help = EXAMPLES)]
#[command(group = ArgGroup::new("view").args(["records", "tree", "term", "terms", "values", "node", "facts"]))]
#[command(group = ArgGroup::new("listing").args(["terms", "values", "facts"]))]
#[command(group = ArgGroup::new("segmented").args(["term", "terms", "values", "node"]))]
pub struct Dump {
    /// A pile, or a file that holds one blob
    file: PathBuf,

    /// A blob of the pile: a name, NAME~N, a hash, or the start of one [default: the whole pile,
    /// or main for a flag that needs a blob]
    blob: Option<String>,

    /// List every record of the pile
    #[arg(long, conflicts_with_all = ["blob", "save", "unchecked"])]
    records: bool,

    /// Show the blobs that the blob leads to, with their sizes, and check them all
    #[arg(long)]
    tree: bool,

    /// List the postings of this term, spelt as it is indexed
    #[arg(long)]
    term: Option<String>,

    /// List the terms, with their document frequencies
    #[arg(long)]
    terms: bool,

    /// List the values of a tag, number, date or bool field, with their counts of documents
    #[arg(long, value_name = "FIELD")]
    values: Option<String>,

    /// List the neighbours of this node of a graph, given by its number or handle
    #[arg(long)]
    node: Option<String>,

    /// List the facts that `facts` stored, those in a collection's fields, or those of an STRB blob
    #[arg(long)]
    facts: bool,

    /// List only the terms, values or entities that start with this
    #[arg(long, value_name = "TEXT", requires = "listing", allow_hyphen_values = true)]
    prefix: Option<String>,

    /// List at most this many rows
    #[arg(long, value_name = "N")]
    limit: Option<usize>,

    /// Read only this segment of a collection. The oldest is 0
    #[arg(long, value_name = "N", requires = "segmented")]
    segment: Option<u32>,

    /// Look for the node only in this vector space
    #[arg(long, value_name = "NAME", requires = "node")]
    #[arg(conflicts_with_all = ["records", "tree", "term", "listing"])]
    space: Option<String>,

    /// Copy the blob to this new file
    #[arg(long, value_name = "FILE")]
    save: Option<PathBuf>,

    /// Use a blob's bytes even if they do not have its hash
    #[arg(long)]
    unchecked: bool,

    /// Print one JSON object
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    keys: Keys,
}

/// What `pilesearch dump --json` prints for `arguments`, which start with the file.
///
/// ```
/// # use pilesearch::prelude::*;
/// # let folder = tempfile::tempdir().unwrap();
/// # let path = folder.path().join("notes.pile");
/// Pile::open(&path)?;
/// assert_eq!(pilesearch::command::dump([&path], None)?["blobs"], 0);
/// # Ok::<(), pilesearch::Error>(())
/// ```
pub fn dump(
    arguments: impl IntoIterator<Item = impl Into<OsString>>,
    key: Option<&Key>,
) -> crate::Result<serde_json::Value> {
    let refusal = |reason: String| Error::BadSetting {
        name: "the dump",
        reason: format!("failed: {reason}"),
    };
    let arguments = ["dump", "--json"]
        .map(OsString::from)
        .into_iter()
        .chain(arguments.into_iter().map(Into::into));
    let dump = Dump::try_parse_from(arguments).map_err(|usage| {
        let text = usage.to_string();
        refusal(text.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default().into())
    })?;
    let mut json = Vec::new();
    let shown = dump.show(key, &mut json).and_then(|()| Ok(serde_json::from_slice(&json)?));
    shown.map_err(|error| error.downcast().unwrap_or_else(|other| refusal(format!("{other:#}"))))
}

impl Dump {
    pub fn run(&self, out: &mut dyn Write) -> Result<()> {
        self.show(self.keys.of(&self.file)?.as_ref(), out)
    }

    fn show(&self, key: Option<&Key>, out: &mut dyn Write) -> Result<()> {
        let mut report = Report::new(out, self.json, self.limit);
        match (Snapshot::open_with(&self.file, key), self.wanted()) {
            (Ok(pile), Some(wanted)) => {
                let hash = source::resolve(&pile, wanted)?;
                let source = Source::pile(&pile, self.unchecked);
                self.show_blob(&source, source.get(hash)?, &mut report)?;
            }
            (Ok(pile), None) => self.show_pile(&pile, &mut report)?,
            (Err(Error::NotAPile { .. }), _) if self.blob.is_none() && !self.records => {
                let bytes = fs::read(&self.file)
                    .with_context(|| format!("cannot read {}", self.file.display()))?;
                self.show_blob(&Source::File, bytes.into(), &mut report)?;
            }
            (Err(error), _) => return Err(error.into()),
        }
        report.finish()
    }

    /// The blob to show, or `None` for the whole pile.
    fn wanted(&self) -> Option<&str> {
        let has_argument = self.term.is_some() || self.values.is_some() || self.node.is_some();
        let needs_blob = has_argument || self.tree || self.terms || self.facts;
        self.blob.as_deref().or(needs_blob.then_some("main"))
    }

    fn show_pile(&self, pile: &Snapshot, report: &mut Report) -> Result<()> {
        if self.save.is_some() {
            return Err(wrong_usage(
                "--save",
                "needs a blob; give its name or hash after the pile",
            ));
        }
        report.fact("bytes", pile.bytes().len());
        report.fact("blobs", pile.blob_count());
        if self.records {
            records::names(pile, report);
        } else {
            summary::show(pile, report);
        }
        // Programs rely on the key `records`, whatever the view.
        if self.records || self.json { records::list(pile, report) } else { Ok(()) }
    }

    fn show_blob(&self, source: &Source, bytes: Bytes, report: &mut Report) -> Result<()> {
        let segments = || Segments::open(source, bytes.clone(), self.segment);
        let prefix = self.prefix.as_deref().unwrap_or_default();
        // These two lead to one blob of a collection, so that is the one to save.
        if let Some(term) = &self.term {
            let segments = segments()?;
            self.save(&segments.first_index()?)?;
            return postings::list(&segments, term, report);
        } else if let Some(node) = &self.node {
            let segments = segments()?;
            let node = Node::find(&segments, self.space.as_deref(), node)?;
            self.save(node.graph_bytes())?;
            return node.list_neighbours(report);
        }
        self.save(&bytes)?;
        if self.tree {
            tree::show(source, bytes, report)
        } else if self.terms {
            terms::list(&segments()?, prefix, report)
        } else if let Some(field) = &self.values {
            values::list(&segments()?, field, prefix, report)
        } else if self.facts {
            facts::list(source, bytes, prefix, report)
        } else {
            blob::describe(bytes, report)
        }
    }

    fn save(&self, bytes: &[u8]) -> Result<()> {
        let Some(path) = &self.save else { return Ok(()) };
        let saved = File::create_new(path).and_then(|mut file| file.write_all(bytes));
        saved.with_context(|| format!("cannot write {}", path.display()))
    }
}

/// An error on which the command exits with 2. `reason` goes on from `flag`, as one sentence.
fn wrong_usage(flag: &'static str, reason: impl Into<String>) -> anyhow::Error {
    Error::BadSetting { name: flag, reason: reason.into() }.into()
}

/// `items` for a message.
fn listed<T: ToString>(items: impl IntoIterator<Item = T>) -> String {
    let items: Vec<String> = items.into_iter().map(|item| item.to_string()).collect();
    if items.is_empty() { "none".into() } else { items.join(", ") }
}
