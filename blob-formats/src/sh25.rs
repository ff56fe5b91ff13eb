//! SH25: an HNSW graph over embedding handles. See `spec/SH25.md`.

use std::cmp::Ordering;
use std::ops::Range;

use anybytes::Bytes;
use zerocopy::little_endian::U32;

use crate::lazy::{Lazy, LazyBytes};
use crate::packed::Packed;
use crate::ring::RingBits;
use crate::sections::{Format, SectionWriter, Sections};
use crate::version::Version;
use crate::{Hash, Result, layout};

/// The magic and version.
pub const FORMAT: Format = Format::new(b"SH25", 2);

/// The most nodes that a graph can have.
pub const MAX_NODES: u32 = i32::MAX as u32;

layout! {
    /// The `HEAD` section.
    pub struct Header {
        /// The blob of quantised codes, from which a search estimates distances.
        pub codes: Hash,
        /// The blob of FastScan batches, which a search reads in place of the base layer, or zeros.
        pub batches: Hash,
        /// How many elements an embedding has.
        pub dimension: U32,
        /// How many nodes there are.
        pub nodes: U32,
        /// The most neighbours of a node in an upper layer.
        pub m: U32,
        /// The most neighbours of a node in the base layer; 0 if it has no links, and is to be
        /// scanned.
        pub m0: U32,
        /// The width of the beam that built the graph.
        #[doc(alias = "ef_construction")]
        pub construction_beam: U32,
        /// 0 for cosine, 1 for L2, 2 for the dot product.
        pub metric: u8,
        /// How many layers there are.
        pub layers: u8,
        /// 0 for eight bits an element; 1, 2 or 4 for that many; 8 for eight with batches.
        pub code_kind: u8,
        /// The encoding of the base layer: 0 for CSR, 1 for the ring.
        pub encoding: u8,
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

    /// Like [`write`](Self::write), from pairs of a row and one of its entries, in any order.
    pub(crate) fn write_pairs(blob: &mut SectionWriter, rows: usize, mut pairs: Vec<(u32, u32)>) {
        pairs.sort_unstable();
        let mut lengths = vec![0; rows];
        pairs.iter().for_each(|&(row, _)| lengths[row as usize] += 1);
        blob.add(b"OFFS", Packed::encode_offsets(lengths.into_iter()));
        blob.add(b"EDGE", Packed::encode(pairs.iter().map(|&(_, entry)| entry)));
    }

    /// The entries of several rows, one after the other.
    #[inline(always)]
    pub(crate) fn rows(&self, rows: Range<u32>) -> impl ExactSizeIterator<Item = u32> {
        let start = self.offsets.get(rows.start as usize).min(self.edges() as u64);
        let end = self.offsets.get(rows.end as usize).min(self.edges() as u64);
        self.neighbours.slice(start as usize..end as usize).map(|entry| entry as u32)
    }

    /// Calls `visit` with the entries of each of `rows`. It is fastest if they ascend.
    #[inline]
    pub(crate) fn for_each_in(&self, rows: impl Iterator<Item = u32>, mut visit: impl FnMut(u32)) {
        let (mut offsets, mut entries) = (self.offsets.cursor(), self.neighbours.cursor());
        rows.for_each(|row| {
            let start = offsets.get(row as usize);
            for index in start..offsets.get((row as usize).wrapping_add(1)).min(self.edges() as u64)
            {
                visit(entries.get(index as usize) as u32);
            }
        });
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

/// The base layer.
#[derive(Clone)]
pub enum Base {
    /// Each node's neighbours in a row.
    Csr(Csr),
    /// Each undirected edge once.
    Ring(RingBits),
}

/// A view of an SH25 blob. Node 0 is the entry point. In version 1, nodes are numbered by the rank of their
/// handle; [`node`](Self::node) and [`by_rank`](Self::by_rank) hold for every version.
#[derive(Clone)]
pub struct Sh25 {
    sections: Sections,
    header: Header,
    handles: Lazy<Hash>,
    /// From version 2, the node of each rank.
    order: Option<Packed>,
    base: Base,
    upper: Vec<Csr>,
}

impl Sh25 {
    /// Encodes a graph. `handles` ascend, and `layers` go from the base up.
    pub fn encode<'a>(
        header: &Header,
        handles: Vec<Hash>,
        layers: impl IntoIterator<Item = impl Iterator<Item = &'a [u32]> + Clone>,
    ) -> Bytes {
        Self::encode_in_order(header, handles, None, layers)
    }

    /// Like [`encode`](Self::encode). With an `order`, `handles` need not ascend, and it lists their nodes as
    /// if they did.
    pub fn encode_in_order<'a>(
        header: &Header,
        handles: Vec<Hash>,
        order: Option<&[u32]>,
        layers: impl IntoIterator<Item = impl Iterator<Item = &'a [u32]> + Clone>,
    ) -> Bytes {
        let version = if order.is_some() { Version::SECOND } else { Version::FIRST };
        let mut blob = SectionWriter::new(FORMAT, version);
        blob.add_copy(b"HEAD", header);
        blob.add(b"NODE", handles);
        if let Some(order) = order {
            blob.add(b"RANK", Packed::encode(order.iter().copied()));
        }
        for (level, rows) in layers.into_iter().enumerate() {
            if (level, header.encoding) == (0, 1) {
                RingBits::write(&mut blob, rows)
            } else {
                Csr::write(&mut blob, rows)
            }
        }
        blob.finish()
    }

    /// Checks the structure in constant time.
    pub fn open(bytes: Bytes) -> Result<Self> {
        Self::open_lazy(bytes.into())
    }

    /// Like [`open`](Self::open), for bytes that are loaded as they are read.
    #[doc(hidden)]
    pub fn open_lazy(bytes: LazyBytes) -> Result<Self> {
        let sections = Sections::open_lazy(FORMAT, bytes)?.prefetch_starts();
        let header: Header = sections.header()?;
        FORMAT.check(header.nodes <= MAX_NODES, "node count")?;
        let handles = sections.rows::<Hash>(b"NODE", 0, Some(header.nodes.get().into()))?;
        let has_order = sections.format().version >= Version::SECOND.number;
        let order = has_order.then(|| sections.packed(b"RANK", 0, Some(handles.len() as u64)));
        let order = order.transpose()?;
        let rows = (0..header.layers.saturating_sub(header.encoding))
            .map(|n| Csr::open(&sections, n.into()));
        let mut upper: Vec<Csr> = rows.collect::<Result<_>>()?;
        let base = match (header.encoding, upper.first()) {
            (0, Some(base)) if base.nodes() == handles.len() => Base::Csr(upper.remove(0)),
            (1, _) => Base::Ring(RingBits::open(&sections, handles.len())?),
            _ => return Err(FORMAT.damaged("base layer")),
        };
        let sizes = || [handles.len()].into_iter().chain(upper.iter().map(Csr::nodes));
        let is_nested =
            sizes().zip(sizes().skip(1)).all(|(below, above)| (1..=below).contains(&above));
        FORMAT.check(is_nested, "layer sizes")?;
        Ok(Self { sections, header, handles, order, base, upper })
    }

    /// The frame.
    pub fn sections(&self) -> &Sections {
        &self.sections
    }

    /// The settings and counts.
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// How many nodes there are.
    pub fn nodes(&self) -> usize {
        self.handles.len()
    }

    /// The handle of the embedding of `node`, if that is a node.
    #[inline]
    pub fn handle(&self, node: u32) -> Option<Hash> {
        self.handles.row(node as usize).copied()
    }

    /// The handle of each node's embedding. Loads them all.
    pub fn handles(&self) -> &[Hash] {
        self.handles.all()
    }

    /// Whether nodes are numbered by cluster, and not by rank.
    pub fn is_clustered(&self) -> bool {
        self.order.is_some()
    }

    /// The node with this handle, by binary search.
    pub fn node(&self, handle: Hash) -> Option<u32> {
        let mut ranks = 0..self.handles.len();
        while !ranks.is_empty() {
            let rank = ranks.start + ranks.len() / 2;
            let node = self.node_at(rank);
            match self.handle(node)?.cmp(&handle) {
                Ordering::Less => ranks.start = rank + 1,
                Ordering::Equal => return Some(node),
                Ordering::Greater => ranks.end = rank,
            }
        }
        None
    }

    /// The nodes in the order of their handles.
    pub fn by_rank(&self) -> impl ExactSizeIterator<Item = u32> {
        (0..self.handles.len()).map(|rank| self.node_at(rank))
    }

    /// Always a node, also in a damaged blob.
    fn node_at(&self, rank: usize) -> u32 {
        let last = self.handles.len() as u64 - 1;
        self.order.as_ref().map_or(rank as u32, |order| order.get(rank).min(last) as u32)
    }

    /// The layer with all nodes. Loads the levels of a ring.
    pub fn base(&self) -> &Base {
        if let Base::Ring(ring) = &self.base {
            ring.load(&self.sections);
        }
        &self.base
    }

    /// The layers above it, from the lowest up.
    pub fn upper(&self) -> &[Csr] {
        &self.upper
    }
}
