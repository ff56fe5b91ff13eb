//! Beam search: the best-first search for nearest neighbours that building and searching share.
//!
//! This is the layer search of Malkov and Yashunin, 2018, "Efficient and Robust Approximate Nearest
//! Neighbor Search Using Hierarchical Navigable Small World Graphs". It keeps the `ef` nearest
//! nodes seen so far (the *beam*), expands the nearest of them that it has not expanded yet, and
//! ends when there is none. With `ef` = 1 it is the greedy descent through the upper layers. The
//! public API calls a beam search a *walk*.
//!
//! Ours departs from the paper in four ways:
//!
//! - Distances are estimated from quantised codes, so the result needs reranking.
//! - One sorted array takes the place of the two heaps, of candidates and of results.
//! - The beam's `width` can adapt to the query.
//! - It is pipelined. Codes are scattered over memory, and waiting for them is most of the work. So
//!   the next node is expanded while a few neighbours of the last are still being loaded, and the
//!   search may expand a node that a strict one would not.

mod fast_scan;
mod frontier;
mod pool;
mod visited;
mod width;

use std::cell::Cell;

use self::frontier::Frontier;
use self::pool::CandidatePool;
use self::visited::VisitedSet;
pub(super) use self::width::Width;
use super::candidate::{Candidate, within_mask};
use super::graph::{ENTRY_POINT, Graph};
use super::quantise::{DistanceEstimator, GROUP};
use crate::runtime::simd;

/// The codes of this many nodes are prefetched beyond the group that is being estimated.
const LOOKAHEAD: usize = 4;

/// The buffers of a beam search. They are kept from one search to the next, to spare allocations.
#[derive(Default)]
pub(super) struct BeamSearch {
    beam: CandidatePool,
    visited: VisitedSet,
    /// Used only by the FastScan search.
    frontier: Frontier,
}

impl BeamSearch {
    /// Lends this thread's buffers to `work`. A nested call gets fresh ones.
    pub fn with<R>(work: impl FnOnce(&mut Self) -> R) -> R {
        thread_local!(static SPARE: Cell<BeamSearch> = Cell::default());
        let mut search = SPARE.take();
        let result = work(&mut search);
        SPARE.set(search);
        result
    }

    /// A running count of the nodes that searches with these buffers have visited. It wraps.
    pub fn visited_count(&self) -> usize {
        self.visited.total()
    }

    /// Descends from the entry point through `layers`, top first, and returns the entry point for
    /// the layer below them. Calls `on_layer` with the nearest node found in each.
    pub fn greedy_descent<'a>(
        &mut self,
        layers: impl Iterator<Item = &'a (impl Graph + 'a)>,
        estimator: &DistanceEstimator<'_>,
        mut on_layer: impl FnMut(u32),
    ) -> u32 {
        layers.fold(ENTRY_POINT, |entry_point, layer| {
            self.search_layer(layer, estimator, &[entry_point], Width::fixed(1));
            let nearest = self.beam.candidates()[0].node();
            on_layer(nearest);
            nearest
        })
    }

    /// Like [`search_layer`](Self::search_layer), but if `estimator` proves too coarse to order the
    /// candidates around index `check_at`, searches on from them with a finer one. Returns the
    /// candidates, or none if the search was lost, and the estimator that gave them their distances.
    pub fn search_adaptively<'a>(
        &mut self,
        graph: &impl Graph,
        estimator: DistanceEstimator<'a>,
        entry_points: &[u32],
        width: Width,
        check_at: usize,
    ) -> (&[Candidate], DistanceEstimator<'a>) {
        let is_found = self.search_layer(graph, &estimator, entry_points, width);
        let found = self.beam.candidates();
        let is_too_coarse = estimator.is_too_coarse_at(found[check_at.min(found.len() - 1)]);
        let Some(finer) = estimator.finer().filter(|_| is_too_coarse) else {
            return (self.found(is_found), estimator);
        };
        let entry_points: Vec<u32> = found.iter().map(|candidate| candidate.node()).collect();
        let is_found = self.search_layer(graph, &finer, &entry_points, width);
        (self.found(is_found), finer)
    }

    fn found(&self, is_found: bool) -> &[Candidate] {
        if is_found { self.beam.candidates() } else { &[] }
    }

    /// Fills the beam by a search from `entry_points`. It has fewer than its least width only if every node
    /// that they lead to was visited. Returns false if the search was lost.
    fn search_layer(
        &mut self,
        graph: &impl Graph,
        estimator: &DistanceEstimator<'_>,
        entry_points: &[u32],
        width: Width,
    ) -> bool {
        let Self { beam, visited, .. } = self;
        beam.reset(width);
        visited.grow_to(estimator.nodes());
        visited.extend(entry_points.iter().copied(), estimator.nodes());
        let is_found = simd::vectorised(
            #[inline(always)]
            || {
                // The visited nodes, in order, are also the pipeline's queue. These count how many
                // of them have passed each stage.
                let mut prefetched = 0;
                let mut estimated = 0;
                loop {
                    // 1. Expand the nearest candidates, until enough new neighbours are queued.
                    while visited.len() - estimated < GROUP + LOOKAHEAD {
                        if !beam.narrow(estimator) {
                            return false;
                        }
                        let Some(node) = beam.next_to_expand(graph) else { break };
                        visited.extend(graph.neighbours(node), estimator.nodes());
                    }

                    // 2. Stop when nothing is queued, and so nothing was left to expand.
                    let queue = visited.in_order();
                    let group = &queue[estimated..queue.len().min(estimated + GROUP)];
                    if group.is_empty() {
                        return true;
                    }

                    // 3. Prefetch codes. A core tracks only so many loads, so just those of the next groups. But
                    //    where that takes real loads, they overlap only if they are all issued together.
                    let horizon = if simd::HAS_PREFETCH {
                        estimated + 2 * GROUP + LOOKAHEAD
                    } else {
                        usize::MAX
                    };
                    for &node in &queue[prefetched..queue.len().min(horizon)] {
                        estimator.prefetch(node);
                    }
                    prefetched = queue.len().min(horizon);

                    // 4. Estimate the group's distances, and keep those that belong in the beam.
                    let distances = estimator.of_group(group);
                    let mut near = within_mask(distances, beam.radius()) & ((1 << group.len()) - 1);
                    while near != 0 {
                        let i = near.trailing_zeros() as usize % GROUP;
                        beam.insert(Candidate::new(distances[i], group[i]), graph);
                        near &= near - 1;
                    }
                    estimated += group.len();
                }
            },
        );
        visited.clear();
        is_found
    }
}
