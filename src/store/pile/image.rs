//! The plain bytes of a pile in memory: the mapped file, or what is decrypted of it.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use anybytes::Bytes;
use pilesearch_formats::Hash;
use pilesearch_formats::lazy::LazyBytes;
use pilesearch_formats::pile::{Record, SLOT};

use super::SparseReads;
use super::disk::ReadAt;
use crate::{BlobRanges, Damage, Error, Result};

/// What a snapshot reads from. All ranges must lie within [`memory`](Self::memory). The defaults are
/// those of a file that is not encrypted.
pub(super) trait Image: Send + Sync {
    /// Where the plain bytes lie, once they are loaded.
    fn memory(&self) -> &Bytes;

    /// The file as it is stored, up to where the plain bytes before `end` end.
    fn file(&self, end: u64) -> Bytes {
        self.memory().slice(..end as usize)
    }

    /// Whether all plain bytes are there without loading.
    fn is_plain(&self) -> bool {
        true
    }

    /// Loads what it can of `range`, and tells whether that was all.
    fn load(&self, _range: Range<usize>) -> bool {
        true
    }

    /// The bytes in `range`, unless some cannot be loaded.
    fn bytes(&self, range: Range<usize>) -> Option<Bytes> {
        Some(self.memory().slice(range))
    }

    /// Like [`bytes`](Self::bytes), for a record's header.
    fn slot(&self, offset: usize) -> Option<[u8; SLOT]> {
        self.memory()[offset..].first_chunk().copied()
    }

    /// A copy of `range`, with zeros for what cannot be loaded, as if it had never been written.
    fn remains(&self, range: Range<usize>) -> Vec<u8> {
        self.memory()[range].to_vec()
    }

    /// What is wrong with the file in ways that the plain bytes need not show. Skips what is `unused`.
    fn damage(&self, _unused: &dyn Fn(u64) -> bool) -> Vec<Damage> {
        Vec::new()
    }

    /// If loading takes memory: the same image with nothing loaded, and with `limit` if that is given.
    fn emptied(&self, _limit: Option<usize>) -> Option<io::Result<Arc<dyn Image>>> {
        None
    }

    /// Whether what is loaded has reached the limit.
    fn is_full(&self) -> bool {
        false
    }
}

impl Image for Bytes {
    fn memory(&self) -> &Bytes {
        self
    }
}

/// The remains of the plain pile.
impl ReadAt for Arc<dyn Image> {
    fn length(&self) -> io::Result<u64> {
        Ok(self.memory().len() as u64)
    }

    fn read(&self, offset: u64, length: usize) -> io::Result<Vec<u8>> {
        let within = |offset: u64| offset.min(self.memory().len() as u64) as usize;
        Ok(self.remains(within(offset)..within(offset.saturating_add(length as u64))))
    }

    fn map(&self, _: u64) -> io::Result<Arc<dyn Image>> {
        Ok(self.clone())
    }
}

/// Where the payload of `record` lies, which must be within an image.
pub(super) fn payload_range(record: &Record) -> Range<usize> {
    record.payload_offset() as usize..(record.payload_offset() + record.length) as usize
}

/// The payload of a record, unchecked.
pub(super) struct Payload {
    image: Arc<dyn Image>,
    start: usize,
    memory: Bytes,
    hash: Hash,
}

impl Payload {
    pub fn new(image: &Arc<dyn Image>, record: &Record) -> Self {
        let (range, hash) = (payload_range(record), record.hash);
        Self { image: image.clone(), start: range.start, memory: image.memory().slice(range), hash }
    }

    /// Bytes that cannot be loaded are read as zeros.
    pub fn into_lazy(self) -> LazyBytes {
        match self.is_loaded() {
            true => self.memory.into(),
            false => LazyBytes::new(self.memory.clone(), move |range| drop(self.load(range))),
        }
    }
}

impl BlobRanges for Payload {
    fn memory(&self) -> &Bytes {
        &self.memory
    }

    fn load(&self, range: Range<usize>) -> Result<()> {
        if self.image.is_plain() {
            SparseReads::include(&self.memory[range]);
        } else if !self.image.load(self.start + range.start..self.start + range.end) {
            return Err(Error::DamagedBlob { hash: self.hash });
        }
        Ok(())
    }

    fn is_loaded(&self) -> bool {
        self.image.is_plain()
    }
}
