//! The beam: the nearest candidates that a search has found so far.

use super::Width;
use crate::vector::candidate::Candidate;
use crate::vector::graph::Graph;
use crate::vector::quantise::DistanceEstimator;

/// A search is lost once it has expanded one in this many of a beam that has reached its greatest width.
const LOST_AFTER: usize = 4;

/// Candidates in a sorted array, each flagged once it has been expanded.
#[derive(Default)]
pub(super) struct CandidatePool {
    candidates: Vec<Candidate>,
    width: Width,
    /// Only what is nearer can enter: the furthest candidate of a full pool, or the last that was dropped.
    limit: Option<Candidate>,
    /// The index of the first candidate that has not been expanded, or the length.
    first_unexpanded: usize,
}

impl CandidatePool {
    /// Empties the pool.
    pub fn reset(&mut self, width: Width) {
        self.candidates.clear();
        (self.width, self.limit, self.first_unexpanded) = (width, None, 0);
    }

    /// Nearest first.
    #[inline(always)]
    pub fn candidates(&self) -> &[Candidate] {
        &self.candidates
    }

    /// The distance beyond which no candidate can enter. It never grows.
    #[inline(always)]
    pub fn radius(&self) -> f32 {
        self.limit.map_or(f32::INFINITY, Candidate::distance)
    }

    /// Drops the candidates that lie beyond an adaptive beam's margin. Returns false if the search is lost.
    #[inline(always)]
    pub fn narrow(&mut self, estimator: &DistanceEstimator<'_>) -> bool {
        let Self { candidates, width, .. } = self;
        if candidates.len() <= width.least {
            return true;
        }
        let origin = estimator.least_distance(candidates[width.kth]);
        let near = candidates[width.kth].distance() - origin;
        while let Some(&last) = candidates.last()
            && candidates.len() > width.least
            && !width.keeps(candidates.len(), last.distance() - origin, near)
        {
            self.limit = candidates.pop();
        }
        self.first_unexpanded = self.first_unexpanded.min(candidates.len());
        candidates.len() < width.most || self.first_unexpanded < width.most / LOST_AFTER
    }

    /// Adds `candidate` if it is within the limit. Prefetches from `graph` what expanding it will read.
    #[inline(always)]
    pub fn insert(&mut self, candidate: Candidate, graph: &impl Graph) {
        if self.limit.is_some_and(|limit| candidate >= limit) {
            return;
        }
        self.candidates.truncate(self.width.most - 1);
        let index = self.candidates.partition_point(|other| *other < candidate);
        self.candidates.insert(index, candidate);
        self.limit = self.candidates.get(self.width.most - 1).copied().or(self.limit);
        if index <= self.first_unexpanded {
            self.first_unexpanded = index;
            graph.prefetch_neighbours(candidate.node());
        } else {
            graph.prefetch_offset(candidate.node());
        }
    }

    /// Like [`insert`](Self::insert), for a search that expands a node before it enters.
    #[inline(always)]
    pub fn insert_expanded(&mut self, candidate: Candidate) {
        self.insert(candidate, &());
        self.first_unexpanded = self.candidates.len();
    }

    /// The nearest node that has not been expanded, which now counts as expanded. Prefetches from
    /// `graph` the neighbours of the one after it.
    #[inline(always)]
    pub fn next_to_expand(&mut self, graph: &impl Graph) -> Option<u32> {
        let nearest = self.candidates.get_mut(self.first_unexpanded)?;
        nearest.mark_expanded();
        let node = nearest.node();
        while let Some(next) = self.candidates.get(self.first_unexpanded) {
            if !next.is_expanded() {
                graph.prefetch_neighbours(next.node());
                break;
            }
            self.first_unexpanded += 1;
        }
        Some(node)
    }
}
