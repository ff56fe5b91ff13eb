//! The ring encoding of a graph's layer: each undirected edge once. See `spec/SH25.md`.

use anybytes::Bytes;

use crate::Result;
use crate::lazy::LazyBytes;
use crate::packed::{Packed, width_of};
use crate::sections::{SectionWriter, Sections};

/// The sections of a ring. Reading an edge needs rank and select, which is left to the caller.
#[derive(Clone)]
pub struct RingBits {
    /// For each node, where the edges start of which it is the lower end.
    pub offsets: Packed,
    /// The levels of a wavelet matrix over the higher ends, highest bit first, as 64-bit words.
    pub levels: Vec<Bytes>,
}

impl RingBits {
    /// Adds the sections of the undirected graph that joins `i` to each of `rows[i]`.
    pub(crate) fn write<'a>(
        blob: &mut SectionWriter,
        rows: impl Iterator<Item = &'a [u32]> + Clone,
    ) {
        let nodes = rows.clone().count();
        let pairs =
            (0u32..).zip(rows).flat_map(|(a, row)| row.iter().map(move |&b| (a.min(b), a.max(b))));
        let mut edges: Vec<(u32, u32)> = pairs.collect();
        edges.sort_unstable();
        edges.dedup();
        let mut degrees = vec![0u64; nodes];
        edges.iter().for_each(|&(lower, _)| degrees[lower as usize] += 1);
        blob.add(b"LOWS", Packed::encode_offsets(degrees.into_iter()));

        // Each level of the wavelet matrix has one bit of every higher end. The next level has them
        // stably partitioned by that bit.
        let mut higher_ends: Vec<u32> = edges.into_iter().map(|(_, higher)| higher).collect();
        for bit in (0..level_count(nodes)).rev() {
            let mut level = vec![0u8; higher_ends.len().div_ceil(64) * 8];
            for (i, higher) in higher_ends.iter().enumerate() {
                level[i / 8] |= ((higher >> bit & 1) as u8) << (i % 8);
            }
            blob.add(b"WAVE", level);
            let (zeros, ones): (Vec<u32>, Vec<u32>) =
                higher_ends.iter().partition(|&higher| higher >> bit & 1 == 0);
            higher_ends = [zeros, ones].concat();
        }
    }

    /// Loads the levels, which [`open`](Self::open) does not.
    pub(crate) fn load(&self, sections: &Sections) {
        let levels = (0..self.levels.len() as u32).filter_map(|it| sections.find(b"WAVE", it));
        levels.for_each(|level| level.load(0..level.len()));
    }

    pub(crate) fn open(sections: &Sections, nodes: usize) -> Result<Self> {
        let offsets = sections.packed(b"LOWS", 0, Some(nodes as u64 + 1))?;
        let size = offsets.get(nodes).div_ceil(64) * 8;
        let level = |number| {
            let decode = |bits: LazyBytes| (bits.len() as u64 == size).then(|| bits.memory());
            sections.decode(b"WAVE", number, decode)
        };
        Ok(Self { levels: (0..level_count(nodes)).map(level).collect::<Result<_>>()?, offsets })
    }

    /// How many undirected edges there are.
    pub fn edges(&self) -> usize {
        self.offsets.get(self.offsets.len() - 1) as usize
    }
}

/// One for each bit of the greatest node number, and at least one.
fn level_count(nodes: usize) -> u32 {
    width_of(nodes.saturating_sub(1) as u64)
}
