//! A base layer that stores each undirected edge once (after Arroyuelo et al., "The Ring", 2024).
//!
//! Edges are sorted by their lower end, and a wavelet matrix holds their higher ends. Reading it
//! gives a node's higher neighbours, and selecting the node in it gives its lower ones.

use anybytes::Bytes;
use jerky::bit_vector::{Rank, Rank9SelIndex, Select};
use jerky::char_sequences::WaveletMatrix;
use jerky::{BitVector, BitVectorData, BitVectorIndex};
use pilesearch_formats::packed::Packed;
use pilesearch_formats::ring::RingBits;
use pilesearch_formats::sh25::FORMAT;

use super::beam::Graph;
use crate::Result;

pub(super) struct Ring {
    offsets: Packed,
    highers: WaveletMatrix<Rank9SelIndex>,
    /// Those of `highers`, top first, each with its number of zeros.
    levels: Vec<(BitVector<Rank9SelIndex>, usize)>,
}

impl Ring {
    /// Builds the directories for rank and select, in one pass over the bits.
    pub fn new(bits: &RingBits) -> Result<Self> {
        let level = |bytes: &Bytes| {
            let aligned =
                || Bytes::from(bytemuck::pod_collect_to_vec::<u8, u64>(bytes)).view().ok();
            let words = bytes.clone().view::<[u64]>().ok().or_else(aligned)?;
            let spare = words.last().map_or(0, |last| {
                last.unbounded_shr((bits.edges() as u32).wrapping_sub(1) % 64 + 1)
            });
            let data = BitVectorData { words, len: bits.edges(), handle: None };
            (spare == 0).then(|| BitVector::new(data.clone(), Rank9SelIndex::build(&data)))
        };
        let levels: Option<Vec<_>> = bits.levels.iter().map(level).collect();
        let levels = levels.ok_or_else(|| FORMAT.damaged("ring"))?;
        let highers = WaveletMatrix::from_layers(1 << levels.len(), levels.clone());
        let counted = |level: BitVector<_>| {
            let zeros = level.rank0(bits.edges()).unwrap_or(0);
            (level, zeros)
        };
        Ok(Self {
            offsets: bits.offsets.clone(),
            highers: highers.map_err(|_| FORMAT.damaged("ring"))?,
            levels: levels.into_iter().map(counted).collect(),
        })
    }

    /// The positions of the edges whose higher end is `node`. The matrix's own `select` would go down
    /// its levels again for each; this goes down once, and then up with all of them.
    fn positions(&self, node: u32) -> Option<Vec<usize>> {
        let is_set = |depth: usize| node >> (self.levels.len() - 1 - depth) & 1 == 1;
        let mut run = 0..self.highers.len();
        for (depth, (level, zeros)) in self.levels.iter().enumerate() {
            let below = |position| match is_set(depth) {
                true => Some(zeros + level.rank1(position)?),
                false => level.rank0(position),
            };
            run = below(run.start)?..below(run.end)?;
        }
        let mut positions: Vec<usize> = run.collect();
        for (depth, (level, zeros)) in self.levels.iter().enumerate().rev() {
            for position in &mut positions {
                *position = match is_set(depth) {
                    true => level.select1(*position - zeros)?,
                    false => level.select0(*position)?,
                };
            }
        }
        Some(positions)
    }

    /// The lower end of the edge at `position`.
    fn lower(&self, position: usize) -> u32 {
        let (mut low, mut high) = (0, self.offsets.len() - 1);
        while high - low > 1 {
            let middle = low.midpoint(high);
            (low, high) = if self.offsets.get(middle) as usize <= position {
                (middle, high)
            } else {
                (low, middle)
            };
        }
        low as u32
    }
}

impl Graph for Ring {
    fn neighbours(&self, node: u32) -> impl Iterator<Item = u32> {
        let (value, edges) = (node as usize, self.highers.len());
        let higher =
            self.offsets.run(value, edges).filter_map(|position| self.highers.access(position));
        let lower = self.positions(node).into_iter().flatten();
        higher.map(|node| node as u32).chain(lower.map(|position| self.lower(position)))
    }
}
