//! One query, and its two ways to find candidates: a search of the graph, and a scan of the codes.

use std::borrow::Cow;
use std::cell::Cell;

use super::rerank::{KnnCollector, Reranker};
use crate::runtime::parallel::*;
use crate::store::SparseReads;
use crate::vector::Effort;
use crate::vector::beam::{BeamSearch, Width};
use crate::vector::candidate::Candidate;
use crate::vector::graph::{ENTRY_POINT, with_layer};
use crate::vector::quantise::{DistanceEstimator, ErrorBound, LookUpTables, QuantisedQuery};
use crate::vector::searcher::Searcher;
use crate::{Method, Result, Step};

/// The error bound for reranking after a graph search, which can miss a neighbour anyway.
pub(super) const GRAPH_SEARCH_BOUND: ErrorBound = ErrorBound::Deviations(3.5);

/// The error bound for a scan. Where no proof is asked for, six deviations miss a borderline node
/// once in a billion, and are three times tighter for 384 dimensions.
pub(super) fn scan_bound(effort: Effort) -> ErrorBound {
    if effort == Effort::Exact { ErrorBound::Proven } else { ErrorBound::Deviations(6.0) }
}

/// The index of the candidate at which a search for `k` checks that its estimator is fine enough.
/// It is at least the tenth: the very nearest may be the query itself, whose distance says nothing.
pub(super) fn precision_check_index(k: usize) -> usize {
    k.max(10) - 1
}

/// A scan gives a thread this many nodes at a time.
const SCAN_CHUNK: usize = 2048;

/// A query vector, prepared for one graph.
pub(super) struct VectorQuery<'a> {
    pub searcher: &'a Searcher,
    pub reranker: Reranker<'a>,
    quantised: QuantisedQuery,
    /// The distances estimated since the last [`take_step`](Self::take_step).
    estimated: Cell<usize>,
}

impl<'a> VectorQuery<'a> {
    /// Fails if `vector` does not suit the graph's metric and dimension.
    pub fn new(searcher: &'a Searcher, vector: &[f32]) -> Result<Self> {
        let reranker = Reranker::new(searcher, vector)?;
        searcher.expect_searches();
        let transform = &searcher.transform;
        let quantised = QuantisedQuery::from_point(transform.metric, &transform.apply(vector));
        Ok(Self { searcher, reranker, quantised, estimated: Cell::new(0) })
    }

    /// The record of the work since the last call.
    pub fn take_step(&self, method: Method, ef: usize) -> Step {
        let candidates = self.estimated.take();
        Step { method, beam: ef, candidates, scored: self.reranker.take_count() }
    }

    /// The coarse estimator, with which every search starts.
    pub fn estimator(&self) -> DistanceEstimator<'_> {
        let Searcher { settings, codes, .. } = self.searcher;
        DistanceEstimator::coarse(settings.metric, codes, &self.quantised)
    }

    /// Searches the graph for the `k` nearest neighbours, with a beam of this `width`. Calls `then` with
    /// the candidates, nearest first, and the estimator that gave their distances.
    ///
    /// A fixed beam is full if the graph has that many nodes. With `allow_fast_scan` it may not be,
    /// though it still has `k`. An adaptive one is empty if the search was lost.
    pub fn search_graph<R>(
        &self,
        width: Width,
        k: usize,
        allow_fast_scan: bool,
        then: impl FnOnce(&[Candidate], DistanceEstimator<'_>) -> Result<R>,
    ) -> Result<R> {
        let searcher = self.searcher;
        let estimator = self.estimator();
        let check_at = precision_check_index(k);
        self.with_beam_search(|search| {
            // 1. Descend greedily through the upper layers.
            let upper = searcher.graph.upper().iter().rev();
            let entry_point = search.greedy_descent(upper, &estimator, |_| {});

            // 2. Search by FastScan, if the graph has the batches for it. Its rough distances make
            //    it expand two or three nodes for each that it keeps, so half the beam will do.
            if let Some(batches) = searcher.batches.as_ref().filter(|_| allow_fast_scan) {
                let width = width.halved(check_at + 1);
                let tables = LookUpTables::new(&self.quantised);
                let found =
                    search.search_fast_scan(batches, &estimator, &tables, entry_point, width);
                if found.get(check_at).is_some_and(|&it| !estimator.is_too_coarse_at(it)) {
                    return then(found, estimator);
                }
            }

            // 3. Otherwise, or if that was too coarse or found too few, search the base layer. The
            //    graph's own entry point leads to every node, so with it the beam always fills.
            let entry_points = [entry_point, ENTRY_POINT];
            let (found, estimator) = with_layer!(searcher.base()?, base => {
                search.search_adaptively(base, estimator, &entry_points, width, check_at)
            });
            then(found, estimator)
        })
    }

    /// Lends this thread's beam search to `work`, and counts the nodes that it visits.
    pub fn with_beam_search<R>(&self, work: impl FnOnce(&mut BeamSearch) -> R) -> R {
        BeamSearch::with(|search| {
            let before = search.visited_count();
            let result = work(search);
            let visited = search.visited_count().wrapping_sub(before);
            self.estimated.update(|estimated| estimated + visited);
            result
        })
    }

    /// Brute force over codes: estimates the distance to each node, or `only` to some, and reranks
    /// those that `bound` cannot rule out of a ranking of `k`.
    ///
    /// It goes in rounds that grow fourfold. All threads of a round prune by the radius that the
    /// rounds before have reached, so they share nothing while they run.
    pub fn scan(
        &self,
        only: Option<&[u32]>,
        k: usize,
        bound: ErrorBound,
        collector: &mut impl KnnCollector,
    ) -> Result<()> {
        let estimator = self.estimator();
        let count = only.map_or(self.searcher.nodes(), <[u32]>::len);
        self.estimated.update(|estimated| estimated + count);
        if count > SCAN_CHUNK {
            SparseReads::end(&self.searcher.codes.sections().lazy().memory());
        }
        let estimator = if only.is_none() { estimator.loaded() } else { estimator };
        let mut start = 0;
        while start < count {
            // 1. Estimate the distances of this round's nodes.
            let end = count.min(4 * start + 4 * SCAN_CHUNK);
            let estimate = |first: usize| {
                let chunk = first..end.min(first + SCAN_CHUNK);
                let nodes: Cow<'_, [u32]> = match only {
                    Some(only) => only[chunk].into(),
                    None => chunk.map(|node| node as u32).collect(),
                };
                let mut distances = Vec::new();
                estimator.distances(&nodes, &mut distances);
                (nodes, distances)
            };
            let firsts = (start..end).step_by(SCAN_CHUNK);
            let within = |radius, (nodes, distances): (Cow<'_, [u32]>, Vec<f32>)| {
                estimator.within(&nodes, &distances, radius, bound)
            };
            let radius = self.reranker.radius(collector);
            let chunks: Vec<_> = if radius == f32::INFINITY {
                // 2. While there is no radius, get one by scoring the nearest.
                let chunks: Vec<_> = firsts.map(estimate).collect();
                let nearest = chunks.iter().flat_map(|it| Candidate::nearest(&it.0, &it.1, k));
                let mut nearest: Vec<_> = nearest.collect();
                nearest.sort_unstable();
                nearest.truncate(k);
                self.reranker.score_all(&nearest, collector)?;
                let radius = self.reranker.radius(collector);
                let mut rest: Vec<_> = chunks.into_iter().map(|it| within(radius, it)).collect();
                rest.iter_mut().for_each(|it| it.retain(|it| Some(it) > nearest.last()));
                rest
            } else if firsts.len() > 4 && current_num_threads() > 1 {
                let firsts = (start..end).into_par_iter().step_by(SCAN_CHUNK);
                firsts.map(|first| within(radius, estimate(first))).collect()
            } else {
                firsts.map(|first| within(radius, estimate(first))).collect()
            };

            // 3. Rerank those that may be within it, which shrinks it for the next round.
            self.reranker.rerank_above_floor(&chunks.concat(), estimator, bound, collector)?;
            start = end;
        }
        Ok(())
    }
}
