//! The SB25 encoder. Scoring is the caller's job.

use std::collections::BTreeSet;

use anybytes::Bytes;
use zerocopy::little_endian::{U32, U64};

use super::vocabulary::VocabularyWriter;
use super::{FORMAT, Field, Header, Posting, Postings};
use crate::Value;
use crate::packed::Packed;
use crate::sections::SectionWriter;
use crate::table::Table;
use crate::version::Version;

/// Encodes a range of terms. Ranges are independent, so each can have its own thread, and where
/// they are cut leaves no trace in the blob.
pub struct TermsWriter {
    documents: u32,
    /// Each without its padding, after a byte with its length.
    terms: Vec<u8>,
    frequencies: Vec<u32>,
    list_lengths: Vec<u32>,
    lists: Vec<u8>,
    impacts: Vec<u8>,
    masks: Vec<u32>,
    vocabulary: VocabularyWriter,
}

impl TermsWriter {
    /// Starts a range, for an index of `documents` documents.
    pub fn new(documents: u32) -> Self {
        Self {
            documents,
            terms: Vec::new(),
            frequencies: Vec::new(),
            list_lengths: Vec::new(),
            lists: Vec::new(),
            impacts: Vec::new(),
            masks: Vec::new(),
            vocabulary: VocabularyWriter::default(),
        }
    }

    /// Adds the next term. Terms must ascend, and so must the documents of each. With more than one
    /// field, `masks` has a bit for each field of each posting; otherwise it is empty.
    pub fn push(&mut self, term: Value, postings: &[Posting], masks: &[u32]) {
        self.masks.extend(masks);
        let start = self.lists.len();
        Postings::encode(postings, self.documents, &mut self.lists);
        self.terms.push(term.trimmed().len() as u8);
        self.terms.extend(term.trimmed());
        self.frequencies.push(postings.len() as u32);
        self.list_lengths.push((self.lists.len() - start) as u32);
        self.impacts.extend(postings.iter().flat_map(|posting| posting.score.to_le_bytes()));
    }

    /// Adds a word whose stem is the last term, with the indices of that term's postings that have it,
    /// ascending. No word may be added twice.
    pub fn push_word(&mut self, word: Value, indices: &[u32]) {
        let frequency = *self.frequencies.last().expect("a term was pushed");
        self.vocabulary.push(word, self.frequencies.len() as u32 - 1, frequency as usize, indices);
    }

    fn terms(&self) -> impl Iterator<Item = &[u8]> {
        let mut rest = &self.terms[..];
        std::iter::from_fn(move || {
            let length = usize::from(*rest.split_off_first()?);
            rest.split_off(..length)
        })
    }
}

/// All that goes into a blob.
pub struct Contents<'a> {
    /// See [`Header`].
    pub k1: f32,
    /// See [`Header`].
    pub delta: f32,
    /// How each field was scored.
    pub fields: &'a [Field],
    /// Ascending.
    pub keys: &'a [Value],
    /// A row of fields for each key.
    pub lengths: &'a [u32],
    /// The words that terms are hashes of, as far as a table can hold them.
    pub long_terms: BTreeSet<String>,
    /// In order.
    pub ranges: Vec<TermsWriter>,
}

impl Contents<'_> {
    /// Assembles the blob.
    pub fn encode(self) -> Bytes {
        let ranges = || self.ranges.iter();
        let frequencies = ranges().flat_map(|range| &range.frequencies).map(|&n| u64::from(n));
        let list_lengths = ranges().flat_map(|range| &range.list_lengths).map(|&n| u64::from(n));
        let header = Header {
            k1: self.k1.into(),
            delta: self.delta.into(),
            documents: U32::new(self.keys.len() as u32),
            terms: U32::new(frequencies.clone().count() as u32),
            postings: U64::new(frequencies.clone().sum()),
        };
        let mut blob = SectionWriter::new(FORMAT, Version::FIRST);
        blob.add_copy(b"HEAD", &header);
        blob.add_copy(b"FLDS", self.fields);
        blob.add(b"KEYS", Table::encode(self.keys.iter().map(Value::trimmed)));
        blob.add(b"TERM", Table::encode(ranges().flat_map(TermsWriter::terms)));
        blob.add(b"LONG", Table::encode(self.long_terms.iter().map(String::as_bytes)));
        blob.add(b"LENS", Packed::encode(self.lengths.iter().copied()));
        blob.add(b"FRST", Packed::encode_offsets(frequencies));
        blob.add(b"OFFS", Packed::encode_offsets(list_lengths));
        blob.add(b"MASK", Packed::encode(ranges().flat_map(|range| &range.masks).copied()));
        VocabularyWriter::finish(
            ranges().map(|it| (&it.vocabulary, it.frequencies.len())),
            &mut blob,
        );
        let (mut lists, impacts): (Vec<Bytes>, Vec<Bytes>) =
            self.ranges.into_iter().map(|range| (range.lists.into(), range.impacts.into())).unzip();
        lists.push(vec![0u8; 8].into());
        blob.add_pieces(b"LIST", lists);
        blob.add_pieces(b"SCOR", impacts);
        blob.finish()
    }
}
