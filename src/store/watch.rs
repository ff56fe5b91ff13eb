//! Turns a failure to load a range into an error of the operation that read it.
//!
//! The accessors of a view return no `Result`: it would slow every inner loop. A range that fails to load
//! is noted here instead, and is read as it is, which no view panics on. Each public operation then ends
//! by asking the watch, and gives its error in place of whatever was computed. A failure is for good,
//! since views cache what they derive from their bytes.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use pilesearch_formats::lazy::LazyBytes;
use pilesearch_formats::{FormatError, Hash};

use super::{BlobRanges, BlobSource};
use crate::{Error, Result};

/// Watches over the blobs that were opened through it. Clones are the same watch.
#[derive(Clone, Default)]
pub(crate) struct Watch {
    first_failure: Arc<OnceLock<Arc<Error>>>,
    blobs: Arc<Mutex<Vec<Arc<dyn BlobRanges>>>>,
}

impl Watch {
    /// The view that `open` makes of a blob, which loads what it reads.
    pub fn open<T>(
        &self,
        store: &dyn BlobSource,
        hash: Hash,
        open: fn(LazyBytes) -> Result<T, FormatError>,
    ) -> Result<T> {
        let blob = store.get_ranges(hash)?;
        self.blobs.lock().unwrap_or_else(PoisonError::into_inner).push(blob.clone());
        let (memory, hints, is_loaded) = (blob.memory().clone(), blob.hints(), blob.is_loaded());
        let (loaded, watch) = (blob.clone(), self.first_failure.clone());
        // After a failure the ranges mean nothing, and a host that is down would be waited for again.
        let load = move |range| {
            if watch.get().is_none()
                && let Err(error) = loaded.load(range)
            {
                watch.get_or_init(|| error.into());
            }
        };
        let bytes = match (hints, self.first_failure.clone()) {
            _ if is_loaded => memory.into(),
            (None, _) => LazyBytes::new(memory, load),
            (Some(hints), watch) => {
                let prefetch = move |range| {
                    if watch.get().is_none() {
                        blob.prefetch(range);
                    }
                };
                LazyBytes::remote(memory, load, prefetch, hints)
            }
        };
        self.checked(open(bytes).map_err(Into::into))
    }

    #[inline]
    pub fn has_failed(&self) -> bool {
        self.first_failure.get().is_some()
    }

    /// Fails if any range has failed to load.
    #[inline]
    pub fn check(&self) -> Result<()> {
        self.first_failure.get().map_or(Ok(()), |error| Err(copy_of(error)))
    }

    /// `outcome`, unless it may have come from bytes that failed to load.
    #[inline]
    pub fn checked<T>(&self, outcome: Result<T>) -> Result<T> {
        self.check().and(outcome)
    }

    /// Like [`check`](Self::check), before what was read is stored. It also hashes the blobs whose ranges
    /// are not checked, since a new blob would give their damage a good hash.
    pub fn verify(&self) -> Result<()> {
        let blobs = self.blobs.lock().unwrap_or_else(PoisonError::into_inner).clone();
        self.checked(blobs.iter().try_for_each(|blob| blob.verify()))
    }

    /// A new watch that has failed with `error`.
    pub fn failed(error: Error) -> Self {
        Self { first_failure: Arc::new(Arc::new(error).into()), ..Self::default() }
    }
}

#[cold]
fn copy_of(error: &Arc<Error>) -> Error {
    match **error {
        Error::DamagedBlob { hash } => Error::DamagedBlob { hash },
        Error::Pending => Error::Pending,
        Error::MissingBlob { hash } => Error::MissingBlob { hash },
        Error::Remote { ref url, ref reason } => {
            Error::Remote { url: url.clone(), reason: reason.clone() }
        }
        _ => Error::Store { cause: Box::new(error.clone()) },
    }
}
