//! Memory for a blob whose groups arrive one by one. The system backs only those that are written.
#![allow(unsafe_code)]

use std::ops::Range;
use std::ptr::NonNull;
use std::sync::{Arc, Mutex, PoisonError};

use anybytes::{ByteSource, Bytes};
use pilesearch_formats::lazy::Flags;
use pilesearch_formats::tree::GROUP;

/// Codes are laid out to fill whole cache lines.
const CACHE_LINE: usize = 64;

pub(super) struct SparseMemory {
    allocation: Arc<Allocation>,
    /// Where `bytes` start in it.
    start: usize,
    bytes: Bytes,
    written: Flags,
    writing: Mutex<()>,
}

/// A box that is written to while it is shared.
struct Allocation(NonNull<[u8]>);

// SAFETY: it owns its bytes, as a box does.
unsafe impl Send for Allocation {}
// SAFETY: each group is written once, under a lock and before its flag is set, and is read only after that.
unsafe impl Sync for Allocation {}

// SAFETY: the bytes live as long as their owner, and never move. As with the cache of decrypted pages,
// references that span groups yet to be written exist meanwhile, which Rust's aliasing rules do not allow for.
// So no function may take such a slice as an argument and load within it.
unsafe impl ByteSource for Allocation {
    type Owner = Self;

    fn as_bytes(&self) -> &[u8] {
        // SAFETY: the pointer came from a box of initialised bytes, which only `drop` frees.
        unsafe { self.0.as_ref() }
    }

    fn get_owner(self) -> Self {
        self
    }
}

impl Drop for Allocation {
    fn drop(&mut self) {
        // SAFETY: the pointer came from a box, and nothing else refers to it any more.
        drop(unsafe { Box::from_raw(self.0.as_ptr()) });
    }
}

impl SparseMemory {
    /// So many zeros, if there is room for them.
    pub fn new(length: usize) -> Option<Self> {
        let zeros = bytemuck::try_zeroed_slice_box::<u8>(length.checked_add(CACHE_LINE)?).ok()?;
        let start = zeros.as_ptr().addr().wrapping_neg() % CACHE_LINE;
        let allocation = Arc::new(Allocation(Box::leak(zeros).into()));
        let bytes = Bytes::from_owning_source_arc(allocation.clone()).slice(start..start + length);
        let (written, writing) = (Flags::new(length.div_ceil(GROUP)), Mutex::default());
        Some(Self { allocation, start, bytes, written, writing })
    }

    pub fn bytes(&self) -> &Bytes {
        &self.bytes
    }

    pub fn range_of(&self, group: usize) -> Range<usize> {
        group * GROUP..self.bytes.len().min((group + 1) * GROUP)
    }

    pub fn has(&self, group: usize) -> bool {
        self.written.get(group)
    }

    /// Does nothing if the group is there already. Panics unless `content` has its length.
    pub fn write(&self, group: usize, content: &[u8]) {
        let range = self.range_of(group);
        assert!(!range.is_empty() && range.len() == content.len());
        let _writing = self.writing.lock().unwrap_or_else(PoisonError::into_inner);
        if !self.has(group) {
            // SAFETY: the group is in the allocation. The lock keeps other writers off, and the flag readers.
            unsafe {
                let place = self.allocation.0.cast::<u8>().add(self.start + range.start);
                place.as_ptr().copy_from_nonoverlapping(content.as_ptr(), content.len());
            }
            self.written.set(group);
        }
    }
}
