//! The first half of a build: from the terms of some documents to the documents of each term.

use std::collections::BTreeSet;

use foldhash::HashMap;
use pilesearch_formats::Value;
use pilesearch_formats::sb25::MAX_FIELDS;
use pilesearch_formats::table::MAX_ENTRY;

/// One token.
#[derive(Clone, Copy, Default)]
pub(super) struct Occurrence {
    pub document: u32,
    /// The position times [`MAX_FIELDS`], plus the field.
    place: u32,
}

impl Occurrence {
    pub fn field(self) -> usize {
        self.place as usize % MAX_FIELDS
    }

    /// The place as it is stored for an index of `fields` fields.
    pub fn place(self, fields: usize) -> u32 {
        self.place / MAX_FIELDS as u32 * fields as u32 + self.field() as u32
    }
}

/// Collects the tokens of consecutive documents.
pub(crate) struct Inverter {
    fields: usize,
    /// Numbers terms as they come.
    numbers: HashMap<Value, u32>,
    tokens: Vec<(u32, Occurrence)>,
    lengths: Vec<u32>,
    document: u32,
    long_terms: BTreeSet<String>,
}

impl Inverter {
    pub(super) fn new(fields: usize) -> Self {
        let (numbers, tokens, lengths, long_terms) = Default::default();
        Self { fields, numbers, tokens, lengths, document: 0, long_terms }
    }

    pub(super) fn begin(&mut self, document: u32) {
        self.document = document;
        self.lengths.resize(self.lengths.len() + self.fields, 0);
    }

    /// Adds a token to the current document. Fields must come in order.
    #[inline]
    pub fn push(&mut self, field: usize, position: u32, term: Value) {
        let next = self.numbers.len() as u32;
        let number = *self.numbers.entry(term).or_insert(next);
        let place = position.wrapping_mul(MAX_FIELDS as u32) + field as u32;
        self.tokens.push((number, Occurrence { document: self.document, place }));
        let row = self.lengths.len() - self.fields;
        self.lengths[row + field] += 1;
    }

    /// Like [`push`](Self::push), but keeps the spelling of a term that its value only hashes.
    #[inline]
    pub fn push_text(&mut self, field: usize, position: u32, term: &str) {
        if (size_of::<Value>() + 1..=MAX_ENTRY).contains(&term.len())
            && !self.long_terms.contains(term)
        {
            self.long_terms.insert(term.into());
        }
        self.push(field, position, term.into());
    }

    /// Groups the tokens by term, with a counting sort.
    pub(super) fn finish(self) -> Inverted {
        let mut terms: Vec<(Value, u32)> = self.numbers.into_iter().collect();
        terms.sort_unstable();
        let mut cursors = vec![0; terms.len()];
        self.tokens.iter().for_each(|&(number, _)| cursors[number as usize] += 1);
        let mut starts = Vec::with_capacity(terms.len() + 1);
        let mut end = 0;
        for &(_, number) in &terms {
            starts.push(end);
            end += std::mem::replace(&mut cursors[number as usize], end);
        }
        starts.push(end);
        let mut occurrences = vec![Occurrence::default(); end];
        for (number, occurrence) in self.tokens {
            occurrences[cursors[number as usize]] = occurrence;
            cursors[number as usize] += 1;
        }
        let terms = terms.iter().map(|(term, _)| *term).collect();
        Inverted { terms, starts, occurrences, lengths: self.lengths, long_terms: self.long_terms }
    }
}

/// The tokens of consecutive documents, by term.
pub(super) struct Inverted {
    /// Ascending.
    pub terms: Vec<Value>,
    starts: Vec<usize>,
    occurrences: Vec<Occurrence>,
    /// A row of field lengths for each document.
    pub lengths: Vec<u32>,
    pub long_terms: BTreeSet<String>,
}

impl Inverted {
    /// The terms from `start` up to `end`, or on to the last, each with its tokens in text order.
    pub fn range(
        &self,
        start: &Value,
        end: Option<&Value>,
    ) -> impl Iterator<Item = (Value, &[Occurrence])> {
        let rank = |bound| self.terms.partition_point(|term| term < bound);
        (rank(start)..end.map_or(self.terms.len(), rank))
            .map(|i| (self.terms[i], &self.occurrences[self.starts[i]..self.starts[i + 1]]))
    }
}
