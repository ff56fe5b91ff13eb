//! SPOS: the positions of each posting of an SB25 blob. See `spec/SPOS.md`.
//!
//! A *place* is a position and a field in one number: `position × fields + field`.

use std::ops::Range;

use anybytes::Bytes;

use crate::Result;
use crate::lazy::LazyBytes;
use crate::packed::{BitWriter, Packed, read_bits, width_of};
use crate::sections::{Format, SectionWriter, Sections};
use crate::version::Version;

/// The magic and version.
pub const FORMAT: Format = Format::new(b"SPOS", 1);

/// Postings in a block.
const BLOCK: usize = 128;

/// Encodes the places of a range of terms, as [`TermsWriter`](crate::sb25::TermsWriter) does their
/// postings.
#[derive(Default)]
pub struct PlacesWriter {
    lengths: Vec<u64>,
    bytes: Vec<u8>,
}

impl PlacesWriter {
    /// Adds the next term. Its posting `i` has the next `counts[i]` of `places`: one or more,
    /// ascending.
    pub fn push(&mut self, counts: &[u32], mut places: &[u32]) {
        let start = self.bytes.len();
        let table = (counts.len().div_ceil(BLOCK) - 1) * size_of::<u32>();
        self.bytes.resize(start + table, 0);
        for (block, counts) in counts.chunks(BLOCK).enumerate() {
            if let Some(entry) = block.checked_sub(1) {
                let offset = (self.bytes.len() - start - table) as u32;
                self.bytes[start + 4 * entry..][..4].copy_from_slice(&offset.to_le_bytes());
            }
            let own;
            (own, places) = places.split_at(counts.iter().sum::<u32>() as usize);
            self.push_block(counts, own);
        }
        self.lengths.push((self.bytes.len() - start) as u64);
    }

    fn push_block(&mut self, counts: &[u32], places: &[u32]) {
        let width = width_of(places.iter().fold(0, |all, place| all | place).into());
        let mut header = (places.len() as u64) << 5 | u64::from(width - 1);
        while header >= 0x80 {
            self.bytes.push(header as u8 | 0x80);
            header >>= 7;
        }
        self.bytes.push(header as u8);
        let mut writer = BitWriter::new(&mut self.bytes);
        for &count in counts {
            (1..=count).for_each(|nth| writer.push((nth == count).into(), 1));
        }
        places.iter().for_each(|&place| writer.push(place.into(), width));
        writer.finish();
    }
}

/// A view of an SPOS blob.
#[derive(Clone)]
pub struct Positions {
    sections: Sections,
    offsets: Packed,
    data: LazyBytes,
}

impl Positions {
    /// Assembles the blob from `ranges`, which are in order.
    pub fn encode(ranges: Vec<PlacesWriter>) -> Bytes {
        let mut blob = SectionWriter::new(FORMAT, Version::FIRST);
        let lengths = ranges.iter().flat_map(|range| &range.lengths).copied();
        blob.add(b"OFFS", Packed::encode_offsets(lengths));
        let pieces = ranges.into_iter().map(|range| range.bytes).chain([vec![0; 8]]);
        blob.add_pieces(b"DATA", pieces.map(Bytes::from).collect());
        blob.finish()
    }

    /// Checks the structure in constant time.
    pub fn open(bytes: Bytes) -> Result<Self> {
        Self::open_lazy(bytes.into())
    }

    /// Like [`open`](Self::open), for bytes that are loaded as they are read.
    #[doc(hidden)]
    pub fn open_lazy(bytes: LazyBytes) -> Result<Self> {
        let sections = Sections::open_lazy(FORMAT, bytes)?;
        let offsets = sections.packed(b"OFFS", 0, None)?;
        let data = sections.decode(b"DATA", 0, Some)?;
        Ok(Self { sections, offsets, data })
    }

    /// The frame.
    pub fn sections(&self) -> &Sections {
        &self.sections
    }

    /// Takes one of the [`STEPS`](crate::table::Table::STEPS) of prefetching the places of the term of rank `term`.
    #[doc(hidden)]
    pub fn prefetch(&self, term: u32, step: usize) {
        match step {
            0 => self.offsets.prefetch(term as usize..term as usize + 2),
            _ => self.data.prefetch(self.offsets.run(term as usize, self.data.len())),
        }
    }

    /// The places of the term of rank `term`, which has `frequency` postings.
    pub fn term(&self, term: u32, frequency: u32) -> Result<Places<'_>> {
        let table = (frequency.saturating_sub(1) as usize / BLOCK) * size_of::<u32>();
        let Range { start, end } = self.offsets.run(term as usize, self.data.len());
        let table = self.data.get(start..start.saturating_add(table));
        let table = table.ok_or_else(|| FORMAT.damaged("offsets"))?;
        let blocks = start + table.len();
        Ok(Places { table: table.as_chunks().0, data: &self.data, start: blocks, end })
    }
}

/// The places of one term.
#[derive(Clone, Copy)]
#[doc(alias = "positions")]
pub struct Places<'a> {
    /// Where each block after the first starts.
    table: &'a [[u8; 4]],
    data: &'a LazyBytes,
    /// Where the blocks start and end in `data`.
    start: usize,
    end: usize,
}

impl Places<'_> {
    /// The bytes from the start of a block on, of which its own are loaded.
    #[inline(always)]
    fn block(&self, block: usize) -> &[u8] {
        let offset = |entry: usize| {
            Some(self.start.saturating_add(u32::from_le_bytes(*self.table.get(entry)?) as usize))
        };
        let start = offset(block.wrapping_sub(1)).unwrap_or(self.start);
        if !self.data.is_loaded() {
            self.data.load(start..offset(block).unwrap_or(self.end).saturating_add(8));
        }
        self.data.unloaded().get(start..).unwrap_or_default()
    }

    /// Replaces `out` by the places of the posting at `index`. Decodes no others.
    #[inline(always)]
    pub fn read(&self, index: u32, out: &mut Vec<u32>) {
        out.clear();
        let mut bits = self.block(index as usize / BLOCK);
        // The block's header is a varint.
        let mut header = 0;
        for shift in (0..42).step_by(7) {
            let byte = bits.split_off_first().copied().unwrap_or(0);
            header |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                break;
            }
        }
        let count = (header >> 5).min(8 * bits.len() as u64);
        let width = (header % 32) as u32 + 1;
        // A set bit ends each posting, so skip one for each earlier posting of the block.
        for i in after_ones(bits, index % BLOCK as u32, count)..count {
            out.push(read_bits(bits, count + i * u64::from(width), width) as u32);
            if read_bits(bits, i, 1) == 1 {
                break;
            }
        }
    }
}

/// Select on a bit vector: the bit after the first `ones` set bits, looking no further than
/// `limit`.
#[inline(always)]
fn after_ones(bits: &[u8], mut ones: u32, limit: u64) -> u64 {
    let mut start = 0;
    while ones > 0 && start < limit {
        let mut word = read_bits(bits, start, 56);
        if word.count_ones() < ones {
            ones -= word.count_ones();
            start += 56;
            continue;
        }
        // The bit is in this word: bisect without branching.
        for half in [32, 16, 8, 4, 2, 1] {
            let below = (word & ((1 << half) - 1)).count_ones();
            let skip = u32::from(below < ones);
            ones -= skip * below;
            word >>= skip * half;
            start += u64::from(skip * half);
        }
        return start + 1;
    }
    start
}

#[cfg(test)]
mod tests {
    use proptest::collection::{btree_set, vec};
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn every_posting_gets_its_places_back(
            terms in vec(vec(prop_oneof![9 => btree_set(0..50u32, 1..3), 1 => btree_set(any::<u32>(), 1..90)], 1..300), 1..3),
        ) {
            let mut writer = PlacesWriter::default();
            for postings in &terms {
                let counts: Vec<u32> = postings.iter().map(|places| places.len() as u32).collect();
                writer.push(&counts, &postings.iter().flatten().copied().collect::<Vec<_>>());
            }
            let positions = Positions::open(Positions::encode(vec![writer])).unwrap();
            let mut found = Vec::new();
            for (term, postings) in (0..).zip(&terms) {
                for (index, places) in (0..).zip(postings) {
                    positions.term(term, postings.len() as u32).unwrap().read(index, &mut found);
                    prop_assert!(found.iter().eq(places));
                }
            }
        }
    }
}
