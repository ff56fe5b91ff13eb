//! The SB25 encoder. Scoring is the caller's job.

use anybytes::Bytes;
use zerocopy::little_endian::{U32, U64};

use super::{FORMAT, Field, Header, Posting, Postings};
use crate::Value;
use crate::packed::Packed;
use crate::sections::SectionWriter;
use crate::table::Table;

/// Encodes a range of terms. Ranges are independent, so each can have its own thread, and where
/// they are cut leaves no trace in the blob.
pub struct TermsWriter {
    documents: u32,
    terms: Vec<Value>,
    frequencies: Vec<u32>,
    list_lengths: Vec<u32>,
    lists: Vec<u8>,
    scores: Vec<u8>,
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
            scores: Vec::new(),
        }
    }

    /// Adds the next term. Terms must ascend, and so must the documents of each.
    pub fn push(&mut self, term: Value, postings: &[Posting]) {
        let start = self.lists.len();
        Postings::encode(postings, self.documents, &mut self.lists);
        self.terms.push(term);
        self.frequencies.push(postings.len() as u32);
        self.list_lengths.push((self.lists.len() - start) as u32);
        self.scores.extend(postings.iter().flat_map(|posting| posting.score.to_le_bytes()));
    }
}

/// Assembles the blob. `keys` ascend, `lengths` has a row of fields for each of them, and `ranges`
/// are in order.
pub fn encode(
    (k1, delta): (f32, f32),
    fields: &[Field],
    keys: &[Value],
    lengths: &[u32],
    ranges: Vec<TermsWriter>,
) -> Bytes {
    let terms = ranges.iter().flat_map(|range| &range.terms);
    let frequencies = ranges.iter().flat_map(|range| &range.frequencies).map(|&n| u64::from(n));
    let list_lengths = ranges.iter().flat_map(|range| &range.list_lengths).map(|&n| u64::from(n));
    let header = Header {
        k1: k1.into(),
        delta: delta.into(),
        documents: U32::new(keys.len() as u32),
        terms: U32::new(terms.clone().count() as u32),
        postings: U64::new(frequencies.clone().sum()),
    };
    let mut blob = SectionWriter::new(FORMAT);
    blob.add_copy(b"HEAD", &header);
    blob.add_copy(b"FLDS", fields);
    blob.add(b"KEYS", Table::encode(keys.iter().map(Value::trimmed)));
    blob.add(b"TERM", Table::encode(terms.map(Value::trimmed)));
    blob.add(b"LENS", Packed::encode(lengths.iter().copied()));
    blob.add(b"FRST", Packed::encode_offsets(frequencies));
    blob.add(b"OFFS", Packed::encode_offsets(list_lengths));
    let (mut lists, scores): (Vec<Bytes>, Vec<Bytes>) =
        ranges.into_iter().map(|range| (range.lists.into(), range.scores.into())).unzip();
    lists.push(vec![0u8; 8].into());
    blob.add_pieces(b"LIST", lists);
    blob.add_pieces(b"SCOR", scores);
    blob.finish()
}
