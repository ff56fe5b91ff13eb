//! The one interface through which a large blob is read, a range at a time.

use std::ops::Range;

use anybytes::Bytes;

use crate::Result;

/// A blob whose bytes may be read once their range is loaded. To load is to check them against the
/// blob's hash, and first to decrypt or to fetch them if need be.
///
/// A store gives one by [`BlobSource::get_ranges`](crate::BlobSource::get_ranges). Views load each range
/// before they read it, in whole groups of 8 KiB, and remember what they have loaded.
#[doc(alias("verified streaming", "bao", "range request", "demand paging"))]
#[doc(hidden)]
pub trait BlobRanges: Send + Sync {
    /// Where the blob lies. Bytes that are not loaded are arbitrary, and those that are never change.
    fn memory(&self) -> &Bytes;

    /// Makes `range`, which is within the blob, readable in [`memory`](Self::memory).
    fn load(&self, range: Range<usize>) -> Result<()>;

    /// Whether all of it may be read without loading.
    fn is_loaded(&self) -> bool {
        false
    }

    /// `Some` if a load may take a round trip, with any [hints](pilesearch_formats::lazy::LazyBytes::remote) that
    /// the store has for this blob. Views then [`prefetch`](Self::prefetch).
    fn hints(&self) -> Option<Bytes> {
        None
    }

    /// Says that `range` will soon be loaded. It must not block.
    fn prefetch(&self, _range: Range<usize>) {}

    /// If loading checks nothing, checks all of the blob. This is called before anything that was read
    /// from it is stored.
    fn verify(&self) -> Result<()> {
        Ok(())
    }
}

/// Bytes that are at hand, and trusted.
impl BlobRanges for Bytes {
    fn memory(&self) -> &Bytes {
        self
    }

    fn load(&self, _: Range<usize>) -> Result<()> {
        Ok(())
    }

    fn is_loaded(&self) -> bool {
        true
    }
}
