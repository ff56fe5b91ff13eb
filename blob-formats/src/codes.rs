//! SC08: the embeddings of a graph as signed bytes, in node order. See `spec/SC08.md`.

use anybytes::{Bytes, View};
use zerocopy::little_endian::{F32, U32};

use crate::sections::{Format, SectionWriter, Sections};
use crate::{Result, layout};

/// The magic and version.
pub const FORMAT: Format = Format::new(b"SC08", 1);

/// Codes are padded with zeros to a multiple of this many bytes.
pub const LANES: usize = 32;

layout! {
    /// The `HEAD` section.
    pub struct Header {
        /// How many elements an embedding has.
        pub dimension: U32,
        /// How many nodes there are.
        pub nodes: U32,
    }
}

layout! {
    /// What turns a node's code back into a vector.
    pub struct Factors {
        /// The vector is about the centre plus the code times this.
        pub scale: F32,
        /// The squared length of the code times the scale.
        pub squared_length: F32,
    }
}

/// A view of an SC08 blob.
#[derive(Clone)]
pub struct Codes {
    sections: Sections,
    header: Header,
    centre: View<[F32]>,
    factors: View<[Factors]>,
    codes: View<[i8]>,
}

impl Codes {
    /// Encodes one row of `codes` for each of `factors`.
    pub fn encode(centre: &[f32], factors: Vec<Factors>, codes: Vec<i8>) -> Bytes {
        let (dimension, nodes) = (centre.len() as u32, factors.len() as u32);
        let mut blob = SectionWriter::new(FORMAT);
        blob.add_copy(b"HEAD", &Header { dimension: dimension.into(), nodes: nodes.into() });
        blob.add(b"CNTR", centre.iter().copied().map(F32::new).collect::<Vec<_>>());
        blob.add(b"FACT", factors);
        blob.add(b"CODE", codes);
        blob.finish()
    }

    /// Checks the structure in constant time.
    pub fn open(bytes: Bytes) -> Result<Self> {
        let sections = Sections::open(FORMAT, bytes)?;
        let header: Header = sections.header()?;
        let (dimension, nodes) = (u64::from(header.dimension.get()), u64::from(header.nodes.get()));
        let stride = dimension.next_multiple_of(LANES as u64);
        Ok(Self {
            centre: sections.rows(b"CNTR", Some(dimension))?,
            factors: sections.rows(b"FACT", Some(nodes))?,
            codes: sections.rows(b"CODE", Some(nodes.saturating_mul(stride)))?,
            header,
            sections,
        })
    }

    /// The frame.
    pub fn sections(&self) -> &Sections {
        &self.sections
    }

    /// The counts.
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// The point that was subtracted from every vector before it was rounded.
    pub fn centre(&self) -> &[F32] {
        &self.centre
    }

    /// Each node's factors.
    #[inline]
    pub fn factors(&self) -> &[Factors] {
        &self.factors
    }

    /// Each node's code, [`stride`](Self::stride) bytes apart.
    #[inline]
    pub fn codes(&self) -> &[i8] {
        &self.codes
    }

    /// The dimension, rounded up to [`LANES`].
    #[inline]
    pub fn stride(&self) -> usize {
        self.centre.len().next_multiple_of(LANES)
    }
}
