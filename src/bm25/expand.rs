//! Finds the terms of an index that start with a prefix, or are within a few edits of a word.

use std::sync::LazyLock;

use levenshtein_automata::{DFA, Distance, LevenshteinAutomatonBuilder, SINK_STATE};
use pilesearch_formats::Value;
use pilesearch_formats::table::Table;

use crate::BM25Index;

/// The words within some edits of one word.
pub(crate) struct Neighbourhood(DFA);

impl Neighbourhood {
    /// For 1 or 2 `edits`. Swapping two characters is one.
    pub fn new(word: &str, edits: u8) -> Self {
        static BUILDERS: [LazyLock<LevenshteinAutomatonBuilder>; 2] = [
            LazyLock::new(|| LevenshteinAutomatonBuilder::new(1, true)),
            LazyLock::new(|| LevenshteinAutomatonBuilder::new(2, true)),
        ];
        Self(BUILDERS[usize::from(edits > 1)].build_dfa(word))
    }

    /// The edits that lead to `word`; or else, if no word can start as it does, how long that start is.
    fn edits(&self, word: &[u8]) -> Result<Option<u8>, usize> {
        let mut state = self.0.initial_state();
        for (i, &byte) in word.iter().enumerate() {
            state = self.0.transition(state, byte);
            if state == SINK_STATE {
                return Err(i + 1);
            }
        }
        Ok(if let Distance::Exact(edits) = self.0.distance(state) { Some(edits) } else { None })
    }
}

impl BM25Index {
    /// The terms, and the spellings of those that are too long to spell themselves.
    fn spellings(&self) -> impl Iterator<Item = &Table> {
        [self.view().terms(), self.view().long_terms()].into_iter()
    }

    pub(crate) fn terms_starting(&self, prefix: &str) -> impl Iterator<Item = Value> {
        self.spellings().flat_map(move |table| {
            let mut entries =
                table.entries(table.search(prefix.as_bytes()).unwrap_or_else(|rank| rank));
            std::iter::from_fn(move || {
                let word = entries.advance().filter(|word| word.starts_with(prefix.as_bytes()))?;
                Some(str::from_utf8(word).ok().map(Value::from))
            })
            .flatten()
        })
    }

    /// Each with its number of edits. Skips every stretch of terms that start too differently.
    pub(crate) fn terms_near(&self, neighbourhood: &Neighbourhood) -> Vec<(Value, u8)> {
        let mut found = Vec::new();
        for table in self.spellings() {
            let (mut rank, mut entries) = (0, table.entries(0));
            while let Some(word) = entries.advance() {
                rank += 1;
                match neighbourhood.edits(word) {
                    Ok(edits) => {
                        found.extend(str::from_utf8(word).ok().map(Value::from).zip(edits))
                    }
                    Err(length) => {
                        let past = [&word[..length], &[0xff]].concat();
                        let next = table.search(&past).unwrap_or_else(|rank| rank);
                        if next > rank {
                            (rank, entries) = (next, table.entries(next));
                        }
                    }
                }
            }
        }
        found
    }
}
