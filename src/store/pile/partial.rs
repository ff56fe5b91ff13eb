//! A reader of a remote pile that does no I/O itself: it names the byte ranges that it needs.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::{fmt, io};

use anybytes::Bytes;
use foldhash::HashMap;
use pilesearch_formats::Hash;
use pilesearch_formats::encrypted::{
    FIRST_PAGE, SEALED_PAGE, page_count, plain_offset, sealed_offset,
};
use pilesearch_formats::pile::{self, Commit, Record, RecordKind, RunEntry, SLOT};
use zerocopy::FromBytes;

use super::disk::ReadAt;
use super::image::Image;
use super::{encrypted, recovery, runs, snapshot};
use crate::runtime::sort;
use crate::store::Cipher;
use crate::{BlobSource, Error, Handle, Key, Result};

/// The entries of an index run are asked for in pages of this many.
const PAGE: usize = 256;

/// A pile of which only some bytes are at hand, such as one on a web server. Clones share them.
///
/// Whatever needs more fails with [`Error::Pending`]. Then fetch what is [`wanted`](Self::wanted),
/// [`supply`](Self::supply) it, and try again. Every blob is checked against its hash, and kept.
///
/// ```
/// use pilesearch::prelude::*;
/// use pilesearch::{Error, PartialPile};
///
/// # let folder = tempfile::tempdir().unwrap();
/// # let mut writer = Pile::open(folder.path().join("pile"))?;
/// # let handle = writer.put(&Bytes::from("hello"))?;
/// # writer.set("greeting", handle)?;
/// # let file = writer.snapshot().bytes().clone();
/// let pile = PartialPile::new("remote.pile", file.len() as u64);
/// let greeting: Bytes = loop {
///     match pile.resolve("greeting").and_then(|handle| pile.get(handle)) {
///         Err(Error::Pending) => {}
///         found => break found?,
///     }
///     for range in pile.wanted() {
///         pile.supply(range.start, file.slice(range.start as usize..range.end as usize));
///     }
/// };
/// assert_eq!(&greeting[..], b"hello");
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone)]
#[doc(alias("remote", "range request", "sans-io"))]
pub struct PartialPile {
    path: Arc<PathBuf>,
    /// That of the file.
    length: u64,
    key: Option<Key>,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
struct State {
    /// The supplied ranges, by where they start. None lies within another.
    pieces: BTreeMap<u64, Bytes>,
    /// The ranges that reads have missed.
    wanted: Vec<Range<u64>>,
    /// Set once the header of an encrypted pile is read.
    cipher: Option<Arc<dyn Cipher>>,
    last_commit: Option<Arc<LastCommit>>,
    /// The blobs that have been checked against their hash.
    checked: HashMap<Hash, Bytes>,
}

/// A commit, with the headers of its index runs.
type LastCommit = (Commit, Vec<Record>);

impl PartialPile {
    /// A pile of `length` bytes. Errors call it `name`.
    pub fn new(name: impl Into<PathBuf>, length: u64) -> Self {
        Self { path: name.into().into(), length, key: None, state: Arc::default() }
    }

    /// The same pile, to be decrypted with `key`.
    pub fn with_key(self, key: Key) -> Self {
        Self { key: Some(key), ..self }
    }

    /// The ranges that were missed since the last call, ascending.
    pub fn wanted(&self) -> Vec<Range<u64>> {
        let mut wanted = std::mem::take(&mut self.state().wanted);
        sort::by_key(&mut wanted, |range| (range.start, range.end));
        wanted.dedup();
        wanted
    }

    /// Takes the bytes from `offset` on. A wanted range must come within one piece.
    pub fn supply(&self, offset: u64, bytes: Bytes) {
        let end = offset.saturating_add(bytes.len() as u64);
        let mut state = self.state();
        if state.find(&(offset..end)).is_none() {
            state.pieces.retain(|&start, piece| start < offset || start + piece.len() as u64 > end);
            state.pieces.insert(offset, bytes);
        }
    }

    /// The handle that `name` points at, or [`Error::UnknownName`].
    pub fn resolve<T>(&self, name: &str) -> Result<Handle<T>> {
        let (commit, _) = &*self.last_commit()?;
        snapshot::resolve(commit, name)
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn cipher(&self) -> Option<Arc<dyn Cipher>> {
        self.state().cipher.clone()
    }

    /// That of the plain pile.
    fn plain_length(&self) -> u64 {
        self.cipher().map_or(self.length, |_| plain_offset(page_count(self.length)))
    }

    /// Where in the file these bytes of the plain pile lie.
    fn stored_range(&self, range: Range<u64>) -> Range<u64> {
        let pages = encrypted::pages_of(&range);
        let sealed = sealed_offset(pages.start)..sealed_offset(pages.end).min(self.length);
        if self.cipher().is_some() { sealed } else { range }
    }

    /// A range of the plain pile, clamped to it, and whether all of that could be decrypted.
    fn remains(&self, offset: u64, length: u64) -> Result<(Bytes, bool)> {
        let end = offset.saturating_add(length).min(self.plain_length());
        let Range { start, end: stored_end } = self.stored_range(offset.min(end)..end);
        let stored = self.stored(start, stored_end.saturating_sub(start))?;
        let Some(cipher) = self.cipher() else { return Ok((stored, true)) };
        let mut pages = stored.chunks(SEALED_PAGE);
        let open = |number| cipher.open_page(number, pages.next()?);
        let (bytes, is_whole) = encrypted::assemble(offset.min(end)..end, open);
        Ok((bytes.into(), is_whole))
    }

    fn bytes(&self, offset: u64, length: u64) -> Result<Bytes> {
        match self.remains(offset, length)? {
            (bytes, true) => Ok(bytes),
            _ => Err(self.reject(offset..offset + length, self.damaged("encrypted page", offset))),
        }
    }

    /// A range of the file, clamped to it. On a miss, notes it as wanted and fails with `Pending`.
    fn stored(&self, offset: u64, length: u64) -> Result<Bytes> {
        let range = offset.min(self.length)..offset.saturating_add(length).min(self.length);
        let mut state = self.state();
        let found = if range.is_empty() { Some(Bytes::empty()) } else { state.find(&range) };
        state.wanted.extend(found.is_none().then_some(range));
        found.ok_or(Error::Pending)
    }

    /// Forgets a piece that is wrong, so that it can be fetched again.
    fn reject(&self, range: Range<u64>, error: Error) -> Error {
        let range = self.stored_range(range);
        let is_rejected = |start: u64, piece: &Bytes| (start..start + piece.len() as u64) == range;
        self.state().pieces.retain(|&start, piece| !is_rejected(start, piece));
        error
    }

    fn damaged(&self, part: &'static str, offset: u64) -> Error {
        Error::DamagedPile { path: PathBuf::clone(&self.path), part, offset }
    }

    fn header(&self, offset: u64, kind: RecordKind) -> Result<Record> {
        let record = Record::decode(&self.bytes(offset, SLOT as u64)?, offset);
        record.filter(|it| it.kind == kind && it.end() <= self.plain_length()).ok_or_else(|| {
            let slot = offset..offset.saturating_add(SLOT as u64);
            self.reject(slot, self.damaged("record header", offset))
        })
    }

    fn payload(&self, record: &Record) -> Result<Bytes> {
        let start = record.payload_offset();
        let bytes =
            Some(self.bytes(start, record.length)?).filter(|it| Hash::of(it) == record.hash);
        let damaged = Error::DamagedBlob { hash: record.hash };
        bytes.ok_or_else(|| self.reject(start..start + record.length, damaged))
    }

    /// Runs recovery until it succeeds once, and keeps the result.
    fn last_commit(&self) -> Result<Arc<LastCommit>> {
        if let Some(known) = self.state().last_commit.clone() {
            return Ok(known);
        }
        if self.cipher().is_none() {
            let is_plain = *self.stored(0, SLOT as u64)? == pile::file_header();
            let start = self.stored(0, if is_plain { SLOT } else { FIRST_PAGE } as u64)?;
            let cipher = encrypted::unlock(&start, &self.path, self.key.as_ref())?;
            if let Some(cipher) = &cipher {
                let read = |offset, length| Ok(self.stored(offset, length as u64)?.to_vec());
                encrypted::check_last_page(&**cipher, &self.path, self.length, read)?;
            }
            self.state().cipher = cipher;
        }
        snapshot::check_file_header(&self.bytes(0, SLOT as u64)?, &self.path)?;
        let found = recovery::last_commit(self, self.plain_length()).map_err(|_| Error::Pending)?;
        let (commit, _) = found.map_err(|offset| {
            // Forget its header and its payload, so that they can be fetched again.
            let starts =
                [offset, offset + SLOT as u64].map(|it| self.stored_range(it..it + 1).start);
            self.state().pieces.retain(|start, _| !starts.contains(start));
            self.damaged("commit", offset)
        })?;
        let runs = try_all(commit.runs.iter().map(|&offset| self.header(offset, RecordKind::Run)))?;
        Ok(self.state().last_commit.insert(Arc::new((commit, runs))).clone())
    }

    /// Where the blobs that `run` lists with this prefix lie, newest first.
    fn offsets(&self, run: &Record, prefix: u64) -> Result<Vec<u64>> {
        const ENTRY: usize = size_of::<RunEntry>();
        let length = (run.length / ENTRY as u64).min(i32::MAX as u64) as usize;
        let page = |first: usize| {
            let offset = run.payload_offset() + first as u64 * ENTRY as u64;
            self.bytes(offset, (PAGE.min(length - first) * ENTRY) as u64)
        };
        let window = |range: Range<usize>| {
            let pages = try_all((range.start / PAGE * PAGE..range.end).step_by(PAGE).map(page))?;
            let entries =
                pages.iter().flat_map(|it| <[RunEntry]>::ref_from_bytes(it).unwrap_or(&[]));
            Ok(entries.skip(range.start % PAGE).take(range.len()).copied().collect::<Vec<_>>())
        };
        runs::search(length, prefix, window).map(Iterator::collect)
    }
}

/// Collects without stopping at the first error, so that all misses are fetched in one round trip.
fn try_all<T>(results: impl Iterator<Item = Result<T>>) -> Result<Vec<T>> {
    results.collect::<Vec<_>>().into_iter().collect()
}

impl State {
    fn find(&self, range: &Range<u64>) -> Option<Bytes> {
        let (start, piece) = self.pieces.range(..=range.start).next_back()?;
        let is_within = range.end - start <= piece.len() as u64;
        is_within.then(|| piece.slice((range.start - start) as usize..(range.end - start) as usize))
    }
}

impl ReadAt for PartialPile {
    fn length(&self) -> io::Result<u64> {
        Ok(self.plain_length())
    }

    fn read(&self, offset: u64, length: usize) -> io::Result<Vec<u8>> {
        self.remains(offset, length as u64).map(|it| it.0.to_vec()).map_err(io::Error::other)
    }

    fn map(&self, length: u64) -> io::Result<Arc<dyn Image>> {
        Ok(Arc::new(self.bytes(0, length).map_err(io::Error::other)?))
    }
}

impl BlobSource for PartialPile {
    fn get_bytes(&self, hash: Hash) -> Result<Bytes> {
        if let Some(bytes) = self.state().checked.get(&hash) {
            return Ok(bytes.clone());
        }
        let (_, runs) = &*self.last_commit()?;
        for offset in
            try_all(runs.iter().rev().map(|run| self.offsets(run, hash.prefix())))?.concat()
        {
            let record = self.header(offset, RecordKind::Blob)?;
            if record.hash == hash {
                let bytes = self.payload(&record)?;
                self.state().checked.insert(hash, bytes.clone());
                return Ok(bytes);
            }
        }
        // A run that is all at hand shows whether damage hides the blob.
        let is_at_hand = |run: &&Record| {
            let range = self.stored_range(run.offset..run.end());
            self.state().find(&range).is_some()
        };
        let is_sound = runs.iter().filter(is_at_hand).all(|run| self.payload(run).is_ok());
        Err(if is_sound { Error::MissingBlob { hash } } else { Error::DamagedBlob { hash } })
    }
}

impl fmt::Debug for PartialPile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PartialPile")
            .field("path", &self.path)
            .field("length", &self.length)
            .finish()
    }
}
