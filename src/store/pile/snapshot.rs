//! The reader of a pile: an immutable, memory-mapped view of one commit.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};
use std::{fmt, io};

use anybytes::Bytes;
use pilesearch_formats::pile::{self, Commit, Record, RecordKind, SLOT};
use pilesearch_formats::{FormatError, Hash};

use super::copies::Place;
use super::disk::{ReadAt, failed};
use super::encrypted::{self, Decrypted};
use super::fetch::{Checks, Fetches};
use super::image::{Image, Payload, payload_range};
use super::paging::SparseReads;
use super::recovery::{self, Found};
use super::runs::Run;
use crate::store::reachability::Marker;
use crate::{Error, Handle, Key, Result};

/// A pile as it was at one commit. It takes no lock, never changes, and is cheap to clone.
///
/// Blobs are views of the mapped file. Whatever is read of one is first checked against its hash: all of a
/// small one, and of a large index the ranges that a search touches. [`verifying`](Self::verifying) checks
/// more, [`unverified`](Self::unverified) less, and [`verify`](Self::verify) the whole file.
#[derive(Clone)]
#[doc(alias("reader", "read transaction", "point in time", "MVCC"))]
pub struct Snapshot {
    pub(super) state: Arc<State>,
    pub(super) checks: Checks,
}

/// What the clones of a snapshot share.
pub(super) struct State {
    pub path: PathBuf,
    /// Reaches at least to `end`.
    pub image: Arc<dyn Image>,
    /// Where the commit ends in the image.
    pub end: u64,
    /// The file up to there, as it is stored.
    file: Bytes,
    pub commit: Commit,
    pub place: Place,
    /// The index from hash to offset, oldest run first.
    pub runs: Vec<Run>,
    /// How many bytes followed the commit when the file was opened.
    pub tail: u64,
    pub fetches: Fetches,
}

impl Snapshot {
    /// Opens the last finished commit. Reads a few headers, however large the pile is.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(path, None)
    }

    /// Like [`open`](Self::open), with the key of an encrypted pile, or `None` for a plain one.
    pub fn open_with<'a>(path: impl AsRef<Path>, key: impl Into<Option<&'a Key>>) -> Result<Self> {
        let path = path.as_ref();
        Self::unlock(&File::open(path).map_err(failed("read", path))?, path, key.into())
    }

    /// Opens a pile that is in memory, or is a blob of another pile.
    pub fn from_bytes(bytes: impl Into<Bytes>) -> Result<Self> {
        Self::from_bytes_with(bytes, None)
    }

    /// Like [`from_bytes`](Self::from_bytes), with a key or `None`.
    pub fn from_bytes_with<'a>(
        bytes: impl Into<Bytes>,
        key: impl Into<Option<&'a Key>>,
    ) -> Result<Self> {
        Self::unlock(&bytes.into(), Path::new("the data"), key.into())
    }

    /// Whether there is an encrypted pile at `path`. Reads only its header.
    pub fn needs_key(path: impl AsRef<Path>) -> bool {
        let path = path.as_ref();
        let start = |file| encrypted::start_if_encrypted(&file, path).ok()?;
        path.is_file() && File::open(path).ok().and_then(start).is_some()
    }

    pub(super) fn unlock(file: &dyn ReadAt, path: &Path, key: Option<&Key>) -> Result<Self> {
        match &encrypted::open(file, path, key)? {
            Some(cipher) => Self::load(&Decrypted { file, cipher }, path),
            None => Self::load(file, path),
        }
    }

    /// Finds the last commit, and maps the file only up to its end: a writer may roll back the rest.
    pub(super) fn load(reader: &dyn ReadAt, path: &Path) -> Result<Self> {
        check_file_header(&reader.read(0, 2 * SLOT).map_err(failed("read", path))?, path)?;
        let length = reader.length().map_err(failed("read", path))?;
        let (commit, place) = found_or_error(recovery::last_commit(reader, length), path)?;
        let end = place.end().min(length);
        let tail = reader.stored_length(end..length).map_err(failed("read", path))?;
        let image = reader.map(end).map_err(failed("map", path))?;
        let _sparse = SparseReads::of(image.memory());
        let state = State::new(path, image, (commit, place), tail)?;
        Ok(Self { state, checks: Checks::Ranges })
    }

    /// The same snapshot, but it keeps about this many bytes of decrypted pages at most, and so does each
    /// [`Collection`](crate::Collection) that is opened from it. The default is 1 GiB. One operation may go
    /// beyond that by what it reads of the indexes. A plain pile has no such cache.
    pub fn with_cache_limit(&self, bytes: usize) -> Result<Self> {
        self.emptied(Some(bytes)).unwrap_or_else(|| Ok(self.clone()))
    }

    /// See [`Image::emptied`].
    pub(super) fn emptied(&self, limit: Option<usize>) -> Option<Result<Self>> {
        let State { path, image, commit, place, tail, .. } = &*self.state;
        let image = image.emptied(limit)?.map_err(failed("map", path));
        let state =
            image.and_then(|it| State::new(path, it, (commit.clone(), place.clone()), *tail));
        Some(state.map(|state| Self { state, checks: self.checks }))
    }

    /// Whether the pile is encrypted.
    pub fn is_encrypted(&self) -> bool {
        !self.state.image.is_plain()
    }

    /// How many bytes followed this commit when the file was opened: a writer's work in progress, what
    /// is left of an interrupted one's, or a later commit that is damaged beyond reading. The next
    /// writer appends after them. What is left of this commit's own spare copy does not count.
    #[doc(alias = "torn write")]
    pub fn tail(&self) -> u64 {
        self.state.tail
    }

    /// The pile at this commit and at each one before, newest first. An error is the last item.
    pub fn commits(&self) -> impl Iterator<Item = Result<Self>> + use<> {
        let first = (self.state.place.offset != 0).then(|| Ok(self.clone()));
        std::iter::successors(first, |newer| {
            let Self { state, checks } = newer.as_ref().ok()?;
            Some(state.commit_before(&state.place)?.and_then(|found| {
                Ok(Self {
                    state: State::new(&state.path, state.image.clone(), found, 0)?,
                    checks: *checks,
                })
            }))
        })
    }

    /// Each commit that pointed `name` at something new, newest first. An error is the last item.
    #[doc(alias("history", "reflog"))]
    pub fn log(&self, name: &str) -> impl Iterator<Item = Result<Self>> {
        let target = move |commit: &Self| commit.state.commit.names.get(name).copied();
        let mut commits = self.commits().peekable();
        std::iter::from_fn(move || {
            loop {
                let commit = commits.next()?;
                let before = commits.peek().and_then(|before| target(before.as_ref().ok()?));
                if !commit.as_ref().is_ok_and(|it| target(it).is_none() || target(it) == before) {
                    return Some(commit);
                }
            }
        })
    }

    /// When this commit was made.
    pub fn time(&self) -> SystemTime {
        time_of(self.state.commit.time)
    }

    /// The handle that `name` points at, or [`Error::UnknownName`].
    pub fn resolve<T>(&self, name: &str) -> Result<Handle<T>> {
        resolve(&self.state.commit.names, name)
    }

    /// Every name, in order, with what it points at.
    pub fn names(&self) -> impl ExactSizeIterator<Item = (&str, Hash)> {
        self.state.commit.names.iter().map(|(name, hash)| (name.as_str(), *hash))
    }

    /// How many blobs there are.
    pub fn blob_count(&self) -> u64 {
        self.state.runs.iter().map(|run| run.entries.len() as u64).sum()
    }

    /// The file as it is stored, up to the end of this commit.
    pub fn bytes(&self) -> &Bytes {
        &self.state.file
    }

    /// Whether the blob is listed. Reads only its header.
    pub(crate) fn has(&self, hash: Hash) -> bool {
        !matches!(self.state.locate(hash), Err(Error::MissingBlob { .. }))
    }

    /// Starts a mark phase over this snapshot's blobs.
    pub(crate) fn marker(&self) -> Marker<'_> {
        Marker::new(Box::new(|hash| self.state.find(hash)), self.blob_count(), self.prefixes())
    }

    /// The [prefix](Hash::prefix) of each blob.
    pub(crate) fn prefixes(&self) -> impl Iterator<Item = u64> {
        self.state.runs.iter().flat_map(|run| run.entries.all()).map(|entry| entry.prefix.get())
    }
}

impl State {
    fn new(
        path: &Path,
        image: Arc<dyn Image>,
        (commit, place): (Commit, Place),
        tail: u64,
    ) -> Result<Arc<Self>> {
        let end = place.end().min(image.memory().len() as u64);
        let (path, file, runs, fetches) =
            (path.into(), image.file(end), Vec::new(), Fetches::default());
        let mut state = Self { path, image, end, file, commit, place, runs, tail, fetches };
        let runs = state.commit.runs.iter().map(|&offset| state.run_at(offset));
        state.runs = runs.collect::<Result<_>>()?;
        Ok(state.into())
    }

    pub fn damaged(&self, part: &'static str, offset: u64) -> Error {
        Error::DamagedPile { path: self.path.clone(), part, offset }
    }

    /// The record at `offset`, if its header is valid and it is all there.
    pub fn header_at(&self, offset: u64) -> Option<Record> {
        let slot =
            (offset <= self.end - SLOT as u64).then(|| self.image.slot(offset as usize))??;
        Record::decode(&slot, offset).filter(|record| record.end() <= self.end)
    }

    /// Unchecked, and `None` if some of it cannot be decrypted.
    pub fn payload(&self, record: &Record) -> Option<Bytes> {
        self.image.bytes(payload_range(record))
    }

    /// Like [`payload`](Self::payload), with zeros for what cannot be decrypted.
    pub fn remains(&self, record: &Record) -> Bytes {
        self.payload(record).unwrap_or_else(|| self.image.remains(payload_range(record)).into())
    }

    /// Whether the payload has its hash.
    pub fn is_sound(&self, record: &Record) -> bool {
        self.payload(record).is_some_and(|payload| Hash::of(&payload) == record.hash)
    }

    /// The commit before the one at `place`, unless that is the first.
    pub fn commit_before(&self, place: &Place) -> Option<Result<(Commit, Place)>> {
        let offset = Some(place.previous).filter(|&offset| offset != 0)?;
        let found = recovery::commit_at(&self.image, self.end, offset);
        Some(found_or_error(found, &self.path))
    }

    /// Checks `runs` against their hashes, which opening does not.
    pub fn check_runs(&self, runs: &[Run]) -> Result<()> {
        runs.iter().try_for_each(|&Run { offset, .. }| {
            let sound = self.header_at(offset).filter(|run| self.is_sound(run));
            sound.map(drop).ok_or_else(|| self.damaged("index run", offset))
        })
    }

    fn run_at(&self, offset: u64) -> Result<Run> {
        self.header_at(offset)
            .filter(|record| record.kind == RecordKind::Run)
            .and_then(|record| Payload::new(&self.image, &record).into_lazy().cast())
            .map(|entries| Run { offset, entries })
            .ok_or_else(|| self.damaged("index run", offset))
    }

    /// The record of the newest copy of a blob.
    pub fn locate(&self, hash: Hash) -> Result<Record> {
        for offset in self.runs.iter().rev().flat_map(|run| run.offsets(hash.prefix())) {
            let record =
                self.header_at(offset).ok_or_else(|| self.damaged("record header", offset))?;
            if record.hash == hash {
                return Ok(record);
            }
        }
        Err(Error::MissingBlob { hash })
    }

    /// The newest copy of a blob, unchecked.
    pub fn find(&self, hash: Hash) -> Result<Bytes> {
        self.payload(&self.locate(hash)?).ok_or(Error::DamagedBlob { hash })
    }
}

fn found_or_error(found: io::Result<Found>, path: &Path) -> Result<(Commit, Place)> {
    let damaged = |offset| Error::DamagedPile { path: path.into(), part: "commit", offset };
    found.map_err(failed("read", path))?.map_err(damaged)
}

/// A record in the second slot of `bytes` shows that they are a pile's, whatever is in the first.
pub(super) fn check_file_header(bytes: &[u8], path: &Path) -> Result<()> {
    let has_record = || bytes.get(SLOT..).and_then(|it| Record::decode(it, SLOT as u64)).is_some();
    pile::check_file_header(bytes).map_err(|error| match error {
        FormatError::WrongKind { .. } if !has_record() => Error::NotAPile { path: path.into() },
        _ if error.is_from_later_release() => error.into(),
        _ => Error::DamagedPile { path: path.into(), part: "file header", offset: 0 },
    })
}

/// From milliseconds since 1970. No later than the year 9999, whatever the bytes say.
pub(in crate::store) fn time_of(stored: u64) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_millis(stored.min(253_402_300_799_999))
}

pub(in crate::store) fn resolve<T>(
    names: &BTreeMap<String, Hash>,
    name: &str,
) -> Result<Handle<T>> {
    let unknown =
        || Error::UnknownName { name: name.into(), known: names.keys().cloned().collect() };
    names.get(name).map(|&hash| Handle::from_hash(hash)).ok_or_else(unknown)
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let State { path, commit, .. } = &*self.state;
        f.debug_struct("Snapshot").field("path", path).field("names", &commit.names).finish()
    }
}
