//! A whole build: inverts batches of documents in parallel, then scores ranges of terms in parallel.
//!
//! Neither cut shows in the result, so the bytes do not depend on the number of threads.

use pilesearch_formats::Value;
use pilesearch_formats::sb25::{self, Posting, TermsWriter};
use rayon::prelude::*;

use super::invert::{Inverted, Inverter, Occurrence};
use super::{BM25Field, BM25Index, BM25Settings};
use crate::progress::Watcher;
use crate::{Blob, Error, Result};

/// The most documents in a batch. Its vocabulary should stay within a core's cache.
const BATCH: usize = 16_384;

/// About how many ranges the terms are cut into.
const RANGES: usize = 256;

/// Builds the index of the documents with `keys`, which must ascend. `read` gives the inverter the
/// tokens of the document with the given number.
pub(crate) fn build(
    settings: BM25Settings,
    fields: &[BM25Field],
    keys: &[Value],
    watcher: &Watcher,
    read: impl Fn(usize, &mut Inverter) -> Result<()> + Sync,
) -> Result<BM25Index> {
    settings.check(fields)?;
    Error::check_limit("the number of documents", keys.len(), i32::MAX as usize)?;

    watcher.begin("analysing text", keys.len());
    let size = (keys.len() / (4 * rayon::current_num_threads())).clamp(64, BATCH);
    let invert = |start: usize| {
        let documents = start..keys.len().min(start + size);
        let mut inverter = Inverter::new(fields.len());
        for document in documents.clone() {
            inverter.begin(document as u32);
            read(document, &mut inverter)?;
        }
        watcher.advance(documents.len()).map(|()| inverter.finish())
    };
    let batches: Vec<Inverted> =
        (0..keys.len()).into_par_iter().step_by(size).map(invert).collect::<Result<_>>()?;

    let lengths: Vec<u32> = batches.iter().flat_map(|batch| &batch.lengths).copied().collect();
    let scorer = Scorer::new(settings, fields, &lengths);
    let cuts = cuts(&batches);
    watcher.begin("scoring terms", cuts.len());
    let score = |range: usize| {
        let (start, end) = (&cuts[range], cuts.get(range + 1));
        let mut pieces: Vec<_> = batches.iter().flat_map(|batch| batch.range(start, end)).collect();
        // Stable, so that each term's pieces stay in document order.
        pieces.sort_by_key(|(term, _)| *term);
        let mut writer = TermsWriter::new(keys.len() as u32);
        let mut postings = Vec::new();
        for term in pieces.chunk_by(|a, b| a.0 == b.0) {
            let documents = term.iter().flat_map(|t| t.1.chunk_by(|a, b| a.document == b.document));
            postings.clear();
            postings.extend(documents.map(|tokens| scorer.posting(tokens)));
            writer.push(term[0].0, &postings);
        }
        watcher.advance(1).map(|()| writer)
    };
    let ranges = (0..cuts.len()).into_par_iter().map(score).collect::<Result<_>>()?;
    drop(batches);

    let parameters = (settings.k1, settings.delta);
    BM25Index::from_bytes(sb25::encode(parameters, &scorer.fields, keys, &lengths, ranges))
}

/// The first term of each range.
fn cuts(batches: &[Inverted]) -> Vec<Value> {
    let terms = batches.iter().map(|batch| &batch.terms[..]).max_by_key(|terms| terms.len());
    let terms = terms.unwrap_or_default();
    let sample = terms.iter().step_by((terms.len() / RANGES).max(256)).skip(1);
    [Value::default()].into_iter().chain(sample.copied()).collect()
}

/// Works out the stored score of a posting.
struct Scorer {
    k1: f64,
    delta: f64,
    step: f64,
    fields: Vec<sb25::Field>,
    /// For each document and field, what one occurrence adds to the term's frequency.
    worths: Vec<f64>,
}

impl Scorer {
    fn new(settings: BM25Settings, fields: &[BM25Field], lengths: &[u32]) -> Self {
        let BM25Settings { k1, b, delta } = settings;
        let rows = || lengths.chunks(fields.len().max(1));
        let describe = |(i, field): (usize, &BM25Field)| {
            // Documents whose text is all in other fields would make a rare field seem very long.
            let counted = rows().filter(|row| row[i] > 0 || row.iter().all(|&length| length == 0));
            let total: u64 = rows().map(|row| u64::from(row[i])).sum();
            let average = total as f64 / counted.count().max(1) as f64;
            let (weight, b) = (field.weight.into(), field.b.unwrap_or(b).into());
            sb25::Field { weight, b, average_length: average.into() }
        };
        let fields: Vec<sb25::Field> = fields.iter().enumerate().map(describe).collect();
        let worth = |(&length, field): (&u32, &sb25::Field)| {
            let b = f64::from(field.b.get());
            let norm = 1.0 - b + b * f64::from(length) / field.average_length.get();
            f64::from(field.weight.get()) / norm
        };
        let worths = lengths.iter().zip(fields.iter().cycle()).map(worth).collect();
        let step = sb25::Header { k1: k1.into(), delta: delta.into(), ..Default::default() }.step();
        Self { k1: k1.into(), delta: delta.into(), step, fields, worths }
    }

    /// The posting for all the tokens of one term in one document.
    fn posting(&self, tokens: &[Occurrence]) -> Posting {
        let document = tokens[0].document;
        let worths = &self.worths[document as usize * self.fields.len()..];
        let frequency: f64 = tokens.iter().map(|token| worths[token.field()]).sum();
        let factor = frequency * (self.k1 + 1.0) / (frequency + self.k1) + self.delta;
        Posting { document, score: ((factor / self.step + 0.5) as u16).max(1) }
    }
}
