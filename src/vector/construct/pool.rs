//! A node's candidates for neighbours: the nearest of all that it met, and the nearest of each cluster.

use super::partition::MAX_CLUSTER;
use crate::runtime::simd;
use crate::vector::candidate::{Candidate, sort_key};

/// The order of the offers does not matter.
#[derive(Clone)]
pub(super) struct Pool {
    size: usize,
    /// At least the `size` nearest, in no order.
    nearest: Vec<Candidate>,
    /// Nothing further off is among those.
    radius: f32,
    firsts: Vec<u32>,
}

impl Pool {
    pub fn new(size: usize) -> Self {
        Self { size, nearest: Vec::new(), radius: f32::INFINITY, firsts: Vec::new() }
    }

    pub fn offer(&mut self, cluster: &[u32], distances: &[f32]) {
        // With the place in its low bits, the least key also says where it is.
        let key =
            |(place, &distance): (i32, &f32)| sort_key(distance) & -(MAX_CLUSTER as i32) | place;
        let least = simd::vectorised(
            #[inline(always)]
            || {
                distances
                    .iter()
                    .enumerate()
                    .map(|(i, it)| key((i as i32, it)))
                    .fold(i32::MAX, i32::min)
            },
        );
        self.firsts.push(cluster[least as usize % MAX_CLUSTER]);
        if least & -(MAX_CLUSTER as i32) <= sort_key(self.radius) {
            Candidate::push_within(cluster, distances, self.radius, &mut self.nearest);
        }
        if self.nearest.len() >= 2 * self.size {
            self.furthest();
        }
    }

    /// Drops all but the `size` nearest, and gives the last of them if there are that many.
    pub fn furthest(&mut self) -> Option<Candidate> {
        let last = self.size - 1;
        let furthest =
            (last < self.nearest.len()).then(|| *self.nearest.select_nth_unstable(last).1)?;
        self.nearest.truncate(self.size);
        self.radius = furthest.distance();
        Some(furthest)
    }

    pub fn into_nodes(mut self) -> impl Iterator<Item = u32> {
        self.furthest();
        self.nearest.into_iter().map(Candidate::node).chain(self.firsts)
    }
}
