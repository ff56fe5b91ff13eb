//! Term expansion: the words of an index that start with a prefix, or are within a few edits of a
//! word. A *word* is as it was written if the index records that, and otherwise a term.

use std::ops::Range;

use pilesearch_formats::Value;
use pilesearch_formats::table::Table;

use super::levenshtein::{LevenshteinAutomaton, starting_with};
use crate::BM25Index;
use crate::ranking::TopK;

/// The entries at `ranks`, which are words.
fn words_at(table: &Table, ranks: Range<u32>) -> impl Iterator<Item = Value> {
    let mut entries = table.entries(ranks.start);
    ranks.filter_map(move |_| str::from_utf8(entries.advance()?).ok().map(Value::from))
}

impl BM25Index {
    fn dictionaries(&self) -> [&Table; 2] {
        self.view().dictionaries()
    }

    /// The term of `word`, if the index has it.
    pub(crate) fn term_of(&self, word: &Value) -> Option<Value> {
        let rank = self.dictionaries()[0].rank(word)?;
        Some(self.view().vocabulary().map_or(*word, |it| self.view().terms().value(it.term(rank))))
    }

    /// The words that start with `prefix`.
    pub(crate) fn prefix_words(&self, prefix: &str) -> impl Iterator<Item = Value> {
        let tables = self.dictionaries().into_iter();
        tables.flat_map(|table| words_at(table, starting_with(table, prefix.as_bytes())))
    }

    /// The words that the automaton accepts, each with its edit distance.
    pub(crate) fn fuzzy_words(&self, automaton: &LevenshteinAutomaton) -> Vec<(Value, u8)> {
        let mut found = Vec::new();
        for table in self.dictionaries() {
            automaton.intersect(table, &mut |ranks, edits| {
                found.extend(words_at(table, ranks).map(|word| (word, edits)));
            });
        }
        found
    }

    /// The terms of the `limit` most frequent words that start with `prefix`.
    pub(crate) fn frequent_completions(&self, prefix: &str, limit: usize) -> Vec<Value> {
        self.frequent_terms(limit, &|table, take| take(starting_with(table, prefix.as_bytes())))
    }

    /// The terms of the `limit` most frequent words that the automaton accepts.
    pub(crate) fn frequent_neighbours(
        &self,
        near: &LevenshteinAutomaton,
        limit: usize,
    ) -> Vec<Value> {
        self.frequent_terms(limit, &|table, take| {
            near.intersect(table, &mut |ranks, _| take(ranks))
        })
    }

    /// `select` gives the ranks of the wanted words in a dictionary. No word is decoded but the long
    /// ones, so even a prefix of one letter is cheap.
    fn frequent_terms(&self, limit: usize, select: &Select<'_>) -> Vec<Value> {
        let ([words, long_words], view) = (self.dictionaries(), self.view());
        let mut best = TopK::new(limit, 1u64);
        let mut offer = |word: u32| {
            let term = view.vocabulary().map_or(word, |vocabulary| vocabulary.term(word));
            best.offer(view.frequency(term).into(), term);
        };
        select(words, &mut |ranks| {
            if view.vocabulary().is_none() {
                view.prefetch_frequencies(ranks.clone());
            }
            ranks.for_each(&mut offer);
        });
        select(long_words, &mut |ranks| {
            let first = words_at(long_words, ranks).take(limit / 8);
            first.filter_map(|word| words.rank(&word)).for_each(&mut offer);
        });
        best.into_ranked().map(|(term, _)| view.terms().value(term)).collect()
    }
}

type Select<'a> = dyn Fn(&Table, &mut dyn FnMut(Range<u32>)) + 'a;
