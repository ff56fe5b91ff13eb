//! Fence pointers: a sparse sample of a sorted table, by which a remote reader knows which bytes a search of
//! it will read before it has any. They are hints. A wrong one costs round trips, and changes no answer.

use std::ops::Range;

use zerocopy::little_endian::U32;

use crate::layout;

/// A fence stands at the first block after this many bytes of entries.
pub(crate) const SPACING: u64 = 4 << 10;

layout! {
    /// The start of a block. The first fence is that of block 0, and the last stands after all blocks.
    pub(crate) struct Fence {
        /// The first bytes of its first entry, padded with zeros.
        pub head: [u8; 24],
        pub block: U32,
        /// Among the bytes of the entries.
        pub offset: U32,
    }
}

pub(crate) fn head_of(entry: &[u8]) -> [u8; 24] {
    let (mut head, length) = ([0; 24], entry.len().min(24));
    head[..length].copy_from_slice(&entry[..length]);
    head
}

/// The blocks, and the bytes of their entries, between the two fences around `wanted`.
pub(crate) fn around(fences: &[Fence], wanted: &[u8]) -> Option<(Range<usize>, Range<usize>)> {
    let ((_, inner), head) = (fences.split_last()?, head_of(wanted));
    let first = fences[inner.partition_point(|it| it.head < head).saturating_sub(1)];
    let last = fences[inner.partition_point(|it| it.head <= head)];
    let between = |start: U32, end: U32| start.get() as usize..end.get().max(start.get()) as usize;
    Some((between(first.block, last.block), between(first.offset, last.offset)))
}
