//! Finds the last commit and the blobs of a pile that is one remote file.

use std::io;
use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use anybytes::Bytes;
use pilesearch_formats::Hash;
use pilesearch_formats::encrypted::{FIRST_PAGE, page_count, plain_offset};
use pilesearch_formats::pile::{self, Commit, Record, RecordKind, RunEntry, SLOT};
use zerocopy::FromBytes;

use super::copies::Place;
use super::disk::ReadAt;
use super::image::Image;
use super::recovery::{self, Found};
use super::{encrypted, runs, snapshot};
use crate::store::remote::{Files, Reading, missing_or_hidden, try_all};
use crate::{Error, Key, Result};

/// The entries of an index run are asked for in pages of this many.
const PAGE: usize = 256;

/// A remote pile at its last commit. An address is an offset in the plain pile.
pub(in crate::store) struct RangedPile {
    pub files: Files,
    /// That of the plain pile.
    length: u64,
    pub commit: Commit,
    place: Place,
    /// The headers of the commit's index runs.
    runs: Vec<Record>,
}

impl RangedPile {
    /// For a file of `length` bytes.
    pub fn open(length: u64, key: Option<&Key>, reading: &Reading<'_>) -> Result<Self> {
        let files = Files { all: vec![("".into(), length)], span: u64::MAX, ..Files::default() };
        let stored =
            |start: u64, count: usize| Ok(reading.remains(&files, start..start + count as u64)?.0);
        let is_plain = *stored(0, SLOT)? == pile::file_header();
        let start = stored(0, if is_plain { SLOT } else { FIRST_PAGE })?;
        let cipher = encrypted::unlock(&start, reading.name, key)?;
        match &cipher {
            Some(cipher) => {
                let read = |offset, count| stored(offset, count).map(|it: Bytes| it.to_vec());
                encrypted::check_last_page(&**cipher, reading.name, length, read)?;
            }
            None => snapshot::check_file_header(&start, reading.name)?,
        }
        let length = if cipher.is_some() { plain_offset(page_count(length)) } else { length };
        let (files, (commit, place, runs)) = (Files { cipher, ..files }, Default::default());
        let mut pile = Self { files, length, commit, place, runs };
        let remains = Remains { pile: &pile, reading };
        (pile.commit, pile.place) = remains.settle(recovery::last_commit(&remains, length))?;
        pile.runs = try_all(pile.commit.runs.iter().map(|&it| pile.header(reading, it)))?;
        Ok(pile)
    }

    /// Whether bytes follow the last commit that can be read.
    pub fn has_tail(&self) -> bool {
        self.place.end() < self.length
    }

    fn header(&self, reading: &Reading<'_>, offset: u64) -> Result<Record> {
        let slot = reading.read(&self.files, offset..offset.saturating_add(SLOT as u64))?;
        let record = Record::decode(&slot, offset).filter(|it| it.end() <= self.length);
        record.ok_or_else(|| reading.damaged("record header", offset))
    }

    /// The entries of `run` that are in `window`.
    fn entries(
        &self,
        reading: &Reading<'_>,
        run: &Record,
        window: Range<usize>,
    ) -> Result<Vec<RunEntry>> {
        let offset =
            |entry: usize| run.payload_offset() + entry as u64 * size_of::<RunEntry>() as u64;
        let page = |first: usize| {
            reading.read(&self.files, offset(first)..offset(length_of(run).min(first + PAGE)))
        };
        let pages = try_all((window.start / PAGE * PAGE..window.end).step_by(PAGE).map(page))?;
        let entries = pages.iter().flat_map(|it| <[RunEntry]>::ref_from_bytes(it).unwrap_or(&[]));
        Ok(entries.skip(window.start % PAGE).take(window.len()).copied().collect())
    }

    /// The headers of the blobs with these [prefixes](Hash::prefix), newest first.
    fn headers(&self, reading: &Reading<'_>, prefixes: RangeInclusive<u64>) -> Result<Vec<Record>> {
        let offsets = |run: &Record| {
            let window = |window| self.entries(reading, run, window);
            runs::search(length_of(run), prefixes.clone(), window).map(Vec::from_iter)
        };
        let offsets = try_all(self.runs.iter().rev().map(offsets))?.concat();
        try_all(offsets.into_iter().map(|offset| self.header(reading, offset)))
    }

    pub fn locate(&self, reading: &Reading<'_>, hash: Hash) -> Result<Range<u64>> {
        let headers = self.headers(reading, hash.prefix()..=hash.prefix())?;
        if let Some(record) = headers.iter().find(|it| it.hash == hash) {
            return Ok(payload_of(record));
        }
        let affordable =
            self.runs.iter().filter(|run| reading.can_afford(&self.files, payload_of(run)));
        Err(missing_or_hidden(
            hash,
            try_all(affordable.map(|run| self.checked(reading, run))).err(),
        ))
    }

    fn checked(&self, reading: &Reading<'_>, record: &Record) -> Result<Bytes> {
        let payload = Some(reading.read(&self.files, payload_of(record))?);
        payload
            .filter(|it| Hash::of(it) == record.hash)
            .ok_or(Error::DamagedBlob { hash: record.hash })
    }

    /// Where the tree of `blob` starts, if it has one.
    pub fn tree(&self, reading: &Reading<'_>, blob: &Range<u64>) -> Result<Option<u64>> {
        let next = self.header(reading, blob.end.next_multiple_of(SLOT as u64))?;
        Ok((next.kind == RecordKind::Tree).then(|| next.payload_offset()))
    }

    pub fn blob_count(&self) -> u64 {
        self.runs.iter().map(|run| length_of(run) as u64).sum()
    }

    pub fn hashes_within(
        &self,
        reading: &Reading<'_>,
        prefixes: RangeInclusive<u64>,
    ) -> Result<Vec<Hash>> {
        Ok(self.headers(reading, prefixes)?.iter().map(|record| record.hash).collect())
    }

    /// Those of all blobs.
    #[cfg(feature = "remote")]
    pub fn prefixes(&self, reading: &Reading<'_>) -> Result<Vec<u64>> {
        let runs = try_all(self.runs.iter().map(|run| self.checked(reading, run)))?;
        let entries = runs.iter().flat_map(|it| <[RunEntry]>::ref_from_bytes(it).unwrap_or(&[]));
        Ok(entries.map(|entry| entry.prefix.get()).collect())
    }

    /// The last `limit` states of `name`, each with the time of the commit that set it.
    pub fn log(&self, reading: &Reading<'_>, name: &str, limit: usize) -> Result<Vec<(Hash, u64)>> {
        let (remains, mut states) = (Remains { pile: self, reading }, Vec::new());
        let (mut commit, mut previous) = (self.commit.clone(), self.place.previous);
        while states.len() < limit {
            let (before, place) = match previous {
                0 => Default::default(),
                offset => remains.settle(recovery::commit_at(&remains, self.length, offset))?,
            };
            let hash = commit.names.get(name).filter(|&hash| before.names.get(name) != Some(hash));
            states.extend(hash.map(|&hash| (hash, commit.time)));
            if previous == 0 {
                break;
            }
            (commit, previous) = (before, place.previous);
        }
        Ok(states)
    }
}

fn payload_of(record: &Record) -> Range<u64> {
    record.payload_offset()..record.payload_offset() + record.length
}

/// How many entries `run` has.
fn length_of(run: &Record) -> usize {
    (run.length / size_of::<RunEntry>() as u64).min(i32::MAX as u64) as usize
}

/// The plain pile, as recovery reads it. The only way in which it fails is to be pending.
struct Remains<'a> {
    pile: &'a RangedPile,
    reading: &'a Reading<'a>,
}

impl Remains<'_> {
    fn settle(&self, found: io::Result<Found>) -> Result<(Commit, Place)> {
        found.map_err(|_| Error::Pending)?.map_err(|offset| self.reading.damaged("commit", offset))
    }
}

impl ReadAt for Remains<'_> {
    fn length(&self) -> io::Result<u64> {
        Ok(self.pile.length)
    }

    fn read(&self, offset: u64, length: usize) -> io::Result<Vec<u8>> {
        let end = offset.saturating_add(length as u64).min(self.pile.length);
        let remains = self.reading.remains(&self.pile.files, offset.min(end)..end);
        remains.map(|(bytes, _)| bytes.to_vec()).map_err(io::Error::other)
    }

    fn map(&self, length: u64) -> io::Result<Arc<dyn Image>> {
        Ok(Arc::new(Bytes::from(self.read(0, length as usize)?)))
    }
}
