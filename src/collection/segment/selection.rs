//! Sets of documents that a search is limited to. Lucene calls them doc id sets.

use std::sync::OnceLock;

use roaring::RoaringBitmap;

use super::{Segment, Space};
use crate::vector::{NodeFilter, NodeSet};

/// Some live documents of one segment.
pub(in crate::collection) struct Selection {
    pub documents: RoaringBitmap,
    /// Their nodes in each space, worked out when a search first needs them.
    nodes: Vec<OnceLock<NodeSet>>,
}

impl Selection {
    /// Those of `documents` that are not deleted.
    pub fn new(segment: &Segment, documents: RoaringBitmap) -> Self {
        let documents = segment
            .deleted
            .runs()
            .fold(documents, |documents, run| documents - segment.bitmap(run));
        Self { documents, nodes: segment.spaces.iter().map(|_| OnceLock::new()).collect() }
    }

    /// Admits the nodes of the documents in `space`, which has this `number`.
    pub fn in_space<'a>(&'a self, number: usize, space: &'a Space) -> impl NodeFilter {
        InSpace { documents: &self.documents, nodes: &self.nodes[number], space }
    }
}

struct InSpace<'a> {
    documents: &'a RoaringBitmap,
    nodes: &'a OnceLock<NodeSet>,
    space: &'a Space,
}

impl NodeFilter for InSpace<'_> {
    fn count(&self) -> usize {
        if self.space.map.has_passages() { self.set().len() } else { self.documents.len() as usize }
    }

    fn admits(&self, node: u32) -> bool {
        self.space.map.documents(node).any(|document| self.documents.contains(document))
    }

    fn set(&self) -> &NodeSet {
        self.nodes.get_or_init(|| {
            let mut members = Vec::with_capacity(self.documents.len() as usize);
            self.space.map.for_each_node(self.documents.iter(), |node| members.push(node));
            NodeSet::new(self.space.searcher.nodes(), members.into_iter())
        })
    }
}
