//! What a walk remembers: its nearest nodes, and which it has met.

use super::Graph;

/// A node and its distance. Orders by distance, then by node, as one integer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::vector) struct Near(i64);

impl Near {
    /// Set once the walk has looked at the node's neighbours.
    const EXPANDED: i64 = 1;

    /// Makes the bits of negative floats order as integers too. It is its own inverse.
    #[inline(always)]
    fn flip(bits: i32) -> i32 {
        bits ^ ((bits >> 31) & i32::MAX)
    }

    /// An integer that orders as `distance` does.
    #[inline(always)]
    pub fn key(distance: f32) -> i32 {
        Self::flip(distance.to_bits() as i32)
    }

    #[inline(always)]
    pub fn new(distance: f32, node: u32) -> Self {
        Self(i64::from(Self::key(distance)) << 32 | i64::from(node) << 1)
    }

    #[inline(always)]
    pub fn distance(self) -> f32 {
        f32::from_bits(Self::flip((self.0 >> 32) as i32) as u32)
    }

    #[inline(always)]
    pub fn node(self) -> u32 {
        self.0 as u32 >> 1
    }
}

/// The nearest nodes so far, ascending.
#[derive(Default)]
pub(super) struct Beam {
    pub places: Vec<Near>,
    width: usize,
    /// The first place that has not been expanded, or the end.
    next: usize,
}

impl Beam {
    pub fn reset(&mut self, width: usize) {
        self.places.clear();
        (self.width, self.next) = (width, 0);
    }

    /// No node further than this can enter.
    #[inline(always)]
    pub fn reach(&self) -> f32 {
        self.places.get(self.width - 1).map_or(f32::INFINITY, |last| last.distance())
    }

    /// Puts `near` in its place if it is near enough.
    #[inline(always)]
    pub fn offer(&mut self, near: Near, graph: &impl Graph) {
        if self.places.len() == self.width && self.places.pop_if(|last| near < *last).is_none() {
            return;
        }
        let place = self.places.partition_point(|other| *other < near);
        self.places.insert(place, near);
        if place <= self.next {
            self.next = place;
            graph.prefetch(near.node());
        } else {
            graph.prepare(near.node());
        }
    }

    /// The nearest node that has not been expanded, which now counts as expanded.
    #[inline(always)]
    pub fn take(&mut self, graph: &impl Graph) -> Option<u32> {
        let near = self.places.get_mut(self.next)?;
        near.0 |= Near::EXPANDED;
        let node = near.node();
        while let Some(near) = self.places.get(self.next) {
            if near.0 & Near::EXPANDED == 0 {
                graph.prefetch(near.node());
                break;
            }
            self.next += 1;
        }
        Some(node)
    }
}

/// The nodes that a walk has met.
#[derive(Default)]
pub(super) struct Trail {
    /// A bit for each node; all clear between walks.
    seen: Vec<u64>,
    /// The first `length` are the nodes whose bits are set, in the order in which they were met.
    pub nodes: Vec<u32>,
    pub length: usize,
    /// The lengths of all trails before.
    pub total: usize,
}

impl Trail {
    pub fn prepare(&mut self, nodes: usize) {
        self.seen.resize(self.seen.len().max(nodes.div_ceil(64)), 0);
    }

    /// True also for what is no node.
    #[inline(always)]
    pub fn has(&self, node: u32) -> bool {
        self.seen.get(node as usize / 64).is_none_or(|word| word >> (node % 64) & 1 == 1)
    }

    /// Appends those of `nodes` that are new and below `limit`.
    #[inline(always)]
    pub fn extend(&mut self, nodes: impl Iterator<Item = u32>, limit: usize) {
        let (seen, mut length) = (&mut self.seen[..], self.length);
        for node in nodes.filter(|&node| (node as usize) < limit) {
            if length == self.nodes.len() {
                self.nodes.resize(2 * length + 1024, 0);
            }
            // Without a branch on the bit, which would be mispredicted.
            let (word, bit) = (&mut seen[node as usize / 64], 1 << (node % 64));
            self.nodes[length] = node;
            length += usize::from(*word & bit == 0);
            *word |= bit;
        }
        self.length = length;
    }

    pub fn clear(&mut self) {
        self.total = self.total.wrapping_add(self.length);
        let met = &self.nodes[..std::mem::take(&mut self.length)];
        met.iter().for_each(|&node| self.seen[node as usize / 64] = 0);
    }
}
