//! An open collection: its segments, and its documents by id.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use pilesearch_formats::Value;

use super::reading::{Successor, Views};
use super::segment::Segment;
use crate::bm25::Scale;
use crate::store::{SparseReads, Watch};
use crate::{
    Analyser, AnyEmbedding, BM25Index, BlobSource, Document, Error, Handle, Manifest, Result,
    Schema, Snapshot,
};

/// Documents that can be searched by text, by vector or by both. It never changes, and is cheap to
/// clone.
///
/// From a pile, every byte that an answer rests on has been checked against the collection's hash. Damage
/// fails only the operations that read it, and any that run at the same time.
///
/// ```
/// use pilesearch::prelude::*;
///
/// let mut builder = CollectionBuilder::new(Schema::new().text("text"))?;
/// builder.insert(Document::new("tiger").field("text", "a large striped cat"))?;
/// builder.insert(Document::new("zebra").field("text", "a striped horse"))?;
/// let mut store = MemoryStore::new();
/// let handle = builder.build(&mut store)?;
///
/// let animals = Collection::open(&store, handle)?;
/// let hits = animals.search(&Search::new().text("striped cat"))?;
/// assert_eq!(hits[0].id, "tiger");
/// # Ok::<(), pilesearch::Error>(())
/// ```
#[derive(Clone)]
#[doc(alias("index", "IndexReader", "IndexSearcher"))]
pub struct Collection {
    pub(super) handle: Handle<Manifest>,
    pub(super) schema: Arc<Schema>,
    pub(super) views: Arc<Views>,
    /// What takes over from `views` if they cannot serve. `None` in a collection that is pinned to them.
    pub(super) successor: Option<Arc<Successor>>,
}

/// Where a document is.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Address {
    pub segment: usize,
    pub number: u32,
}

impl Address {
    /// As one number, which sorts as addresses do.
    #[inline]
    pub fn to_bits(self) -> u64 {
        (self.segment as u64) << 32 | u64::from(self.number)
    }

    #[inline]
    pub fn from_bits(bits: u64) -> Self {
        Self { segment: (bits >> 32) as usize, number: bits as u32 }
    }
}

impl Collection {
    /// Opens the collection that `handle` names. Reads only headers, and keeps a clone of `store`.
    pub fn open(
        store: &(impl BlobSource + Clone + 'static),
        handle: Handle<Manifest>,
    ) -> Result<Self> {
        let manifest = store.get(handle)?;
        let schema = Arc::new(manifest.schema().clone());
        let views = Arc::new(Views::open(Arc::new(store.clone()), &manifest)?);
        let successor = Some(Arc::new(Successor::new(manifest, &views)?));
        Ok(Self { handle, schema, views, successor })
    }

    /// Opens the collection that `name` points at.
    pub fn named(pile: &Snapshot, name: &str) -> Result<Self> {
        Self::open(pile, pile.resolve(name)?)
    }

    /// Supplies the analyser that the collection was built with, if that is your own. Fails if it has
    /// another name.
    pub fn with_analyser(mut self, analyser: impl Analyser + 'static) -> Result<Self> {
        let schema = Schema::clone(&self.schema).analyser(analyser);
        if schema.analysis != self.schema.analysis {
            return Err(Error::NeedsAnalyser { name: self.schema.analyser_name().into() });
        }
        self.schema = Arc::new(schema);
        Ok(self)
    }

    /// With a `schema` that differs from its own only in what is not stored.
    pub(crate) fn with_schema(self, schema: Schema) -> Self {
        Self { schema: Arc::new(schema), ..self }
    }

    /// The hash of the whole content.
    pub fn handle(&self) -> Handle<Manifest> {
        self.handle
    }

    /// What is indexed, with any inferred fields.
    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    /// How many documents there are.
    pub fn len(&self) -> usize {
        self.views.documents
    }

    /// Whether there are no documents.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The stored fields of a document, without its vectors. Decompresses one page.
    pub fn get(&self, id: &str) -> Result<Option<Document>> {
        self.read(|this| {
            this.prefetch_fellow_hits(id)?;
            let document = |at: Address| this.segments()[at.segment].document(at.number);
            this.find(&id.into()).map(document).transpose()
        })
    }

    /// A document's vector in `space`, or with `None` in the only or default one. Of several, the first.
    pub fn vector(&self, id: &str, space: Option<&str>) -> Result<Option<AnyEmbedding>> {
        Ok(self.vectors(id, space)?.into_iter().next())
    }

    /// Like [`vector`](Self::vector), but all of them, in the order of the document's passages.
    pub fn vectors(&self, id: &str, space: Option<&str>) -> Result<Vec<AnyEmbedding>> {
        self.read(|this| {
            let ((space, _), at) = (this.schema.find_space(space)?, this.address(id)?);
            let vectors = this.segments()[at.segment].load_embeddings(space, at.number)?;
            // A view of a cache would keep all of that in memory.
            let copy = |it: AnyEmbedding| {
                AnyEmbedding::from_bytes(it.bytes().to_vec().into(), it.dimension())
            };
            if Arc::ptr_eq(&this.views, &self.views) {
                Ok(vectors)
            } else {
                vectors.into_iter().map(copy).collect()
            }
        })
    }

    /// The id of the document that a query's variable holds as `key`.
    pub fn id(&self, key: &Value) -> Result<Option<String>> {
        self.read(|this| this.find(key).map(|at| this.id_at(at, key)).transpose())
    }

    /// Reads the stored document only for an id that is too long for its key to spell.
    pub(super) fn id_at(&self, at: Address, key: &Value) -> Result<String> {
        match key.as_text() {
            Some(id) => Ok(id.into()),
            None => Ok(self.segments()[at.segment].document(at.number)?.id),
        }
    }

    /// Whether deleted or replaced documents still take space.
    #[cfg(feature = "input")]
    pub(crate) fn has_deletions(&self) -> bool {
        self.segments().iter().any(|segment| segment.deleted.len() > 0)
    }

    /// Calls `visit` with each document's vectors in `space`, in the order of [`documents`](Self::documents).
    #[cfg(feature = "input")]
    pub(crate) fn for_each_vector(
        &self,
        space: Option<&str>,
        mut visit: impl FnMut(Vec<AnyEmbedding>) -> Result<()>,
    ) -> Result<()> {
        let ((space, _), this) = (self.schema.find_space(space)?, self.pinned()?);
        for segment in this.segments() {
            for number in &segment.live().documents {
                visit(this.watch().checked(segment.load_embeddings(space, number))?)?;
            }
        }
        Ok(())
    }

    /// Turns read-ahead off for the first search, which may be the only one.
    pub(super) fn begin_search(&self) -> Option<SparseReads> {
        let is_searched = &self.views.is_searched;
        let is_first =
            !is_searched.load(Ordering::Relaxed) && !is_searched.swap(true, Ordering::Relaxed);
        is_first
            .then(|| SparseReads::of(&self.segments()[0].text.view().sections().lazy().memory()))
    }

    pub(super) fn segments(&self) -> &[Segment] {
        &self.views.segments
    }

    pub(super) fn store(&self) -> &Arc<dyn BlobSource> {
        &self.views.store
    }

    /// It must be asked after each read of the segments: see [`read`](Self::read).
    pub(super) fn watch(&self) -> &Watch {
        &self.views.watch
    }

    pub(super) fn indexes(&self) -> impl Iterator<Item = &BM25Index> {
        self.segments().iter().map(|segment| &segment.text)
    }

    pub(super) fn scale(&self) -> Scale {
        self.segments()[0].text.scale()
    }

    pub(super) fn find(&self, key: &Value) -> Option<Address> {
        if let Some(address) = self.views.recent.as_ref().and_then(|recent| recent.address(key)) {
            return Some(address);
        }
        let mut segments = self.segments().iter().enumerate();
        segments.find_map(|(segment, view)| Some(Address { segment, number: view.number(key)? }))
    }

    pub(super) fn address(&self, id: &str) -> Result<Address> {
        self.find(&id.into()).ok_or_else(|| Error::UnknownId { id: id.into() })
    }
}

impl fmt::Debug for Collection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Collection")
            .field("handle", &self.handle)
            .field("len", &self.len())
            .finish()
    }
}
