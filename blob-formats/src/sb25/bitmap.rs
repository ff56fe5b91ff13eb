//! The layout for common terms: a bit for every document, so that a look-up decodes nothing.

use zerocopy::little_endian::{U16, U32, U64};
use zerocopy::{FromBytes, IntoBytes};

use super::Posting;
use crate::layout;

/// Each zone of this many documents records its best score.
const ZONE: u32 = 1024;

layout! {
    /// Sixty-four documents.
    struct Word {
        bits: U64,
        /// How many bits are set in the words before.
        rank: U32,
    }
}

/// A cursor over a bitmap.
pub struct Bitmap<'a> {
    zones: &'a [U16],
    words: &'a [Word],
    pub(super) scores: &'a [U16],
}

impl<'a> Bitmap<'a> {
    pub(super) fn encode(postings: &[Posting], documents: u32, out: &mut Vec<u8>) {
        let mut zones = vec![U16::ZERO; documents.div_ceil(ZONE) as usize];
        let mut words = vec![Word::default(); documents.div_ceil(64) as usize];
        for &Posting { document, score } in postings {
            let zone = &mut zones[(document / ZONE) as usize];
            zone.set(score.max(zone.get()));
            words[document as usize / 64].bits |= 1 << (document % 64);
        }
        let mut rank = 0;
        for word in &mut words {
            word.rank.set(rank);
            rank += word.bits.get().count_ones();
        }
        out.extend(zones.as_bytes());
        out.extend(words.as_bytes());
    }

    #[inline]
    pub(super) fn open(list: &'a [u8], scores: &'a [U16], documents: u32) -> Option<Self> {
        let (zones, words) = (documents.div_ceil(ZONE) as usize, documents.div_ceil(64) as usize);
        let (zones, rest) = <[U16]>::ref_from_prefix_with_elems(list, zones).ok()?;
        let (words, _) = <[Word]>::ref_from_prefix_with_elems(rest, words).ok()?;
        Some(Self { zones, words, scores })
    }

    /// The score of `document`, or 0 if it lacks the term. Branch-free.
    #[inline(always)]
    pub fn score_of(&self, document: u32) -> u16 {
        let (held, index) = self.probe(document);
        // A document without the term reads the first score, which stays in the cache.
        let score = self.scores.get((index * u32::from(held)) as usize);
        score.map_or(0, |score| score.get()) * u16::from(held)
    }

    /// Whether `document` holds the term, and the index that its posting has if so.
    #[inline(always)]
    fn probe(&self, document: u32) -> (bool, u32) {
        let Some(word) = self.words.get(document as usize / 64) else { return (false, 0) };
        // The document's own bit comes out on top, with those of earlier documents below it.
        let bits = word.bits.get() << (63 - document % 64);
        (bits >> 63 == 1, word.rank.get().wrapping_add((bits << 1).count_ones()))
    }

    #[inline(always)]
    pub(super) fn find(&self, document: u32) -> Option<u32> {
        let (held, index) = self.probe(document);
        held.then_some(index)
    }

    #[inline(always)]
    pub(super) fn for_each_in(&self, start: u32, end: u32, mut visit: impl FnMut(u32, Posting)) {
        let (_, mut index) = self.probe(start);
        let mut wanted = u64::MAX << (start % 64);
        for number in start / 64..end.div_ceil(64).min(self.words.len() as u32) {
            let mut bits = self.words[number as usize].bits.get() & wanted;
            wanted = u64::MAX;
            if number == end / 64 {
                bits &= (1 << (end % 64)) - 1;
            }
            while bits != 0 {
                let Some(score) = self.scores.get(index as usize) else { return };
                let document = number * 64 + bits.trailing_zeros();
                visit(index, Posting { document, score: score.get() });
                index += 1;
                bits &= bits - 1;
            }
        }
    }

    pub(super) fn end_of_first(&self, count: usize) -> u32 {
        (self.words.partition_point(|word| (word.rank.get() as usize) < count) as u32)
            .saturating_mul(64)
    }

    #[inline(always)]
    pub(super) fn bound_windows(&self, shift: u32, best: &mut [u16]) {
        for (bound, zones) in best.iter_mut().zip(self.zones.chunks((1 << shift) / ZONE as usize)) {
            *bound = zones.iter().map(|score| score.get()).fold(*bound, u16::max);
        }
    }
}
