//! The choice of how to search a graph of which only some nodes count.

use pilesearch_formats::sh25::Csr;

use super::base::{BaseLayer, with_layer};
use super::beam::{Graph, Near};
use super::search::{Search, UNLIKELY, certainty_of};
use super::searcher::SCANNED_PER_PLACE;
use super::{Effort, Ranking, Searcher};
use crate::{Method, Result, Step};

/// A two-hop walk costs about this many plain ones.
const TWO_HOP_COST: usize = 3;

/// With fewer than one match in this many nodes, two hops find too few to hold the graph together.
const TWO_HOP_SPARSITY: usize = 16;

/// A two-hop walk also starts from this many matches, in case none is near the query.
const SEEDS: usize = 64;

/// Which nodes a search may return.
pub(crate) trait NodeFilter {
    /// At most this many.
    fn count(&self) -> usize;

    /// Slower than asking the [`set`](Self::set), but needs none.
    fn admits(&self, node: u32) -> bool;

    /// Takes time for each of them when it is first asked for.
    fn set(&self) -> &NodeSet;
}

pub(crate) struct NodeSet {
    /// Ascending, and so in random order.
    list: Vec<u32>,
    bits: Vec<u64>,
}

impl NodeSet {
    /// Those of `members` that are below `nodes`.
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

    #[inline(always)]
    fn contains(&self, node: u32) -> bool {
        self.bits.get(node as usize / 64).is_some_and(|word| word >> (node % 64) & 1 == 1)
    }
}

/// The graph among the matches: a node's neighbours, and those of its neighbours that do not match
/// (after ACORN, Patel et al., 2024).
struct TwoHop<'a, G> {
    graph: &'a G,
    matches: &'a NodeSet,
}

impl<G: Graph> Graph for TwoHop<'_, G> {
    #[inline(always)]
    fn neighbours(&self, node: u32) -> impl Iterator<Item = u32> {
        /// Enough ways on. Neighbours come nearest first, so the rest would add little.
        const ENOUGH: usize = 48;
        let mut found = [0; 2 * ENOUGH];
        let mut count = 0;
        let mut add = |count: &mut usize, node: u32| {
            found[(*count).min(found.len() - 1)] = node;
            *count += usize::from(self.matches.contains(node));
        };
        for next in self.graph.neighbours(node) {
            add(&mut count, next);
            self.graph.prepare(next);
        }
        let bridges = || self.graph.neighbours(node).filter(|&next| !self.matches.contains(next));
        bridges().for_each(|bridge| self.graph.prefetch(bridge));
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
    fn prepare(&self, node: u32) {
        self.graph.prepare(node);
    }

    #[inline(always)]
    fn prefetch(&self, node: u32) {
        self.graph.prefetch(node);
    }
}

impl Searcher {
    /// Like [`nearest`](Self::nearest), among the nodes that `filter` admits.
    ///
    /// It tries the ways that are cheaper than a scan of the matches, cheapest first, and moves on
    /// when one finds too few matches to be trusted.
    pub fn nearest_among(
        &self,
        query: &[f32],
        k: usize,
        effort: Effort,
        filter: &dyn NodeFilter,
        ranking: &mut impl Ranking,
    ) -> Result<Vec<Step>> {
        let search = Search::new(self, query)?;
        let (nodes, matches) = (self.nodes(), filter.count().max(1));
        let mut steps = Vec::new();
        if let Some(beam) = self.beam(effort, k) {
            let beats_scan = |width: usize| width.saturating_mul(SCANNED_PER_PLACE) < matches;
            // A plain walk meets matches at their share of the graph, so its beam widens to match.
            let width = (beam as u64 * nodes as u64 / matches.min(nodes) as u64) as usize;
            if width <= TWO_HOP_COST * beam && beats_scan(width) {
                let is_done = search.walk((width, k), true, |found, ruler| {
                    let admitted: Vec<Near> =
                        found.iter().copied().filter(|near| filter.admits(near.node())).collect();
                    // The last hit must lie well inside the beam, or the walk has barely looked there.
                    let is_sure = admitted.get(k - 1).is_some_and(|last| {
                        found.partition_point(|near| near < last) <= (width / 2).max(2 * k)
                    });
                    is_sure
                        .then(|| search.rank(&admitted, k, (ruler, UNLIKELY), ranking))
                        .transpose()
                })?;
                steps.push(search.step(Method::FilteredWalk, width));
                if is_done.is_some() {
                    return Ok(steps);
                }
            }
            if matches.saturating_mul(TWO_HOP_SPARSITY) >= nodes && beats_scan(TWO_HOP_COST * beam)
            {
                let is_done = search.two_hop(
                    self.base()?,
                    self.graph.upper(),
                    filter.set(),
                    (beam, k),
                    ranking,
                )?;
                steps.push(search.step(Method::TwoHopWalk, beam));
                if is_done {
                    return Ok(steps);
                }
            }
        }
        let list = &filter.set().list;
        search.scan((list.len(), |i| list[i]), k, certainty_of(effort), ranking)?;
        steps.push(search.step(Method::Scan, 0));
        Ok(steps)
    }
}

impl Search<'_> {
    /// Whether the walk filled its beam. If not, it offers nothing.
    fn two_hop(
        &self,
        base: &BaseLayer,
        upper: &[Csr],
        matches: &NodeSet,
        (beam, k): (usize, usize),
        ranking: &mut impl Ranking,
    ) -> Result<bool> {
        let ruler = self.ruler();
        self.with_walk(|walk| {
            let entry = walk.descend(upper.iter().rev(), &ruler, |_| {});
            let seeds = matches.list.iter().copied().take(SEEDS);
            let (found, ruler) = with_layer!(base, graph => {
                let graph = TwoHop { graph, matches };
                let entries: Vec<u32> = graph.neighbours(entry).chain(seeds).collect();
                if entries.is_empty() {
                    return Ok(false);
                }
                walk.focus(&graph, ruler, &entries, beam, k.max(10) - 1)
            });
            let is_full = found.len() == beam;
            is_full.then(|| self.rank(found, k, (ruler, UNLIKELY), ranking)).transpose()?;
            Ok(is_full)
        })
    }
}
