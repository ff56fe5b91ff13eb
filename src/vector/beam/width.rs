//! How wide a beam is: fixed, or adapted to the query.
//!
//! A graph search finds its way because nearer nodes lie around nearer nodes. Where the last candidate of
//! the beam is hardly further off than the `k`th, the beam covers only a thin shell beyond the hits, and a
//! hit can hide behind nodes that are just outside it. That is so where the local intrinsic dimension is
//! high, and above all for a query that is far from every node. Where it is much further off, the beam is
//! wider than it need be.
//!
//! Al-Jazzazi et al., 2025, "Distance Adaptive Beam Search for Provably Accurate Graph-Based Nearest Neighbor
//! Search", therefore end a search by that margin alone. Ours weighs it against the candidate's rank, so that a
//! width still says what a search costs on any data: a candidate is dropped once `rank × margin³` exceeds what
//! a typical query has at the nominal width. Rank and margin only grow, so it would never be wanted again.

/// The margin of a typical query, for each unit of `ln(ef / k)` and of `ln(nodes / SMALL_GRAPH)`. A larger
/// graph has longer paths on which to go astray.
const MARGIN: f32 = 0.0125;
const SMALL_GRAPH: f32 = 500.0;

/// A smaller graph gets the margin of this many nodes, since on data without structure it needs no less.
const LEAST_NODES: usize = 75_000;

/// An adaptive beam keeps at least one in this many of its nominal width.
const MOST_NARROWING: usize = 4;

#[derive(Clone, Copy, Default)]
pub(in crate::vector) struct Width {
    /// The nominal width.
    pub ef: usize,
    pub least: usize,
    pub most: usize,
    /// The index of the candidate from which margins are taken.
    pub kth: usize,
    /// The most that `rank × margin³` can be.
    limit: f32,
}

impl Width {
    /// `ef` is at least 1.
    pub fn fixed(ef: usize) -> Self {
        Self { ef, least: ef, most: ef, kth: 0, limit: f32::INFINITY }
    }

    /// About `ef` for a typical query in a graph of this many `nodes`. A search that needs `most` is *lost*.
    pub fn adaptive(ef: usize, kth: usize, nodes: usize, most: usize) -> Self {
        let (least, ranks) = ((ef / MOST_NARROWING).max(kth + 1), ef as f32 / (kth + 1) as f32);
        let size = libm::logf(nodes.max(LEAST_NODES) as f32 / SMALL_GRAPH);
        let margin = MARGIN * size * libm::logf(ranks.max(1.0));
        Self {
            ef,
            least,
            most: most.max(least + 1),
            kth,
            limit: ef as f32 * margin * margin * margin,
        }
    }

    /// This adaptive width, but at least its nominal one.
    pub fn never_narrower(self) -> Self {
        Self { least: self.least.max(self.ef), ..self }
    }

    /// About half as wide, but with room for this many `hits`.
    pub fn halved(self, hits: usize) -> Self {
        let [ef, least, most] = [self.ef, self.least, self.most].map(|it| (it / 2).max(hits));
        Self { ef, least, most, limit: self.limit / 8.0, ..self }
    }

    /// Whether to keep the candidate at `rank` and `distance`, if the `k`th is at `near`.
    #[inline(always)]
    pub fn keeps(&self, rank: usize, distance: f32, near: f32) -> bool {
        let margin = (distance - near) / near;
        // Hits that equal the query give no margin.
        if near > 0.0 {
            rank as f32 * margin * margin * margin <= self.limit
        } else {
            rank <= self.ef
        }
    }
}
