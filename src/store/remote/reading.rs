//! From addresses to the plain bytes of remote files.

use std::cell::RefCell;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use anybytes::Bytes;
use pilesearch_formats::encrypted::{FIRST_PAGE, SEALED_PAGE, sealed_offset};
use pilesearch_formats::pile::SLOT;

use super::downloads::{Downloads, RangeRequest};
use crate::store::Cipher;
use crate::store::pile::{assemble, pages_of};
use crate::{Error, Hash, Result};

/// Files that share one space of addresses.
#[derive(Default)]
pub(crate) struct Files {
    /// Each with its stored length.
    pub all: Vec<(Arc<str>, u64)>,
    /// How many addresses each has.
    pub span: u64,
    pub cipher: Option<Arc<dyn Cipher>>,
    /// Whether they are packs, whose first page is at their start. A pile's follows its header.
    pub are_packs: bool,
    /// Plain bytes that are known already, ascending by address.
    pub excerpts: Vec<(u64, Bytes)>,
}

impl Files {
    pub fn size(&self) -> u64 {
        self.all.iter().map(|(_, length)| length).sum()
    }

    /// The pieces of `range`, one in each file.
    fn split(&self, range: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        let (span, count) = (self.span, self.all.len() as u64);
        let last = range.end.saturating_sub(1) / span;
        let piece = move |file: u64| {
            range.start.max(file * span)..range.end.min((file + 1).saturating_mul(span))
        };
        (range.start / span..=last.min(count)).map(piece).filter(|it| !it.is_empty())
    }

    /// A `piece` as if its file were a pile, which is how pages are numbered.
    fn as_in_a_pile(&self, piece: &Range<u64>) -> Range<u64> {
        let start = piece.start % self.span + if self.are_packs { SLOT as u64 } else { 0 };
        start..start + (piece.end - piece.start)
    }

    /// What holds a `piece`, as far as its file reaches.
    fn request(&self, piece: &Range<u64>) -> Option<RangeRequest> {
        let (file, length) = self.all.get(usize::try_from(piece.start / self.span).ok()?)?.clone();
        let (start, end) = if self.cipher.is_some() {
            let pages = pages_of(&self.as_in_a_pile(piece));
            let header = if self.are_packs { FIRST_PAGE as u64 } else { 0 };
            (sealed_offset(pages.start) - header, sealed_offset(pages.end) - header)
        } else {
            (piece.start % self.span, piece.start % self.span + (piece.end - piece.start))
        };
        Some(RangeRequest { file, range: start..end.min(length), length })
            .filter(|it| !it.range.is_empty())
    }

    fn excerpt(&self, range: &Range<u64>) -> Option<Bytes> {
        let before = self.excerpts.partition_point(|(address, _)| *address <= range.start);
        let (address, bytes) = self.excerpts[..before].last()?;
        let is_within = range.end - address <= bytes.len() as u64;
        is_within
            .then(|| bytes.slice((range.start - address) as usize..(range.end - address) as usize))
    }
}

/// One attempt's reads. It remembers them, so that they can be kept or forgotten together.
pub(crate) struct Reading<'a> {
    downloads: &'a Downloads,
    pub name: &'a Path,
    seen: RefCell<Vec<(RangeRequest, Bytes)>>,
}

impl<'a> Reading<'a> {
    pub(super) fn new(downloads: &'a Downloads, name: &'a Path) -> Self {
        Self { downloads, name, seen: RefCell::default() }
    }

    pub fn damaged(&self, part: &'static str, offset: u64) -> Error {
        Error::DamagedPile { path: self.name.into(), part, offset }
    }

    /// The bytes in `range`, unchecked.
    pub fn read(&self, files: &Files, range: Range<u64>) -> Result<Bytes> {
        match self.remains(files, range.clone())? {
            (bytes, true) if bytes.len() as u64 == range.end - range.start => Ok(bytes),
            _ => Err(self.damaged("range", range.start)),
        }
    }

    /// As many of the bytes in `range` as there are, and whether all of those could be decrypted. Zeros stand
    /// for the others.
    pub fn remains(&self, files: &Files, range: Range<u64>) -> Result<(Bytes, bool)> {
        if let Some(bytes) = files.excerpt(&range) {
            return Ok((bytes, true));
        }
        let mut pieces = try_all(files.split(range).map(|piece| self.piece(files, piece)))?;
        if pieces.len() == 1 {
            return Ok(pieces.remove(0));
        }
        let joined = Vec::from_iter(pieces.iter().map(|it| &it.0[..])).concat();
        Ok((joined.into(), pieces.iter().all(|it| it.1)))
    }

    fn piece(&self, files: &Files, piece: Range<u64>) -> Result<(Bytes, bool)> {
        let Some(request) = files.request(&piece) else { return Ok((Bytes::empty(), true)) };
        let stored = self.downloads.get(&request).ok_or(Error::Pending)?;
        self.seen.borrow_mut().push((request, stored.clone()));
        let Some(cipher) = &files.cipher else { return Ok((stored, true)) };
        let mut pages = stored.chunks(SEALED_PAGE);
        let open = |number| cipher.open_page(number, pages.next()?);
        let (bytes, is_whole) = assemble(files.as_in_a_pile(&piece), open);
        Ok((bytes.into(), is_whole))
    }

    /// Asks for as much of `range` as there is.
    pub(super) fn prefetch(&self, files: &Files, range: Range<u64>) {
        if files.excerpt(&range).is_some() {
            return;
        }
        files
            .split(range)
            .filter_map(|it| files.request(&it))
            .for_each(|it| drop(self.downloads.get(&it)));
    }

    /// Whether to check a run of entries at `range`, since damage to it could hide a blob that seems missing.
    pub fn can_afford(&self, files: &Files, range: Range<u64>) -> bool {
        const MOST: u64 = 8 << 20;
        (self.downloads.can_repeat() && range.end - range.start <= MOST) || self.has(files, range)
    }

    /// Whether `range` is in memory, in one piece and not encrypted.
    pub fn has(&self, files: &Files, range: Range<u64>) -> bool {
        let is_one = range.end - range.start <= files.span - range.start % files.span;
        let request = files.request(&range).filter(|_| is_one && files.cipher.is_none());
        request.is_some_and(|it| self.downloads.peek(&it).is_some())
    }

    pub(super) fn keep(self) {
        self.seen
            .take()
            .into_iter()
            .for_each(|(request, bytes)| self.downloads.keep(&request, &bytes));
    }

    /// Tells whether another attempt may fare better.
    pub(super) fn forget(self) -> bool {
        let seen = self.seen.take();
        seen.iter().for_each(|(request, _)| self.downloads.forget(request));
        !seen.is_empty() && self.downloads.can_repeat()
    }
}

/// Collects without stopping at what is pending, so that all misses share a round trip.
pub(crate) fn try_all<T>(results: impl Iterator<Item = Result<T>>) -> Result<Vec<T>> {
    let (mut all, mut is_pending) = (Vec::new(), false);
    for result in results {
        match result {
            Err(Error::Pending) => is_pending = true,
            done => all.push(done?),
        }
    }
    if is_pending { Err(Error::Pending) } else { Ok(all) }
}

/// The error for a blob that no entry was found for, given how the check of the entries has failed, if it has.
pub(crate) fn missing_or_hidden(hash: Hash, failure: Option<Error>) -> Error {
    match failure {
        None => Error::MissingBlob { hash },
        Some(Error::Pending) => Error::Pending,
        Some(_) => Error::DamagedBlob { hash },
    }
}
