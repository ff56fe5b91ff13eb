//! The reader of a pile: an immutable, memory-mapped view of one commit.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, SystemTime};
use std::{fmt, io};

use anybytes::Bytes;
use pilesearch_formats::pile::{self, Commit, Record, RecordKind, SLOT};
use pilesearch_formats::{FormatError, Hash};

use super::copies::Place;
use super::disk::{ReadAt, failed};
use super::paging::SparseReads;
use super::recovery::{self, Found};
use super::runs::Run;
use crate::runtime::simd;
use crate::store::lanes;
use crate::store::reachability::Marker;
use crate::{BlobSource, Error, Handle, Result};

/// A pile as it was at one commit. It takes no lock, never changes, and is cheap to clone.
///
/// Blobs are views of the mapped file. Those of up to 1 MiB are checked against their hash when
/// they are fetched; [`verifying`](Self::verifying) and [`verify`](Self::verify) check the rest.
#[derive(Clone)]
#[doc(alias("reader", "read transaction", "point in time", "MVCC"))]
pub struct Snapshot {
    pub(super) state: Arc<State>,
    /// Blobs of up to this many bytes are checked against their hash whenever they are fetched.
    verify_limit: usize,
}

const DEFAULT_VERIFY_LIMIT: usize = 1 << 20;

/// So many blobs are fetched without read-ahead. Whoever wants more may well want most.
const SPARSE_FETCHES: usize = 64;

/// What the clones of a snapshot share.
pub(super) struct State {
    pub path: PathBuf,
    /// The file up to the end of the commit.
    pub bytes: Bytes,
    pub commit: Commit,
    pub place: Place,
    /// The index from hash to offset, oldest run first.
    pub runs: Vec<Run>,
    /// How many bytes followed the commit when the file was opened.
    pub tail: u64,
    /// How many blobs have been fetched, up to about [`SPARSE_FETCHES`].
    fetches: AtomicUsize,
}

impl Snapshot {
    /// Opens the last finished commit. Reads a few headers, however large the pile is.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::load(&File::open(path).map_err(failed("read", path))?, path)
    }

    /// Opens a pile that is in memory, or is a blob of another pile.
    pub fn from_bytes(bytes: impl Into<Bytes>) -> Result<Self> {
        Self::load(&bytes.into(), Path::new("the data"))
    }

    /// Finds the last commit, and maps the file only up to its end: a writer may roll back the rest.
    pub(super) fn load(reader: &dyn ReadAt, path: &Path) -> Result<Self> {
        check_file_header(&reader.read(0, SLOT).map_err(failed("read", path))?, path)?;
        let length = reader.length().map_err(failed("read", path))?;
        let (commit, place) = found_or_error(recovery::last_commit(reader, length), path)?;
        let end = place.end().min(length);
        let bytes = reader.map(end).map_err(failed("map", path))?;
        let _sparse = SparseReads::of(&bytes);
        Self::at_commit(path, bytes, (commit, place), length - end)
    }

    /// `bytes` end with the commit.
    fn at_commit(
        path: &Path,
        bytes: Bytes,
        (commit, place): (Commit, Place),
        tail: u64,
    ) -> Result<Self> {
        let fetches = AtomicUsize::new(0);
        let mut state =
            State { path: path.into(), bytes, commit, place, runs: Vec::new(), tail, fetches };
        let runs = state.commit.runs.iter().map(|&offset| state.run_at(offset));
        state.runs = runs.collect::<Result<_>>()?;
        Ok(Self { state: Arc::new(state), verify_limit: DEFAULT_VERIFY_LIMIT })
    }

    /// The same snapshot, but it checks the hash of every blob that is fetched, however large.
    pub fn verifying(&self) -> Self {
        Self { state: self.state.clone(), verify_limit: usize::MAX }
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
            let state = &newer.as_ref().ok()?.state;
            Some(state.commit_before(&state.place)?.and_then(|found| {
                let end = found.1.end().min(state.bytes.len() as u64);
                Self::at_commit(&state.path, state.bytes.slice(..end as usize), found, 0)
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
        // No later than the year 9999, whatever the bytes say.
        SystemTime::UNIX_EPOCH
            + Duration::from_millis(self.state.commit.time.min(253_402_300_799_999))
    }

    /// The handle that `name` points at, or [`Error::UnknownName`].
    pub fn resolve<T>(&self, name: &str) -> Result<Handle<T>> {
        resolve(&self.state.commit, name)
    }

    /// Every name, in order, with what it points at.
    pub fn names(&self) -> impl ExactSizeIterator<Item = (&str, Hash)> {
        self.state.commit.names.iter().map(|(name, hash)| (name.as_str(), *hash))
    }

    /// How many blobs there are.
    pub fn blob_count(&self) -> u64 {
        self.state.runs.iter().map(|run| run.entries.len() as u64).sum()
    }

    /// The file, up to the end of this commit.
    pub fn bytes(&self) -> &Bytes {
        &self.state.bytes
    }

    /// Whether the blob is listed. Reads only its header.
    pub(crate) fn has(&self, hash: Hash) -> bool {
        !matches!(self.state.find(hash), Err(Error::MissingBlob { .. }))
    }

    /// Starts a mark phase over this snapshot's blobs.
    pub(crate) fn marker(&self) -> Marker<'_> {
        let entries = self.state.runs.iter().flat_map(|run| run.entries.iter());
        let prefixes = entries.map(|entry| entry.prefix.get());
        Marker::new(Box::new(|hash| self.state.find(hash)), self.blob_count(), prefixes)
    }
}

impl State {
    pub fn damaged(&self, part: &'static str, offset: u64) -> Error {
        Error::DamagedPile { path: self.path.clone(), part, offset }
    }

    /// The record at `offset` with its unchecked payload, if its header is valid and it is all
    /// there.
    pub fn record_at(&self, offset: u64) -> Option<(Record, Bytes)> {
        let record = Record::decode(self.bytes.get(usize::try_from(offset).ok()?..)?, offset)?;
        Some((record, payload(&self.bytes, &record)?))
    }

    /// The commit before the one at `place`, unless that is the first.
    pub fn commit_before(&self, place: &Place) -> Option<Result<(Commit, Place)>> {
        let offset = Some(place.previous).filter(|&offset| offset != 0)?;
        let found = recovery::commit_at(&self.bytes, self.bytes.len() as u64, offset);
        Some(found_or_error(found, &self.path))
    }

    /// Checks `runs` against their hashes, which opening does not.
    pub fn check_runs(&self, runs: &[Run]) -> Result<()> {
        runs.iter().try_for_each(|&Run { offset, .. }| {
            let sound = self.record_at(offset).filter(|(run, bytes)| run.hash == Hash::of(bytes));
            sound.map(drop).ok_or_else(|| self.damaged("index run", offset))
        })
    }

    fn run_at(&self, offset: u64) -> Result<Run> {
        self.record_at(offset)
            .filter(|(record, _)| record.kind == RecordKind::Run)
            .and_then(|(_, payload)| Some(Run { offset, entries: payload.view().ok()? }))
            .ok_or_else(|| self.damaged("index run", offset))
    }

    /// The newest copy of a blob, unchecked.
    pub fn find(&self, hash: Hash) -> Result<Bytes> {
        for offset in self.runs.iter().rev().flat_map(|run| run.offsets(hash.prefix())) {
            let found = self.record_at(offset);
            let (record, payload) = found.ok_or_else(|| self.damaged("record header", offset))?;
            if record.hash == hash {
                return Ok(payload);
            }
        }
        Err(Error::MissingBlob { hash })
    }
}

fn found_or_error(found: io::Result<Found>, path: &Path) -> Result<(Commit, Place)> {
    let damaged = |offset| Error::DamagedPile { path: path.into(), part: "commit", offset };
    found.map_err(failed("read", path))?.map_err(damaged)
}

pub(super) fn check_file_header(bytes: &[u8], path: &Path) -> Result<()> {
    pile::check_file_header(bytes).map_err(|error| match error {
        FormatError::WrongKind { .. } => Error::NotAPile { path: path.into() },
        _ if error.is_from_later_release() => error.into(),
        _ => Error::DamagedPile { path: path.into(), part: "file header", offset: 0 },
    })
}

pub(super) fn resolve<T>(Commit { names, .. }: &Commit, name: &str) -> Result<Handle<T>> {
    let unknown =
        || Error::UnknownName { name: name.into(), known: names.keys().cloned().collect() };
    names.get(name).map(|&hash| Handle::from_hash(hash)).ok_or_else(unknown)
}

/// The payload of `record`, if `file` has all of it.
fn payload(file: &Bytes, record: &Record) -> Option<Bytes> {
    let start = record.payload_offset() as usize;
    (record.end() <= file.len() as u64).then(|| file.slice(start..start + record.length as usize))
}

impl BlobSource for Snapshot {
    fn get_bytes(&self, hash: Hash) -> Result<Bytes> {
        let State { fetches, bytes: file, .. } = &*self.state;
        let is_early = fetches.load(Ordering::Relaxed) < SPARSE_FETCHES && !SparseReads::are_on();
        let _sparse = is_early.then(|| {
            fetches.fetch_add(1, Ordering::Relaxed);
            SparseReads::of(file)
        });
        let bytes = self.state.find(hash)?;
        if bytes.len() <= self.verify_limit {
            SparseReads::include(&bytes);
            if Hash::of(&bytes) != hash {
                return Err(Error::DamagedBlob { hash });
            }
        }
        Ok(bytes)
    }

    fn get_all(&self, hashes: &[Hash]) -> Result<Vec<Bytes>> {
        let State { runs, bytes: file, .. } = &*self.state;
        let prefixes: Vec<u64> = hashes.iter().map(Hash::prefix).collect();
        for offset in runs.iter().flat_map(|run| run.probable_offsets(&prefixes)) {
            simd::prefetch(file.as_ptr().wrapping_add(offset as usize));
        }
        let find = |&hash: &Hash| self.state.find(hash);
        let blobs: Vec<Bytes> = hashes.iter().map(find).collect::<Result<_>>()?;
        let checked = || hashes.iter().zip(&blobs).filter(|it| it.1.len() <= self.verify_limit);
        let found = lanes::hash_all(&Vec::from_iter(checked().map(|it| &it.1[..])));
        match checked().zip(found).find(|((hash, _), found)| *hash != found) {
            Some(((&hash, _), _)) => Err(Error::DamagedBlob { hash }),
            None => Ok(blobs),
        }
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let State { path, commit, .. } = &*self.state;
        f.debug_struct("Snapshot").field("path", path).field("names", &commit.names).finish()
    }
}
