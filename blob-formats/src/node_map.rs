//! SMAP: which documents of a segment have which node of its graph. See `spec/SMAP.md`.

use anybytes::Bytes;

use crate::Result;
use crate::lazy::LazyBytes;
use crate::packed::Packed;
use crate::sections::{Format, SectionWriter, Sections};
use crate::sh25::Csr;
use crate::version::Version;

/// The magic and version.
pub const FORMAT: Format = Format::new(b"SMAP", 2);

/// A view of an SMAP blob. A node has at least one document.
#[derive(Clone)]
pub struct NodeMap {
    sections: Sections,
    /// For each document, its first node plus one, or 0 if it has none.
    nodes: Packed,
    /// For each node, a row of its documents.
    documents: Csr,
    /// For each document, a row of its nodes, if any has several.
    passages: Option<Csr>,
}

impl NodeMap {
    /// Encodes the node of each document. Every node up to the greatest must occur.
    pub fn encode(nodes: &[Option<u32>]) -> Bytes {
        let pairs: Vec<_> =
            (0..).zip(nodes).filter_map(|(document, &node)| Some((node?, document))).collect();
        let rows = pairs.iter().map(|&(node, _)| node as usize + 1).max().unwrap_or(0);
        let mut blob = SectionWriter::new(FORMAT, Version::FIRST);
        blob.add(b"NODE", Packed::encode(nodes.iter().map(|node| node.map_or(0, |n| n + 1))));
        Csr::write_pairs(&mut blob, rows, pairs);
        blob.finish()
    }

    /// Like [`encode`](Self::encode), from all nodes of each document, in the order of its vectors.
    pub fn encode_all<'a>(rows: impl Iterator<Item = &'a [u32]> + Clone) -> Bytes {
        let firsts: Vec<_> = rows.clone().map(|row| row.first().copied()).collect();
        if rows.clone().all(|row| row.len() <= 1) {
            return Self::encode(&firsts);
        }
        let pairs = (0..).zip(rows.clone());
        let mut pairs: Vec<_> =
            pairs.flat_map(|(document, row)| row.iter().map(move |&it| (it, document))).collect();
        pairs.sort_unstable();
        pairs.dedup();
        let nodes = pairs.last().map_or(0, |&(node, _)| node as usize + 1);
        let mut blob = SectionWriter::new(FORMAT, Version::SECOND);
        blob.add(b"NODE", Packed::encode(firsts.iter().map(|node| node.map_or(0, |n| n + 1))));
        Csr::write_pairs(&mut blob, nodes, pairs);
        Csr::write(&mut blob, rows);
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
        let nodes = sections.packed(b"NODE", 0, None)?;
        let documents = Csr::open(&sections, 0)?;
        let has_passages = sections.format().version >= Version::SECOND.number;
        let passages = has_passages.then(|| Csr::open(&sections, 1)).transpose()?;
        Ok(Self { sections, nodes, documents, passages })
    }

    /// The frame.
    pub fn sections(&self) -> &Sections {
        &self.sections
    }

    /// How many documents have a node.
    pub fn mapped_documents(&self) -> usize {
        match self.passages {
            Some(_) => (0..self.nodes.len()).filter(|&it| self.nodes.get(it) != 0).count(),
            None => self.documents.edges(),
        }
    }

    /// Whether some document has several nodes.
    pub fn has_passages(&self) -> bool {
        self.passages.is_some()
    }

    /// All nodes of `document`, in the order of its vectors.
    pub fn nodes(&self, document: u32) -> impl Iterator<Item = u32> {
        let only = self.passages.is_none().then(|| self.node(document)).flatten();
        only.into_iter().chain(self.passages.iter().flat_map(move |it| it.neighbours(document)))
    }

    /// Calls `visit` with the [`nodes`](Self::nodes) of each of `documents`. It is fastest if they ascend.
    #[inline]
    #[doc(hidden)]
    pub fn for_each_node(&self, documents: impl Iterator<Item = u32>, mut visit: impl FnMut(u32)) {
        if let Some(passages) = &self.passages {
            return passages.for_each_in(documents, visit);
        }
        let mut nodes = self.nodes.cursor();
        documents
            .filter_map(|it| (nodes.get(it as usize) as u32).checked_sub(1))
            .for_each(&mut visit);
    }

    /// The first node of `document`, if it has any.
    #[inline]
    pub fn node(&self, document: u32) -> Option<u32> {
        (self.nodes.get(document as usize) as u32).checked_sub(1)
    }

    /// Where the documents of `node` lie, for prefetching.
    #[inline]
    pub fn address(&self, node: u32) -> *const u8 {
        self.documents.address(node)
    }

    /// The documents of `node`, ascending.
    #[inline]
    pub fn documents(&self, node: u32) -> impl ExactSizeIterator<Item = u32> {
        self.documents.neighbours(node)
    }
}
