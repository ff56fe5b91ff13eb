//! SCOD: the embeddings of a graph, quantised to a few bits an element, in node order. A *point* is
//! an embedding after scaling, centring and rotation, and a *code* is a quantised point. See
//! `spec/SCOD.md`.

use std::ops::Range;

use anybytes::{Bytes, View};
use zerocopy::little_endian::{F32, F64, U32};

use crate::lazy::{Flags, Lazy, LazyBytes};
use crate::sections::{Format, SectionWriter, Sections};
use crate::version::Version;
use crate::{Result, layout};

/// The magic and version.
pub const FORMAT: Format = Format::new(b"SCOD", 1);

/// Codes come in blocks of this many bytes.
pub const LANES: usize = 32;

/// A block of a code. Byte `j` holds the elements `j`, `j + 32` and so on, from its lowest bits up.
pub type Block = [u8; LANES];

layout! {
    /// The `HEAD` section.
    pub struct Header {
        /// What embeddings were multiplied by, to keep their squares within an `f32`.
        pub scale: F64,
        /// How many elements an embedding has.
        pub dimension: U32,
        /// How many nodes there are.
        pub nodes: U32,
        /// The bits of an element in each plane: 1, 2 or 4.
        pub bits: u8,
        /// 1, or 2 for eight bits in two planes of four, the high ones first.
        pub planes: u8,
    }
}

impl Header {
    /// The elements of a code: the dimension, rounded up to whole blocks.
    pub fn elements(&self) -> usize {
        (self.dimension.get() as usize).next_multiple_of(LANES * 8 / usize::from(self.bits))
    }

    /// The blocks of a code in each plane.
    pub fn blocks(&self) -> usize {
        self.elements() * usize::from(self.bits) / (LANES * 8)
    }
}

layout! {
    /// RaBitQ's correction factors, which turn a dot product with a node's code into a distance.
    pub struct Factors {
        /// The term that the node adds to any distance: its point's squared length, or 0 under the
        /// dot product.
        pub bias: F32,
        /// The point is about the code times this.
        pub step: F32,
    }
}

layout! {
    /// What bounds the error of such a distance. Kept apart, because estimating does not read it.
    #[doc(alias = "error bound")]
    pub struct Accuracy {
        /// The quantisation error: how far the code times its step lies from the point.
        pub error: F32,
        /// The length of the point.
        pub length: F32,
    }
}

/// Some bits of each element of every node's code. Its factors and accuracies describe the code
/// that it makes together with the planes before it.
#[derive(Clone)]
pub struct Plane {
    /// One for each node.
    pub factors: View<[Factors]>,
    /// One for each node.
    pub accuracies: View<[Accuracy]>,
    /// The greatest error and the greatest length among them.
    pub worst: Accuracy,
    /// [`Header::blocks`] for each node.
    pub blocks: View<[Block]>,
}

/// Loads the parts of a [`Plane`], a few nodes at a time. One bit stands for their codes and their factors,
/// since a search does little else with a node than to read those.
#[derive(Clone)]
#[doc(hidden)]
pub struct PlaneLoader {
    factors: Lazy<Factors>,
    accuracies: Lazy<Accuracy>,
    blocks: Lazy<Block>,
    /// The blocks of a node.
    stride: usize,
    /// A bit for each [`NODES_PER_FLAG`](Self::NODES_PER_FLAG).
    loaded: Flags,
}

impl PlaneLoader {
    const NODES_PER_FLAG: usize = 4;

    /// Whether the codes and factors of all nodes are known to be loaded.
    pub fn is_loaded(&self) -> bool {
        self.blocks.is_loaded() && self.factors.is_loaded()
    }

    /// Loads the code and the factors of `node`, which must be in the plane.
    #[inline(always)]
    pub fn load(&self, node: u32) {
        let flag = node as usize / Self::NODES_PER_FLAG;
        if !self.loaded.get(flag) {
            self.load_flag(flag);
        }
    }

    #[cold]
    #[inline(never)]
    fn load_flag(&self, flag: usize) {
        self.load_range(flag * Self::NODES_PER_FLAG..(flag + 1) * Self::NODES_PER_FLAG);
        self.loaded.set(flag);
    }

    /// Loads the codes and the factors of `nodes`.
    pub fn load_range(&self, nodes: Range<usize>) {
        self.blocks.load(nodes.start * self.stride..nodes.end * self.stride);
        self.factors.load(nodes);
    }

    /// Loads the accuracy of `node`.
    #[inline(always)]
    pub fn load_accuracy(&self, node: u32) {
        self.accuracies.load(node as usize..node as usize + 1);
    }
}

/// A view of an SCOD blob.
#[derive(Clone)]
#[doc(alias("quantized vectors", "RaBitQ"))]
pub struct Codes {
    sections: Sections,
    header: Header,
    centre: View<[F32]>,
    /// Not loaded.
    planes: Vec<Plane>,
    loaders: Vec<PlaneLoader>,
}

impl Codes {
    /// Encodes the factors, accuracies and blocks of each plane.
    pub fn encode(
        header: &Header,
        centre: &[f32],
        planes: Vec<(Vec<Factors>, Vec<Accuracy>, Vec<Block>)>,
    ) -> Bytes {
        let mut blob = SectionWriter::new(FORMAT, Version::FIRST);
        blob.add_copy(b"HEAD", header);
        blob.add(b"CNTR", centre.iter().copied().map(F32::new).collect::<Vec<_>>());
        for (factors, accuracies, blocks) in planes {
            blob.add(b"FACT", factors);
            let most = |of: fn(&Accuracy) -> F32| {
                accuracies.iter().map(|it| of(it).get()).fold(0.0, f32::max).into()
            };
            blob.add_copy(
                b"WRST",
                &Accuracy { error: most(|it| it.error), length: most(|it| it.length) },
            );
            blob.add(b"ACCU", accuracies);
            blob.add(b"CODE", blocks);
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
        FORMAT.check(matches!((header.bits, header.planes), (1 | 2 | 4, 1) | (4, 2)), "bits")?;
        FORMAT.check((1..=1 << 16).contains(&header.dimension.get()), "dimension")?;
        let nodes = u64::from(header.nodes.get());
        let (mut planes, mut loaders) = (Vec::new(), Vec::new());
        for number in 0..header.planes.into() {
            let factors = sections.rows(b"FACT", number, Some(nodes))?;
            let accuracies = sections.rows(b"ACCU", number, Some(nodes))?;
            let blocks = sections.rows(b"CODE", number, Some(nodes * header.blocks() as u64))?;
            planes.push(Plane {
                factors: factors.unloaded_view(),
                accuracies: accuracies.unloaded_view(),
                worst: sections.rows(b"WRST", number, Some(1))?.all()[0],
                blocks: blocks.unloaded_view(),
            });
            let loaded = Flags::new(factors.len().div_ceil(PlaneLoader::NODES_PER_FLAG));
            loaders.push(PlaneLoader {
                factors,
                accuracies,
                blocks,
                stride: header.blocks(),
                loaded,
            });
        }
        let centre = sections.rows(b"CNTR", 0, Some(header.dimension.get().into()))?.into_view();
        Ok(Self { sections, header, centre, planes, loaders })
    }

    /// The codes in which node `i` is what node `order[i]` is here. `order` is a permutation. If nothing else
    /// holds these bytes, it takes memory for only one more section.
    #[doc(hidden)]
    pub fn reordered(self, order: &[u32]) -> Result<Self> {
        let (table, bytes) = (self.sections.table().to_vec(), self.sections.bytes().clone());
        drop(self);
        let mut blob = bytes.try_unwrap_owner::<Vec<u8>>().unwrap_or_else(|bytes| bytes.to_vec());
        for section in table.iter().filter(|it| matches!(&it.tag.0, b"FACT" | b"ACCU" | b"CODE")) {
            let rows = &mut blob[section.offset.get() as usize..][..section.length.get() as usize];
            let (before, size) = (rows.to_vec(), rows.len() / order.len().max(1));
            for (row, &from) in rows.chunks_mut(size.max(1)).zip(order) {
                row.copy_from_slice(&before[from as usize * size..][..size]);
            }
        }
        Self::open(blob.into())
    }

    /// The frame.
    pub fn sections(&self) -> &Sections {
        &self.sections
    }

    /// The settings and counts.
    #[inline]
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// What was subtracted from every scaled embedding.
    pub fn centre(&self) -> &[F32] {
        &self.centre
    }

    /// The planes, coarsest first. Loads them all.
    #[inline]
    pub fn planes(&self) -> &[Plane] {
        self.sections.lazy().all();
        &self.planes
    }

    /// The planes, and for each what loads the parts that are to be read.
    #[inline]
    #[doc(hidden)]
    pub fn unloaded_planes(&self) -> (&[Plane], &[PlaneLoader]) {
        (&self.planes, &self.loaders)
    }
}
