//! What a remote reader of a table asks for ahead.

use std::ops::Range;

use super::{BLOCK, MAX_ENTRY, Table, head_of, split_entry};
use crate::fences::{self, Fence};

impl Table {
    /// A prefetch takes these steps, each of which may read what the one before has asked for. To have many
    /// searches share their round trips, take each step for all of them before the next.
    #[doc(hidden)]
    pub const STEPS: Range<usize> = 0..2;

    /// Without fences, the list of blocks is fetched whole, if it has at most this many.
    const MAX_FETCHED_BLOCKS: usize = 1 << 16;

    /// Whether reading an entry may take a round trip.
    #[doc(hidden)]
    pub fn is_remote(&self) -> bool {
        self.entries.is_remote()
    }

    /// Takes a step of prefetching what [`search`](Self::search) reads. In one of them, it gives some ranks
    /// among which the entry is, if it is there.
    #[doc(hidden)]
    pub fn prefetch_search(&self, wanted: &[u8], step: usize) -> Range<usize> {
        let blocks = match (self.fences.as_ref().and_then(|it| fences::around(it, wanted)), step) {
            _ if !self.entries.is_remote() => return 0..0,
            (Some((blocks, entries)), 0) => {
                self.blocks.prefetch(blocks.start..blocks.end.saturating_add(1));
                self.entries.prefetch(entries.start..entries.end.saturating_add(3 + MAX_ENTRY));
                blocks
            }
            (None, 0) if self.blocks.len() <= Self::MAX_FETCHED_BLOCKS => {
                self.blocks.prefetch(0..usize::MAX);
                return 0..0;
            }
            (None, 1) => {
                let (all, head) = (0..self.blocks.len(), head_of(wanted));
                let first = self.blocks.partition_point(all.clone(), |it| it.head < head);
                let end = self.blocks.partition_point(all, |it| it.head <= head);
                self.prefetch_entries(first.saturating_sub(1)..end);
                first.saturating_sub(1)..end
            }
            _ => return 0..0,
        };
        let rank = |block: usize| block.min(self.blocks.len()) * BLOCK;
        rank(blocks.start)..rank(blocks.end)
    }

    /// Takes a step of prefetching the entries at `ranks`.
    #[doc(hidden)]
    pub fn prefetch_ranks(&self, ranks: Range<u32>, step: usize) {
        let blocks = ranks.start as usize / BLOCK..(ranks.end as usize).div_ceil(BLOCK);
        match step {
            _ if !self.entries.is_remote() => {}
            0 => self.blocks.prefetch(blocks.start..blocks.end + 1),
            _ => self.prefetch_entries(blocks),
        }
    }

    fn prefetch_entries(&self, blocks: Range<usize>) {
        let start_of =
            |block| self.blocks.row(block).map_or(usize::MAX, |it| it.offset.get() as usize);
        self.entries.prefetch(start_of(blocks.start)..start_of(blocks.end).saturating_add(32));
    }

    /// Like [`blocks_up_to`](Self::blocks_up_to) for all blocks. The fences are believed only if the blocks on
    /// either side of the answer were looked at.
    #[inline(never)]
    pub(super) fn fenced_blocks_up_to(&self, wanted: &[u8], fences: &[Fence]) -> usize {
        self.prefetch_search(wanted, 0);
        let count = self.blocks.len();
        let blocks = fences::around(fences, wanted).map_or(0..count, |it| it.0);
        let blocks = blocks.start.min(count)..blocks.end.saturating_add(1).min(count);
        let after = self.blocks_up_to(wanted, blocks.clone());
        let is_sure =
            (after > blocks.start || after == 0) && (after < blocks.end || after == count);
        if is_sure { after } else { self.blocks_up_to(wanted, 0..count) }
    }

    pub(crate) fn set_fences(&mut self, fences: &[Fence]) {
        self.fences = Some(fences.into());
    }

    /// None if the entries take 4 GiB or more.
    pub(crate) fn fences(&self) -> Vec<Fence> {
        let Ok(size) = u32::try_from(self.entries.len()) else { return Vec::new() };
        let (mut all, mut next) = (Vec::new(), 0);
        for (number, block) in (0u32..).zip(self.blocks.all()) {
            if block.offset.get() >= next {
                let first = split_entry(&mut self.bytes_from(block, 3 + MAX_ENTRY));
                let head = fences::head_of(first.unwrap_or_default().1);
                let offset = (block.offset.get() as u32).into();
                all.push(Fence { head, block: number.into(), offset });
                next = block.offset.get().saturating_add(fences::SPACING);
            }
        }
        let block = (self.blocks.len() as u32).into();
        all.push(Fence { block, offset: size.into(), ..Fence::default() });
        all
    }
}
