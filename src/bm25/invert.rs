//! Inversion of one batch: from the terms of each document to the documents of each term.
//!
//! Instead of growing a list for each term, this gives each term a number, logs every token in one
//! flat array, and groups that by term with a counting sort. [`writer`](super::writer) merges the
//! batches.

use std::collections::BTreeSet;

use foldhash::HashMap;
use pilesearch_formats::Value;
use pilesearch_formats::sb25::MAX_FIELDS;
use pilesearch_formats::table::MAX_ENTRY;
use zerocopy::native_endian::U32;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use super::run::{Entries, Run};
use crate::runtime::sort;
use crate::store::Scratch;

/// What a token adds to its term's frequency and to its field's length.
#[derive(Clone, Copy)]
pub(crate) struct Contribution {
    /// Whether it is only half an occurrence, since the text does not spell the term quite so.
    pub is_half: bool,
    /// Whether it is another spelling of words that the length counts already.
    pub is_extra: bool,
}

impl Contribution {
    pub const WHOLE: Self = Self { is_half: false, is_extra: false };
}

/// Gives the term of a word.
pub(crate) type Stemmer<'a> = &'a (dyn Fn(&str) -> Value + Sync);

/// Where one token occurs.
#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub(super) struct Occurrence {
    /// The document times 2, plus 1 for half an occurrence.
    document_and_half: U32,
    /// The position times [`MAX_FIELDS`], plus the field.
    position_and_field: U32,
}

impl Occurrence {
    pub fn document(self) -> u32 {
        self.document_and_half.get() >> 1
    }

    pub fn is_half(self) -> bool {
        self.document_and_half.get() & 1 == 1
    }

    pub fn field(self) -> usize {
        self.position_and_field.get() as usize % MAX_FIELDS
    }

    /// The document, position and field as one number, which ascends by document.
    pub fn place(self) -> u64 {
        u64::from(self.document()) << 32 | u64::from(self.position_and_field.get())
    }

    /// `position × fields + field`, which the format of positions calls a *place*.
    pub fn stored_position(self, fields: usize) -> u32 {
        self.position_and_field.get() / MAX_FIELDS as u32 * fields as u32 + self.field() as u32
    }
}

/// The most bytes of a short term.
const MAX_SHORT_TERM: usize = 16;

/// A short term padded with zeros, as two little-endian words. Overlapping loads are several times
/// faster than a copy of unknown length.
#[inline]
fn short_key(bytes: &[u8]) -> (u64, u64) {
    let length = bytes.len() as u32;
    // 8 to 16 bytes.
    if let (Some(&low), Some(&high)) = (bytes.first_chunk(), bytes.last_chunk()) {
        return (
            u64::from_le_bytes(low),
            u64::from_le_bytes(high).unbounded_shr(8 * (16 - length)),
        );
    }
    // 4 to 7 bytes.
    if let (Some(&low), Some(&high)) = (bytes.first_chunk(), bytes.last_chunk()) {
        let [low, high] = [low, high].map(|half| u64::from(u32::from_le_bytes(half)));
        return (low | high << (8 * (length - 4)), 0);
    }
    // Up to 3 bytes: the first, the middle and the last cover them all.
    let byte = |i: u32| bytes.get(i as usize).map_or(0, |&byte| u64::from(byte) << (8 * i));
    (byte(0) | byte(length / 2) | byte(length.saturating_sub(1)), 0)
}

/// Collects the tokens of consecutive documents.
#[derive(Default)]
pub(crate) struct Inverter {
    fields: usize,
    /// `short` and `long` are the dictionary, which numbers terms as they first occur. Nearly all
    /// are short, and so hash and compare as two integers.
    short: HashMap<(u64, u64), u32>,
    long: HashMap<Value, u32>,
    /// Each token's term number and occurrence, in text order.
    tokens: Vec<(u32, Occurrence)>,
    /// A row of field lengths for each document.
    lengths: Vec<u32>,
    document: u32,
    /// The spellings of the terms whose values are hashes.
    long_terms: BTreeSet<String>,
}

impl Inverter {
    /// For the documents from number `first` on.
    pub(super) fn new(fields: usize, first: u32) -> Self {
        Self { fields, document: first.wrapping_sub(1), ..Self::default() }
    }

    /// Starts the next document.
    pub fn begin(&mut self) {
        self.document = self.document.wrapping_add(1);
        self.lengths.resize(self.lengths.len() + self.fields, 0);
    }

    /// Adds a token to the current document. Fields must come in order.
    pub fn push(&mut self, field: usize, position: u32, term: Value) {
        let number = self.number(term);
        self.record(field, position, number, Contribution::WHOLE);
    }

    fn number(&mut self, term: Value) -> u32 {
        let next = (self.short.len() + self.long.len()) as u32;
        match term.trimmed() {
            bytes if bytes.len() <= MAX_SHORT_TERM => {
                *self.short.entry(short_key(bytes)).or_insert(next)
            }
            _ => *self.long.entry(term).or_insert(next),
        }
    }

    /// Like [`push`](Self::push), but keeps the spelling of a term that its value only hashes.
    #[inline]
    pub fn push_text(&mut self, field: usize, position: u32, term: &str, adds: Contribution) {
        let is_short = term.len() <= MAX_SHORT_TERM && !term.ends_with('\0');
        if let Some(&number) =
            is_short.then(|| self.short.get(&short_key(term.as_bytes()))).flatten()
        {
            return self.record(field, position, number, adds);
        }
        if (size_of::<Value>() + 1..=MAX_ENTRY).contains(&term.len())
            && !self.long_terms.contains(term)
        {
            self.long_terms.insert(term.into());
        }
        let number = self.number(term.into());
        self.record(field, position, number, adds);
    }

    #[inline]
    fn record(&mut self, field: usize, position: u32, number: u32, adds: Contribution) {
        let position_and_field = U32::new(position.wrapping_mul(MAX_FIELDS as u32) + field as u32);
        let document_and_half = U32::new(self.document << 1 | u32::from(adds.is_half));
        self.tokens.push((number, Occurrence { document_and_half, position_and_field }));
        let row = self.lengths.len() - self.fields;
        self.lengths[row + field] += u32::from(!adds.is_extra);
    }

    /// Groups the tokens by term, with a counting sort. With a `stemmer`, what was pushed are words,
    /// and they are put in the order of their terms.
    pub(super) fn finish(self, stemmer: Option<Stemmer<'_>>, scratch: &Scratch) -> Run {
        // 1. Sort the dictionary.
        let value = |(low, high): (u64, u64)| {
            Value::padded([low, high].map(u64::to_le_bytes).as_flattened())
        };
        let short = self.short.into_iter().map(|(key, number)| (value(key), number));
        let mut terms: Vec<(Value, u32)> = short.chain(self.long).collect();
        let mut words_by_number = Vec::new();
        if let Some(stem) = stemmer {
            let long: HashMap<Value, &str> =
                self.long_terms.iter().map(|it| (it.into(), &**it)).collect();
            words_by_number.resize(terms.len(), Value::default());
            for (term, number) in &mut terms {
                words_by_number[*number as usize] = *term;
                *term = term.as_text().or_else(|| long.get(term).copied()).map_or(*term, stem);
            }
        }
        sort::unstable_by(&mut terms, Ord::cmp);
        // 2. Count each term's tokens, and turn the counts into where its occurrences start.
        let mut next_slots = vec![0; terms.len()];
        self.tokens.iter().for_each(|&(number, _)| next_slots[number as usize] += 1);
        let mut starts = Vec::with_capacity(terms.len() + 1);
        let mut end = 0;
        for &(_, number) in &terms {
            starts.push(end);
            end += std::mem::replace(&mut next_slots[number as usize], end);
        }
        starts.push(end);
        // 3. Scatter the tokens, which keeps each term's in text order.
        let mut occurrences = vec![Occurrence::default(); end];
        for (number, occurrence) in self.tokens {
            occurrences[next_slots[number as usize]] = occurrence;
            next_slots[number as usize] += 1;
        }
        let words = terms.iter().map_while(|&(_, number)| words_by_number.get(number as usize));
        let entries = Entries {
            words: words.copied().collect(),
            terms: terms.iter().map(|(term, _)| *term).collect(),
            starts: starts.into_iter().map(|start| (start as u64).into()).collect(),
            occurrences,
        };
        Run::new(entries, self.lengths, self.long_terms, scratch)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_terms_of_every_length_are_padded_as_values_are() {
        for length in 0..=MAX_SHORT_TERM {
            let bytes = &b"abcdefghijklmnop"[..length];
            let (low, high) = short_key(bytes);
            assert_eq!(
                [low.to_le_bytes(), high.to_le_bytes()].as_flattened(),
                &Value::padded(bytes).0[..MAX_SHORT_TERM]
            );
        }
    }
}
