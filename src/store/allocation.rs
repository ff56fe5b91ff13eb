//! Memory that is filled while views of it exist.
#![allow(unsafe_code)]

use std::ptr::NonNull;
use std::sync::Arc;

use anybytes::{ByteSource, Bytes};

/// Codes are laid out to fill whole cache lines.
const CACHE_LINE: usize = 64;

/// Bytes that start as zeros, at a cache line. The system backs only those that are written.
pub(super) struct Allocation(NonNull<[u8]>);

// SAFETY: it owns its bytes, as a box does.
unsafe impl Send for Allocation {}
// SAFETY: only `unsafe` code writes to it, which must see to it that no read races with that.
unsafe impl Sync for Allocation {}

impl Allocation {
    /// So many zeros, if there is room for them.
    pub fn new(length: usize) -> Option<Self> {
        let zeros = bytemuck::try_zeroed_slice_box::<u8>(length.checked_add(CACHE_LINE)?).ok()?;
        Some(Self(Box::leak(zeros).into()))
    }

    pub fn len(&self) -> usize {
        self.0.len() - CACHE_LINE
    }

    pub fn as_mut_ptr(&self) -> *mut u8 {
        let first = self.0.cast::<u8>().as_ptr();
        first.wrapping_add(first.addr().wrapping_neg() % CACHE_LINE)
    }

    /// A view of the first `length` bytes. Panics if there are fewer.
    pub fn prefix(self: &Arc<Self>, length: usize) -> Bytes {
        assert!(length <= self.len());
        Bytes::from_source(Prefix(self.clone(), length))
    }

    /// Panics unless `content` fits.
    ///
    /// # Safety
    ///
    /// Nothing else may read or write that range meanwhile, and no view may have read it before.
    pub unsafe fn write(&self, offset: usize, content: &[u8]) {
        assert!(offset <= self.len() && content.len() <= self.len() - offset);
        // SAFETY: the range is in the allocation, and the caller has it to itself.
        unsafe {
            self.as_mut_ptr().add(offset).copy_from_nonoverlapping(content.as_ptr(), content.len())
        }
    }
}

impl Drop for Allocation {
    fn drop(&mut self) {
        // SAFETY: the pointer came from a box, and nothing else refers to it any more.
        drop(unsafe { Box::from_raw(self.0.as_ptr()) });
    }
}

struct Prefix(Arc<Allocation>, usize);

// SAFETY: the bytes live as long as their owner and never move, and none changes once it has been read.
unsafe impl ByteSource for Prefix {
    type Owner = Self;

    fn as_bytes(&self) -> &[u8] {
        // SAFETY: `prefix` has checked the length, and all bytes are initialised.
        unsafe { std::slice::from_raw_parts(self.0.as_mut_ptr(), self.1) }
    }

    fn get_owner(self) -> Self {
        self
    }
}
