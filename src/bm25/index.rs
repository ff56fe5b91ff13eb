//! The public view of an inverted index, and searches for a plain sum of terms.

use std::fmt;

use anybytes::Bytes;
use pilesearch_formats::Value;
use pilesearch_formats::sb25::Sb25;

use super::Scorer;
use super::cursor::TermCursor;
use super::max_score;
use super::weights::{self, Scale};
use crate::ranking::{OrderedScore, TopK};
use crate::store::Watch;
use crate::{Blob, BlobSource, Hash, Result};

/// A view of an SB25 blob: BM25 scores for documents named by 32-byte keys.
///
/// A document's score is the sum of its scores for the query's terms, and a term that the query
/// repeats counts as often. Every match scores above zero. Cloning is cheap.
///
/// One from a pile checks each range when it first reads it. Once it has met damage, every method that
/// returns a `Result` fails. Those that do not have a `try_` twin, or read only the header.
#[derive(Clone)]
#[doc(alias("inverted index", "IndexReader", "SegmentReader"))]
pub struct BM25Index {
    view: Sb25,
    watch: Watch,
}

impl Blob for BM25Index {
    fn from_bytes(bytes: Bytes) -> Result<Self> {
        Ok(Self { view: Sb25::open(bytes)?, watch: Watch::default() })
    }

    fn read_from(store: &dyn BlobSource, hash: Hash) -> Result<Self> {
        Self::open(store, hash, Watch::default())
    }

    fn bytes(&self) -> &Bytes {
        self.view.sections().bytes()
    }

    fn try_bytes(&self) -> Result<&Bytes> {
        let bytes = self.bytes();
        self.watch.verify().map(|()| bytes)
    }
}

impl BM25Index {
    pub(crate) fn open(store: &dyn BlobSource, hash: Hash, watch: Watch) -> Result<Self> {
        Ok(Self { view: watch.open(store, hash, Sb25::open_lazy)?, watch })
    }

    /// How many documents there are.
    pub fn len(&self) -> usize {
        self.view.keys().len() as usize
    }

    /// Whether there are no documents.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The documents' keys, ascending. They end early at damage.
    pub fn keys(&self) -> impl Iterator<Item = Value> {
        self.view.keys().values(0).take_while(|_| !self.watch.has_failed())
    }

    /// Like [`keys`](Self::keys), but checks all of them first.
    pub fn try_keys(&self) -> Result<impl Iterator<Item = Value>> {
        self.view.keys().load();
        self.watch.checked(Ok(self.view.keys().values(0)))
    }

    /// The distinct terms, ascending. They end early at damage.
    pub fn terms(&self) -> impl Iterator<Item = Value> {
        self.view.terms().values(0).take_while(|_| !self.watch.has_failed())
    }

    /// Like [`terms`](Self::terms), but checks all of them first.
    pub fn try_terms(&self) -> Result<impl Iterator<Item = Value>> {
        self.view.terms().load();
        self.watch.checked(Ok(self.view.terms().values(0)))
    }

    /// How many documents hold `term`, or 0 at damage.
    #[doc(alias("df", "doc_freq"))]
    pub fn document_frequency(&self, term: impl Into<Value>) -> usize {
        self.try_document_frequency(term).unwrap_or(0)
    }

    /// Like [`document_frequency`](Self::document_frequency), but fails at damage.
    pub fn try_document_frequency(&self, term: impl Into<Value>) -> Result<usize> {
        let rank = self.view.terms().rank(&term.into());
        self.watch.checked(Ok(rank.map_or(0, |rank| self.view.frequency(rank) as usize)))
    }

    /// The documents that hold `term`, by ascending key, each with its score for that term.
    pub fn postings(&self, term: impl Into<Value>) -> Result<Vec<(Value, f32)>> {
        let mut all = Vec::new();
        for TermCursor { mut postings, weight, .. } in self.cursors(&[term.into()])? {
            let hit = |document, score| self.hit(document, weight * u64::from(score));
            all.extend(postings.to_vec().iter().map(|p| hit(p.document, p.score)));
        }
        self.watch.checked(Ok(all))
    }

    /// The score of one document: zero if it holds none of `terms`, or is not in the index. Skips
    /// to the document in each term's postings.
    pub fn score(&self, key: impl Into<Value>, terms: &[Value]) -> Result<f32> {
        let Some(document) = self.view.keys().rank(&key.into()) else {
            return self.watch.checked(Ok(0.0));
        };
        let raw_score = self.cursors(terms)?.iter_mut().map(|term| term.raw_score(document)).sum();
        Ok(self.scale().score(raw_score))
    }

    /// The `k` best documents that hold any of `terms`, best first. Ties go to the lower key.
    ///
    /// Most postings are skipped, yet the result is exactly that of scoring them all.
    #[doc(alias("search", "MaxScore", "WAND"))]
    pub fn top_k(&self, terms: &[Value], k: usize) -> Result<Vec<(Value, f32)>> {
        let mut cursors = self.cursors(terms)?;
        let mut best = TopK::new(k, max_score::initial_threshold(&mut cursors, k, |_| true));
        max_score::search(&mut cursors, self.len() as u32, &mut best, |_, _, sum| sum);
        self.hits(best)
    }

    /// The slow twin of [`top_k`](Self::top_k), which scores every posting.
    pub fn top_k_exhaustive(&self, terms: &[Value], k: usize) -> Result<Vec<(Value, f32)>> {
        let mut accumulators = vec![0u64; self.len()];
        for TermCursor { mut postings, weight, .. } in self.cursors(terms)? {
            for posting in postings.to_vec() {
                if let Some(accumulator) = accumulators.get_mut(posting.document as usize) {
                    *accumulator = accumulator.saturating_add(weight * u64::from(posting.score));
                }
            }
        }
        let mut best = TopK::new(k, 1);
        (0..).zip(accumulators).for_each(|(document, raw_score)| best.offer(raw_score, document));
        self.hits(best)
    }

    /// The documents whose score for `terms` is at least `floor`.
    pub(crate) fn scorer(&self, terms: &[Value], floor: f32) -> Result<Scorer<'_>> {
        let min_raw_score = self.scale().min_raw_score(OrderedScore::floor(floor)?.0);
        Ok(Scorer::new(self.cursors(terms)?, self.len() as u32, min_raw_score))
    }

    pub(crate) fn view(&self) -> &Sb25 {
        &self.view
    }

    pub(crate) fn watch(&self) -> &Watch {
        &self.watch
    }

    pub(crate) fn scale(&self) -> Scale {
        Scale::new(self.view.header().step())
    }

    fn hits(&self, best: TopK<u64>) -> Result<Vec<(Value, f32)>> {
        let hits = best.into_ranked().map(|(document, raw_score)| self.hit(document, raw_score));
        self.watch.checked(Ok(hits.collect()))
    }

    fn hit(&self, document: u32, raw_score: u64) -> (Value, f32) {
        (self.view.keys().value(document), self.scale().score(raw_score))
    }

    /// A cursor for each distinct one of `terms` that the index holds, weighted by idf and repeats.
    fn cursors(&self, terms: &[Value]) -> Result<Vec<TermCursor<'_>>> {
        weights::check_query_length(terms.len())?;
        let mut ranks: Vec<u32> = terms.iter().filter_map(|t| self.view.terms().rank(t)).collect();
        ranks.sort_unstable();
        let mut cursors = Vec::with_capacity(ranks.len());
        for repeats in ranks.chunk_by(u32::eq) {
            let postings =
                self.watch.checked(self.view.postings(repeats[0]).map_err(Into::into))?;
            let weight = weights::weight(self.len() as u64, postings.frequency().into());
            cursors.push(TermCursor {
                postings,
                weight: weight * repeats.len() as u64,
                is_required: false,
            });
        }
        self.watch.checked(Ok(cursors))
    }
}

impl fmt::Debug for BM25Index {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (documents, terms) = (self.len(), self.view.terms().len());
        f.debug_struct("BM25Index").field("documents", &documents).field("terms", &terms).finish()
    }
}
