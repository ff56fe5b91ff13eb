//! Finds the embeddings that a pile has for texts, so that none is made twice.
//!
//! Each segment lists those of its own documents in an SEMB blob. A build that is under way saves its
//! progress in commits that move no name, and each of those starts with such a blob.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use pilesearch_formats::embedding_cache::{self, EmbeddingCache, Entry};
use pilesearch_formats::lazy::LazyBytes;
use pilesearch_formats::manifest::{self, Manifest};
use pilesearch_formats::sections::Sections;

use super::{EmbedSettings, EmbeddedText};
use crate::collection::segment::{PreparedDocument, Runs};
use crate::runtime::parallel::*;
use crate::store::Watch;
use crate::{BlobSource, Bytes, Collection, FormatError, Hash, Hashed, Result, Snapshot};

/// How many commits that moved a name are looked through.
const HISTORY: usize = 100;

/// The SEMB blob for a segment of `documents`, whose embedded space has this number.
pub(in crate::collection) fn segment_cache(
    (space, settings): (usize, &EmbedSettings),
    documents: &Runs,
) -> Result<Bytes> {
    let key = settings.cache_key();
    let entries = |document: &PreparedDocument| {
        let text = EmbeddedText::of(&settings.fields, &document.record.document()?)?;
        let vectors = document.vectors.iter().filter(|vector| vector.space == space);
        let entries = vectors.map(|vector| Entry {
            key: key(text.passage(vector.passage.clone())),
            embedding: vector.blob.hash(),
        });
        Ok(entries.collect())
    };
    let mut all = Vec::new();
    for batch in documents.batches() {
        let batch = documents.documents(batch)?;
        all.extend(batch.par_iter().map(entries).collect::<Result<Vec<Vec<_>>>>()?.concat());
    }
    Ok(EmbeddingCache::encode(all))
}

/// SEMB blobs, each with the store that has its embeddings. What is damaged is passed over.
#[derive(Default)]
pub(in crate::collection) struct Caches {
    caches: Vec<(EmbeddingCache, Watch, Arc<dyn BlobSource>)>,
    seen: HashSet<Hash>,
}

impl Caches {
    pub fn add_collection(&mut self, collection: &Collection) {
        let segments = collection.segments().iter();
        for hash in segments.flat_map(|segment| segment.parts.all(embedding_cache::FORMAT)) {
            self.add(hash, collection.store());
        }
    }

    /// Adds those of the pile's recent collections, and of the builds since that did not finish.
    pub fn add_history(&mut self, pile: &Snapshot) {
        let store: Arc<dyn BlobSource> = Arc::new(pile.clone());
        let (mut commits, mut moves) = (pile.commits().map_while(Result::ok).peekable(), 0);
        while moves < HISTORY
            && let Some(commit) = commits.next()
        {
            let previous = commits.peek();
            if commit.names().eq(previous.into_iter().flat_map(Snapshot::names)) {
                commit.first_record_after(previous).inspect(|&hash| self.add(hash, &store));
            } else {
                commit.names().for_each(|(_, hash)| self.add_manifest(hash, &store));
                moves += 1;
            }
        }
    }

    fn add_manifest(&mut self, hash: Hash, store: &Arc<dyn BlobSource>) {
        let open =
            |bytes| Manifest::open(Sections::open_lazy(manifest::FORMAT, bytes)?.bytes().clone());
        let Some((manifest, _)) = self.open_once(hash, store, open) else { return };
        let parts = manifest.segments().flatten();
        for part in parts.filter(|part| part.kind == embedding_cache::FORMAT.magic) {
            self.add(part.hash, store);
        }
    }

    fn add(&mut self, hash: Hash, store: &Arc<dyn BlobSource>) {
        if let Some((cache, watch)) = self.open_once(hash, store, EmbeddingCache::open_lazy) {
            self.caches.push((cache, watch, store.clone()));
        }
    }

    fn open_once<T>(
        &mut self,
        hash: Hash,
        store: &Arc<dyn BlobSource>,
        open: fn(LazyBytes) -> Result<T, FormatError>,
    ) -> Option<(T, Watch)> {
        let watch = self.seen.insert(hash).then(Watch::default)?;
        Some((watch.open(&**store, hash, open).ok()?, watch))
    }

    /// Takes the keys that have an embedding out of `wanted`, and returns those embeddings.
    pub fn take<T>(&self, wanted: &mut HashMap<Hash, T>) -> HashMap<Hash, Hashed> {
        let mut found = HashMap::default();
        for (cache, watch, store) in &self.caches {
            // Whichever is smaller is gone through, and looked up in the other.
            let entries: Vec<Entry> = if cache.len() < wanted.len() {
                cache.entries().iter().filter(|it| wanted.contains_key(&it.key)).copied().collect()
            } else {
                let entry = |&key: &Hash| Some(Entry { key, embedding: cache.get(key)? });
                wanted.keys().filter_map(entry).collect()
            };
            if !entries.is_empty() && watch.verify().is_err() {
                continue;
            }
            let load = |entry: &Entry| {
                let blob = Hashed::new(store.get_bytes(entry.embedding).ok()?);
                (blob.hash() == entry.embedding).then_some((entry.key, blob))
            };
            for (key, blob) in entries.par_iter().filter_map(load).collect::<Vec<_>>() {
                wanted.remove(&key);
                found.insert(key, blob);
            }
        }
        found
    }
}
