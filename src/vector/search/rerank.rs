//! Reranking: gives candidates their exact scores, from their embeddings.
//!
//! The usual way, also called rescoring or refinement, takes a fixed multiple of `k` candidates.
//! Here the error bound decides, as in RaBitQ (Gao and Long, 2024; see `quantise::rabitq`): the
//! `k`th best score so far gives a radius, and a candidate is scored only if its true distance may
//! be within it. So coarse codes or close neighbours lead to more reranking, with nothing to tune.
//! Ours adds a stage: where codes have a second plane, that is tried before an embedding is read.

use std::cell::Cell;

use crate::Result;
use crate::ranking::{OrderedScore, TopK};
use crate::runtime::simd;
use crate::vector::AnyEmbedding;
use crate::vector::candidate::Candidate;
use crate::vector::metric::ExactScorer;
use crate::vector::quantise::{DistanceEstimator, ErrorBound};
use crate::vector::searcher::Searcher;

/// Collects the results of a search.
pub(crate) trait KnnCollector {
    /// No lower score can enter. It never falls, and is -∞ while any score can.
    fn floor(&self) -> f32;

    /// Hints that `node` will be offered.
    fn prefetch(&self, _node: u32) {}

    /// Takes a node with its exact score, which may be below the floor.
    fn collect(&mut self, score: f32, node: u32);
}

impl KnnCollector for TopK<OrderedScore> {
    fn floor(&self) -> f32 {
        self.threshold().0.0
    }

    fn collect(&mut self, score: f32, node: u32) {
        TopK::offer(self, OrderedScore(score), node);
    }
}

/// Reranks the candidates of one query.
///
/// If an embedding is missing, the others that are wanted with it are still asked for before the
/// failure is returned. A remote store can then fetch them in one round trip.
pub(super) struct Reranker<'a> {
    searcher: &'a Searcher,
    scorer: ExactScorer,
    scored: Cell<usize>,
}

impl<'a> Reranker<'a> {
    /// Fails if `query` does not suit the graph's metric and dimension.
    pub fn new(searcher: &'a Searcher, query: &[f32]) -> Result<Self> {
        let scorer =
            ExactScorer::new(searcher.settings.metric, query, searcher.settings.dimension)?;
        Ok(Self { searcher, scorer, scored: Cell::new(0) })
    }

    /// How many embeddings were scored since the last call.
    pub fn take_count(&self) -> usize {
        self.scored.take()
    }

    /// The distance beyond which nothing can reach the floor of `collector`.
    pub fn radius(&self, collector: &impl KnnCollector) -> f32 {
        self.searcher.transform.radius(collector.floor())
    }

    /// Offers `collector` those of `candidates` that may be among its best `k`. Their distances are
    /// from `estimator`, and the `k` nearest come first, in any order.
    pub fn rerank(
        &self,
        candidates: &[Candidate],
        k: usize,
        estimator: DistanceEstimator<'_>,
        bound: ErrorBound,
        collector: &mut impl KnnCollector,
    ) -> Result<()> {
        // Scoring the first `k` gives the collector a floor. If it has one already, as from another
        // segment, even they may be out.
        let has_floor = collector.floor() != f32::NEG_INFINITY;
        let first = if has_floor { 0 } else { k.min(candidates.len()) };
        self.score_all(&candidates[..first], collector)?;
        self.rerank_above_floor(&candidates[first..], estimator, bound, collector)
    }

    /// Offers `collector` those of `candidates` that may reach its floor. Their distances are from
    /// `estimator`.
    pub fn rerank_above_floor(
        &self,
        candidates: &[Candidate],
        estimator: DistanceEstimator<'_>,
        bound: ErrorBound,
        collector: &mut impl KnnCollector,
    ) -> Result<()> {
        // 1. Drop the candidates that the error bound puts outside the radius.
        let may_be_within = estimator.may_be_within(self.radius(collector), bound);
        let mut shortlist = Vec::with_capacity(64);
        for candidate in candidates {
            if may_be_within(candidate) {
                shortlist.push(*candidate);
            }
        }

        // 2. Sort the rest, by finer estimates if there are any. Scoring the nearest first shrinks
        //    the radius soonest.
        let finer = estimator.finer();
        match finer {
            Some(finer) => shortlist = finer.estimate_sorted(shortlist.iter().map(|it| it.node())),
            None => shortlist.sort_unstable(),
        }

        // 3. Score each that may still be within the radius when its turn comes.
        let mut outcome = Ok(());
        for candidate in shortlist {
            if finer.unwrap_or(estimator).may_be_within(self.radius(collector), bound)(&candidate) {
                let embedding = self.searcher.embedding(candidate.node());
                outcome =
                    outcome.and(embedding.map(|it| self.score(it, candidate.node(), collector)));
            }
        }
        outcome
    }

    pub fn score_all(
        &self,
        candidates: &[Candidate],
        collector: &mut impl KnnCollector,
    ) -> Result<()> {
        self.score_nodes(&Vec::from_iter(candidates.iter().map(|it| it.node())), collector)
    }

    /// It works in passes, so that the cache misses overlap.
    pub fn score_nodes(&self, nodes: &[u32], collector: &mut impl KnnCollector) -> Result<()> {
        nodes.iter().for_each(|&node| collector.prefetch(node));
        let embeddings = self.searcher.embeddings(nodes)?;
        embeddings.iter().for_each(|embedding| simd::prefetch(embedding.bytes().as_ptr()));
        for (i, (embedding, &node)) in embeddings.iter().zip(nodes).enumerate() {
            embeddings.get(i + 1).inspect(|next| simd::prefetch_all(next.bytes()));
            self.score(embedding, node, collector);
        }
        Ok(())
    }

    fn score(&self, embedding: &AnyEmbedding, node: u32, collector: &mut impl KnnCollector) {
        self.scored.update(|count| count + 1);
        collector.collect(self.scorer.score_embedding(embedding), node);
    }
}
