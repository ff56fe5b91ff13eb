//! Finds the entries of a dictionary that are within a few edits of a word.
//!
//! The word becomes a Levenshtein automaton (Schulz and Mihov, 2002, "Fast String Correction with
//! Levenshtein Automata"): a DFA that accepts the words within some edit distance. The source walks it in
//! step with an automaton of the dictionary. Our dictionary is a front-coded table, which is a trie laid
//! out depth first. So the DFA resumes from its state after the prefix that an entry shares, and an entry
//! that shares a dead prefix costs one comparison. After many of those, a seek goes on to the next prefix
//! that is not dead, as in Lucene's `AutomatonTermsEnum`.

use std::ops::Range;
use std::sync::LazyLock;

use levenshtein_automata::{DFA, Distance, LevenshteinAutomatonBuilder, SINK_STATE};
use pilesearch_formats::table::Table;

/// Passing over this many entries costs about as much as a seek.
const ENTRIES_PER_SEEK: u32 = 32;

/// A Levenshtein automaton, which accepts the words within some edits of one word.
pub(crate) struct LevenshteinAutomaton {
    dfa: DFA,
    /// Every accepted word is from the first of these and before the second, if they are given.
    bounds: Option<Range<String>>,
    /// Whether a word is accepted if any start of it is.
    is_prefix: bool,
}

/// The way of the automaton through the current entry.
struct Path {
    /// Each byte that was read, with the state before it.
    steps: Vec<(u32, u8)>,
    /// The state after them.
    state: u32,
}

impl LevenshteinAutomaton {
    /// For 1 or 2 `edits`. Swapping two characters is one.
    pub fn new(word: &str, edits: u8) -> Self {
        static BUILDERS: [LazyLock<LevenshteinAutomatonBuilder>; 2] = [
            LazyLock::new(|| LevenshteinAutomatonBuilder::new(1, true)),
            LazyLock::new(|| LevenshteinAutomatonBuilder::new(2, true)),
        ];
        let dfa = BUILDERS[usize::from(edits > 1)].build_dfa(word);
        Self { dfa, bounds: None, is_prefix: false }
    }

    /// Accepts only words whose first character is among `firsts`, which spares most of the dictionary.
    pub fn starting_within(self, firsts: Range<char>) -> Self {
        Self { bounds: Some(firsts.start.into()..firsts.end.into()), ..self }
    }

    /// Whether to accept the completions of each accepted word as well.
    pub fn with_completions(self, is_prefix: bool) -> Self {
        Self { is_prefix, ..self }
    }

    /// Calls `visit` with the ranks in `table` of each run of accepted words, and its edit distance.
    pub(super) fn intersect(&self, table: &Table, visit: &mut dyn FnMut(Range<u32>, u8)) {
        let ranks = |bounds: &Range<String>| {
            rank_of(table, bounds.start.as_bytes())..rank_of(table, bounds.end.as_bytes())
        };
        let Range { mut start, end } =
            self.bounds.as_ref().map_or(starting_with(table, b""), ranks);
        if table.is_remote() {
            Table::STEPS.for_each(|step| table.prefetch_ranks(start..end, step));
        }
        let mut path = Path { steps: Vec::new(), state: self.dfa.initial_state() };
        'seek: while start < end {
            let mut passed = 0;
            for (rank, shared, suffix) in table.front_coded(start).take_while(|it| it.0 < end) {
                // 1. Pass over an entry that shares a dead prefix. If that goes on for long, seek.
                if path.state == SINK_STATE && shared >= path.steps.len() && shared > 0 {
                    passed += 1;
                    if passed < ENTRIES_PER_SEEK {
                        continue;
                    }
                    let Some(target) = self.next_live_prefix(&path) else { return };
                    start = rank_of(table, &target).max(rank + 1);
                    continue 'seek;
                }
                // An entry that shares nothing is mostly a restart point, amid the same dead prefix.
                passed *= u32::from(shared == 0);
                // 2. Run the automaton on what the entry does not share.
                match self.resume(&mut path, shared, suffix) {
                    Some(edits) if rank >= start && self.is_prefix => {
                        let prefix: Vec<u8> = path.steps.iter().map(|step| step.1).collect();
                        start = starting_with(table, &prefix).end.max(rank + 1);
                        visit(rank..start, edits);
                        continue 'seek;
                    }
                    Some(edits) if rank >= start => visit(rank..rank + 1, edits),
                    _ => {}
                }
            }
            return;
        }
    }

    /// Goes back to after the `shared` bytes, and reads `suffix` until the automaton dies or accepts. If
    /// it accepts, gives the edit distance.
    #[inline]
    fn resume(&self, path: &mut Path, shared: usize, suffix: &[u8]) -> Option<u8> {
        let Path { steps, state } = path;
        // Only the completions of an accepted prefix share more than was read.
        if shared > steps.len() {
            return None;
        }
        *state = steps.get(shared).map_or(*state, |step| step.0);
        steps.truncate(shared);
        for (left, &byte) in (0..suffix.len()).rev().zip(suffix) {
            steps.push((*state, byte));
            *state = self.dfa.transition(*state, byte);
            if *state == SINK_STATE {
                break;
            }
            if (self.is_prefix || left == 0)
                && let Distance::Exact(edits) = self.dfa.distance(*state)
            {
                return Some(edits);
            }
        }
        None
    }

    /// The least prefix after the dead `path` that is not dead.
    fn next_live_prefix(&self, path: &Path) -> Option<Vec<u8>> {
        path.steps.iter().enumerate().rev().find_map(|(place, &(state, byte))| {
            let mut later = byte.checked_add(1)?..=u8::MAX;
            let live = later.find(|&byte| self.dfa.transition(state, byte) != SINK_STATE)?;
            Some(path.steps[..place].iter().map(|step| step.1).chain([live]).collect())
        })
    }
}

/// How many entries are less than `bound`.
fn rank_of(table: &Table, bound: &[u8]) -> u32 {
    table.search(bound).unwrap_or_else(|rank| rank)
}

/// The ranks of the entries that start with `prefix`. No UTF-8 has the byte 0xff, and each hash starts
/// with it.
pub(super) fn starting_with(table: &Table, prefix: &[u8]) -> Range<u32> {
    rank_of(table, prefix)..rank_of(table, &[prefix, &[0xff]].concat())
}

#[cfg(test)]
mod tests {
    use proptest::collection::btree_set;
    use proptest::prelude::*;

    use super::*;
    use crate::{BM25Builder, Value};

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(64))]

        #[test]
        fn seeking_finds_what_running_on_every_word_does(
            words in btree_set("[abé北]{1,7}", 0..3_000),
            word in "[abé北]{3,5}",
            edits in 1..=2u8,
            is_prefix: bool,
        ) {
            let mut builder = BM25Builder::new();
            builder.insert("only", &words);
            let automaton = LevenshteinAutomaton::new(&word, edits).with_completions(is_prefix);
            let is_near = |start: &str| matches!(automaton.dfa.eval(start), Distance::Exact(_));
            let is_accepted = |word: &&String| {
                is_near(word) || (is_prefix && word.char_indices().any(|(end, _)| is_near(&word[..end])))
            };
            let found = builder.build().unwrap().fuzzy_words(&automaton);
            let expected: Vec<Value> = words.iter().filter(is_accepted).map(Value::from).collect();
            prop_assert_eq!(found.into_iter().map(|it| it.0).collect::<Vec<_>>(), expected);
        }
    }
}
