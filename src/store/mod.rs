//! Content-addressed storage: handles, the traits of a blob store, the memory store and the pile.

mod allocation;
mod children;
mod handle;
mod key;
mod lanes;
mod lazy;
mod memory;
mod pile;
mod ranges;
mod reachability;
mod refs;
pub(crate) mod remote;
mod scratch;
mod temporary;
mod verified;
mod watch;

use std::ops::Range;
use std::sync::Arc;

use anybytes::Bytes;
use pilesearch_formats::Hash;

pub(crate) use self::children::{Child, children};
pub use self::handle::Handle;
pub(crate) use self::key::Cipher;
pub use self::key::Key;
pub(crate) use self::lazy::get_or_open;
pub use self::memory::MemoryStore;
pub use self::pile::{Damage, MemoryPile, Move, Notice, Pile, Snapshot};
pub(crate) use self::pile::{Salvage, SparseReads, expect_scattered_reads};
#[cfg(feature = "input")]
pub(crate) use self::pile::{map_file, release_pages};
pub use self::ranges::BlobRanges;
pub use self::remote::{PartialPile, RangeRequest, RemotePile};
pub(crate) use self::scratch::{Kept, Scratch};
pub(crate) use self::temporary::TemporaryFile;
pub(crate) use self::watch::Watch;
#[cfg(feature = "encryption")]
pub(crate) use self::{key::Secret, temporary::CIPHER as TEMPORARY_CIPHER};
#[cfg(feature = "remote")]
pub(crate) use self::{reachability::PrefixFilter, verified::tree_of};
use crate::Result;

/// A type that is a view of immutable bytes, and so can be stored.
pub trait Blob: Sized {
    /// Makes the view, checking what can be checked cheaply.
    fn from_bytes(bytes: Bytes) -> Result<Self>;

    /// Makes the view of a stored blob. By default all of the blob is read and checked now. This crate's
    /// indexes check each range when they first read it.
    #[doc(hidden)]
    fn read_from(store: &dyn BlobSource, hash: Hash) -> Result<Self> {
        Self::from_bytes(store.get_bytes(hash)?)
    }

    /// The bytes that this is a view of. If they are damaged, so is what this gives.
    fn bytes(&self) -> &Bytes;

    /// Like [`bytes`](Self::bytes), but fails unless all of them are sound.
    fn try_bytes(&self) -> Result<&Bytes> {
        Ok(self.bytes())
    }

    /// The handle that any store gives this blob. Hashes all of its bytes.
    fn handle(&self) -> Handle<Self> {
        Handle::from_hash(Hash::of(self.bytes()))
    }
}

/// Any bytes are a blob.
impl Blob for Bytes {
    fn from_bytes(bytes: Bytes) -> Result<Self> {
        Ok(bytes)
    }

    fn bytes(&self) -> &Bytes {
        self
    }
}

/// Bytes with their hash, so that a builder can hash on many threads and store on one.
#[derive(Clone, Debug)]
pub struct Hashed {
    hash: Hash,
    bytes: Bytes,
}

impl Hashed {
    /// Hashes `bytes`.
    pub fn new(bytes: Bytes) -> Self {
        Self { hash: Hash::of(&bytes), bytes }
    }

    /// The two that [`new`](Self::new) once put together.
    pub(crate) fn from_parts(hash: Hash, bytes: Bytes) -> Self {
        Self { hash, bytes }
    }

    /// The hash.
    pub fn hash(&self) -> Hash {
        self.hash
    }

    /// The bytes.
    pub fn bytes(&self) -> &Bytes {
        &self.bytes
    }
}

/// A store that blobs can be read from.
#[doc(alias("Directory", "blob store"))]
pub trait BlobSource: Send + Sync {
    /// The bytes with this hash, or [`Error::MissingBlob`](crate::Error::MissingBlob).
    fn get_bytes(&self, hash: Hash) -> Result<Bytes>;

    /// The bytes of each of `hashes`, in order, or the first failure. A store may fetch them side by side.
    fn get_all(&self, hashes: &[Hash]) -> Result<Vec<Bytes>> {
        // All are asked for before a failure counts, so that a remote store learns of them together.
        let all: Vec<_> = hashes.iter().map(|&hash| self.get_bytes(hash)).collect();
        all.into_iter().collect()
    }

    /// A blob that is to be read in parts. By default that is all of it at once.
    #[doc(hidden)]
    fn get_ranges(&self, hash: Hash) -> Result<Arc<dyn BlobRanges>> {
        Ok(Arc::new(self.get_bytes(hash)?))
    }

    /// The length of each of `hashes`, in order, or the first failure. They may not be checked.
    fn lengths(&self, hashes: &[Hash]) -> Result<Vec<u64>> {
        hashes.iter().map(|&hash| Ok(self.get_ranges(hash)?.memory().len() as u64)).collect()
    }

    /// Whether a read may take a round trip. A search then plans its reads, and takes
    /// [clusters](crate::Schema::clusters) in place of a graph.
    #[doc(hidden)]
    fn is_remote(&self) -> bool {
        false
    }

    /// Says that as much of this `range` as a blob has will soon be read. It must not block.
    #[doc(hidden)]
    fn prefetch(&self, _hash: Hash, _range: Range<usize>) {}

    /// For a store that keeps what it loads in memory: the same store, with nothing loaded. A
    /// [`Collection`](crate::Collection) moves on to one whenever its cache [is full](Self::is_cache_full).
    #[doc(hidden)]
    fn with_empty_cache(&self) -> Option<Result<Arc<dyn BlobSource>>> {
        None
    }

    /// Whether what this has loaded has reached its limit.
    #[doc(hidden)]
    fn is_cache_full(&self) -> bool {
        false
    }

    /// A view of the blob behind `handle`. Nothing is copied.
    fn get<T: Blob>(&self, handle: Handle<T>) -> Result<T>
    where
        Self: Sized,
    {
        T::read_from(self, handle.hash())
    }
}

/// A store that blobs can be written to.
#[doc(alias("Directory", "blob store"))]
pub trait BlobSink {
    /// Stores the bytes, unless they are there already.
    fn put_hashed(&mut self, blob: &Hashed) -> Result<()>;

    /// Says that a stage of a very large build is over, so that a store can let go of what it
    /// remembers of the blobs so far. A [`Pile`] that was given a million commits them, moving no name.
    fn checkpoint(&mut self) -> Result<()> {
        Ok(())
    }

    /// Says that the blobs so far took long to make, and should outlive a build that fails. A [`Pile`]
    /// commits them, moving no name.
    #[doc(hidden)]
    fn save_progress(&mut self) -> Result<()> {
        Ok(())
    }

    /// Stores `blob`, unless it is there already. Fails if it is a view of damaged bytes.
    fn put<T: Blob>(&mut self, blob: &T) -> Result<Handle<T>>
    where
        Self: Sized,
    {
        put_bytes(self, blob.try_bytes()?.clone()).map(Handle::from_hash)
    }
}

/// [`BlobSink::put`] for untyped bytes and a `dyn` sink.
pub(crate) fn put_bytes(sink: &mut dyn BlobSink, bytes: Bytes) -> Result<Hash> {
    let blob = Hashed::new(bytes);
    sink.put_hashed(&blob)?;
    Ok(blob.hash)
}
