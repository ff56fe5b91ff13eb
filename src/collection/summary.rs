//! What a collection consists of.

use std::collections::BTreeMap;
use std::fmt;

use pilesearch_formats::documents::DIRECTORY_FORMAT;
use pilesearch_formats::{Hash, node_map, positions, sb25, sh25};
use serde::Serialize;

use super::segment::Space;
use crate::{CodeKind, Collection, GraphShape, Result};

/// What a blob does for its collection.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Role {
    /// Names all the others.
    Manifest,
    /// The SB25 blob: ids, terms and postings.
    TextIndex,
    /// Where the words are, for phrases.
    Positions,
    /// A page of stored documents, or the list of pages.
    Documents,
    /// The SH25 blob, or the map between its nodes and the documents.
    Graph,
    /// The rounded vectors that steer a walk.
    Codes,
    /// One vector.
    Embedding,
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Manifest => "manifest",
            Self::TextIndex => "text index",
            Self::Positions => "positions",
            Self::Documents => "documents",
            Self::Graph => "graph",
            Self::Codes => "codes",
            Self::Embedding => "embeddings",
        })
    }
}

/// Counts and sizes of a collection.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// How many documents there are.
    pub documents: usize,
    /// How many distinct terms there are.
    pub terms: usize,
    /// How many pairs of a term and a document there are.
    pub postings: u64,
    /// Each vector space, by name.
    pub spaces: BTreeMap<String, SpaceSummary>,
    /// The size of the blobs in each role.
    pub bytes: BTreeMap<Role, u64>,
}

/// Counts of a vector space.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SpaceSummary {
    /// How many documents have a vector.
    pub documents: usize,
    /// The graph over the distinct vectors.
    pub graph: GraphShape,
}

impl Collection {
    /// Calls `visit` with every blob that the collection needs.
    pub fn for_each_blob(&self, mut visit: impl FnMut(Hash, Role) -> Result<()>) -> Result<()> {
        let segment = &self.segment;
        visit(self.handle().hash(), Role::Manifest)?;
        visit(segment.parts.get(sb25::FORMAT, 0)?, Role::TextIndex)?;
        if self.schema().has_positions() {
            visit(segment.parts.get(positions::FORMAT, 0)?, Role::Positions)?;
        }
        visit(segment.parts.get(DIRECTORY_FORMAT, 0)?, Role::Documents)?;
        segment.directory()?.pages().iter().try_for_each(|&page| visit(page, Role::Documents))?;
        for (space, (_, settings)) in self.schema().spaces().enumerate() {
            visit(segment.parts.get(sh25::FORMAT, space)?, Role::Graph)?;
            visit(segment.parts.get(node_map::FORMAT, space)?, Role::Graph)?;
            let graph = segment.space(space)?.searcher.graph();
            visit(graph.header().codes, Role::Codes)?;
            if settings.codes == CodeKind::Fast {
                visit(graph.header().batches, Role::Codes)?;
            }
            graph.handles().iter().try_for_each(|&hash| visit(hash, Role::Embedding))?;
        }
        Ok(())
    }

    /// Counts and measures everything. Fetches every blob, and walks every graph.
    pub fn summary(&self) -> Result<Summary> {
        let mut bytes = BTreeMap::new();
        self.for_each_blob(|hash, role| {
            *bytes.entry(role).or_default() += self.store.get_bytes(hash)?.len() as u64;
            Ok(())
        })?;
        let mut spaces = BTreeMap::new();
        for (space, (name, _)) in self.schema().spaces().enumerate() {
            let Space { searcher, map } = self.segment.space(space)?;
            let graph = GraphShape::of(searcher.graph())?;
            spaces.insert(name.into(), SpaceSummary { documents: map.mapped_documents(), graph });
        }
        let header = self.segment.text.view().header();
        let (terms, postings) = (header.terms.get() as usize, header.postings.get());
        Ok(Summary { documents: self.len(), terms, postings, spaces, bytes })
    }
}
