//! SCLU: the vectors of a segment as one-bit codes, grouped by their nearest centre. See `spec/SCLU.md`.

use std::ops::Range;

use anybytes::Bytes;
use zerocopy::FromBytes;
use zerocopy::little_endian::{F32, F64, U32};

use crate::codes::{Block, Factors, LANES};
use crate::lazy::{Lazy, LazyBytes};
use crate::sections::{Format, SectionWriter, Sections};
use crate::version::Version;
use crate::{Hash, Result, layout};

/// The magic and version.
pub const FORMAT: Format = Format::new(b"SCLU", 1);

layout! {
    /// The `HEAD` section.
    pub struct Header {
        /// What embeddings were multiplied by.
        pub scale: F64,
        /// How many elements an embedding has.
        pub dimension: U32,
        /// How many pairs of a document and a vector there are.
        pub rows: U32,
        /// How many clusters there are.
        pub clusters: U32,
        /// The most vectors that one document has.
        pub most_per_document: U32,
    }
}

impl Header {
    /// The elements of a code or a centre: the dimension, rounded up to whole blocks of bits.
    pub fn elements(&self) -> usize {
        (self.dimension.get() as usize).next_multiple_of(8 * LANES)
    }

    fn row_size(&self) -> usize {
        size_of::<RowStart>() + self.elements() / 8
    }
}

layout! {
    /// A row of the `CLUS` section.
    pub struct Cluster {
        /// How many rows there are up to and including its own.
        pub end: U32,
        /// Its centre is its elements in `CENT` times this.
        pub step: F32,
    }
}

layout! {
    /// What precedes the code in a row.
    pub struct RowStart {
        /// They turn a dot product with the code into a distance.
        pub factors: Factors,
        /// The number of the document that has the vector.
        pub document: U32,
    }
}

/// What an SCLU blob is made of.
pub struct Contents {
    /// The settings and counts.
    pub header: Header,
    /// What was subtracted from every scaled embedding.
    pub origin: Vec<F32>,
    /// One for each cluster.
    pub clusters: Vec<Cluster>,
    /// The elements of each cluster's centre.
    pub centres: Vec<i8>,
    /// Each row: its [`RowStart`], and its code.
    pub rows: Vec<u8>,
    /// The embedding of each row.
    pub handles: Vec<Hash>,
}

/// A view of an SCLU blob.
#[derive(Clone)]
#[doc(alias("IVF", "inverted file"))]
pub struct Clusters {
    sections: Sections,
    header: Header,
    origin: Lazy<F32>,
    clusters: Lazy<Cluster>,
    centres: Lazy<i8>,
    rows: LazyBytes,
    handles: Lazy<Hash>,
}

impl Clusters {
    /// Encodes `contents`.
    pub fn encode(contents: Contents) -> Bytes {
        let mut blob = SectionWriter::new(FORMAT, Version::FIRST);
        blob.add_copy(b"HEAD", &contents.header);
        blob.add(b"CNTR", contents.origin);
        blob.add(b"CLUS", contents.clusters);
        blob.add(b"CENT", contents.centres);
        blob.add(b"ROWS", contents.rows);
        blob.add(b"HNDL", contents.handles);
        blob.finish()
    }

    /// Checks the structure in constant time.
    pub fn open(bytes: Bytes) -> Result<Self> {
        Self::open_lazy(bytes.into())
    }

    /// Like [`open`](Self::open), for bytes that are loaded as they are read.
    #[doc(hidden)]
    pub fn open_lazy(bytes: LazyBytes) -> Result<Self> {
        let sections = Sections::open_lazy(FORMAT, bytes)?;
        let header: Header = sections.header()?;
        FORMAT.check((1..=1 << 16).contains(&header.dimension.get()), "dimension")?;
        let [dimension, rows, clusters] =
            [header.dimension, header.rows, header.clusters].map(|it| u64::from(it.get()));
        Ok(Self {
            origin: sections.rows(b"CNTR", 0, Some(dimension))?,
            clusters: sections.rows(b"CLUS", 0, Some(clusters))?,
            centres: sections.rows(b"CENT", 0, Some(clusters * header.elements() as u64))?,
            rows: sections.rows(b"ROWS", 0, Some(rows * header.row_size() as u64))?,
            handles: sections.rows(b"HNDL", 0, Some(rows))?,
            header,
            sections,
        })
    }

    /// The frame.
    pub fn sections(&self) -> &Sections {
        &self.sections
    }

    /// The settings and counts.
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// [Prefetches](Lazy::prefetch) what [`origin`](Self::origin) and [`centres`](Self::centres) read.
    #[doc(hidden)]
    pub fn prefetch_centres(&self) {
        self.origin.prefetch(0..usize::MAX);
        self.clusters.prefetch(0..usize::MAX);
        self.centres.prefetch(0..usize::MAX);
    }

    /// What was subtracted from every scaled embedding.
    pub fn origin(&self) -> &[F32] {
        self.origin.all()
    }

    /// For each cluster, its rows, and its centre as a step and the multiples of that.
    pub fn centres(&self) -> impl Iterator<Item = (Range<usize>, f32, &[i8])> {
        let centres = self.centres.all().chunks_exact(self.header.elements());
        self.clusters.all().iter().zip(centres).scan(0, |start, (cluster, centre)| {
            let end = (cluster.end.get() as usize).clamp(*start, self.handles.len());
            Some((std::mem::replace(start, end)..end, cluster.step.get(), centre))
        })
    }

    /// [Prefetches](Lazy::prefetch) these `rows`, which must be there.
    #[doc(hidden)]
    pub fn prefetch_rows(&self, rows: Range<usize>) {
        self.rows.prefetch(self.bytes_of(rows));
    }

    /// These `rows`, which must be there, each with its code.
    pub fn rows(&self, rows: Range<usize>) -> impl Iterator<Item = (&RowStart, &[Block])> {
        let bytes = self.rows.get(self.bytes_of(rows)).unwrap_or_default();
        bytes.chunks_exact(self.header.row_size()).map(|row| {
            let (start, code) = RowStart::ref_from_prefix(row).expect("a row has room for this");
            (start, code.as_chunks().0)
        })
    }

    /// The embedding of each row.
    #[doc(hidden)]
    pub fn handles(&self) -> &Lazy<Hash> {
        &self.handles
    }

    fn bytes_of(&self, rows: Range<usize>) -> Range<usize> {
        rows.start * self.header.row_size()..rows.end * self.header.row_size()
    }
}
