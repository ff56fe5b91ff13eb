//! Sorted byte strings, front-coded in blocks: the table of keys, and the term dictionary.

mod prefetch;

use std::cmp::Ordering;
use std::ops::Range;
use std::sync::Arc;

use zerocopy::IntoBytes;
use zerocopy::little_endian::U64;

use crate::fences::Fence;
use crate::lazy::{Lazy, LazyBytes};
use crate::{Value, layout};

/// Entries in a block. The first is stored whole, as a restart point.
const BLOCK: usize = 16;

/// Starts an entry whose two lengths do not fit in one byte.
const ESCAPE: u8 = 0xf0;

/// The longest entry, in bytes.
pub const MAX_ENTRY: usize = 255;

layout! {
    struct BlockStart {
        /// The start of the block's first entry, padded with zeros. It settles most steps of a
        /// binary search without a look at the block.
        head: [u8; 8],
        offset: U64,
    }
}

#[inline]
fn head_of(entry: &[u8]) -> [u8; 8] {
    std::array::from_fn(|i| entry.get(i).copied().unwrap_or(0))
}

#[inline]
fn shared_length(a: &[u8], b: &[u8]) -> usize {
    a.iter().zip(b).take_while(|(a, b)| a == b).count()
}

/// Splits one entry off `bytes`: the length of the prefix it shares with the one before, and its
/// suffix.
#[inline]
fn split_entry<'a>(bytes: &mut &'a [u8]) -> Option<(usize, &'a [u8])> {
    let (shared, length, rest) = match *bytes {
        [ESCAPE, shared, length, rest @ ..] => (*shared, *length, rest),
        [both, rest @ ..] => (both >> 4, both & 15, rest),
        [] => return None,
    };
    let (suffix, rest) = rest.split_at_checked(length.into())?;
    *bytes = rest;
    Some((shared.into(), suffix))
}

/// A view of a sorted table. An entry's number is its rank.
#[derive(Clone)]
#[doc(alias("term dictionary", "sorted string table", "front coding"))]
pub struct Table {
    length: u32,
    blocks: Lazy<BlockStart>,
    entries: LazyBytes,
    /// Only a remote table may have them.
    fences: Option<Arc<[Fence]>>,
}

impl Table {
    /// Encodes `entries`, which must ascend strictly and be at most [`MAX_ENTRY`] bytes long.
    pub(crate) fn encode<'a>(entries: impl IntoIterator<Item = &'a [u8]>) -> Vec<u8> {
        let (mut blocks, mut data) = (Vec::new(), Vec::new());
        let mut previous: &[u8] = &[];
        let mut length = 0;
        for entry in entries {
            assert!(entry.len() <= MAX_ENTRY && (length == 0 || previous < entry));
            if length % BLOCK == 0 {
                blocks
                    .push(BlockStart { head: head_of(entry), offset: (data.len() as u64).into() });
                previous = &[];
            }
            let shared = shared_length(previous, entry);
            match (shared as u8, (entry.len() - shared) as u8) {
                (shared @ ..15, length @ ..16) => data.push(shared << 4 | length),
                (shared, length) => data.extend([ESCAPE, shared, length]),
            }
            data.extend(&entry[shared..]);
            previous = entry;
            length += 1;
        }
        [&(length as u64).to_le_bytes(), blocks.as_bytes(), &data].concat()
    }

    pub(crate) fn open(bytes: LazyBytes) -> Option<Self> {
        let length = (bytes.len() == 8).then_some(0);
        Self::open_expecting(bytes, length)
    }

    /// If the table is remote and its `length` is known, nothing is read.
    pub(crate) fn open_expecting(bytes: LazyBytes, length: Option<u32>) -> Option<Self> {
        let stored = || u32::try_from(u64::from_le_bytes(*bytes.get(0..8)?.first_chunk()?)).ok();
        let length = length.filter(|_| bytes.is_remote()).or_else(stored)?;
        let end = ((length as usize).div_ceil(BLOCK).checked_mul(size_of::<BlockStart>())?)
            .checked_add(8)?;
        let (blocks, entries) = (bytes.slice(8..end)?.cast()?, bytes.slice(end..bytes.len())?);
        Some(Self { length, blocks, entries, fences: None })
    }

    /// How many entries there are.
    pub fn len(&self) -> u32 {
        self.length
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.length == 0
    }

    /// Loads all of the table.
    #[doc(hidden)]
    pub fn load(&self) {
        self.entries.prefetch(0..usize::MAX);
        self.blocks.all();
        self.entries.all();
    }

    /// The rank of `wanted`, or else the rank that it would have. Takes logarithmic time.
    pub fn search(&self, wanted: &[u8]) -> Result<u32, u32> {
        // Bisect the blocks by their first entries, and then scan one without rebuilding its
        // entries.
        let after = match &self.fences {
            None => self.blocks_up_to(wanted, 0..self.blocks.len()),
            Some(fences) => self.fenced_blocks_up_to(wanted, fences),
        };
        let Some(block) = after.checked_sub(1) else { return Err(0) };
        let mut bytes = self.block(block);
        let end = (after * BLOCK).min(self.length as usize) as u32;
        // Every entry so far is less than `wanted`, and the last shares `matched` bytes with it.
        let mut matched = 0;
        for rank in (block * BLOCK) as u32..end {
            let Some((shared, suffix)) = split_entry(&mut bytes) else { break };
            match shared.cmp(&matched) {
                Ordering::Greater => continue,
                Ordering::Less => return Err(rank),
                Ordering::Equal => {}
            }
            let rest = &wanted[matched..];
            let more = shared_length(suffix, rest);
            match suffix.get(more).cmp(&rest.get(more)) {
                Ordering::Less => matched += more,
                Ordering::Equal => return Ok(rank),
                Ordering::Greater => return Err(rank),
            }
        }
        Err(end)
    }

    /// The first of `blocks` that starts after `wanted`, or else their end.
    #[inline(always)]
    fn blocks_up_to(&self, wanted: &[u8], blocks: Range<usize>) -> usize {
        let (head, end) = (u64::from_be_bytes(head_of(wanted)), blocks.end);
        let after = self.blocks.partition_point(blocks, |it| u64::from_be_bytes(it.head) < head);
        // Heads alone are bisected without a branch. Only a tie needs the entries.
        if after == end
            || self.blocks.row(after).is_none_or(|it| u64::from_be_bytes(it.head) != head)
        {
            return after;
        }
        self.blocks.partition_point(after..end, |block| {
            let first = || split_entry(&mut self.bytes_from(block, 3 + MAX_ENTRY));
            u64::from_be_bytes(block.head) == head && first().unwrap_or_default().1 <= wanted
        })
    }

    /// The rank of `value` in a table of values.
    #[doc(alias = "ordinal")]
    pub fn rank(&self, value: &Value) -> Option<u32> {
        self.search(value.trimmed()).ok()
    }

    /// The entry at `rank` in a table of values; all zeros past the end.
    pub fn value(&self, rank: u32) -> Value {
        if rank >= self.length {
            return Value::default();
        }
        let mut bytes = self.block(rank as usize / BLOCK);
        let mut buffer = [0; 2 * 32];
        let mut length = 0;
        for _ in 0..=rank as usize % BLOCK {
            let before = bytes;
            let Some((shared @ ..=32, suffix)) = split_entry(&mut bytes) else { break };
            // A copy of fixed length is much faster. The excess is overwritten, or lies past
            // `length`.
            match before[before.len() - bytes.len() - suffix.len()..].first_chunk::<32>() {
                Some(wide) => buffer[shared..][..32].copy_from_slice(wide),
                None => buffer[shared..][..suffix.len()].copy_from_slice(suffix),
            }
            length = shared + suffix.len();
        }
        Value::padded(&buffer[..length.min(32)])
    }

    /// Where [`value`](Self::value) starts to read the entries, for prefetching.
    #[inline]
    #[doc(hidden)]
    pub fn address(&self, rank: u32) -> *const u8 {
        let offset = self.blocks.row(rank as usize / BLOCK).map_or(0, |block| block.offset.get());
        self.entries.unloaded().as_ptr().wrapping_add(offset as usize)
    }

    /// The entries from `rank` on, in a table of values.
    pub fn values(&self, rank: u32) -> impl Iterator<Item = Value> {
        let mut entries = self.entries(rank);
        std::iter::from_fn(move || entries.advance().map(Value::padded))
    }

    /// The entries from `rank` on.
    #[inline]
    pub fn entries(&self, rank: u32) -> Entries<'_> {
        let mut entries = Entries { stored: FrontCoded::new(self, rank), entry: [0; MAX_ENTRY] };
        for _ in 0..rank as usize % BLOCK {
            entries.advance();
        }
        entries
    }

    /// The entries as they are stored, from the last restart point at or before `rank`. Each comes as its
    /// rank, how many bytes it shares with the entry before, and its other bytes.
    #[inline]
    #[doc(hidden)]
    pub fn front_coded(&self, rank: u32) -> impl Iterator<Item = (u32, usize, &[u8])> {
        FrontCoded::new(self, rank)
    }

    /// The bytes of the block with this number, and some after it that allow wide copies.
    #[inline(always)]
    fn block(&self, number: usize) -> &[u8] {
        if self.blocks.is_loaded() && self.entries.is_loaded() {
            let start = self.blocks.unloaded().get(number).map(|block| block.offset.get() as usize);
            return start
                .and_then(|start| self.entries.unloaded().get(start..))
                .unwrap_or_default();
        }
        self.load_block(number)
    }

    fn load_block(&self, number: usize) -> &[u8] {
        let (start, end) = match self.blocks.get(number..self.blocks.len().min(number + 2)) {
            Some([block, next]) => (block, next.offset.get()),
            Some([last]) => (last, self.entries.len() as u64),
            _ => return &[],
        };
        self.bytes_from(start, (end.saturating_sub(start.offset.get()) as usize).saturating_add(32))
    }

    /// `length` bytes from the start of `block` on, or as many as there are.
    #[inline]
    fn bytes_from(&self, block: &BlockStart, length: usize) -> &[u8] {
        let start = block.offset.get() as usize;
        let end = start.saturating_add(length).min(self.entries.len());
        self.entries.get(start..end).unwrap_or_default()
    }
}

/// See [`Table::front_coded`].
struct FrontCoded<'a> {
    table: &'a Table,
    /// That of the next entry.
    rank: u32,
    /// The rank at which its block ends, and the rest of that.
    end: u32,
    bytes: &'a [u8],
}

impl<'a> FrontCoded<'a> {
    #[inline]
    fn new(table: &'a Table, rank: u32) -> Self {
        let rank = rank - rank % BLOCK as u32;
        Self { table, rank, end: rank, bytes: &[] }
    }
}

impl<'a> Iterator for FrontCoded<'a> {
    type Item = (u32, usize, &'a [u8]);

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        let rank = self.rank;
        if rank == self.end {
            self.end +=
                self.table.length.checked_sub(rank).filter(|&left| left > 0)?.min(BLOCK as u32);
            self.bytes = self.table.block(rank as usize / BLOCK);
        }
        let (shared, suffix) = split_entry(&mut self.bytes)?;
        self.rank += 1;
        Some((rank, shared, suffix))
    }
}

/// Decodes a table's entries in order, each into the same buffer.
pub struct Entries<'a> {
    stored: FrontCoded<'a>,
    entry: [u8; MAX_ENTRY],
}

impl Entries<'_> {
    /// The next entry, or `None` from the end on.
    #[inline]
    pub fn advance(&mut self) -> Option<&[u8]> {
        let (_, shared, suffix) = self.stored.next()?;
        let entry = self.entry.get_mut(..shared + suffix.len())?;
        entry[shared..].copy_from_slice(suffix);
        Some(entry)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::fences;

    fn entry() -> impl Strategy<Value = Vec<u8>> {
        (0..20usize, prop::collection::vec(0..3u8, 0..5))
            .prop_map(|(stem, ending)| [vec![1; stem], ending].concat())
    }

    proptest! {
        #[test]
        fn no_fences_change_an_answer(
            entries in prop::collection::btree_set(entry(), 0..300),
            fences in prop::collection::vec((entry(), 0..25u32, any::<u32>()), 0..6),
            probes in prop::collection::vec(entry(), 20),
        ) {
            let table = Table::open(anybytes::Bytes::from(Table::encode(entries.iter().map(Vec::as_slice))).into()).unwrap();
            let fence = |(entry, block, offset): (Vec<u8>, u32, u32)| Fence { head: fences::head_of(&entry), block: block.into(), offset: offset.into() };
            for fences in [table.fences(), fences.into_iter().map(fence).collect()] {
                let mut fenced = table.clone();
                fenced.set_fences(&fences);
                for probe in probes.iter().chain(&entries) {
                    prop_assert_eq!(fenced.search(probe), table.search(probe));
                }
            }
        }

        #[test]
        fn a_table_answers_as_a_sorted_vector_does(
            entries in prop::collection::btree_set(entry(), 0..100),
            probes in prop::collection::vec(entry(), 20),
        ) {
            let entries: Vec<_> = entries.into_iter().collect();
            let table = Table::open(anybytes::Bytes::from(Table::encode(entries.iter().map(Vec::as_slice))).into()).unwrap();
            for probe in probes.iter().chain(&entries) {
                let found = table.search(probe).map(|r| r as usize).map_err(|r| r as usize);
                prop_assert_eq!(found, entries.binary_search(probe));
            }
            for rank in 0..entries.len() + 2 {
                let found = table.entries(rank as u32).advance().map(<[u8]>::to_vec);
                prop_assert_eq!(found.as_ref(), entries.get(rank));
                prop_assert_eq!(table.value(rank as u32), Value::padded(&found.unwrap_or_default()));
            }
        }
    }
}
