//! What a collection consists of.

use std::collections::BTreeMap;
use std::fmt;

use pilesearch_formats::documents::DIRECTORY_FORMAT;
use pilesearch_formats::sections::{Format, Sections};
use pilesearch_formats::{
    Hash, clusters, embedding_cache, field, node_map, positions, sb25, sh25, tombstones,
};
use serde::Serialize;

use super::manifest::Parts;
use super::segment::Space;
use crate::store::{Child, children};
use crate::{Blob, BlobSource, Collection, GraphShape, Manifest, Result};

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
    /// The values of a field to filter by.
    Fields,
    /// Deleted documents.
    Tombstones,
    /// A page of stored documents, or the list of pages.
    Documents,
    /// The SH25 blob, or the map between its nodes and the documents.
    Graph,
    /// The rounded vectors that steer a walk.
    Codes,
    /// One vector.
    Embedding,
    /// Which text has which embedding, so that none is embedded twice.
    EmbeddingCache,
    /// Codes that are grouped by their nearest centre, for a search over a network.
    Clusters,
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Manifest => "manifest",
            Self::TextIndex => "text index",
            Self::Positions => "positions",
            Self::Fields => "fields",
            Self::Tombstones => "tombstones",
            Self::Documents => "documents",
            Self::Graph => "graph",
            Self::Codes => "codes",
            Self::Embedding => "embeddings",
            Self::EmbeddingCache => "text hashes",
            Self::Clusters => "clusters",
        })
    }
}

/// Counts and sizes of a collection.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
#[doc(alias = "statistics")]
pub struct Summary {
    /// How many documents there are.
    pub documents: usize,
    /// How many more are deleted or replaced, but still take space.
    pub deleted: usize,
    /// How many segments there are.
    pub segments: usize,
    /// The sum of each segment's distinct terms.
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
    /// How many vectors are stored: the sum of each segment's distinct ones.
    pub vectors: usize,
    /// The graph of each segment that has one. The others are scanned.
    pub graphs: Vec<GraphShape>,
}

impl Manifest {
    pub(super) fn for_each_blob(
        &self,
        store: &dyn BlobSource,
        visit: &mut dyn FnMut(Result<(Hash, Role)>) -> Result<()>,
    ) -> Result<()> {
        self.segments().try_for_each(|parts| parts.for_each_blob(store, visit))
    }
}

impl Parts {
    /// Calls `visit` with every blob that this leads to, or with the error that hides some of them.
    pub(super) fn for_each_blob(
        &self,
        store: &dyn BlobSource,
        visit: &mut dyn FnMut(Result<(Hash, Role)>) -> Result<()>,
    ) -> Result<()> {
        let roles = [
            (sb25::FORMAT, Role::TextIndex),
            (positions::FORMAT, Role::Positions),
            (field::FORMAT, Role::Fields),
            (tombstones::FORMAT, Role::Tombstones),
            (DIRECTORY_FORMAT, Role::Documents),
            (sh25::FORMAT, Role::Graph),
            (node_map::FORMAT, Role::Graph),
            (clusters::FORMAT, Role::Clusters),
            (embedding_cache::FORMAT, Role::EmbeddingCache),
        ];
        let role = |child| match child {
            Child::Part(_) | Child::Page => Role::Documents,
            Child::Codes | Child::Batches => Role::Codes,
            Child::Embedding => Role::Embedding,
        };
        let listed_by = |format: Format, hash| -> Result<_> {
            let blob = store.get_bytes(hash)?;
            Sections::open(format, blob.clone())?;
            Ok(children(&blob)?.unwrap_or_default())
        };
        for (format, role) in roles {
            self.all(format).try_for_each(|hash| visit(Ok((hash, role))))?;
        }
        for format in [DIRECTORY_FORMAT, sh25::FORMAT] {
            for hash in self.all(format) {
                match listed_by(format, hash) {
                    Ok(blobs) => blobs
                        .into_iter()
                        .try_for_each(|(it, child)| visit(Ok((it, role(child)))))?,
                    Err(error) => visit(Err(error))?,
                }
            }
        }
        Ok(())
    }
}

impl Collection {
    /// Calls `visit` with every blob that the collection needs.
    pub fn for_each_blob(&self, mut visit: impl FnMut(Hash, Role) -> Result<()>) -> Result<()> {
        let manifest = Manifest::from_bytes(self.store().get_bytes(self.handle().hash())?)?;
        visit(self.handle().hash(), Role::Manifest)?;
        manifest
            .for_each_blob(&**self.store(), &mut |blob| blob.and_then(|(it, role)| visit(it, role)))
    }

    /// Counts and measures everything. Looks up every blob, and walks every graph.
    pub fn summary(&self) -> Result<Summary> {
        let (mut seen, mut hashes, mut roles) = (foldhash::HashSet::default(), vec![], vec![]);
        self.for_each_blob(|hash, role| {
            if seen.insert(hash) {
                hashes.push(hash);
                roles.push(role);
            }
            Ok(())
        })?;
        let mut bytes = BTreeMap::new();
        for (role, length) in roles.into_iter().zip(self.store().lengths(&hashes)?) {
            *bytes.entry(role).or_default() += length;
        }
        let spaces =
            self.schema().spaces().enumerate().map(|(space, (name, _))| {
                Ok((name.into(), self.read(|this| this.summarise(space))?))
            });
        let headers = || self.indexes().map(|index| index.view().header());
        Ok(Summary {
            documents: self.len(),
            deleted: self.segments().iter().map(|segment| segment.deleted.len()).sum(),
            segments: self.segments().len(),
            terms: headers().map(|header| header.terms.get() as usize).sum(),
            postings: headers().map(|header| header.postings.get()).sum(),
            spaces: spaces.collect::<Result<_>>()?,
            bytes,
        })
    }

    fn summarise(&self, space: usize) -> Result<SpaceSummary> {
        let mut summary = SpaceSummary { documents: 0, vectors: 0, graphs: Vec::new() };
        for segment in self.segments() {
            let Space { searcher, map } = segment.space(space)?;
            for blob in [searcher.graph().sections(), map.sections()] {
                blob.lazy().prefetch(0..usize::MAX);
            }
            summary.documents +=
                segment.live().documents.iter().filter(|&it| map.node(it).is_some()).count();
            summary.vectors += searcher.nodes();
            summary.graphs.extend(
                searcher.is_linked().then(|| GraphShape::of(searcher.graph())).transpose()?,
            );
        }
        Ok(summary)
    }
}
