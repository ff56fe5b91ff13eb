//! Index construction: inverts batches of documents in parallel, then merges them by ranges of
//! terms in parallel.
//!
//! As in single-pass indexing (Heinz and Zobel, 2003, "Efficient Single-Pass Index Construction for
//! Text Databases"), each batch has a dictionary of its own and becomes a run that is sorted by
//! term, so threads share no vocabulary. Unlike there, the runs are not compressed,
//! and the merge is partitioned by term. Neither batches nor ranges show in the result, so the
//! bytes do not depend on the number of threads.

use std::collections::BTreeSet;
use std::ops::Range;

use anybytes::Bytes;
use pilesearch_formats::Value;
use pilesearch_formats::positions::{PlacesWriter, Positions};
use pilesearch_formats::sb25::{Contents, TermsWriter};

use super::impact::ImpactScorer;
use super::invert::{Inverter, Stemmer};
use super::run::{Fragment, INDEX_STEP, Run, Slice};
use super::{BM25Field, BM25Index, BM25Settings, FieldStatistics, stems};
use crate::runtime::Reporter;
use crate::runtime::parallel::*;
use crate::runtime::{heap, sort};
use crate::store::Scratch;
use crate::{Blob, Error, Result};

/// The most documents in a batch. Its vocabulary should stay within a core's cache.
const BATCH: usize = 16_384;

/// About how many ranges the terms are cut into.
const RANGES: usize = 256;

/// From this many documents on, the memory that the runs leave is worth giving back.
const LARGE: usize = 1 << 18;

/// All that shapes an index, apart from its documents.
pub(crate) struct IndexWriter<'a> {
    pub settings: BM25Settings,
    pub fields: &'a [BM25Field],
    pub has_positions: bool,
    /// With one, the inverter is given words, and the index records them beside their terms.
    pub stemmer: Option<Stemmer<'a>>,
    /// Given a field's number and its statistics in this index, returns the statistics to take its
    /// average length from. That lets segments and shards score as one corpus.
    pub corpus_statistics: &'a (dyn Fn(usize, FieldStatistics) -> FieldStatistics + Sync),
    pub reporter: &'a Reporter,
}

impl IndexWriter<'_> {
    /// Builds the index of the documents with `keys`, which must ascend, and its positions if they
    /// are wanted. `read` begins each of the documents with the given numbers, and gives the inverter its tokens.
    pub fn build(
        &self,
        keys: &[Value],
        read: impl Fn(Range<usize>, &mut Inverter) -> Result<()> + Sync,
    ) -> Result<(BM25Index, Option<Bytes>)> {
        self.settings.check(self.fields)?;
        Error::check_limit("the number of documents", keys.len(), i32::MAX as usize)?;

        // 1. Invert each batch of documents.
        let batches = self.invert(keys.len(), read)?;
        let lengths: Vec<u32> = batches.iter().flat_map(|batch| &batch.lengths).copied().collect();
        let long_terms: BTreeSet<String> =
            batches.iter().flat_map(|batch| &batch.long_terms).cloned().collect();

        // 2. Work out the length norms, which need the average over all batches.
        let scorer =
            ImpactScorer::new(self.settings, self.fields, &lengths, self.corpus_statistics);

        // 3. For each range of terms, merge the batches, and score and encode the postings.
        let range_starts = range_starts(&batches);
        self.reporter.begin("scoring terms", range_starts.len());
        let encode = |range: usize| {
            let slice = |run: &Run| run.slice(&range_starts[range], range_starts.get(range + 1));
            let slices: Vec<Slice> = batches.iter().map(slice).collect::<Result<_>>()?;
            let fragments = slices.iter().flat_map(Slice::fragments).collect();
            self.reporter.advance(1).map(|()| self.encode_range(fragments, &scorer, keys.len()))
        };
        let encoded = (0..range_starts.len()).into_par_iter().with_max_len(1).map(encode);
        let (ranges, positions) = encoded.collect::<Result<Vec<_>>>()?.into_iter().unzip();
        let fields = scorer.into_fields();
        drop(batches);
        if keys.len() >= LARGE {
            heap::trim();
        }

        // 4. Concatenate the ranges.
        let contents = Contents {
            k1: self.settings.k1,
            delta: self.settings.delta,
            fields: &fields,
            keys,
            lengths: &lengths,
            long_terms,
            ranges,
        };
        let index = BM25Index::from_bytes(contents.encode())?;
        Ok((index, self.has_positions.then(|| Positions::encode(positions))))
    }

    fn invert(
        &self,
        documents: usize,
        read: impl Fn(Range<usize>, &mut Inverter) -> Result<()> + Sync,
    ) -> Result<Vec<Run>> {
        self.reporter.begin("analysing text", documents);
        // About four batches for each thread, to even out the load.
        let size = (documents / (4 * current_num_threads())).clamp(64, BATCH);
        let scratch = Scratch::default();
        let invert = |start: usize| {
            let batch = start..documents.min(start + size);
            let mut inverter = Inverter::new(self.fields.len(), start as u32);
            read(batch.clone(), &mut inverter)?;
            self.reporter.advance(batch.len()).map(|()| inverter.finish(self.stemmer, &scratch))
        };
        (0..documents).into_par_iter().step_by(size).with_max_len(1).map(invert).collect()
    }

    /// Encodes one range of terms. `fragments` must be in the order of their batches.
    fn encode_range(
        &self,
        mut fragments: Vec<Fragment<'_>>,
        scorer: &ImpactScorer,
        documents: usize,
    ) -> (TermsWriter, PlacesWriter) {
        // Stable, so that each term's fragments stay in document order.
        sort::by(&mut fragments, |a, b| a.term.cmp(b.term));
        let mut terms_writer = TermsWriter::new(documents as u32);
        let mut positions_writer = PlacesWriter::default();
        // These four describe the current term.
        let mut postings = Vec::new();
        let mut field_masks = Vec::new();
        let mut term_frequencies = Vec::new();
        let mut positions = Vec::new();
        for term in fragments.chunk_by_mut(|a, b| a.term == b.term) {
            let conflated = self.stemmer.and_then(|_| stems::conflate(term));
            let whole =
                conflated.as_deref().map(|occurrences| [Fragment { occurrences, ..term[0] }]);
            let by_document = whole.as_ref().map_or(&*term, |whole| whole).iter();
            let by_document = by_document
                .flat_map(|it| it.occurrences.chunk_by(|a, b| a.document() == b.document()));
            for occurrences in by_document {
                postings.push(scorer.posting(occurrences));
                if self.fields.len() > 1 {
                    field_masks.push(occurrences.iter().fold(0, |mask, it| mask | 1 << it.field()));
                }
                if self.has_positions {
                    let start = positions.len();
                    positions
                        .extend(occurrences.iter().map(|it| it.stored_position(self.fields.len())));
                    // Occurrences come field by field, but stored positions interleave the fields.
                    if self.fields.len() > 1 {
                        positions[start..].sort_unstable();
                    }
                    term_frequencies.push(occurrences.len() as u32);
                }
            }
            terms_writer.push(*term[0].term, &postings, &field_masks);
            stems::write_words(term, &postings, &mut terms_writer);
            if self.has_positions {
                positions_writer.push(&term_frequencies, &positions);
            }
            postings.clear();
            field_masks.clear();
            term_frequencies.clear();
            positions.clear();
        }
        (terms_writer, positions_writer)
    }
}

/// The first term of each range, sampled evenly from the largest vocabulary of any batch.
fn range_starts(batches: &[Run]) -> Vec<Value> {
    let terms = batches.iter().map(|batch| &batch.index[..]).max_by_key(|terms| terms.len());
    let terms = terms.unwrap_or_default();
    let sample = terms.iter().step_by((terms.len() / RANGES).max(256 / INDEX_STEP)).skip(1);
    [Value::default()].into_iter().chain(sample.copied()).collect()
}
