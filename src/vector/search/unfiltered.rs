//! Search over all nodes of a graph: the k nearest neighbours (k-NN), range search, and the choice
//! between a graph search and a scan.

use super::query::{GRAPH_SEARCH_BOUND, VectorQuery, precision_check_index, scan_bound};
use super::rerank::KnnCollector;
use crate::vector::Effort;
use crate::vector::beam::Width;
use crate::vector::searcher::Searcher;
use crate::{Method, Result, Step};

/// A graph search with a beam of `ef` takes as long as a scan of about this many times `ef` nodes.
pub(super) const SCANNED_PER_EF: usize = 32;

/// How hard one graph is searched.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Budget {
    pub(super) effort: Effort,
    /// Whether an adaptive beam may be narrower than its nominal width. By default it may not: in few
    /// dimensions without structure, every query looks easy.
    may_narrow: bool,
}

impl From<Effort> for Budget {
    fn from(effort: Effort) -> Self {
        Self { effort, may_narrow: matches!(effort, Effort::Adaptive(_)) }
    }
}

impl Searcher {
    /// Offers `collector` the nodes that may be among the `k` nearest neighbours of `query`.
    pub fn knn(
        &self,
        query: &[f32],
        k: usize,
        budget @ Budget { effort, .. }: Budget,
        collector: &mut impl KnnCollector,
    ) -> Result<Step> {
        let query = VectorQuery::new(self, query)?;
        if let Some(ef) = self.choose_ef(effort, k).filter(|_| k > 0) {
            let width = self.width(budget, ef, precision_check_index(k), self.nodes());
            let is_found = query.search_graph(width, k, true, |candidates, estimator| {
                query.reranker.rerank(candidates, k, estimator, GRAPH_SEARCH_BOUND, collector)?;
                Ok(!candidates.is_empty())
            })?;
            if is_found {
                return Ok(query.take_step(Method::Walk, ef));
            }
        }
        query.scan((k == 0).then_some(&[]), k, scan_bound(effort), collector)?;
        Ok(query.take_step(Method::Scan, 0))
    }

    /// Range search: offers `collector` the nodes that reach its floor, however many. The beam
    /// doubles until its far half lies outside the radius, or until a scan is faster.
    pub fn range_search(
        &self,
        query: &[f32],
        effort: Effort,
        collector: &mut impl KnnCollector,
    ) -> Result<()> {
        let query = VectorQuery::new(self, query)?;
        let mut next_ef = self.choose_ef(effort, 1);
        while let Some(ef) = next_ef {
            let is_done =
                query.search_graph(Width::fixed(ef), ef / 2, false, |candidates, estimator| {
                    let bound = GRAPH_SEARCH_BOUND;
                    let radius = self.transform.radius(collector.floor());
                    let may_be_within = estimator.may_be_within(radius, bound);
                    if candidates.len() == ef && may_be_within(&candidates[ef / 2]) {
                        return Ok(false);
                    }
                    query.reranker.rerank_above_floor(candidates, estimator, bound, collector)?;
                    Ok(true)
                })?;
            if is_done {
                return Ok(());
            }
            next_ef = self.unless_scan_is_faster(2 * ef);
        }
        query.scan(None, 0, scan_bound(effort), collector)
    }

    /// About how many embeddings could be scored for the cost of [`range_search`](Self::range_search). The
    /// lowest handles are a random sample, so their codes tell what share will reach `floor`.
    pub fn range_search_cost(&self, query: &[f32], floor: f32) -> Result<usize> {
        const SAMPLE: usize = 128;
        const GRAPH_SEARCH_COST: usize = 128;
        let sample: Vec<u32> = self.graph.by_rank().take(SAMPLE).collect();
        let radius = self.transform.radius(floor);
        let mut within = 0;
        VectorQuery::new(self, query)?
            .estimator()
            .estimate(&sample, |candidate| within += usize::from(candidate.distance() <= radius));
        Ok(GRAPH_SEARCH_COST + self.nodes().div_ceil(SAMPLE) * within)
    }

    /// The width of the beam, or `None` for a scan.
    pub(super) fn choose_ef(&self, effort: Effort, k: usize) -> Option<usize> {
        match effort {
            _ if !self.is_linked() => None,
            Effort::Auto => self.unless_scan_is_faster(self.settings.default_ef(k)),
            Effort::Adaptive(ef) => self.unless_scan_is_faster(ef.max(k).max(1)),
            Effort::Ef(ef) if self.nodes() > 0 => Some(ef.max(k).clamp(1, self.nodes() + 1)),
            _ => None,
        }
    }

    /// The beam of a nominal `ef` whose candidate at `kth` should be the last hit. An adaptive one gives way
    /// where a scan of `scanned` nodes is faster.
    pub(super) fn width(&self, budget: Budget, ef: usize, kth: usize, scanned: usize) -> Width {
        let adaptive =
            || Width::adaptive(ef, kth, self.nodes(), (scanned / SCANNED_PER_EF).max(2 * ef));
        match budget.effort {
            Effort::Ef(_) => Width::fixed(ef),
            _ if budget.may_narrow => adaptive(),
            _ => adaptive().never_narrower(),
        }
    }

    /// `effort`, for a graph that holds this `share` of all the vectors that are searched. A
    /// smaller graph needs a narrower beam for the same recall, and holds fewer of the hits. The
    /// beam keeps at least `least` of its usual width.
    pub fn budget_for_share(&self, effort: Effort, k: usize, share: f32, least: f32) -> Budget {
        let ef = (self.settings.default_ef(k) as f32 * share.sqrt().max(least)) as usize;
        let narrowed = if effort == Effort::Auto { Effort::Adaptive(ef) } else { effort };
        Budget { effort: narrowed, ..effort.into() }
    }

    fn unless_scan_is_faster(&self, ef: usize) -> Option<usize> {
        (ef < self.nodes() / SCANNED_PER_EF).then_some(ef)
    }
}
