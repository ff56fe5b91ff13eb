//! Memory for a blob whose groups arrive one by one. The system backs only those that are written.
#![allow(unsafe_code)]

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use anybytes::Bytes;
use pilesearch_formats::lazy::Flags;
use pilesearch_formats::tree::GROUP;

use crate::store::allocation::Allocation;

/// Each group is written once, before its flag is set, and is read only after that. As with the cache of
/// decrypted pages, references that span groups yet to be written exist meanwhile, which Rust's aliasing rules
/// do not allow for. So no function may take such a slice as an argument and load within it.
pub(super) struct SparseMemory {
    allocation: Arc<Allocation>,
    bytes: Bytes,
    written: Flags,
    writing: Mutex<()>,
}

impl SparseMemory {
    /// So many zeros, if there is room for them.
    pub fn new(length: usize) -> Option<Self> {
        let allocation = Arc::new(Allocation::new(length)?);
        let (written, writing) = (Flags::new(length.div_ceil(GROUP)), Mutex::default());
        Some(Self { bytes: allocation.prefix(length), allocation, written, writing })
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
            // SAFETY: the lock keeps other writers off, and the flag readers.
            unsafe { self.allocation.write(range.start, content) };
            self.written.set(group);
        }
    }
}
