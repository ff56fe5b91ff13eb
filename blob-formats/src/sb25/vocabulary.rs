//! The words as written behind the terms of a stemmed index. See `spec/SB25.md`.
//!
//! Each word has one term, and is in some of that term's postings. Recording which takes a few bits for
//! each, where postings of its own would take several bytes.

use crate::lazy::LazyBytes;
use crate::packed::Packed;
use crate::sections::{SectionWriter, Sections};
use crate::table::Table;
use crate::{Result, Value};

/// The words of a range of terms, for the encoder.
#[derive(Default)]
pub(super) struct VocabularyWriter {
    /// Each word, its term's number in the range, and where its subset ends in `subsets`.
    words: Vec<(Value, u32, usize)>,
    subsets: Vec<u8>,
}

impl VocabularyWriter {
    /// Adds a word that is in the postings at `indices`, which ascend, of a term that has `frequency`.
    pub fn push(&mut self, word: Value, term: u32, frequency: usize, indices: &[u32]) {
        let start = self.subsets.len();
        if indices.len() < frequency {
            let mut next = 0;
            for &index in indices {
                let mut gap = index - std::mem::replace(&mut next, index + 1);
                while gap >= 0x80 {
                    self.subsets.push(gap as u8 | 0x80);
                    gap >>= 7;
                }
                self.subsets.push(gap as u8);
            }
        }
        if self.subsets.len() - start >= frequency.div_ceil(8) {
            self.subsets.truncate(start);
            self.subsets.resize(start + frequency.div_ceil(8), 0);
            indices.iter().for_each(|&i| self.subsets[start + i as usize / 8] |= 1 << (i % 8));
        }
        self.words.push((word, term, self.subsets.len()));
    }

    /// Adds the sections, if there is any word. `ranges` are in order, each with how many terms it has.
    pub fn finish<'a>(ranges: impl Iterator<Item = (&'a Self, usize)>, blob: &mut SectionWriter) {
        let (mut words, mut first_term) = (Vec::new(), 0);
        for (range, terms) in ranges {
            let mut start = 0;
            for (word, term, end) in &range.words {
                let subset = &range.subsets[std::mem::replace(&mut start, *end)..*end];
                words.push((word.trimmed(), first_term + term, subset));
            }
            first_term += terms as u32;
        }
        if words.is_empty() {
            return;
        }
        // Words are nearly in the order of their stems, which a merge sort makes use of.
        words.sort_by_key(|it| it.0);
        blob.add(b"WORD", Table::encode(words.iter().map(|it| it.0)));
        blob.add(b"STEM", Packed::encode(words.iter().map(|it| it.1)));
        blob.add(b"WOFF", Packed::encode_offsets(words.iter().map(|it| it.2.len() as u64)));
        blob.add(b"WSET", words.iter().flat_map(|it| it.2).copied().collect::<Vec<u8>>());
    }
}

/// A view of the words of a stemmed index. A word is known by its rank.
#[derive(Clone)]
#[doc(alias("surface forms", "unstemmed"))]
pub struct Vocabulary {
    words: Table,
    terms: Packed,
    offsets: Packed,
    subsets: LazyBytes,
}

impl Vocabulary {
    pub(super) fn open(sections: &Sections) -> Result<Option<Self>> {
        if sections.find(b"WORD", 0).is_none() {
            return Ok(None);
        }
        let words = sections.decode(b"WORD", 0, Table::open)?;
        let count = u64::from(words.len());
        Ok(Some(Self {
            terms: sections.packed(b"STEM", 0, Some(count))?,
            offsets: sections.packed(b"WOFF", 0, Some(count + 1))?,
            subsets: sections.decode(b"WSET", 0, Some)?,
            words,
        }))
    }

    /// The words, as values.
    pub fn words(&self) -> &Table {
        &self.words
    }

    /// The rank of the term of the word of rank `word`.
    #[inline]
    pub fn term(&self, word: u32) -> u32 {
        self.terms.get(word as usize) as u32
    }

    /// The indices of the postings that have the word, ascending. Its term has `frequency` postings.
    pub fn postings(&self, word: u32, frequency: u32) -> Vec<u32> {
        let subset = self
            .subsets
            .get(self.offsets.run(word as usize, self.subsets.len()))
            .unwrap_or_default();
        if subset.is_empty() {
            return (0..frequency).collect();
        }
        if subset.len() == frequency.div_ceil(8) as usize {
            return (0..frequency)
                .filter(|&i| subset[i as usize / 8] >> (i % 8) & 1 == 1)
                .collect();
        }
        let mut next = 0u32;
        let index = |varint: &[u8]| {
            let gap = varint.iter().rfold(0, |high: u32, &byte| high << 7 | u32::from(byte & 0x7f));
            next = next.wrapping_add(gap).wrapping_add(1);
            next.wrapping_sub(1)
        };
        subset.split_inclusive(|&byte| byte < 0x80).map(index).collect()
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::{btree_set, vec};
    use proptest::prelude::*;

    use super::*;
    use crate::Version;
    use crate::sb25::FORMAT;

    proptest! {
        #[test]
        fn every_word_gets_its_postings_back(
            frequency in prop_oneof![1..20u32, 1..40_000u32],
            subsets in vec(prop_oneof![btree_set(any::<u32>(), 1..4), btree_set(any::<u32>(), 1..400)], 1..5),
        ) {
            let within = |set: &std::collections::BTreeSet<u32>| {
                let set: std::collections::BTreeSet<u32> = set.iter().map(|it| it % frequency).collect();
                Vec::from_iter(set)
            };
            let (mut writer, mut blob) = (VocabularyWriter::default(), SectionWriter::new(FORMAT, Version::FIRST));
            for (term, subset) in (0..).zip(&subsets) {
                writer.push(format!("w{}", 9 - term).into(), term, frequency as usize, &within(subset));
            }
            VocabularyWriter::finish([(&writer, subsets.len())].into_iter(), &mut blob);
            let view = Vocabulary::open(&Sections::open(FORMAT, blob.finish()).unwrap()).unwrap().unwrap();
            for (term, subset) in (0..).zip(&subsets) {
                let word = view.words().rank(&format!("w{}", 9 - term).into()).unwrap();
                prop_assert_eq!((view.term(word), view.postings(word, frequency)), (term, within(subset)));
            }
        }
    }
}
