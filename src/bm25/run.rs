//! A sorted run: the tokens of consecutive documents, by term. Most of it is put aside until the merge.

use std::collections::BTreeSet;
use std::ops::Range;

use anybytes::View;
use pilesearch_formats::{Value, sb25};
use zerocopy::little_endian::U64;
use zerocopy::{FromBytes, Immutable, KnownLayout};

use super::invert::Occurrence;
use crate::Result;
use crate::store::{Kept, Scratch};

/// One in this many terms stays in memory.
pub(super) const INDEX_STEP: usize = 64;

pub(super) struct Run {
    /// The first term of each step.
    pub index: Vec<Value>,
    length: usize,
    terms: Kept,
    words: Option<Kept>,
    starts: Kept,
    occurrences: Kept,
    /// A row of field lengths for each document.
    pub lengths: Vec<u32>,
    pub long_terms: BTreeSet<String>,
}

/// What a run has for its terms.
pub(super) struct Entries {
    /// Ascending. A stem is here once for each of its words.
    pub terms: Vec<Value>,
    /// Those words, or nothing if the index is not stemmed.
    pub words: Vec<Value>,
    /// Where each term's occurrences start, and where the last one's end.
    pub starts: Vec<U64>,
    pub occurrences: Vec<Occurrence>,
}

/// The [`Entries`] of a range of terms, read back.
pub(super) struct Slice {
    terms: View<[Value]>,
    words: Option<View<[Value]>>,
    starts: View<[U64]>,
    occurrences: View<[Occurrence]>,
}

/// The occurrences in one run of one term, or in a stemmed index of one word.
#[derive(Clone, Copy)]
pub(super) struct Fragment<'a> {
    pub term: &'a Value,
    pub word: Option<&'a Value>,
    /// In text order.
    pub occurrences: &'a [Occurrence],
}

impl Run {
    pub fn new(
        entries: Entries,
        lengths: Vec<u32>,
        long_terms: BTreeSet<String>,
        scratch: &Scratch,
    ) -> Self {
        let Entries { terms, words, starts, occurrences } = entries;
        Self {
            index: terms.iter().step_by(INDEX_STEP).copied().collect(),
            length: terms.len(),
            terms: scratch.keep(terms),
            words: (!words.is_empty()).then(|| scratch.keep(words)),
            starts: scratch.keep(starts),
            occurrences: scratch.keep(occurrences),
            lengths,
            long_terms,
        }
    }

    /// The terms from `start` up to `end`, or on to the last.
    pub fn slice(&self, start: &Value, end: Option<&Value>) -> Result<Slice> {
        let rank = |terms: &[Value], bound: &Value| terms.partition_point(|term| term < bound);
        let first = rank(&self.index, start).saturating_sub(1) * INDEX_STEP;
        let last =
            end.map_or(self.length, |end| self.length.min(rank(&self.index, end) * INDEX_STEP));
        let around: View<[Value]> = read(&self.terms, first..last)?;
        let own = rank(&around, start)..end.map_or(around.len(), |end| rank(&around, end));
        let terms = view(around.bytes().slice(in_bytes::<Value>(own.clone())))?;
        let own = first + own.start..first + own.end;
        let starts: View<[U64]> = read(&self.starts, own.start..own.end + 1)?;
        let tokens = starts[0].get() as usize..starts[own.len()].get() as usize;
        let words = self.words.as_ref().map(|words| read(words, own)).transpose()?;
        Ok(Slice { terms, words, starts, occurrences: read(&self.occurrences, tokens)? })
    }
}

impl Slice {
    pub fn fragments(&self) -> impl Iterator<Item = Fragment<'_>> {
        let start = |i: usize| (self.starts[i].get() - self.starts[0].get()) as usize;
        self.terms.iter().enumerate().map(move |(i, term)| Fragment {
            term,
            word: self.words.as_ref().map(|words| &words[i]),
            occurrences: &self.occurrences[start(i)..start(i + 1)],
        })
    }
}

fn in_bytes<T>(items: Range<usize>) -> Range<usize> {
    items.start * size_of::<T>()..items.end * size_of::<T>()
}

fn read<T: FromBytes + Immutable + KnownLayout>(
    kept: &Kept,
    items: Range<usize>,
) -> Result<View<[T]>> {
    view(kept.read(in_bytes::<T>(items))?)
}

fn view<T: FromBytes + Immutable + KnownLayout>(bytes: anybytes::Bytes) -> Result<View<[T]>> {
    Ok(bytes.view().map_err(|_| sb25::FORMAT.damaged("sorted run"))?)
}
