//! Builds the blobs of a segment.

use anybytes::Bytes;
use pilesearch_formats::documents::DIRECTORY_FORMAT;
use pilesearch_formats::node_map::{self, NodeMap};
use pilesearch_formats::{Hash, Value, positions, sb25, sh25};
use rayon::prelude::*;

use crate::bm25::Recipe;
use crate::collection::document;
use crate::collection::manifest::Parts;
use crate::collection::stored::{self, Record};
use crate::progress::Watcher;
use crate::store::put_bytes;
use crate::vector;
use crate::{BM25Index, Blob, BlobSink, HNSWSettings, Hashed, Result, Schema};

/// Keeps a phrase from running from one value of a field into the next.
const VALUE_GAP: u32 = 16;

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
    let (text, positions) = index_text(schema, &keys, &records, watcher)?;
    parts.add(sb25::FORMAT, 0, put_bytes(store, text.bytes().clone())?);
    drop(text);
    if let Some(positions) = positions {
        parts.add(positions::FORMAT, 0, put_bytes(store, positions)?);
    }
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
) -> Result<(BM25Index, Option<Bytes>)> {
    let (names, fields): (Vec<_>, Vec<_>) = schema.text_fields().unzip();
    let analyser = schema.analysis.get()?;
    let recipe = Recipe {
        settings: schema.bm25,
        fields: &fields,
        has_positions: schema.has_positions(),
        watcher,
    };
    recipe.build(keys, |number, inverter| {
        let document = records[number].document(&keys[number])?;
        for (field, name) in names.iter().enumerate() {
            let mut next = 0;
            for value in document.values(name) {
                let first: u32 = next;
                analyser.analyse(&document::text(name, value)?, &mut |token| {
                    let position = first.saturating_add(token.position);
                    inverter.push_text(field, position, token.term);
                    next = position.saturating_add(VALUE_GAP);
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
