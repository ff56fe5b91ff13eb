//! SH25: an HNSW graph over embedding handles. See `spec/SH25.md`.

use anybytes::{Bytes, View};
use zerocopy::little_endian::U32;

use crate::packed::Packed;
use crate::sections::{Format, SectionWriter, Sections};
use crate::{Hash, Result, layout};

/// The magic and version.
pub const FORMAT: Format = Format::new(b"SH25", 1);

/// The most nodes that a graph can have.
pub const MAX_NODES: u32 = i32::MAX as u32;

layout! {
    /// The `HEAD` section.
    pub struct Header {
        /// The codes blob that a walk reads.
        pub codes: Hash,
        /// How many elements an embedding has.
        pub dimension: U32,
        /// How many nodes there are.
        pub nodes: U32,
        /// The most neighbours of a node in an upper layer.
        pub m: U32,
        /// The most neighbours of a node in the base layer.
        pub m0: U32,
        /// The width of the beam that built the graph.
        pub construction_beam: U32,
        /// 0 for cosine, 1 for L2, 2 for the dot product.
        pub metric: u8,
        /// How many layers there are.
        pub layers: u8,
        /// Zero.
        pub reserved: [u8; 2],
    }
}

/// Each node's neighbours in one layer, as compressed sparse rows.
#[derive(Clone)]
pub struct Csr {
    offsets: Packed,
    neighbours: Packed,
}

impl Csr {
    /// Adds the two sections of the graph whose node `i` has the neighbours `rows[i]`.
    pub(crate) fn write<'a>(
        blob: &mut SectionWriter,
        rows: impl Iterator<Item = &'a [u32]> + Clone,
    ) {
        blob.add(b"OFFS", Packed::encode_offsets(rows.clone().map(|row| row.len() as u64)));
        blob.add(b"EDGE", Packed::encode(rows.flatten().copied()));
    }

    pub(crate) fn open(sections: &Sections, number: u32) -> Result<Self> {
        let offsets = sections.packed(b"OFFS", number, None)?;
        sections.format().check(!offsets.is_empty(), "offsets")?;
        let neighbours = sections.packed(b"EDGE", number, Some(offsets.get(offsets.len() - 1)))?;
        Ok(Self { offsets, neighbours })
    }

    /// The layer holds the nodes below this number.
    pub fn nodes(&self) -> usize {
        self.offsets.len() - 1
    }

    /// How many directed edges there are.
    pub fn edges(&self) -> usize {
        self.neighbours.len()
    }

    /// The neighbours of `node`. In a damaged blob they need not be nodes.
    #[inline(always)]
    pub fn neighbours(&self, node: u32) -> impl ExactSizeIterator<Item = u32> + Clone {
        let row = self.offsets.run(node as usize, self.neighbours.len());
        self.neighbours.slice(row).map(|neighbour| neighbour as u32)
    }

    /// Where the offset of `node` lies, for prefetching.
    #[inline(always)]
    pub fn offset_address(&self, node: u32) -> *const u8 {
        self.offsets.address(node as usize)
    }

    /// Where the neighbours of `node` lie, for prefetching.
    #[inline(always)]
    pub fn address(&self, node: u32) -> *const u8 {
        self.neighbours.address(self.offsets.get(node as usize) as usize)
    }
}

/// A view of an SH25 blob. Nodes are numbered by the rank of their handle, and node 0 is the entry.
#[derive(Clone)]
pub struct Sh25 {
    sections: Sections,
    header: Header,
    handles: View<[Hash]>,
    layers: Vec<Csr>,
}

impl Sh25 {
    /// Encodes a graph. `handles` ascend, and `layers` go from the base up.
    pub fn encode<'a>(
        header: &Header,
        handles: Vec<Hash>,
        layers: impl IntoIterator<Item = impl Iterator<Item = &'a [u32]> + Clone>,
    ) -> Bytes {
        let mut blob = SectionWriter::new(FORMAT);
        blob.add_copy(b"HEAD", header);
        blob.add(b"NODE", handles);
        layers.into_iter().for_each(|rows| Csr::write(&mut blob, rows));
        blob.finish()
    }

    /// Checks the structure in constant time.
    pub fn open(bytes: Bytes) -> Result<Self> {
        let sections = Sections::open(FORMAT, bytes)?;
        let header: Header = sections.header()?;
        FORMAT.check(header.nodes <= MAX_NODES, "node count")?;
        let handles = sections.rows::<Hash>(b"NODE", 0, Some(header.nodes.get().into()))?;
        let layers = (0..header.layers).map(|layer| Csr::open(&sections, layer.into()));
        let layers: Vec<Csr> = layers.collect::<Result<_>>()?;
        let nested = layers.first().is_some_and(|base| base.nodes() == handles.len())
            && layers.windows(2).all(|pair| (1..=pair[0].nodes()).contains(&pair[1].nodes()));
        FORMAT.check(nested, "layer sizes")?;
        Ok(Self { sections, header, handles, layers })
    }

    /// The frame.
    pub fn sections(&self) -> &Sections {
        &self.sections
    }

    /// The settings and counts.
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// The handle of each node's embedding.
    pub fn handles(&self) -> &[Hash] {
        &self.handles
    }

    /// The layers, from the base up; at least one.
    pub fn layers(&self) -> &[Csr] {
        &self.layers
    }
}
