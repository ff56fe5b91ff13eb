//! Builds the blobs of a segment.

use anybytes::Bytes;
use foldhash::HashMap;
use pilesearch_formats::documents::DIRECTORY_FORMAT;
use pilesearch_formats::field::{self, FieldIndex};
use pilesearch_formats::node_map::{self, NodeMap};
use pilesearch_formats::{Hash, Value, clusters, embedding_cache, positions, sb25, sh25};

use super::reuse::GraphInputs;
use super::{PreparedVector, Runs};
use crate::bm25::{Contribution, FieldStatistics, IndexWriter};
use crate::collection::manifest::Parts;
use crate::collection::{document, embed, stored};
use crate::runtime::Reporter;
use crate::runtime::parallel::*;
use crate::store::put_bytes;
use crate::vector::{self, Nodes};
use crate::{
    BM25Index, Blob, BlobSink, Collection, Document, HNSWSettings, Hashed, Result, Schema,
};

/// Keeps a phrase from running from one value of a field into the next.
const VALUE_GAP: u32 = 16;

/// Writes one segment, as Lucene flushes one.
pub(in crate::collection) struct SegmentWriter<'a> {
    pub schema: &'a Schema,
    pub reporter: &'a Reporter,
    /// Given a text field's number and its statistics in this segment, those of the whole collection.
    pub corpus_statistics: &'a (dyn Fn(usize, FieldStatistics) -> FieldStatistics + Sync),
    /// A segment with fewer documents gets no graphs, and is scanned.
    pub min_graph_size: usize,
    /// Collections whose graphs may be used again.
    pub earlier: &'a [Collection],
}

impl SegmentWriter<'_> {
    /// Stores the segment of `documents`, whose keys ascend strictly.
    pub fn write(&self, documents: &Runs, store: &mut dyn BlobSink) -> Result<Parts> {
        let mut parts = Parts::default();
        if let Ok(embedded) = self.schema.embedded_space() {
            let cache = put_bytes(store, embed::segment_cache(embedded, documents)?)?;
            parts.add(embedding_cache::FORMAT, embedded.0, cache);
        }
        let (text, positions) = self.index_text(documents)?;
        parts.add(sb25::FORMAT, 0, put_bytes(store, text.bytes().clone())?);
        drop(text);
        if let Some(positions) = positions {
            parts.add(positions::FORMAT, 0, put_bytes(store, positions)?);
        }
        for (number, index) in self.index_fields(documents)?.into_iter().enumerate() {
            parts.add(field::FORMAT, number, put_bytes(store, index)?);
        }
        parts.add(DIRECTORY_FORMAT, 0, stored::write(documents, self.reporter, store)?);
        for (space, (_, settings)) in self.schema.spaces().enumerate() {
            self.index_vectors(space, &settings, documents, &mut parts, store)?;
        }
        Ok(parts)
    }

    /// Stores only the text index of `documents`.
    pub fn rewrite_text(&self, documents: &Runs, store: &mut dyn BlobSink) -> Result<Hash> {
        put_bytes(store, self.index_text(documents)?.0.bytes().clone())
    }

    fn index_text(&self, documents: &Runs) -> Result<(BM25Index, Option<Bytes>)> {
        let Self { schema, reporter, corpus_statistics, .. } = *self;
        let fields: Vec<_> = schema.text_fields().map(|(_, field)| field).collect();
        let has_positions = schema.has_positions();
        let stemmer =
            schema.analysis.stemming().map(|it| |word: &str| Value::from(&*it.term(word)));
        let writer = IndexWriter {
            settings: schema.bm25,
            fields: &fields,
            has_positions,
            stemmer: stemmer.as_ref().map(|stemmer| stemmer as _),
            corpus_statistics,
            reporter,
        };
        writer.build(documents.keys(), |numbers, inverter| {
            if fields.is_empty() {
                return schema.analysis.get().map(drop);
            }
            documents.records(numbers)?.iter().try_for_each(|record| {
                inverter.begin();
                for_each_token(schema, &stored::decode(record)?.0, |field, position, word, adds| {
                    inverter.push_text(field, position, word, adds);
                })
            })
        })
    }

    /// A blob for each field that can be filtered by.
    fn index_fields(&self, documents: &Runs) -> Result<Vec<Bytes>> {
        const BATCH: usize = 4096;
        let keys = documents.keys();
        let mut columns = vec![Vec::new(); self.schema.fields().len()];
        if columns.is_empty() {
            return Ok(Vec::new());
        }
        self.reporter.begin("indexing fields", keys.len());
        let numbered = self.schema.fields().enumerate();
        let fields: HashMap<_, _> = numbered.map(|(i, (name, kind))| (name, (i, kind))).collect();
        let read = |start: usize| {
            let mut found = Vec::new();
            let records = documents.records(start..keys.len().min(start + BATCH))?;
            for (number, record) in (start..).zip(records.iter()) {
                let (document, _) = stored::decode(record)?;
                self.schema.for_each_key(&document, |name, key| {
                    let (field, kind) = fields[name];
                    found.push((field, self.schema.canonical(kind, key), number as u32));
                })?;
            }
            self.reporter.advance(BATCH).map(|()| found)
        };
        let starts = (0..keys.len()).into_par_iter().step_by(BATCH);
        let batches: Vec<_> = starts.map(read).collect::<Result<_>>()?;
        batches
            .into_iter()
            .flatten()
            .for_each(|(field, key, number)| columns[field].push((key, number)));
        let encode = |mut pairs: Vec<_>| {
            pairs.par_sort_unstable_by(Ord::cmp);
            pairs.dedup();
            // Release 0.1 can read a collection with one of its analysers, and not the sparse form.
            match self.schema.analysis.is_standard() {
                true => FieldIndex::encode_compact(keys.len() as u32, &pairs),
                false => FieldIndex::encode(keys.len() as u32, &pairs),
            }
        };
        Ok(columns.into_par_iter().map(encode).collect())
    }

    /// Stores the embeddings in the `space` with this number, their graph, its map to the documents, and
    /// any clusters.
    fn index_vectors(
        &self,
        space: usize,
        settings: &HNSWSettings,
        documents: &Runs,
        parts: &mut Parts,
        store: &mut dyn BlobSink,
    ) -> Result<()> {
        let blobs_of = |vectors: Box<[PreparedVector]>| {
            vectors.into_iter().filter(|vector| vector.space == space).map(|vector| vector.blob)
        };
        self.reporter.begin("storing vectors", documents.keys().len());
        let (mut hashes, mut ends) = (Vec::new(), vec![0]);
        for batch in documents.batches() {
            for vectors in documents.vectors(batch.clone())? {
                for blob in blobs_of(vectors) {
                    store.put_hashed(&blob)?;
                    hashes.push(blob.hash());
                }
                ends.push(hashes.len());
            }
            self.reporter.advance(batch.len())?;
        }

        let passes = |visit: &mut dyn FnMut(&[Hashed]) -> Result<()>| {
            documents.batches().try_for_each(|batch| {
                visit(&Vec::from_iter(documents.vectors(batch)?.into_iter().flat_map(blobs_of)))
            })
        };
        let is_linked = documents.keys().len().max(hashes.len()) >= self.min_graph_size;
        let nodes = Nodes::new(hashes.clone(), &passes)?;
        let ranks: Vec<u32> = hashes.into_par_iter().map(|hash| nodes.rank(&hash)).collect();
        if self.schema.has_clusters() {
            let of_documents: Vec<_> = ends.windows(2).map(|run| &ranks[run[0]..run[1]]).collect();
            let blob = vector::build_clusters(settings, &nodes, &of_documents, self.reporter)?;
            parts.add(clusters::FORMAT, space, put_bytes(store, blob)?);
        }
        let inputs = GraphInputs { settings, handles: &nodes.handles, is_linked };
        let graph = match inputs.reuse(self.earlier, store)? {
            Some(graph) => graph,
            None => vector::build(settings, nodes, is_linked, self.reporter, store)?,
        };
        let by_rank: Vec<u32> = graph.by_rank().collect();
        let nodes: Vec<u32> = ranks.into_iter().map(|rank| by_rank[rank as usize]).collect();
        let map = NodeMap::encode_all(ends.windows(2).map(|run| &nodes[run[0]..run[1]]));
        parts.add(sh25::FORMAT, space, put_bytes(store, graph.sections().bytes().clone())?);
        parts.add(node_map::FORMAT, space, put_bytes(store, map)?);
        Ok(())
    }
}

/// Calls `visit` with the field's number, the position, the spelling and the contribution of each token
/// of `document`. A stemmer has yet to be applied.
pub(in crate::collection) fn for_each_token(
    schema: &Schema,
    document: &Document,
    mut visit: impl FnMut(usize, u32, &str, Contribution),
) -> Result<()> {
    schema.analysis.get()?;
    for (field, (name, _)) in schema.text_fields().enumerate() {
        let mut next = 0;
        for value in document.values(name) {
            let first: u32 = next;
            schema.analysis.for_each_word(&document::text(name, value)?, &mut |word| {
                let position = first.saturating_add(word.position);
                // A spelling that the text does not have counts half, so that the one typed ranks first.
                let is_half = word.is_joined || word.exact.is_some();
                visit(
                    field,
                    position,
                    word.bare,
                    Contribution { is_half, is_extra: word.is_joined },
                );
                if let Some(exact) = word.exact {
                    visit(field, position, exact, Contribution { is_half: false, is_extra: true });
                }
                next = position.saturating_add(VALUE_GAP);
            })?;
        }
    }
    Ok(())
}
