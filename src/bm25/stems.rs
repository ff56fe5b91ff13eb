//! Makes one term of the words that share a stem, and records which postings each word is in.
//!
//! A batch is inverted by its words as written, so a word is stemmed once for each batch, and not once
//! for each occurrence.

use pilesearch_formats::sb25::{Posting, TermsWriter};

use super::invert::Occurrence;
use super::run::Fragment;
use crate::runtime::sort;

/// The occurrences of all of one term's `fragments` in document order, if they are of several words.
pub(super) fn conflate(fragments: &[Fragment<'_>]) -> Option<Vec<Occurrence>> {
    fragments.iter().find(|fragment| fragment.word != fragments[0].word)?;
    let mut all = Vec::with_capacity(fragments.iter().map(|it| it.occurrences.len()).sum());
    fragments.iter().for_each(|fragment| all.extend(fragment.occurrences));
    sort::by_key(&mut all, |it: &Occurrence| (it.place(), it.is_half()));
    // Two spellings at one place, such as "dog" and "dogs" for "dog's", are one occurrence.
    all.dedup_by_key(|occurrence| occurrence.place());
    Some(all)
}

/// Gives `writer` the words of the term that it has just got with `postings`, if the index is stemmed.
pub(super) fn write_words(
    fragments: &mut [Fragment<'_>],
    postings: &[Posting],
    writer: &mut TermsWriter,
) {
    if fragments[0].word.is_none() {
        return;
    }
    sort::by_key(fragments, |fragment| fragment.word);
    let mut indices = Vec::new();
    for of_word in fragments.chunk_by(|a, b| a.word == b.word) {
        let mut index = 0;
        indices.clear();
        for occurrence in of_word.iter().flat_map(|fragment| fragment.occurrences) {
            index += gallop(&postings[index..], occurrence.document());
            indices.extend((indices.last() != Some(&(index as u32))).then_some(index as u32));
        }
        of_word[0].word.inspect(|&&word| writer.push_word(word, &indices));
    }
}

/// How many of `postings` are before `document`, in time logarithmic in that number.
fn gallop(postings: &[Posting], document: u32) -> usize {
    let mut end = 2;
    while postings.get(end).is_some_and(|posting| posting.document < document) {
        end *= 2;
    }
    postings[..end.min(postings.len())].partition_point(|posting| posting.document < document)
}
