//! The FastScan search: a beam search that reads a node's code only when it expands the node.
//!
//! After Gou et al., 2025, "SymphonyQG: Towards Symphonious Integration of Quantization and Graph
//! for Approximate Nearest Neighbor Search". Each node keeps one-bit codes of its neighbours beside
//! it (see `quantise::fast_scan`), so expanding it gives rough distances to all of them from one
//! run of memory. These only choose the next node to expand. A node enters the beam when it is
//! expanded, with a better estimate.
//!
//! In SymphonyQG that better distance is exact, and nothing is reranked. Ours comes from the node's
//! four-bit code, and the beam is reranked as after any search. Ours also chooses each node one
//! step early, to prefetch it.

use pilesearch_formats::batches::Batches;

use super::frontier::Frontier;
use super::pool::CandidatePool;
use super::visited::VisitedSet;
use super::{BeamSearch, Width};
use crate::runtime::simd;
use crate::vector::candidate::Candidate;
use crate::vector::quantise::{DistanceEstimator, LookUpTables};

/// A core tracks only so many loads, so a node's batches are prefetched this many bytes at a time.
const PREFETCH_BYTES: usize = 512;

impl BeamSearch {
    /// The nearest of the nodes that a search from `entry_point` expands, nearest first. It
    /// ends when no rough distance is below that of the furthest of them. There are none if it was lost.
    pub fn search_fast_scan(
        &mut self,
        batches: &Batches,
        estimator: &DistanceEstimator<'_>,
        tables: &LookUpTables,
        entry_point: u32,
        width: Width,
    ) -> &[Candidate] {
        let Self { beam, visited, frontier } = self;
        beam.reset(width);
        visited.grow_to(estimator.nodes());
        frontier.reset();
        let is_found = simd::vectorised(
            #[inline(always)]
            || {
                let mut current = Some(entry_point);
                visited.extend(current.into_iter(), estimator.nodes());
                while let Some(node) = current {
                    // 1. Choose the next node before this one's neighbours are known, so that its
                    //    batches arrive during the work on them.
                    let next = visit_next(frontier, beam, visited, estimator);
                    let mut pieces =
                        next.map_or(&[][..], |node| batches.bytes(node)).chunks(PREFETCH_BYTES);
                    let mut prefetch_piece = || pieces.next().map(simd::prefetch_all).is_some();
                    prefetch_piece();

                    // 2. Estimate this node's distance from its own code.
                    let mut candidate = Candidate::new(0.0, node);
                    estimator.estimate(&[node], |estimated| candidate = estimated);

                    // 3. From that, estimate its neighbours' distances, a batch at a time.
                    for (lead, codes) in batches.of(node) {
                        prefetch_piece();
                        let distances = tables.estimate(lead, codes, candidate.distance());
                        prefetch_piece();
                        frontier.push(lead, &distances, beam.radius());
                    }
                    while prefetch_piece() {}

                    // 4. Put it in the beam. If step 1 found no node, there may be one now.
                    beam.insert_expanded(candidate);
                    if !beam.narrow(estimator) {
                        return false;
                    }
                    current = next.or_else(|| {
                        visit_next(frontier, beam, visited, estimator)
                            .inspect(|&node| simd::prefetch_all(batches.bytes(node)))
                    });
                }
                true
            },
        );
        visited.clear();
        self.found(is_found)
    }
}

/// Takes the nearest unvisited node from the frontier, marks it visited, and prefetches its code.
#[inline(always)]
fn visit_next(
    frontier: &mut Frontier,
    beam: &CandidatePool,
    visited: &mut VisitedSet,
    estimator: &DistanceEstimator<'_>,
) -> Option<u32> {
    let node =
        frontier.pop(beam.radius(), visited).filter(|&node| (node as usize) < estimator.nodes())?;
    visited.extend([node].into_iter(), estimator.nodes());
    estimator.prefetch(node);
    Some(node)
}
