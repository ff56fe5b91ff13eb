//! How a snapshot gives out its blobs, and how much of each it checks.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use anybytes::Bytes;
use foldhash::HashSet;
use pilesearch_formats::Hash;
use pilesearch_formats::pile::{Record, RecordKind};
use pilesearch_formats::tree::MAX_WITHOUT_TREE;

use super::image::Payload;
use super::{Snapshot, SparseReads};
use crate::runtime::simd;
use crate::store::lanes;
use crate::store::verified::{Unverified, Verified};
use crate::{BlobRanges, BlobSource, Error, Result};

/// A blob of up to this many bytes is always checked, as a whole if there is no other way.
const SMALL: u64 = 1 << 20;

/// So many blobs are fetched without read-ahead. Whoever wants more may well want most.
const SPARSE_FETCHES: usize = 64;

/// What is checked of a blob that is read in ranges, and is not [`SMALL`].
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Checks {
    Nothing,
    /// What is read, if the blob has a tree.
    Ranges,
    Whole,
}

/// What a snapshot remembers of its fetches.
#[derive(Default)]
pub(super) struct Fetches {
    /// How many there were, up to about [`SPARSE_FETCHES`].
    count: AtomicUsize,
    /// Where the large blobs start that were checked as a whole.
    sound: Mutex<HashSet<u64>>,
    is_index_sound: OnceLock<bool>,
}

impl Snapshot {
    /// The same snapshot, but it checks all of each blob that is opened, and not just what is read of it.
    /// That also covers the large blobs that release 0.1 wrote.
    pub fn verifying(&self) -> Self {
        Self { state: self.state.clone(), checks: Checks::Whole }
    }

    /// The same snapshot, but it checks no index of over 1 MiB, so damage there can give a wrong answer.
    /// That makes the first searches faster. An edit still checks what it builds on.
    #[doc(alias = "no_verify")]
    pub fn unverified(&self) -> Self {
        Self { state: self.state.clone(), checks: Checks::Nothing }
    }

    /// The record of a blob. If damage hides it, the error is that the blob is damaged.
    pub(super) fn record_of(&self, hash: Hash) -> Result<Record> {
        let state = &*self.state;
        let is_index_sound =
            || *state.fetches.is_index_sound.get_or_init(|| state.check_runs(&state.runs).is_ok());
        state.locate(hash).map_err(|error| match error {
            Error::MissingBlob { .. } if is_index_sound() => error,
            _ => Error::DamagedBlob { hash },
        })
    }

    fn begin_fetch(&self) -> Option<SparseReads> {
        let count = &self.state.fetches.count;
        let is_early = count.load(Ordering::Relaxed) < SPARSE_FETCHES && !SparseReads::are_on();
        is_early.then(|| {
            count.fetch_add(1, Ordering::Relaxed);
            SparseReads::of(self.bytes())
        })
    }

    fn payload(&self, record: &Record) -> Result<Bytes> {
        self.state.payload(record).ok_or(Error::DamagedBlob { hash: record.hash })
    }

    fn checked_payload(&self, record: &Record) -> Result<Bytes> {
        let (bytes, is_large) = (self.payload(record)?, record.length > SMALL);
        let sound = || self.state.fetches.sound.lock().unwrap_or_else(PoisonError::into_inner);
        if is_large && sound().contains(&record.offset) {
            return Ok(bytes);
        }
        SparseReads::include(&bytes);
        if Hash::of(&bytes) != record.hash {
            return Err(Error::DamagedBlob { hash: record.hash });
        }
        if is_large {
            sound().insert(record.offset);
        }
        Ok(bytes)
    }
}

impl BlobSource for Snapshot {
    fn get_bytes(&self, hash: Hash) -> Result<Bytes> {
        let _sparse = self.begin_fetch();
        self.checked_payload(&self.record_of(hash)?)
    }

    fn get_all(&self, hashes: &[Hash]) -> Result<Vec<Bytes>> {
        let (runs, memory) = (&self.state.runs, self.state.image.memory());
        let prefixes: Vec<u64> = hashes.iter().map(Hash::prefix).collect();
        for offset in runs.iter().flat_map(|run| run.probable_offsets(&prefixes)) {
            simd::prefetch(memory.as_ptr().wrapping_add(offset as usize));
        }
        let find = |&hash: &Hash| self.payload(&self.record_of(hash)?);
        let blobs: Vec<Bytes> = hashes.iter().map(find).collect::<Result<_>>()?;
        let found = lanes::hash_all(&Vec::from_iter(blobs.iter().map(|blob| &blob[..])));
        match hashes.iter().zip(found).find(|(hash, found)| *hash != found) {
            Some((&hash, _)) => Err(Error::DamagedBlob { hash }),
            None => Ok(blobs),
        }
    }

    fn get_ranges(&self, hash: Hash) -> Result<Arc<dyn BlobRanges>> {
        let _sparse = self.begin_fetch();
        let record = self.record_of(hash)?;
        let payload = |record| Payload::new(&self.state.image, record);
        let has_room_for_tree = record.length > MAX_WITHOUT_TREE as u64;
        // Some record follows every blob. If that is unreadable, the damage may reach into the blob.
        let next = has_room_for_tree.then(|| self.state.header_at(record.end()));
        Ok(match (self.checks, &next.flatten()) {
            (Checks::Ranges, Some(tree)) if tree.kind == RecordKind::Tree => {
                Arc::new(Verified::new(hash, payload(&record), payload(tree)))
            }
            (Checks::Ranges, Some(_)) | (Checks::Nothing, _) if record.length > SMALL => {
                Arc::new(Unverified::new(hash, payload(&record)))
            }
            _ => Arc::new(self.checked_payload(&record)?),
        })
    }

    fn with_empty_cache(&self) -> Option<Result<Arc<dyn BlobSource>>> {
        Some(self.emptied(None)?.map(|snapshot| Arc::new(snapshot) as _))
    }

    fn is_cache_full(&self) -> bool {
        self.state.image.is_full()
    }
}
