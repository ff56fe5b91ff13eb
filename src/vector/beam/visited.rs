//! The visited set of a beam search.

/// A bit for each node, and a list of the nodes whose bits are set. With the list, clearing takes
/// time for the nodes visited and not for the size of the graph.
#[derive(Default)]
pub(super) struct VisitedSet {
    bits: Vec<u64>,
    /// The first `len` are the visited nodes. The rest is room to write into.
    list: Vec<u32>,
    len: usize,
    total: usize,
}

impl VisitedSet {
    /// Makes room for a graph of this many `nodes`. The set must be empty.
    pub fn grow_to(&mut self, nodes: usize) {
        // Fresh zeros, of which only the pages that get used take memory.
        if self.list.len() <= nodes {
            (self.bits, self.list) = (vec![0; nodes.div_ceil(64)], vec![0; nodes + 1]);
        }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len
    }

    /// The nodes, in the order in which they were first visited.
    #[inline(always)]
    pub fn in_order(&self) -> &[u32] {
        &self.list[..self.len]
    }

    /// The wrapping sum of the set's sizes whenever it was cleared.
    #[inline(always)]
    pub fn total(&self) -> usize {
        self.total
    }

    /// True also for a number that the set has no room for, such as that of an unused slot.
    #[inline(always)]
    pub fn contains(&self, node: u32) -> bool {
        self.bits.get(node as usize / 64).is_none_or(|word| word >> (node % 64) & 1 == 1)
    }

    /// Adds those of `nodes` that are new and below `limit`, to which the set must have grown.
    #[inline(always)]
    pub fn extend(&mut self, nodes: impl Iterator<Item = u32>, limit: usize) {
        let (bits, list) = (&mut self.bits[..], &mut self.list[..]);
        let mut len = self.len;
        for node in nodes {
            if node as usize >= limit {
                continue;
            }
            // A branch on the bit would be mispredicted. So every node is written, and the next one
            // overwrites it unless it was new.
            let word = &mut bits[node as usize / 64];
            let bit = 1 << (node % 64);
            list[len] = node;
            len += usize::from(*word & bit == 0);
            *word |= bit;
        }
        self.len = len;
    }

    pub fn clear(&mut self) {
        self.total = self.total.wrapping_add(self.len);
        let visited = &self.list[..std::mem::take(&mut self.len)];
        visited.iter().for_each(|&node| self.bits[node as usize / 64] = 0);
    }
}
