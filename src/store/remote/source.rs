//! How a remote pile gives out its blobs: a small one whole, and a large one to be read in ranges.

use std::ops::Range;
use std::sync::Arc;

use anybytes::Bytes;

use super::attempt::Subject;
use super::blob::{Groups, RemoteBlob};
use super::layout::Origin;
use super::{RangeRequest, RemotePile, try_all};
use crate::{BlobRanges, BlobSource, Error, Hash, Result};

/// When this much has been fetched, a collection starts afresh.
const MEMORY_LIMIT: u64 = 1 << 30;

/// After this many blobs in a row were fetched without a prefetch, each comes with its surroundings.
const MAX_STREAK: u32 = 16;
const SURROUNDINGS: u64 = 1 << 20;

/// A blob as it is read. A whole one has been checked.
#[derive(Clone)]
pub(super) enum Opened {
    Whole(Bytes),
    Ranged(Arc<Groups>),
}

impl RemotePile {
    /// An attempt at a blob. With `may_range`, a large one is only located.
    fn open(&self, hash: Hash, may_range: bool) -> Result<Opened> {
        // That is what a view reads in place of a handle that has failed to load.
        if hash == Hash::default() {
            return Err(Error::MissingBlob { hash });
        }
        let known = self.state().opened.get(&hash).cloned();
        if let Some(known) = known.filter(|it| may_range || matches!(it, Opened::Whole(_))) {
            return Ok(known);
        }
        let layout = self.layout()?;
        let opened = self.attempt((hash, None), |reading| {
            let (blob, files) = (layout.locate(reading, hash)?, layout.files());
            let is_at_hand = || reading.has(files, blob.clone());
            if may_range
                && layout.is_ranged(&blob)
                && !is_at_hand()
                && layout.tree(reading, &blob)?.is_some()
            {
                return Ok(Opened::Ranged(
                    Groups::new(blob.end - blob.start, layout.hints(hash))?.into(),
                ));
            }
            match reading.read(files, blob.clone()) {
                Ok(bytes) if Hash::of(&bytes) == hash => Ok(Opened::Whole(bytes)),
                Err(Error::Pending) => {
                    let start = blob.start / SURROUNDINGS * SURROUNDINGS;
                    if self.extend_streak() {
                        reading.prefetch(files, start..start + SURROUNDINGS);
                    }
                    Err(Error::Pending)
                }
                _ => Err(Error::DamagedBlob { hash }),
            }
        })?;
        self.state().opened.insert(hash, opened.clone());
        Ok(opened)
    }

    /// Tells whether it is long.
    fn extend_streak(&self) -> bool {
        let mut state = self.state();
        state.streak = state.streak.saturating_add(1);
        state.streak > MAX_STREAK
    }

    fn open_whole(&self, hash: Hash) -> Result<Bytes> {
        match self.open(hash, false)? {
            Opened::Whole(bytes) => Ok(bytes),
            Opened::Ranged(_) => unreachable!("it was not allowed"),
        }
    }
}

impl BlobSource for RemotePile {
    fn get_bytes(&self, hash: Hash) -> Result<Bytes> {
        self.wait(|| self.open_whole(hash))
    }

    fn get_all(&self, hashes: &[Hash]) -> Result<Vec<Bytes>> {
        let planned = |&hash: &Hash| {
            self.state().streak = 0;
            self.open_whole(hash)
        };
        self.wait(|| try_all(hashes.iter().map(planned)))
    }

    fn get_ranges(&self, hash: Hash) -> Result<Arc<dyn BlobRanges>> {
        Ok(match self.wait(|| self.open(hash, true))? {
            Opened::Whole(bytes) => Arc::new(bytes),
            Opened::Ranged(groups) => Arc::new(RemoteBlob { pile: self.clone(), hash, groups }),
        })
    }

    fn lengths(&self, hashes: &[Hash]) -> Result<Vec<u64>> {
        self.wait(|| {
            let layout = self.layout()?;
            let locate = |&hash: &Hash| self.attempt((hash, None), |it| layout.locate(it, hash));
            try_all(hashes.iter().map(|hash| locate(hash).map(|blob| blob.end - blob.start)))
        })
    }

    /// Not if all of it is at hand.
    fn is_remote(&self) -> bool {
        let Origin::File { length } = self.0.origin else { return true };
        self.0.downloads.peek(&RangeRequest { file: "".into(), range: 0..length, length }).is_none()
    }

    fn prefetch(&self, hash: Hash, range: Range<usize>) {
        self.state().streak = 0;
        // The last failure is for a read to report. Here it would be lost, and the fetching never end.
        if !self.is_first_try((hash, None)) || !self.is_first_try(Subject::default()) {
            return;
        }
        match self.open(hash, true) {
            Ok(Opened::Ranged(groups)) => {
                RemoteBlob { pile: self.clone(), hash, groups }.prefetch(range)
            }
            Err(Error::Pending) => {
                let mut state = self.state();
                let is_meant = !state.is_blind && !state.expected.contains(&(hash, range.clone()));
                state.expected.extend(is_meant.then_some((hash, range)));
            }
            _ => {}
        }
    }

    fn with_empty_cache(&self) -> Option<Result<Arc<dyn BlobSource>>> {
        // Without a host, a read may take many calls, and must find what the earlier ones were given.
        self.0.host.as_ref()?;
        if self.is_cache_full() {
            self.forget();
        }
        Some(Ok(Arc::new(self.clone())))
    }

    fn is_cache_full(&self) -> bool {
        self.0.host.is_some() && self.0.downloads.size() >= MEMORY_LIMIT
    }
}
