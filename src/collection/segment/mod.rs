//! A segment: the indexes over one set of documents, which are numbered by the rank of their key.

mod deleted;
mod prepared;
mod reuse;
mod runs;
mod selection;
mod write;

use std::sync::{Arc, OnceLock};

use pilesearch_formats::clusters::{self, Clusters};
use pilesearch_formats::documents::{DIRECTORY_FORMAT, Directory};
use pilesearch_formats::field::{self, FieldIndex};
use pilesearch_formats::lazy::LazyBytes;
use pilesearch_formats::node_map::{self, NodeMap};
use pilesearch_formats::positions::{self, Positions};
use pilesearch_formats::sections::Format;
use pilesearch_formats::sh25::{self, Sh25};
use pilesearch_formats::{Value, sb25};
use roaring::RoaringBitmap;

use self::deleted::DeletedDocuments;
pub(crate) use self::prepared::PreparedDocument;
pub(super) use self::prepared::PreparedVector;
pub(super) use self::runs::Runs;
pub(super) use self::selection::Selection;
pub(super) use self::write::{SegmentWriter, for_each_token};
use super::manifest::Parts;
use super::stored::{self, Record};
use crate::bm25::{Arena, Expression, Plan, Searched};
use crate::runtime::simd;
use crate::store::{Watch, get_or_open};
use crate::vector::{ExactScorer, Searcher};
use crate::{
    AnyEmbedding, BM25Index, BlobSource, Document, Error, FormatError, Hashed, Result, Schema,
};

/// The view of a segment. Apart from the text index, which has the keys, and the tombstones, each blob
/// is opened when a search first needs it.
pub(super) struct Segment {
    store: Arc<dyn BlobSource>,
    pub parts: Parts,
    pub text: BM25Index,
    pub deleted: DeletedDocuments,
    scores_fields_alone: bool,
    live: OnceLock<Selection>,
    positions: OnceLock<Positions>,
    directory: OnceLock<Directory>,
    fields: Vec<OnceLock<FieldIndex>>,
    spaces: Vec<OnceLock<Space>>,
    /// The maps of those spaces, which can be opened without their graphs.
    node_maps: Vec<OnceLock<NodeMap>>,
    clusters: Vec<OnceLock<Clusters>>,
}

/// A segment's vectors in one space.
pub(super) struct Space {
    pub searcher: Searcher,
    pub map: NodeMap,
}

impl Segment {
    pub fn open(
        store: Arc<dyn BlobSource>,
        schema: &Schema,
        parts: Parts,
        watch: &Watch,
    ) -> Result<Self> {
        let text = BM25Index::open(&*store, parts.get(sb25::FORMAT, 0)?, watch.clone())?;
        let deleted = DeletedDocuments::open(&*store, &parts)?;
        let fields = schema.fields().map(|_| OnceLock::new()).collect();
        let spaces = schema.spaces().map(|_| OnceLock::new()).collect();
        let node_maps = schema.spaces().map(|_| OnceLock::new()).collect();
        let clusters = schema.spaces().map(|_| OnceLock::new()).collect();
        let (live, positions, directory) = Default::default();
        Ok(Self {
            store,
            parts,
            text,
            deleted,
            scores_fields_alone: schema.analysis.is_standard(),
            live,
            positions,
            directory,
            fields,
            spaces,
            node_maps,
            clusters,
        })
    }

    fn part<T>(
        &self,
        format: Format,
        subject: usize,
        open: fn(LazyBytes) -> Result<T, FormatError>,
    ) -> Result<T> {
        self.text.watch().open(&*self.store, self.parts.get(format, subject)?, open)
    }

    /// How many documents are not deleted.
    pub fn len(&self) -> usize {
        self.text.len().saturating_sub(self.deleted.len())
    }

    /// All documents, deleted or not.
    pub fn everything(&self) -> RoaringBitmap {
        let mut all = RoaringBitmap::new();
        all.insert_range(0..self.text.len() as u32);
        all
    }

    /// The documents that are not deleted.
    pub fn live(&self) -> &Selection {
        self.live.get_or_init(|| Selection::new(self, self.everything()))
    }

    /// The set of `documents`, which may come in any order.
    pub fn bitmap(&self, documents: impl ExactSizeIterator<Item = u32>) -> RoaringBitmap {
        let (count, size) = (documents.len(), self.text.len());
        let documents = documents.filter(|&document| (document as usize) < size);
        if count < size / 256 {
            let mut sorted: Vec<u32> = documents.collect();
            sorted.sort_unstable();
            return sorted.into_iter().collect();
        }
        let mut bits = vec![0u8; size.div_ceil(8)];
        documents.for_each(|document| bits[document as usize / 8] |= 1 << (document % 8));
        RoaringBitmap::from_lsb0_bytes(0, &bits)
    }

    /// Binds `expression` to this segment's postings.
    pub fn plan<'a>(&'a self, expression: &'a Expression, arena: &'a Arena) -> Result<Plan<'a>> {
        let positions = self.needs_positions(expression).then(|| self.positions()).transpose()?;
        let (index, scores_fields_alone) = (self.text.view(), self.scores_fields_alone);
        Plan::new(expression, Searched { index, positions, scores_fields_alone }, arena)
    }

    #[inline]
    pub fn needs_positions(&self, expression: &Expression) -> bool {
        let counts_in_fields = self.scores_fields_alone
            && expression.has_field()
            && self.parts.all(positions::FORMAT).next().is_some();
        expression.has_phrase() || counts_in_fields
    }

    pub fn positions(&self) -> Result<&Positions> {
        get_or_open(&self.positions, || {
            self.parts.get(positions::FORMAT, 0).map_err(|_| Error::NoPositions)?;
            self.part(positions::FORMAT, 0, Positions::open_lazy)
        })
    }

    pub fn directory(&self) -> Result<&Directory> {
        get_or_open(&self.directory, || self.part(DIRECTORY_FORMAT, 0, Directory::open_lazy))
    }

    pub fn field(&self, field: usize) -> Result<&FieldIndex> {
        get_or_open(&self.fields[field], || self.part(field::FORMAT, field, FieldIndex::open_lazy))
    }

    pub fn space(&self, space: usize) -> Result<&Space> {
        get_or_open(&self.spaces[space], || {
            self.store.prefetch(self.parts.get(node_map::FORMAT, space)?, 0..1);
            Ok(Space {
                searcher: Searcher::attach(
                    self.part(sh25::FORMAT, space, Sh25::open_lazy)?,
                    self.store.clone(),
                    self.text.watch().clone(),
                )?,
                map: self.node_map(space)?.clone(),
            })
        })
    }

    pub fn node_map(&self, space: usize) -> Result<&NodeMap> {
        get_or_open(&self.node_maps[space], || {
            self.part(node_map::FORMAT, space, NodeMap::open_lazy)
        })
    }

    pub fn clusters(&self, space: usize) -> Result<&Clusters> {
        get_or_open(&self.clusters[space], || {
            self.part(clusters::FORMAT, space, Clusters::open_lazy)
        })
    }

    /// The live document with this key.
    pub fn number(&self, key: &Value) -> Option<u32> {
        self.text.view().keys().rank(key).filter(|&number| !self.deleted.contains(number))
    }

    pub fn key(&self, number: u32) -> Value {
        self.text.view().keys().value(number)
    }

    /// Starts loading the key of a document, so that the cache misses of several overlap.
    #[inline]
    pub fn prefetch_key(&self, number: u32) {
        let address = self.text.view().keys().address(number);
        simd::prefetch(address);
        simd::prefetch(address.wrapping_add(48));
    }

    pub fn record(&self, number: u32) -> Result<Record> {
        stored::read(&*self.store, self.directory()?, number)
    }

    pub fn document(&self, number: u32) -> Result<Document> {
        self.record(number)?.document()
    }

    /// All vectors of a document in a space.
    pub fn embeddings(&self, space: usize, number: u32) -> Result<Vec<&AnyEmbedding>> {
        let Space { searcher, map } = self.space(space)?;
        // All are asked for before a failure counts, so that a remote store fetches them together.
        let all: Vec<_> = map.nodes(number).map(|node| searcher.embedding(node)).collect();
        all.into_iter().collect()
    }

    /// The place among a document's vectors of the first that scores best, and that score.
    pub fn best_passage(
        &self,
        space: usize,
        number: u32,
        scorer: &ExactScorer,
    ) -> Result<Option<(usize, f32)>> {
        let (embeddings, mut buffer) = (self.embeddings(space, number)?, Vec::new());
        let scores = embeddings.iter().map(|it| scorer.score(it.widen(&mut buffer)));
        Ok(scores.enumerate().reduce(|best, next| if next.1 > best.1 { next } else { best }))
    }

    /// The documents that are neither deleted nor among `dropped`, ready to be indexed again.
    pub fn live_documents(&self, dropped: &[u32]) -> Result<Vec<PreparedDocument>> {
        let kept = &self.live().documents - self.bitmap(dropped.iter().copied());
        let records = stored::read_all(&*self.store, self.directory()?)?;
        DIRECTORY_FORMAT.check(records.len() == self.text.len(), "document count")?;
        let mut documents = Vec::new();
        for (number, (key, record)) in (0..).zip(self.text.keys().zip(records)) {
            if kept.contains(number) {
                let mut vectors = Vec::with_capacity(self.spaces.len());
                for space in 0..self.spaces.len() {
                    let mut passages = record.passages(space)?;
                    for embedding in self.load_embeddings(space, number)? {
                        let blob = Hashed::new(embedding.bytes().clone());
                        let passage = passages.next().unwrap_or_default();
                        vectors.push(PreparedVector { space, blob, passage });
                    }
                }
                documents.push(PreparedDocument { key, record, vectors: vectors.into() });
            }
        }
        Ok(documents)
    }

    /// Unlike [`embeddings`](Self::embeddings), this keeps no view of them.
    pub fn load_embeddings(&self, space: usize, number: u32) -> Result<Vec<AnyEmbedding>> {
        let Space { searcher, map } = self.space(space)?;
        map.nodes(number).map(|node| searcher.load(searcher.checked_handle(node)?)).collect()
    }
}
