//! The adjacency lists of a layer under construction.

use super::Graph;
use crate::runtime::simd;

/// Fills the unused end of a row.
const EMPTY_SLOT: u32 = u32::MAX;

/// A mutable layer: for each node, a row with a fixed number of slots for its neighbours.
pub(in crate::vector) struct Layer {
    row_length: usize,
    rows: Vec<u32>,
}

impl Layer {
    /// A layer without edges, with room for `row_length` neighbours a node, which is at least 1.
    pub fn new(nodes: usize, row_length: usize) -> Self {
        Self { row_length, rows: vec![EMPTY_SLOT; nodes * row_length] }
    }

    pub fn from_rows(rows: Vec<Vec<u32>>, row_length: usize) -> Self {
        let mut layer = Self::new(rows.len(), row_length);
        (0..).zip(rows).for_each(|(node, row)| layer.set_row(node, &row));
        layer
    }

    pub fn nodes(&self) -> usize {
        self.rows.len() / self.row_length
    }

    fn slots(&self, node: u32) -> &[u32] {
        &self.rows[node as usize * self.row_length..][..self.row_length]
    }

    /// The neighbours of `node`.
    pub fn row(&self, node: u32) -> &[u32] {
        let slots = self.slots(node);
        &slots[..slots.iter().filter(|&&slot| slot != EMPTY_SLOT).count()]
    }

    pub fn rows(&self) -> impl Iterator<Item = &[u32]> + Clone {
        (0..self.nodes() as u32).map(|node| self.row(node))
    }

    /// For each node, those that link to it.
    pub fn reversed(&self) -> Reversed {
        let mut ends = vec![0; self.nodes() + 1];
        self.rows().flatten().for_each(|&neighbour| ends[neighbour as usize + 1] += 1);
        let mut total = 0;
        for end in &mut ends {
            total += std::mem::replace(end, total);
        }
        // Each now holds where its node's run starts, and moves on to where it ends.
        let mut sources = vec![0; total];
        for (node, row) in (0..).zip(self.rows()) {
            for &neighbour in row {
                let end = &mut ends[neighbour as usize + 1];
                sources[*end] = node;
                *end += 1;
            }
        }
        Reversed { ends, sources }
    }

    /// Whether `node` can take another neighbour.
    pub fn has_room(&self, node: u32) -> bool {
        self.row(node).len() < self.row_length
    }

    /// Replaces the neighbours of `node`. Panics if they do not fit in a row.
    pub fn set_row(&mut self, node: u32, neighbours: &[u32]) {
        let slots = &mut self.rows[node as usize * self.row_length..][..self.row_length];
        slots[..neighbours.len()].copy_from_slice(neighbours);
        slots[neighbours.len()..].fill(EMPTY_SLOT);
    }
}

/// A layer's links, turned round.
pub(in crate::vector) struct Reversed {
    /// 0, and then where each node's run in `sources` ends.
    ends: Vec<usize>,
    sources: Vec<u32>,
}

impl Reversed {
    /// The nodes that link to `node`, ascending.
    pub fn row(&self, node: u32) -> &[u32] {
        &self.sources[self.ends[node as usize]..self.ends[node as usize + 1]]
    }
}

impl Graph for Layer {
    #[inline(always)]
    fn neighbours(&self, node: u32) -> impl Iterator<Item = u32> {
        self.row(node).iter().copied()
    }

    #[inline(always)]
    fn prefetch_neighbours(&self, node: u32) {
        simd::prefetch_all(self.slots(node));
    }
}
