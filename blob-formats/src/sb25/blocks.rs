//! The layout for most terms: blocks of bit-packed gaps between documents.

use bitpacking::{BitPacker, BitPacker4x};
use zerocopy::little_endian::{U16, U32};
use zerocopy::{FromBytes, IntoBytes};

use super::postings::raise;
use super::{END, Posting};
use crate::layout;
use crate::packed::{BitWriter, read_bits, width_of};

/// Postings in a block.
pub const BLOCK: usize = BitPacker4x::BLOCK_LEN;

/// The bytes that a block takes for each bit of its gaps' width.
const BYTES_PER_BIT: usize = BLOCK / 8;

/// A block that spans more windows than this is decoded to bound them: its best score would say
/// little about any one of them.
const WIDE_BLOCK: u32 = 8;

layout! {
    /// What a cursor needs to know of a block without decoding it.
    struct Skip {
        last_document: U32,
        /// The sum of the widths of this block and those before.
        widths: U32,
        best_score: U16,
    }
}

/// A cursor over blocks. It keeps one of them decoded.
pub struct Blocks<'a> {
    /// Empty for a list of one block, which is decoded when the cursor is made.
    skips: &'a [Skip],
    gaps: &'a [u8],
    pub(super) scores: &'a [U16],
    packer: BitPacker4x,
    /// The decoded block.
    block: usize,
    /// The decoded block answers for the documents `first..=last`, in the list or not.
    first: u32,
    last: u32,
    /// The documents of the decoded block, padded with [`END`].
    documents: [u32; BLOCK],
}

impl<'a> Blocks<'a> {
    pub(super) fn encode(postings: &[Posting], out: &mut Vec<u8>) {
        if postings.len() <= BLOCK {
            return Self::encode_short(postings, out);
        }
        let packer = BitPacker4x::new();
        let mut skips = Vec::new();
        let mut gaps = Vec::new();
        let mut previous = None;
        for block in postings.chunks(BLOCK) {
            // The last block is filled up with consecutive documents, whose gaps are zero.
            let last = block[block.len() - 1].document;
            let filler = |i: usize| last.wrapping_add((i + 1 - block.len()) as u32);
            let documents: [u32; BLOCK] =
                std::array::from_fn(|i| block.get(i).map_or_else(|| filler(i), |p| p.document));
            let width = packer.num_bits_strictly_sorted(previous, &documents);
            let start = gaps.len();
            gaps.resize(start + usize::from(width) * BYTES_PER_BIT, 0);
            packer.compress_strictly_sorted(previous, &documents, &mut gaps[start..], width);
            skips.push(Skip {
                last_document: last.into(),
                widths: U32::new((gaps.len() / BYTES_PER_BIT) as u32),
                best_score: block.iter().map(|posting| posting.score).fold(0, u16::max).into(),
            });
            previous = Some(last);
        }
        out.extend(skips.as_bytes());
        out.extend(gaps);
    }

    /// Most terms are rare, so a list of one block has neither skip data nor filler.
    fn encode_short(postings: &[Posting], out: &mut Vec<u8>) {
        let gaps = postings.windows(2).map(|pair| pair[1].document - pair[0].document - 1);
        let gaps = postings.iter().take(1).map(|first| first.document).chain(gaps).map(u64::from);
        let width = width_of(gaps.clone().fold(0, u64::max));
        out.push(width as u8);
        let mut writer = BitWriter::new(out);
        gaps.for_each(|gap| writer.push(gap, width));
        writer.finish();
    }

    #[inline]
    pub(super) fn open(list: &'a [u8], scores: &'a [U16]) -> Option<Self> {
        let mut cursor = Self {
            skips: &[],
            gaps: list,
            scores,
            packer: BitPacker4x::new(),
            block: 0,
            first: END,
            last: 0,
            documents: [END; BLOCK],
        };
        if scores.len() > BLOCK {
            let blocks = scores.len().div_ceil(BLOCK);
            (cursor.skips, cursor.gaps) =
                <[Skip]>::ref_from_prefix_with_elems(list, blocks).ok()?;
            return Some(cursor);
        }
        let (&width, gaps) = list.split_first().filter(|(width, _)| **width <= 32)?;
        let mut document = END;
        for (i, slot) in (0..).zip(&mut cursor.documents[..scores.len()]) {
            let gap = read_bits(gaps, i * u64::from(width), width.into()) as u32;
            document = document.wrapping_add(gap).wrapping_add(1);
            *slot = document;
        }
        (cursor.first, cursor.last) = (0, END);
        Some(cursor)
    }

    /// The scores of the decoded block.
    #[inline(always)]
    fn block_scores(&self) -> &'a [U16] {
        let rest = &self.scores[self.block * BLOCK..];
        &rest[..rest.len().min(BLOCK)]
    }

    #[inline]
    fn decode(&mut self, block: usize) {
        let before = block.checked_sub(1).map(|before| self.skips[before]);
        let previous = before.map(|skip| skip.last_document.get());
        let start = before.map_or(0, |skip| skip.widths.get());
        let skip = self.skips[block];
        let width = skip.widths.get().wrapping_sub(start);
        self.block = block;
        self.first = previous.map_or(0, |previous| previous.wrapping_add(1));
        self.last = skip.last_document.get();
        match self.gaps.get((start as usize).saturating_mul(BYTES_PER_BIT)..) {
            Some(gaps) if width <= 32 && width as usize * BYTES_PER_BIT <= gaps.len() => {
                let documents = &mut self.documents;
                self.packer.decompress_strictly_sorted(previous, gaps, documents, width as u8);
            }
            _ => self.documents.fill(END),
        }
        if block + 1 == self.skips.len() {
            let length = self.block_scores().len();
            self.documents[length..].fill(END);
            self.last = END;
        }
    }

    /// Decodes the block that answers for `document`, and counts its postings before that one.
    #[inline(always)]
    fn seek(&mut self, document: u32) -> usize {
        if document < self.first || document > self.last {
            let ends_before = |skip: &Skip| skip.last_document.get() < document;
            let next = self.block + 1;
            let block = match self.skips.get(next) {
                Some(skip) if ends_before(&self.skips[self.block]) && !ends_before(skip) => next,
                _ => self.skips[..self.skips.len() - 1].partition_point(ends_before),
            };
            self.decode(block);
        }
        // Two rounds of counting, which compile to a few vector instructions and no branch.
        let (rows, _) = self.documents.as_chunks::<16>();
        let row = rows[..rows.len() - 1].iter().filter(|row| row[15] < document).count();
        row * 16 + rows[row].iter().map(|&d| u32::from(d < document)).sum::<u32>() as usize
    }

    #[inline(always)]
    pub(super) fn find(&mut self, document: u32) -> Option<u32> {
        let slot = self.seek(document);
        (self.documents.get(slot) == Some(&document)).then_some((self.block * BLOCK + slot) as u32)
    }

    #[inline(always)]
    pub(super) fn for_each_in(
        &mut self,
        start: u32,
        end: u32,
        mut visit: impl FnMut(u32, Posting),
    ) {
        let mut slot = self.seek(start);
        loop {
            let first = (self.block * BLOCK) as u32;
            let scores = self.block_scores();
            let postings = self.documents.iter().zip(scores).skip(slot);
            for (index, (&document, score)) in (first + slot as u32..).zip(postings) {
                if document >= end {
                    return;
                }
                visit(index, Posting { document, score: score.get() });
            }
            if self.block + 1 >= self.skips.len() {
                return;
            }
            self.decode(self.block + 1);
            slot = 0;
        }
    }

    #[inline(always)]
    pub(super) fn bound_windows(&mut self, shift: u32, best: &mut [u16]) {
        if self.skips.is_empty() {
            self.bound_by_decoded_block(shift, best);
        }
        let mut first = 0;
        for (block, skip) in self.skips.iter().enumerate() {
            let last = skip.last_document.get();
            if last.wrapping_sub(first) >> shift > WIDE_BLOCK {
                self.decode(block);
                self.bound_by_decoded_block(shift, best);
            } else {
                raise(best, shift, first, last, skip.best_score.get());
            }
            first = last.wrapping_add(1);
        }
    }

    #[inline(always)]
    fn bound_by_decoded_block(&self, shift: u32, best: &mut [u16]) {
        for (document, score) in self.documents.iter().zip(self.block_scores()) {
            if let Some(bound) = best.get_mut((document >> shift) as usize) {
                *bound = score.get().max(*bound);
            }
        }
    }
}
