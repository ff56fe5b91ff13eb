//! The first half of a build: from the terms of some documents to the documents of each term.

use foldhash::HashMap;
use pilesearch_formats::Value;
use pilesearch_formats::sb25::MAX_FIELDS;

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
}

/// Collects the tokens of consecutive documents.
pub(crate) struct Inverter {
    fields: usize,
    /// Numbers terms as they come.
    numbers: HashMap<Value, u32>,
    tokens: Vec<(u32, Occurrence)>,
    lengths: Vec<u32>,
    document: u32,
}

impl Inverter {
    pub(super) fn new(fields: usize) -> Self {
        let (numbers, tokens, lengths) = Default::default();
        Self { fields, numbers, tokens, lengths, document: 0 }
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
        Inverted { terms, starts, occurrences, lengths: self.lengths }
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
