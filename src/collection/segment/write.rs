//! Builds the blobs of a segment.

use anybytes::Bytes;
use pilesearch_formats::documents::DIRECTORY_FORMAT;
use pilesearch_formats::node_map::{self, NodeMap};
use pilesearch_formats::{Hash, Value, sb25, sh25};
use rayon::prelude::*;

use crate::collection::document;
use crate::collection::manifest::Parts;
use crate::collection::stored::{self, Record};
use crate::progress::Watcher;
use crate::store::put_bytes;
use crate::{Analyser, BM25Index, Blob, BlobSink, HNSWSettings, Hashed, Result, Schema, Words};
use crate::{bm25, vector};

/// A document that fits its schema.
pub(crate) struct Draft {
    pub(in crate::collection) key: Value,
    pub(in crate::collection) record: Record,
    /// One for each space.
    pub(in crate::collection) embeddings: Box<[Option<Bytes>]>,
}

/// Stores the segment of `drafts`, whose keys differ.
pub(in crate::collection) fn write(
    schema: &Schema,
    mut drafts: Vec<Draft>,
    watcher: &Watcher,
    store: &mut dyn BlobSink,
) -> Result<Parts> {
    drafts.par_sort_unstable_by_key(|draft| draft.key);
    let columns = drafts.into_iter().map(|draft| (draft.key, draft.record, draft.embeddings));
    let (keys, records, mut embeddings): (Vec<_>, Vec<_>, Vec<_>) = columns.collect();

    let mut parts = Parts::default();
    let text = index_text(schema, &keys, &records, watcher)?;
    parts.add(sb25::FORMAT, 0, put_bytes(store, text.bytes().clone())?);
    drop(text);
    parts.add(DIRECTORY_FORMAT, 0, stored::write(&keys, &records, watcher, store)?);
    drop((keys, records));

    for (space, (_, settings)) in schema.spaces().enumerate() {
        let blobs = embeddings.par_iter_mut().map(|row| row[space].take().map(Hashed::new));
        let (graph, map) = index_vectors(&settings, blobs.collect(), watcher, store)?;
        parts.add(sh25::FORMAT, space, graph);
        parts.add(node_map::FORMAT, space, map);
    }
    Ok(parts)
}

fn index_text(
    schema: &Schema,
    keys: &[Value],
    records: &[Record],
    watcher: &Watcher,
) -> Result<BM25Index> {
    let (names, fields): (Vec<_>, Vec<_>) = schema.text_fields().unzip();
    bm25::build(schema.bm25, &fields, keys, watcher, |number, inverter| {
        let document = records[number].document(&keys[number])?;
        for (field, name) in names.iter().enumerate() {
            for value in document.values(name) {
                Words.analyse(&document::text(name, value)?, &mut |token| {
                    inverter.push(field, token.position, token.term.into());
                });
            }
        }
        Ok(())
    })
}

/// Stores the graph over each document's embedding, and the map between the two.
fn index_vectors(
    settings: &HNSWSettings,
    blobs: Vec<Option<Hashed>>,
    watcher: &Watcher,
    store: &mut dyn BlobSink,
) -> Result<(Hash, Hash)> {
    let hashes: Vec<_> = blobs.iter().map(|blob| blob.as_ref().map(Hashed::hash)).collect();
    let graph = vector::build(settings, blobs.into_iter().flatten().collect(), watcher, store)?;
    let node = |hash: &Option<Hash>| Some(graph.handles().binary_search(&(*hash)?).ok()? as u32);
    let map = NodeMap::encode(&hashes.par_iter().map(node).collect::<Vec<_>>());
    Ok((put_bytes(store, graph.sections().bytes().clone())?, put_bytes(store, map)?))
}
