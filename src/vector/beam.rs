//! The beam search that building and searching share.

use std::cell::Cell;

use pilesearch_formats::sh25::Csr;

use super::codes::Ruler;
use crate::simd;

/// A walk asks for the codes of this many nodes beyond those that it is measuring. Codes are
/// scattered over memory, and waiting for them is most of its work.
const LOOKAHEAD: usize = 4;

/// A node and its distance. Orders by distance, then by node, as one integer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Near(i64);

impl Near {
    /// Set once the walk has looked at the node's neighbours.
    const EXPANDED: i64 = 1;

    /// Makes the bits of negative floats order as integers too. It is its own inverse.
    #[inline(always)]
    fn flip(bits: i32) -> i32 {
        bits ^ ((bits >> 31) & i32::MAX)
    }

    #[inline(always)]
    pub fn new(distance: f32, node: u32) -> Self {
        Self(i64::from(Self::flip(distance.to_bits() as i32)) << 32 | i64::from(node) << 1)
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

/// Where a walk finds a node's neighbours.
pub(super) trait Graph {
    fn neighbours(&self, node: u32) -> impl Iterator<Item = u32>;

    /// Hints that `node` has entered the beam.
    fn prepare(&self, _node: u32) {}

    /// Hints that the neighbours of `node` will probably be asked for next.
    fn prefetch(&self, _node: u32) {}
}

impl Graph for Csr {
    #[inline(always)]
    fn neighbours(&self, node: u32) -> impl Iterator<Item = u32> {
        Csr::neighbours(self, node)
    }

    #[inline(always)]
    fn prepare(&self, node: u32) {
        simd::prefetch(self.offset_address(node));
    }

    #[inline(always)]
    fn prefetch(&self, node: u32) {
        simd::prefetch(self.address(node));
        simd::prefetch(self.address(node).wrapping_add(56));
    }
}

/// The nearest nodes so far, ascending.
#[derive(Default)]
struct Beam {
    places: Vec<Near>,
    width: usize,
    /// The first place that has not been expanded, or the end.
    next: usize,
}

impl Beam {
    /// Puts `near` in its place if it is near enough.
    #[inline(always)]
    fn offer(&mut self, near: Near, graph: &impl Graph) {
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
    fn take(&mut self, graph: &impl Graph) -> Option<u32> {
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
struct Trail {
    /// A bit for each node; all clear between walks.
    seen: Vec<u64>,
    /// The first `length` are the nodes whose bits are set, in the order in which they were met.
    nodes: Vec<u32>,
    length: usize,
}

impl Trail {
    /// Appends those of `nodes` that are new and below `limit`.
    #[inline(always)]
    fn extend(&mut self, nodes: impl Iterator<Item = u32>, limit: usize) {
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

    fn clear(&mut self) {
        let met = &self.nodes[..std::mem::take(&mut self.length)];
        met.iter().for_each(|&node| self.seen[node as usize / 64] = 0);
    }
}

/// The state of a walk, kept from one to the next so that a search allocates nothing.
#[derive(Default)]
pub(super) struct Walk {
    beam: Beam,
    trail: Trail,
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

    /// Like [`search`](Self::search), but if `ruler` proves too coarse for the distances around
    /// `rank`, goes on with a finer one. Also returns the ruler that measured the result.
    pub fn focus<'a>(
        &mut self,
        graph: &impl Graph,
        ruler: Ruler<'a>,
        entries: &[u32],
        width: usize,
        rank: usize,
    ) -> (&[Near], Ruler<'a>) {
        let found = self.search(graph, &ruler, entries, width);
        let is_blurred = ruler.is_blurred_at(found[rank.min(found.len() - 1)]);
        let Some(finer) = ruler.finer().filter(|_| is_blurred) else {
            return (&self.beam.places, ruler);
        };
        let entries: Vec<u32> = found.iter().map(|near| near.node()).collect();
        (self.search(graph, &finer, &entries, width), finer)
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
        let Self { beam, trail } = self;
        beam.places.clear();
        (beam.width, beam.next) = (width, 0);
        trail.seen.resize(trail.seen.len().max(ruler.nodes().div_ceil(64)), 0);
        trail.extend(entries.iter().copied(), ruler.nodes());
        simd::vectorised(
            #[inline(always)]
            || {
                // The trail is also a queue: nodes are met, then asked for, then measured.
                let (mut asked, mut measured) = (0, 0);
                loop {
                    while trail.length - measured < 4 + LOOKAHEAD
                        && let Some(node) = beam.take(graph)
                    {
                        trail.extend(graph.neighbours(node), ruler.nodes());
                    }
                    let queue = &trail.nodes[..trail.length];
                    let group = &queue[measured..queue.len().min(measured + 4)];
                    if group.is_empty() {
                        break;
                    }
                    while asked < queue.len().min(measured + 4 + LOOKAHEAD) {
                        ruler.prefetch(queue[asked]);
                        asked += 1;
                    }
                    ruler.measure(
                        group,
                        #[inline(always)]
                        |near| {
                            // A core tracks only so many loads, so they are spread between offers.
                            if let Some(&node) = queue.get(asked) {
                                ruler.prefetch(node);
                                asked += 1;
                            }
                            beam.offer(near, graph);
                        },
                    );
                    measured += group.len();
                }
            },
        );
        trail.clear();
        &beam.places
    }
}
