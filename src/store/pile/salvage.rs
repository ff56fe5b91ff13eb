//! Salvage: reads what is left of a damaged pile, trusting neither its index runs nor its last
//! commit.
//!
//! Where [`recovery`](super::recovery) scans back to one commit, this scans the whole log forwards
//! and rebuilds the index in memory. Record headers are aligned, checksummed and hold their own
//! offset, so the scan tests every slot for one. It trusts no length, since a torn record claims
//! bytes that a later writer has used. Damage to a single byte is undone by [`correction`].

use std::collections::BTreeMap;
use std::fs::{File, Metadata, TryLockError};
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use anybytes::Bytes;
use pilesearch_formats::Hash;
use pilesearch_formats::encrypted::PAGE;
use pilesearch_formats::pile::{self, Record, RecordKind, SLOT};

use super::disk::{ReadAt, failed, map_file};
use super::encrypted::{self, Correcting, PageCache};
use super::image::{Image, payload_range};
use super::lock::{self, Request};
use super::tail::Tail;
use super::{copies, correction};
use crate::store::get_or_open;
use crate::store::reachability::Marker;
use crate::{BlobSource, Error, Key, Result};

/// Every blob that a scan of the file finds. As a source, it gives only bytes that match their
/// hash.
pub(crate) struct Salvage {
    image: Arc<dyn Image>,
    /// Sorted by hash, then by offset. A blob may have several copies.
    blobs: Vec<BlobCopy>,
    /// The names of each readable commit, newest first.
    pub history: Vec<BTreeMap<String, Hash>>,
    /// What follows the last of those.
    pub tail: Tail,
    pub metadata: Metadata,
    /// Holds the shared lock.
    _file: File,
}

/// One record of a blob.
struct BlobCopy {
    hash: Hash,
    offset: u64,
    payload: Range<usize>,
    state: OnceLock<Soundness>,
}

enum Soundness {
    Sound,
    Corrected(Bytes),
    Lost,
}

impl Salvage {
    /// Scans the file under a shared lock, since a writer may roll back the tail.
    pub fn open(path: &Path, key: Option<&Key>) -> Result<Self> {
        let file = File::open(path).map_err(failed("read", path))?;
        if let Err(TryLockError::WouldBlock) = lock::apply(&file, Request::TryShared) {
            return Err(Error::Locked { path: path.into() });
        }
        let metadata = file.metadata().map_err(failed("read", path))?;
        let bytes = map_file(&file, metadata.len()).map_err(failed("read", path))?;
        let (image, page_size): (Arc<dyn Image>, _) = match encrypted::unlock(&bytes, path, key)? {
            Some(cipher) => {
                let image = PageCache::image(bytes, Arc::new(Correcting::new(cipher)), None);
                (image.map_err(failed("map", path))?, PAGE)
            }
            None => (Arc::new(bytes), SLOT),
        };
        let length = image.memory().len() as u64;
        let header = pile::check_file_header(&image.read(0, SLOT).map_err(failed("read", path))?);

        // 1. Collect every blob, unchecked.
        let headers = headers(&*image);
        let of_kind = |kind| headers.iter().filter(move |header| header.kind == kind);
        let copy = |header: &Record| {
            let Record { hash, offset, .. } = *header;
            let is_there = header.payload_offset() + header.length <= length;
            is_there.then(|| BlobCopy {
                hash,
                offset,
                payload: payload_range(header),
                state: OnceLock::new(),
            })
        };
        let mut blobs: Vec<BlobCopy> = of_kind(RecordKind::Blob).filter_map(copy).collect();
        // 2. Read the commits, newest first. Each points back past its other copy and its gaps.
        let (mut history, mut committed, mut previous) = (Vec::new(), SLOT as u64, u64::MAX);
        for header in of_kind(RecordKind::Commit).rev() {
            if header.offset <= previous
                && let Ok(Some((commit, place))) = copies::read(&image, length, header)
            {
                history.push(commit.names);
                (committed, previous) = (committed.max(place.end()), place.previous);
            }
        }
        // 3. Overlook a bad file header if a commit was found, and index the blobs by hash.
        match header {
            Err(newer) if newer.is_from_later_release() && history.is_empty() => Err(newer.into()),
            Err(_) if history.is_empty() => Err(Error::NotAPile { path: path.into() }),
            _ => {
                blobs.sort_unstable_by_key(|copy| (copy.hash, copy.offset));
                let uncommitted = &headers[headers.partition_point(|it| it.offset < committed)..];
                let tail = Tail::new(&*image, page_size, committed, uncommitted, blobs.len());
                Ok(Self { image, blobs, history, tail, metadata, _file: file })
            }
        }
    }

    /// Oldest first.
    fn copies(&self, prefix: u64) -> std::slice::Iter<'_, BlobCopy> {
        let later = &self.blobs[self.blobs.partition_point(|copy| copy.hash.prefix() < prefix)..];
        later[..later.iter().take_while(|copy| copy.hash.prefix() == prefix).count()].iter()
    }

    fn starts_with(&self, copy: &BlobCopy, magic: &[u8]) -> bool {
        let start = copy.payload.start..copy.payload.end.min(copy.payload.start + magic.len());
        self.image.bytes(start).is_some_and(|start| *start == *magic)
    }

    /// The payload, checked and perhaps corrected. Only a corrected one is kept.
    fn sound_payload(&self, copy: &BlobCopy) -> Option<Bytes> {
        let stored = self.image.bytes(copy.payload.clone())?;
        let check = || match Hash::of(&stored) == copy.hash {
            true => Ok(Soundness::Sound),
            false => Ok(correction::correct_payload(&stored, copy.hash)
                .map_or(Soundness::Lost, Soundness::Corrected)),
        };
        // Correction uses rayon, so it must not run while the cell is locked.
        match get_or_open(&copy.state, check).ok()? {
            Soundness::Sound => Some(stored),
            Soundness::Corrected(bytes) => Some(bytes.clone()),
            Soundness::Lost => None,
        }
    }

    /// Whether some copy of the blob starts with `magic`. Checks nothing.
    pub fn has_magic(&self, hash: Hash, magic: &[u8]) -> bool {
        self.copies(hash.prefix()).any(|copy| copy.hash == hash && self.starts_with(copy, magic))
    }

    /// The hash with this prefix, if there is exactly one.
    pub fn hash_with_prefix(&self, prefix: u64) -> Option<Hash> {
        let hash = self.copies(prefix).next()?.hash;
        self.copies(prefix).all(|copy| copy.hash == hash).then_some(hash)
    }

    /// The blobs that start with `magic`, by their distance in the file from the blob `near`.
    pub fn blobs_with_magic(&self, magic: &[u8], near: Hash) -> Vec<Hash> {
        let origin = self.copies(near.prefix()).next_back().map_or(u64::MAX, |copy| copy.offset);
        let mut found: Vec<_> =
            self.blobs.iter().filter(|it| self.starts_with(it, magic)).collect();
        found.sort_by_key(|copy| copy.offset.abs_diff(origin));
        found.into_iter().map(|copy| copy.hash).collect()
    }

    /// Starts a mark phase over the salvaged blobs.
    pub fn marker(&self) -> Marker<'_> {
        let prefixes = self.blobs.iter().map(|copy| copy.hash.prefix());
        Marker::new(Box::new(|hash| self.get_bytes(hash)), self.blobs.len() as u64, prefixes)
    }
}

impl BlobSource for Salvage {
    fn get_bytes(&self, hash: Hash) -> Result<Bytes> {
        // Newest first: an older copy was torn or damaged, and correction is costly.
        let mut copies =
            self.copies(hash.prefix()).rev().filter(|copy| copy.hash == hash).peekable();
        copies.peek().ok_or(Error::MissingBlob { hash })?;
        copies.find_map(|copy| self.sound_payload(copy)).ok_or(Error::DamagedBlob { hash })
    }
}

/// Every record header. Correction is costly, so it is tried only where the record before says that
/// one must start.
fn headers(image: &dyn Image) -> Vec<Record> {
    /// Whole pages, so that each is decrypted once.
    const PIECE: usize = 64 * PAGE;
    let (mut headers, length) = (Vec::<Record>::new(), image.memory().len());
    for start in (SLOT..length).step_by(PIECE) {
        let piece = image.remains(start..length.min(start + PIECE));
        for (offset, slot) in (start as u64..).step_by(SLOT).zip(piece.chunks_exact(SLOT)) {
            let is_expected = offset == headers.last().map_or(SLOT as u64, Record::end);
            let corrected = || is_expected.then(|| correction::correct_header(slot, offset))?;
            headers.extend(Record::decode(slot, offset).or_else(corrected));
        }
    }
    headers
}
