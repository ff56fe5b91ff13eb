//! The steps that every update takes: prepare without the lock, then check, build and commit under it.

use std::path::PathBuf;
use std::sync::Arc;

use super::guards::{Expectation, MinDocuments, target};
use super::location::Location;
use crate::runtime::Reporter;
use crate::{
    Bytes, Collection, CollectionBuilder, Handle, Hash, Key, MemoryPile, Move, Pile, Progress,
    Result, Snapshot,
};

/// One change to a name in a pile. Each method moves it in one commit, or else leaves it. One that fails
/// keeps only the embeddings that it has made, for the next try.
///
/// Input is read and checked before the pile is locked, so other writers wait only for the build. What a
/// change loses, and how to go back, is told to the [`progress`](Self::progress) as notes.
///
/// ```
/// use pilesearch::IndexOptions;
/// use pilesearch::input::{Corpus, JsonRows};
/// use pilesearch::pipeline::Update;
///
/// # let folder = tempfile::tempdir().unwrap();
/// # let pile = folder.path().join("animals.pile");
/// let mut rows = JsonRows::new();
/// rows.push(r#"{"id": "tiger", "text": "a large striped cat"}"#, Vec::new());
///
/// let staging = Update::new(&pile, "staging").min_documents("1".parse()?);
/// let built = staging.index(Corpus::of_rows(rows), &IndexOptions::default())?.after;
/// let promoted = Update::new(&pile, "main").expect("none").set("staging")?;
/// assert_eq!(promoted, built.handle().hash());
/// # Ok::<(), pilesearch::Error>(())
/// ```
#[derive(Clone)]
pub struct Update {
    pub(super) pile: Location,
    pub(super) name: String,
    key: Option<Key>,
    expected: Option<String>,
    min_documents: Option<MinDocuments>,
    pub(super) reporter: Reporter,
}

/// What an [`Update`] did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Updated {
    /// The collection that the name had, if it had one that could be opened.
    pub before: Option<Collection>,
    /// The collection that it has now.
    pub after: Collection,
    /// How many documents were written, as new ones or in place of others.
    pub inserted: usize,
}

impl Update {
    /// An update of `name` in the pile at `path`.
    pub fn new(path: impl Into<PathBuf>, name: impl Into<String>) -> Self {
        Self::at(Location::File(path.into()), name.into())
    }

    /// An update of `name` in a pile that has no file.
    pub fn in_memory(pile: &MemoryPile, name: impl Into<String>) -> Self {
        Self::at(Location::Memory(pile.clone()), name.into())
    }

    fn at(pile: Location, name: String) -> Self {
        let reporter = Reporter::default();
        Self { pile, name, key: None, expected: None, min_documents: None, reporter }
    }

    /// With a key a new pile is encrypted, and an old one must be.
    pub fn key(self, key: impl Into<Option<Key>>) -> Self {
        Self { key: key.into(), ..self }
    }

    /// Fails with [`Conflict`](crate::Error::Conflict) unless the name points at this [reference](Snapshot::find), or with
    /// `none` at nothing, when the commit is made. The reference is read when the update starts.
    #[doc(alias("compare-and-swap", "if-match"))]
    pub fn expect(self, reference: impl Into<String>) -> Self {
        Self { expected: Some(reference.into()), ..self }
    }

    /// Fails with [`TooFewDocuments`](crate::Error::TooFewDocuments) instead of building a collection with fewer.
    pub fn min_documents(self, least: MinDocuments) -> Self {
        Self { min_documents: Some(least), ..self }
    }

    /// Reports the reading and the build to `progress`, with all notes.
    pub fn progress(self, progress: Arc<dyn Progress>) -> Self {
        Self { reporter: Reporter(Some(progress)), ..self }
    }

    /// Deletes the documents with these ids. One that is not there is noted, and is no error.
    pub fn delete(&self, ids: &[impl AsRef<str>]) -> Result<Updated> {
        let mut missing = Vec::new();
        let updated = self.edit(|base| {
            let mut edit = base.edit();
            missing = ids.iter().map(AsRef::as_ref).filter(|id| !edit.delete(id)).collect();
            Ok(edit)
        })?;
        for id in missing {
            self.reporter.note(format_args!("no document has the id {id:?}"));
        }
        Ok(updated)
    }

    /// Builds the collection afresh from its documents: see [`CollectionBuilder::compacting`].
    pub fn compact(&self) -> Result<Updated> {
        self.edit(|base| Ok(base.edit().compacting()))
    }

    /// Points the name at a [reference](Snapshot::find), to promote or to roll back. Returns its hash.
    pub fn set(&self, reference: &str) -> Result<Hash> {
        let start = self.snapshot()?;
        let hash = start.find(reference)?;
        let mut pile = self.lock(self.expectation(Some(&start))?)?;
        pile.set(&self.name, Handle::<Bytes>::from_hash(hash)).map(|()| hash)
    }

    /// Removes the name, and returns what it pointed at. That stays in the pile until it is squashed.
    pub fn unset(&self) -> Result<Hash> {
        let start = self.snapshot()?;
        let mut pile = self.lock(self.expectation(Some(&start))?)?;
        let handle = pile.snapshot().resolve::<Bytes>(&self.name)?;
        pile.commit([Move::remove(&self.name)]).map(|()| handle.hash())
    }

    /// Commits the edit that `prepare` makes of the name's collection, which must be there.
    pub(super) fn edit(
        &self,
        mut prepare: impl FnMut(&Collection) -> Result<CollectionBuilder>,
    ) -> Result<Updated> {
        // A writer would make the file if it were missing.
        let start = self.snapshot()?;
        self.commit(Some(start), |pile| {
            let base = Collection::named(pile.expect("the pile was opened"), &self.name)?;
            Ok(prepare(&base)?.reusing(base))
        })
    }

    fn snapshot(&self) -> Result<Snapshot> {
        self.pile.snapshot(self.key.as_ref())
    }

    pub(super) fn open_or_missing(&self) -> Result<Option<Snapshot>> {
        self.pile.snapshot_unless_missing(self.key.as_ref())
    }

    /// Builds and commits what `prepare` makes of the pile. If the name moves before the lock is taken,
    /// and the builder is an edit, `prepare` is called again, so that the other writer's work is kept.
    pub(super) fn commit(
        &self,
        start: Option<Snapshot>,
        mut prepare: impl FnMut(Option<&Snapshot>) -> Result<CollectionBuilder>,
    ) -> Result<Updated> {
        // 1. Do all that can fail for the input's sake, without the lock.
        let expectation = self.expectation(start.as_ref())?;
        let mut builder = prepare(start.as_ref())?;
        self.check_size(&builder, start.as_ref())?;

        // 2. Lock, and catch up with other writers.
        let mut pile = self.lock(expectation)?;
        let now = pile.snapshot();
        if target(Some(&now), &self.name) != target(start.as_ref(), &self.name) {
            if builder.is_edit() {
                builder = prepare(Some(&now))?;
            }
            self.check_size(&builder, Some(&now))?;
        }

        // 3. Build, taking what can be taken from any collection of the pile, and move the name.
        if !builder.is_edit() {
            let open = |(_, hash)| Collection::open(&now, Handle::from_hash(hash)).ok();
            builder = now.names().filter_map(open).fold(builder, CollectionBuilder::reusing);
        }
        let builder =
            self.reporter.0.clone().into_iter().fold(builder, CollectionBuilder::progress);
        let inserted = builder.len();
        let handle = builder.resuming(&now).build(&mut pile)?;
        self.reporter.advance(0)?;
        pile.set(&self.name, handle)?;
        let before = Collection::named(&now, &self.name).ok();
        Ok(Updated { before, after: Collection::open(&pile.snapshot(), handle)?, inserted })
    }

    /// What is expected of the name, after checking that it holds so far.
    fn expectation(&self, pile: Option<&Snapshot>) -> Result<Option<Expectation>> {
        let Some(text) = &self.expected else { return Ok(None) };
        let now = (&*self.name, target(pile, &self.name));
        let expectation = Expectation::new(text, now, |it| Some(pile?.find(it)))?;
        expectation.check(now).map(|()| Some(expectation))
    }

    fn check_size(&self, builder: &CollectionBuilder, pile: Option<&Snapshot>) -> Result<()> {
        let held = || match pile.filter(|_| target(pile, &self.name).is_some()) {
            Some(pile) => Ok(Collection::named(pile, &self.name)?.len()),
            None => Ok(0),
        };
        self.min_documents.map_or(Ok(()), |least| least.check(builder.final_len()?, held))
    }

    fn lock(&self, expectation: Option<Expectation>) -> Result<Pile> {
        let pile = self.pile.writer(self.key.as_ref(), &self.reporter)?;
        let snapshot = pile.snapshot();
        expectation
            .map_or(Ok(()), |it| it.check((&self.name, target(Some(&snapshot), &self.name))))?;
        self.note_tail(&snapshot);
        Ok(pile)
    }
}
