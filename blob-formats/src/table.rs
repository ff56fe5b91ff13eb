//! Sorted byte strings, front-coded in blocks: the table of keys, and the term dictionary.

use std::cmp::Ordering;

use anybytes::{Bytes, View};
use zerocopy::IntoBytes;
use zerocopy::little_endian::U64;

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
    blocks: View<[BlockStart]>,
    entries: Bytes,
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

    pub(crate) fn open(mut bytes: Bytes) -> Option<Self> {
        let length = u32::try_from(bytes.view_prefix::<U64>().ok()?.get()).ok()?;
        let blocks = bytes.view_prefix_with_elems((length as usize).div_ceil(BLOCK)).ok()?;
        Some(Self { length, blocks, entries: bytes })
    }

    /// How many entries there are.
    pub fn len(&self) -> u32 {
        self.length
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.length == 0
    }

    /// The rank of `wanted`, or else the rank that it would have. Takes logarithmic time.
    pub fn search(&self, wanted: &[u8]) -> Result<u32, u32> {
        // Bisect the blocks by their first entries, and then scan one without rebuilding its
        // entries.
        let head = u64::from_be_bytes(head_of(wanted));
        let mut after = self.blocks.partition_point(|block| u64::from_be_bytes(block.head) < head);
        // Heads alone are bisected without a branch. Only a tie needs the entries.
        if self.blocks.get(after).is_some_and(|block| u64::from_be_bytes(block.head) == head) {
            after += self.blocks[after..].partition_point(|block| {
                let first = || split_entry(&mut self.bytes_from(block)).unwrap_or_default().1;
                u64::from_be_bytes(block.head) == head && first() <= wanted
            });
        }
        let Some(block) = after.checked_sub(1) else { return Err(0) };
        let mut bytes = self.bytes_from(&self.blocks[block]);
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

    /// The rank of `value` in a table of values.
    #[doc(alias = "ordinal")]
    pub fn rank(&self, value: &Value) -> Option<u32> {
        self.search(value.trimmed()).ok()
    }

    /// The entry at `rank` in a table of values; all zeros past the end.
    pub fn value(&self, rank: u32) -> Value {
        let Some(block) = self.blocks.get(rank as usize / BLOCK).filter(|_| rank < self.length)
        else {
            return Value::default();
        };
        let mut bytes = self.bytes_from(block);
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
    pub fn address(&self, rank: u32) -> *const u8 {
        let block = self.blocks.get(rank as usize / BLOCK);
        block.map_or(&self.entries[..], |block| self.bytes_from(block)).as_ptr()
    }

    /// The entries from `rank` on, in a table of values.
    pub fn values(&self, rank: u32) -> impl Iterator<Item = Value> {
        let mut entries = self.entries(rank);
        std::iter::from_fn(move || entries.advance().map(Value::padded))
    }

    /// The entries from `rank` on.
    #[inline]
    pub fn entries(&self, rank: u32) -> Entries<'_> {
        let block = rank as usize / BLOCK;
        let mut entries = Entries {
            bytes: self.blocks.get(block).map_or(&[], |block| self.bytes_from(block)),
            left: self.length.saturating_sub((block * BLOCK) as u32),
            entry: [0; MAX_ENTRY],
        };
        for _ in 0..rank as usize % BLOCK {
            entries.advance();
        }
        entries
    }

    /// The entries as they are stored, from the last restart point at or before `rank`. Each comes as its
    /// rank, how many bytes it shares with the entry before, and its other bytes.
    #[inline]
    pub fn front_coded(&self, rank: u32) -> impl Iterator<Item = (u32, usize, &[u8])> {
        let block = self.blocks.get(rank as usize / BLOCK);
        let mut bytes = block.map_or(&[][..], |block| self.bytes_from(block));
        (rank - rank % BLOCK as u32..self.length).map_while(move |rank| {
            split_entry(&mut bytes).map(|(shared, suffix)| (rank, shared, suffix))
        })
    }

    #[inline]
    fn bytes_from(&self, block: &BlockStart) -> &[u8] {
        self.entries.get(block.offset.get() as usize..).unwrap_or_default()
    }
}

/// Decodes a table's entries in order, each into the same buffer.
pub struct Entries<'a> {
    bytes: &'a [u8],
    left: u32,
    entry: [u8; MAX_ENTRY],
}

impl Entries<'_> {
    /// The next entry, or `None` from the end on.
    #[inline]
    pub fn advance(&mut self) -> Option<&[u8]> {
        self.left = self.left.checked_sub(1)?;
        let (shared, suffix) = split_entry(&mut self.bytes)?;
        let entry = self.entry.get_mut(..shared + suffix.len())?;
        entry[shared..].copy_from_slice(suffix);
        Some(entry)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn entry() -> impl Strategy<Value = Vec<u8>> {
        (0..20usize, prop::collection::vec(0..3u8, 0..5))
            .prop_map(|(stem, ending)| [vec![1; stem], ending].concat())
    }

    proptest! {
        #[test]
        fn a_table_answers_as_a_sorted_vector_does(
            entries in prop::collection::btree_set(entry(), 0..100),
            probes in prop::collection::vec(entry(), 20),
        ) {
            let entries: Vec<_> = entries.into_iter().collect();
            let table = Table::open(Table::encode(entries.iter().map(Vec::as_slice)).into()).unwrap();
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
