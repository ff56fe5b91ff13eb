//! The beam search that building and searching share.

use std::cell::Cell;

use pilesearch_formats::sh25::Csr;

use super::codes::Ruler;
use crate::simd;

/// A node and its distance. Orders by distance, then by node, as one integer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Near(u64);

impl Near {
    /// Set once the walk has looked at the node's neighbours.
    const EXPANDED: u64 = 1;

    #[inline(always)]
    pub fn new(distance: f32, node: u32) -> Self {
        // Floats that are not negative order as their bits do.
        let distance = if distance > 0.0 { distance } else { 0.0 };
        Self(u64::from(distance.to_bits()) << 32 | u64::from(node) << 1)
    }

    #[inline(always)]
    pub fn distance(self) -> f32 {
        f32::from_bits((self.0 >> 32) as u32)
    }

    #[inline(always)]
    pub fn node(self) -> u32 {
        self.0 as u32 >> 1
    }
}

/// Where a walk finds a node's neighbours.
pub(super) trait Graph {
    fn neighbours(&self, node: u32) -> impl Iterator<Item = u32>;

    /// Hints that the neighbours of `node` may soon be asked for.
    fn prefetch(&self, node: u32);
}

impl Graph for Csr {
    #[inline(always)]
    fn neighbours(&self, node: u32) -> impl Iterator<Item = u32> {
        Csr::neighbours(self, node)
    }

    #[inline(always)]
    fn prefetch(&self, node: u32) {
        simd::prefetch(self.address(node));
        simd::prefetch(self.address(node).wrapping_add(48));
    }
}

/// The state of a walk, kept from one to the next so that a search allocates nothing.
#[derive(Default)]
pub(super) struct Walk {
    /// The nearest nodes so far, ascending.
    beam: Vec<Near>,
    /// A bit for each node; all clear between walks.
    seen: Vec<u64>,
    /// The nodes whose bits are set, in the order in which they were met.
    trail: Vec<u32>,
}

impl Walk {
    /// Lends this thread's walk to `work`.
    pub fn with<R>(work: impl FnOnce(&mut Self) -> R) -> R {
        thread_local!(static SPARE: Cell<Walk> = Cell::default());
        let mut walk = SPARE.take();
        let result = work(&mut walk);
        SPARE.set(walk);
        result
    }

    /// Goes greedily through `layers`, top first, and calls `reached` with where it ends in each.
    pub fn descend<'a>(
        &mut self,
        layers: impl Iterator<Item = &'a (impl Graph + 'a)>,
        ruler: &Ruler<'_>,
        mut reached: impl FnMut(u32),
    ) -> u32 {
        layers.fold(0, |entry, layer| {
            let node = self.search(layer, ruler, &[entry], 1)[0].node();
            reached(node);
            node
        })
    }

    /// The `width` nearest nodes that a walk from `entries` finds, ascending. It finds fewer only
    /// if it has met every node that can be reached.
    pub fn search(
        &mut self,
        graph: &impl Graph,
        ruler: &Ruler<'_>,
        entries: &[u32],
        width: usize,
    ) -> &[Near] {
        self.beam.clear();
        self.seen.resize(self.seen.len().max(ruler.nodes().div_ceil(64)), 0);
        simd::vectorised(
            #[inline(always)]
            || {
                let mut next = self.meet(entries.iter().copied(), graph, ruler, width);
                while let Some(near) = self.beam.get_mut(next) {
                    next += 1;
                    if near.0 & Near::EXPANDED == 0 {
                        near.0 |= Near::EXPANDED;
                        let neighbours = graph.neighbours(near.node());
                        next = next.min(self.meet(neighbours, graph, ruler, width));
                    }
                }
            },
        );
        self.trail.drain(..).for_each(|node| self.seen[node as usize / 64] = 0);
        &self.beam
    }

    /// Measures those of `nodes` that are new, and puts the near ones in the beam. Returns the first
    /// place in the beam that has changed.
    #[inline(always)]
    fn meet(
        &mut self,
        nodes: impl Iterator<Item = u32>,
        graph: &impl Graph,
        ruler: &Ruler<'_>,
        width: usize,
    ) -> usize {
        let first = self.trail.len();
        for node in nodes.filter(|&node| (node as usize) < ruler.nodes()) {
            let (word, bit) = (&mut self.seen[node as usize / 64], 1 << (node % 64));
            let is_new = *word & bit == 0;
            *word |= bit;
            // Without a branch, which would be mispredicted.
            self.trail.push(node);
            self.trail.truncate(self.trail.len() - usize::from(!is_new));
        }
        // The codes are scattered over memory. Asking for all before using any overlaps the waits.
        let new = &self.trail[first..];
        new.iter().for_each(|&node| ruler.prefetch(node));

        let mut changed = usize::MAX;
        ruler.measure(
            new,
            #[inline(always)]
            |near| {
                if self.beam.len() == width && self.beam.pop_if(|last| near < *last).is_none() {
                    return;
                }
                let place = self.beam.partition_point(|other| *other < near);
                self.beam.insert(place, near);
                graph.prefetch(near.node());
                changed = changed.min(place);
            },
        );
        changed
    }
}
