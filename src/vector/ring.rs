//! A base layer that stores each undirected edge once (after Arroyuelo et al., "The Ring", 2024).
//!
//! Edges are sorted by their lower end, and a wavelet matrix holds their higher ends. Reading it
//! gives a node's higher neighbours, and selecting the node in it gives its lower ones.

use anybytes::Bytes;
use jerky::bit_vector::Rank9SelIndex;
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
        let highers =
            levels.and_then(|levels| WaveletMatrix::from_layers(1 << levels.len(), levels).ok());
        Ok(Self {
            offsets: bits.offsets.clone(),
            highers: highers.ok_or_else(|| FORMAT.damaged("ring"))?,
        })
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
        let count = self.highers.rank(edges, value).unwrap_or(0);
        let lower = (0..count).filter_map(move |nth| self.highers.select(nth, value));
        higher.map(|node| node as u32).chain(lower.map(|position| self.lower(position)))
    }
}
