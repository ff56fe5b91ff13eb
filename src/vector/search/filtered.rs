//! Filtered search: the nearest neighbours among the nodes that match a filter.
//!
//! There are three strategies, and the filter's selectivity says which are worth trying:
//!
//! 1. *Post-filtering*, when many nodes match: an ordinary graph search with a wider beam, of whose
//!    candidates only the matches count.
//! 2. *Two-hop search*, when fewer do: a search that estimates only matches, and steps over a
//!    neighbour that does not match to that one's own neighbours. This is after ACORN-1 in Patel et
//!    al., 2024, "ACORN: Performant and Predicate-Agnostic Search Over Vector Embeddings and
//!    Structured Data". Ours ignores the filter in the upper layers, takes no second hop through a
//!    match, and also starts from a sample of the matches.
//! 3. *Pre-filtering*: a scan of the matches, which always gives an answer.
//!
//! The first two check their own result and give way to the next, since the matches may all lie far
//! from the query.

use super::query::{GRAPH_SEARCH_BOUND, VectorQuery, precision_check_index, scan_bound};
use super::rerank::{KnnCollector, Reranker};
use super::unfiltered::{Budget, SCANNED_PER_EF};
use crate::vector::beam::Width;
use crate::vector::candidate::Candidate;
use crate::vector::graph::{Graph, with_layer};
use crate::vector::searcher::Searcher;
use crate::{Method, Result, Step};

/// So few matches are scored in less time than it takes to quantise the query, and rerank.
const FEW: usize = 48;

/// A two-hop search costs about this many plain ones.
const TWO_HOP_COST: usize = 3;

/// With fewer than one match in this many nodes, two hops find too few to hold the graph together.
const TWO_HOP_SPARSITY: usize = 16;

/// A two-hop search also starts from this many matches, in case none is near the query.
const SEEDS: usize = 64;

/// Which nodes a search may return: the *matches*.
pub(crate) trait NodeFilter {
    /// An upper bound on the number of matches.
    fn count(&self) -> usize;

    /// Whether `node` matches. Slower than asking the [`set`](Self::set), but does not build it.
    fn admits(&self, node: u32) -> bool;

    /// All matches. The first call takes time for each of them.
    fn set(&self) -> &NodeSet;
}

/// A set of nodes, both as a list to scan and as a bitset to test.
pub(crate) struct NodeSet {
    /// Ascending.
    list: Vec<u32>,
    bits: Vec<u64>,
}

impl NodeSet {
    /// Those of `members` that are below `nodes`. They may repeat, and come in any order.
    pub fn new(nodes: usize, members: impl Iterator<Item = u32>) -> Self {
        let mut bits = vec![0u64; nodes.div_ceil(64)];
        members
            .filter(|&node| (node as usize) < nodes)
            .for_each(|node| bits[node as usize / 64] |= 1 << (node % 64));
        let mut list = Vec::new();
        for (number, mut word) in (0..).zip(bits.iter().copied()) {
            while word != 0 {
                list.push(number * 64 + word.trailing_zeros());
                word &= word - 1;
            }
        }
        Self { list, bits }
    }

    pub fn len(&self) -> usize {
        self.list.len()
    }

    #[inline(always)]
    fn contains(&self, node: u32) -> bool {
        self.bits.get(node as usize / 64).is_some_and(|word| word >> (node % 64) & 1 == 1)
    }
}

impl Searcher {
    /// Like [`knn`](Self::knn), among the nodes that `filter` admits. `k` is at least 1.
    /// Returns a step for each strategy that it tried.
    pub fn knn_filtered(
        &self,
        query: &[f32],
        k: usize,
        budget @ Budget { effort, .. }: Budget,
        filter: &dyn NodeFilter,
        collector: &mut impl KnnCollector,
    ) -> Result<Vec<Step>> {
        let (nodes, matches) = (self.nodes(), filter.count().max(1));
        if matches <= FEW {
            let (reranker, list) = (Reranker::new(self, query)?, &filter.set().list);
            reranker.score_nodes(list, collector)?;
            let (candidates, scored) = (list.len(), reranker.take_count());
            return Ok(vec![Step { method: Method::Scan, beam: 0, candidates, scored }]);
        }
        let query = VectorQuery::new(self, query)?;
        let mut steps = Vec::new();
        if let Some(ef) = self.choose_ef(effort, k) {
            let kth = precision_check_index(k);
            let beats_scan = |ef: usize| ef.saturating_mul(SCANNED_PER_EF) < matches;

            // 1. Post-filter, with a beam so wide that about `ef` of its candidates should match.
            let wide_ef = (ef as u64 * nodes as u64 / matches.min(nodes) as u64) as usize;
            if wide_ef <= TWO_HOP_COST * ef && beats_scan(wide_ef) {
                let width = self.width(budget, wide_ef, kth * wide_ef / ef, matches);
                let is_done = query.search_post_filtered(filter, width, k, collector)?;
                steps.push(query.take_step(Method::FilteredWalk, wide_ef));
                if is_done {
                    return Ok(steps);
                }
            }

            // 2. Search among the matches by two hops.
            if matches.saturating_mul(TWO_HOP_SPARSITY) >= nodes && beats_scan(TWO_HOP_COST * ef) {
                let width = self.width(budget, ef, kth, matches / TWO_HOP_COST);
                let is_done = query.search_two_hop(filter.set(), width, k, collector)?;
                steps.push(query.take_step(Method::TwoHopWalk, ef));
                if is_done {
                    return Ok(steps);
                }
            }
        }

        // 3. Scan the matches.
        query.scan(Some(&filter.set().list), k, scan_bound(effort), collector)?;
        steps.push(query.take_step(Method::Scan, 0));
        Ok(steps)
    }
}

impl VectorQuery<'_> {
    /// Returns whether the search found enough matches to be trusted. If not, it offers nothing.
    fn search_post_filtered(
        &self,
        filter: &dyn NodeFilter,
        width: Width,
        k: usize,
        collector: &mut impl KnnCollector,
    ) -> Result<bool> {
        self.search_graph(width, k, true, |candidates, estimator| {
            // The last hit must lie well inside the beam, or the search has barely looked there.
            let is_match = |candidate: &Candidate| filter.admits(candidate.node());
            let inner = &candidates[..candidates.len().min((width.ef / 2).max(2 * k) + 1)];
            let mut matches: Vec<Candidate> =
                inner.iter().copied().filter(is_match).take(k).collect();
            let is_trusted = matches.len() == k;
            if is_trusted {
                self.reranker.rerank(&matches, k, estimator, GRAPH_SEARCH_BOUND, collector)?;
                // Asking the filter costs cache misses, so the radius rules out what it can first.
                let rest = &candidates[candidates.partition_point(|it| *it <= matches[k - 1])..];
                let may_be_within =
                    estimator.may_be_within(self.reranker.radius(collector), GRAPH_SEARCH_BOUND);
                matches.clear();
                matches.extend(rest.iter().copied().filter(|it| may_be_within(it) && is_match(it)));
                self.reranker.rerank_above_floor(
                    &matches,
                    estimator,
                    GRAPH_SEARCH_BOUND,
                    collector,
                )?;
            }
            Ok(is_trusted)
        })
    }

    /// Returns whether the search filled its beam, and found its way. If not, it offers nothing.
    fn search_two_hop(
        &self,
        matches: &NodeSet,
        width: Width,
        k: usize,
        collector: &mut impl KnnCollector,
    ) -> Result<bool> {
        let (base, upper) = (self.searcher.base()?, self.searcher.graph.upper());
        let estimator = self.estimator();
        self.with_beam_search(|search| {
            // The descent may end on a node that does not match, so start from the matches around
            // it.
            let nearest = search.greedy_descent(upper.iter().rev(), &estimator, |_| {});
            let seeds = matches.list.iter().copied().step_by(matches.len().div_ceil(SEEDS).max(1));
            let (candidates, estimator) = with_layer!(base, graph => {
                let graph = TwoHopGraph { graph, matches };
                let entry_points: Vec<u32> = graph.neighbours(nearest).chain(seeds).collect();
                if entry_points.is_empty() {
                    return Ok(false);
                }
                let check_at = precision_check_index(k);
                search.search_adaptively(&graph, estimator, &entry_points, width, check_at)
            });
            let is_trusted = candidates.len() >= width.least;
            if is_trusted {
                self.reranker.rerank(candidates, k, estimator, GRAPH_SEARCH_BOUND, collector)?;
            }
            Ok(is_trusted)
        })
    }
}

/// The graph among the matches: a node leads to its neighbours that match, and through each that
/// does not (a *bridge*) to the matches among that one's neighbours.
struct TwoHopGraph<'a, G> {
    graph: &'a G,
    matches: &'a NodeSet,
}

impl<G: Graph> Graph for TwoHopGraph<'_, G> {
    #[inline(always)]
    fn neighbours(&self, node: u32) -> impl Iterator<Item = u32> {
        /// With this many matches, no more bridges are crossed. Rows are mostly nearest first, so
        /// the rest would add little.
        const ENOUGH: usize = 48;
        let mut found = [0; 2 * ENOUGH];
        let mut count = 0;
        // Without a branch: every node is written, and the next overwrites it unless it matched.
        let mut add = |count: &mut usize, node: u32| {
            found[(*count).min(found.len() - 1)] = node;
            *count += usize::from(self.matches.contains(node));
        };

        // The first hop.
        for next in self.graph.neighbours(node) {
            add(&mut count, next);
            self.graph.prefetch_offset(next);
        }

        // The second hop.
        let bridges = || self.graph.neighbours(node).filter(|&next| !self.matches.contains(next));
        bridges().for_each(|bridge| self.graph.prefetch_neighbours(bridge));
        for bridge in bridges() {
            if count >= ENOUGH {
                break;
            }
            for next in self.graph.neighbours(bridge) {
                add(&mut count, next);
            }
        }
        found.into_iter().take(count.min(2 * ENOUGH - 1))
    }

    #[inline(always)]
    fn prefetch_offset(&self, node: u32) {
        self.graph.prefetch_offset(node);
    }

    #[inline(always)]
    fn prefetch_neighbours(&self, node: u32) {
        self.graph.prefetch_neighbours(node);
    }
}
