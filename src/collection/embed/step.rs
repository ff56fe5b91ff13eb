//! The step of a build that gives the inserted documents their vectors.

use std::cmp::Reverse;
use std::ops::Range;
use std::sync::Arc;

use foldhash::HashMap;
use pilesearch_formats::embedding_cache::{EmbeddingCache, Entry};

use super::{Caches, EmbedSettings, EmbeddedText};
use crate::collection::segment::{PreparedDocument, PreparedVector};
use crate::runtime::parallel::*;
use crate::runtime::{Reporter, sort};
use crate::store::put_bytes;
use crate::vector::MAX_DIMENSION;
use crate::{AnyEmbedding, BlobSink, Embedder, Error, Hash, Hashed, Result, Schema, meaning};

/// Progress is saved once one in this many of the new embeddings is unsaved, so that a build that is
/// killed loses little, and a long one makes few commits.
const EMBEDDINGS_PER_UNSAVED: usize = 16;

/// It is also saved once this many are.
const MAX_UNSAVED: usize = 4096;

pub(in crate::collection) struct EmbedStep<'a> {
    schema: &'a Schema,
    space: usize,
    settings: &'a EmbedSettings,
    embedder: Arc<dyn Embedder>,
    caches: Caches,
    reporter: &'a Reporter,
    /// `None` for a new collection, until the first vector tells.
    dimension: Option<usize>,
    /// The new embeddings, by key, that the store does not have yet.
    unsaved: Vec<(Hash, Hashed)>,
    counts: Counts,
}

#[derive(Default)]
struct Counts {
    embedded: usize,
    reused: usize,
    /// Documents that are longer than the model reads.
    cut_short: usize,
}

/// What is embedded of one document.
struct Texts<'a> {
    whole: EmbeddedText<'a>,
    /// The bytes and the key of each passage. Without chunking, there is one with an empty range.
    passages: Vec<(Range<usize>, Hash)>,
    is_cut_short: bool,
}

impl<'a> EmbedStep<'a> {
    /// Loads the model of `schema`. The dimension there counts only if it `is_settled`.
    pub fn new(
        schema: &'a Schema,
        is_settled: bool,
        caches: Caches,
        reporter: &'a Reporter,
    ) -> Result<Self> {
        let (space, settings) = schema.embedded_space()?;
        Ok(Self {
            schema,
            space,
            settings,
            embedder: settings.for_documents()?,
            caches,
            reporter,
            dimension: is_settled.then(|| schema.space_at(space).1.dimension),
            unsaved: Vec::new(),
            counts: Counts::default(),
        })
    }

    /// `documents` with their vectors, in the same order. Progress is saved in `store`.
    pub fn embed(
        &mut self,
        documents: Vec<PreparedDocument>,
        store: &mut dyn BlobSink,
    ) -> Result<Vec<PreparedDocument>> {
        // 1. Cut the documents into passages.
        self.reporter.begin("counting tokens", documents.len());
        let texts: Vec<Texts<'_>> =
            documents.par_iter().map(|it| self.texts(it)).collect::<Result<_>>()?;
        self.counts.cut_short += texts.iter().filter(|it| it.is_cut_short).count();

        // 2. Take what the pile has, and embed the rest.
        let mut wanted = HashMap::default();
        for Texts { whole, passages, .. } in &texts {
            wanted.extend(passages.iter().map(|(range, key)| (*key, whole.passage(range.clone()))));
        }
        let mut found = self.caches.take(&mut wanted);
        self.counts.reused += found.len();
        found.values().try_for_each(|blob| self.check_cached(blob))?;
        let outcome = self.run_model(wanted.into_iter().collect(), &mut found, store);
        if outcome.is_err() {
            self.save(store)?;
        }
        outcome?;

        // 3. Give each document the embeddings of its passages.
        let with_vectors = |(document, texts): (PreparedDocument, Texts<'_>)| {
            let vectors = texts.passages.into_iter().map(|(passage, key)| PreparedVector {
                space: self.space,
                blob: found[&key].clone(),
                passage,
            });
            document.with_more_vectors(self.schema, vectors)
        };
        documents.into_par_iter().zip(texts).map(with_vectors).collect()
    }

    /// Notes what was done, and returns the dimension. If no document had text, the model is asked.
    pub fn finish(self) -> Result<usize> {
        let Counts { embedded, reused, cut_short } = self.counts;
        if embedded + reused > 0 {
            self.reporter.inform(format_args!(
                "embedded {embedded} texts, and reused {reused} from the pile"
            ));
        }
        if let Some(limit) = self.embedder.max_tokens().filter(|_| cut_short > 0) {
            self.reporter.note(format_args!(
                "{cut_short} documents were cut short at the model's {limit} tokens; --chunk embeds \
                 all of their text"
            ));
        }
        self.dimension
            .map_or_else(|| self.dimension_of(&self.embedder.embed_documents(&["a"])?), Ok)
    }

    fn texts(&self, document: &PreparedDocument) -> Result<Texts<'a>> {
        let whole = EmbeddedText::of(&self.settings.fields, &document.record.document()?)?;
        let (text, count) = (&whole.text, |text: &str| self.embedder.count_tokens(text));
        let (ranges, limit) = match self.settings.chunk {
            _ if text.is_empty() => (Vec::new(), None),
            Some(tokens) => (meaning::passages(text, tokens, &count), None),
            None => (vec![Range::default()], self.embedder.max_tokens()),
        };
        let is_cut_short = limit.is_some_and(|limit| meaning::is_longer(text, limit, &count));
        let key = self.settings.cache_key();
        let passages = ranges.into_iter().map(|it| (it.clone(), key(whole.passage(it)))).collect();
        self.reporter.advance(1).map(|()| Texts { whole, passages, is_cut_short })
    }

    fn run_model(
        &mut self,
        mut texts: Vec<(Hash, &str)>,
        found: &mut HashMap<Hash, Hashed>,
        store: &mut dyn BlobSink,
    ) -> Result<()> {
        // So the batches do not depend on the input order, and a model that pads them wastes little.
        let rank = |(key, text): &(Hash, &str)| (Reverse(text.len()), *key);
        sort::unstable_by(&mut texts, |a, b| rank(a).cmp(&rank(b)));
        self.reporter.begin("embedding", texts.iter().map(|(_, text)| text.len()).sum());
        let size = self.embedder.batch_size().max(1);
        // A build of one batch is not worth a commit of its own.
        let saves = self.counts.embedded + texts.len() > size;
        for batch in texts.chunks(size) {
            let (keys, batch): (Vec<Hash>, Vec<&str>) = batch.iter().copied().unzip();
            let blobs = self.embed_batch(&batch)?;
            self.unsaved.extend(keys.iter().copied().zip(blobs.iter().cloned()));
            found.extend(keys.into_iter().zip(blobs));
            self.counts.embedded += batch.len();
            let most = (self.counts.embedded / EMBEDDINGS_PER_UNSAVED).min(MAX_UNSAVED);
            if saves && self.unsaved.len() >= most {
                self.save(store)?;
            }
            self.reporter.advance(batch.iter().map(|text| text.len()).sum())?;
        }
        if saves { self.save(store) } else { Ok(()) }
    }

    fn embed_batch(&mut self, texts: &[&str]) -> Result<Vec<Hashed>> {
        let vectors = self.embedder.embed_documents(texts)?;
        let dimension = self.dimension.map_or_else(|| self.dimension_of(&vectors), Ok)?;
        self.settings.check_shape(&vectors, texts.len(), dimension)?;
        self.dimension = Some(dimension);
        let metric = self.schema.space_at(self.space).1.metric;
        let blob = |(vector, text): (Vec<f32>, &&str)| {
            let vector = AnyEmbedding::from(vector).to_f16();
            metric.check(&vector.to_f32(), dimension).map_err(|cause| {
                let start: String = text.chars().take(40).collect();
                self.settings.error(format!("for the text that starts {start:?}, in f16: {cause}"))
            })?;
            Ok(Hashed::new(vector.bytes().clone()))
        };
        vectors.into_iter().zip(texts).map(blob).collect()
    }

    fn dimension_of(&self, vectors: &[Vec<f32>]) -> Result<usize> {
        let dimension = vectors.first().map(Vec::len).filter(|&it| it > 0);
        let dimension = dimension.ok_or_else(|| self.settings.error("it gave no vector"))?;
        Error::check_limit("the dimension", dimension, MAX_DIMENSION).map(|()| dimension)
    }

    fn check_cached(&mut self, blob: &Hashed) -> Result<()> {
        let found = blob.bytes().len() / size_of::<half::f16>();
        match *self.dimension.get_or_insert(found) {
            same if same == found => Ok(()),
            other => Err(self.settings.error(format!(
                "the pile has vectors of {found} and of {other} dimensions under this name; give \
                 each model a name of its own"
            ))),
        }
    }

    /// The list comes first, which is where [`Caches::add_history`] looks for it.
    fn save(&mut self, store: &mut dyn BlobSink) -> Result<()> {
        let unsaved = std::mem::take(&mut self.unsaved);
        if unsaved.is_empty() {
            return Ok(());
        }
        let entries = unsaved.iter().map(|(key, blob)| Entry { key: *key, embedding: blob.hash() });
        put_bytes(store, EmbeddingCache::encode(entries.collect()))?;
        unsaved.iter().try_for_each(|(_, blob)| store.put_hashed(blob))?;
        store.save_progress()
    }
}
