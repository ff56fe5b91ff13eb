//! SBAT: the FastScan layout. Beside each node of a graph, one-bit codes of its neighbours'
//! residuals, interleaved so that 32 distances are estimated together. See `spec/SBAT.md`.

use anybytes::Bytes;
use zerocopy::FromBytes;
use zerocopy::little_endian::U32;

use crate::codes::Block;
use crate::lazy::LazyBytes;
use crate::sections::{Format, SectionWriter, Sections};
use crate::version::Version;
use crate::{Result, layout};

/// The magic and version.
pub const FORMAT: Format = Format::new(b"SBAT", 1);

/// Neighbours in a batch.
pub const BATCH: usize = 32;

layout! {
    /// The `HEAD` section.
    pub struct Header {
        /// The elements of a code, as in the graph's SCOD blob.
        pub elements: U32,
        /// How many nodes there are.
        pub nodes: U32,
        /// How many batches each has.
        pub batches: U32,
    }
}

impl Header {
    /// The bytes of one batch.
    pub fn batch_size(&self) -> usize {
        size_of::<Lead>() + self.elements.get() as usize * BATCH / 8
    }
}

layout! {
    /// What comes before the codes of a batch: its neighbours, and their correction factors.
    #[doc(alias = "batch header")]
    pub struct Lead {
        /// The neighbours. An unused slot has `u32::MAX`.
        pub neighbours: [U32; BATCH],
        /// For each, two bfloat16s: an offset in the high half, and a slope in the low one.
        pub factors: [U32; BATCH],
    }
}

/// Where element `element` of the neighbour in `slot` lies among a batch's codes: the byte and the
/// bit.
pub fn place(slot: usize, element: usize) -> (usize, usize) {
    (element / 4 * 16 + slot % 16, slot / 16 * 4 + element % 4)
}

/// A view of an SBAT blob.
#[derive(Clone)]
#[doc(alias = "FastScan")]
pub struct Batches {
    sections: Sections,
    header: Header,
    data: LazyBytes,
}

impl Batches {
    /// Encodes the batches of all nodes, given in pieces.
    pub fn encode(header: &Header, pieces: Vec<Bytes>) -> Bytes {
        let mut blob = SectionWriter::new(FORMAT, Version::FIRST);
        blob.add_copy(b"HEAD", header);
        blob.add_pieces(b"DATA", pieces);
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
        let elements = header.elements.get();
        let batches = header.batches.get();
        FORMAT.check(
            elements.is_multiple_of(64) && elements <= 1 << 16 && (1..=16).contains(&batches),
            "shape",
        )?;
        let size = u64::from(header.nodes.get()) * u64::from(batches) * header.batch_size() as u64;
        let data =
            sections.decode(b"DATA", 0, |data| (data.len() as u64 == size).then_some(data))?;
        Ok(Self { sections, header, data })
    }

    /// The frame.
    pub fn sections(&self) -> &Sections {
        &self.sections
    }

    /// The counts.
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// The bytes of all batches of `node`. Panics if there is no such node.
    #[inline(always)]
    pub fn bytes(&self, node: u32) -> &[u8] {
        let size = self.header.batches.get() as usize * self.header.batch_size();
        let start = node as usize * size;
        self.data.get(start..start + size).expect("the node is in the graph")
    }

    /// The batches of `node`: each one's lead, and its codes in a block for every eight elements.
    #[inline(always)]
    pub fn of(&self, node: u32) -> impl Iterator<Item = (&Lead, &[Block])> {
        let mut rest = self.bytes(node);
        let size = self.header.batch_size();
        std::iter::from_fn(move || {
            let (lead, codes) = Lead::ref_from_prefix(rest.split_off(..size)?).ok()?;
            Some((lead, codes.as_chunks().0))
        })
    }
}
