use std::fmt;
use std::sync::Arc;

use pilesearch_formats::Value;

use super::segment::Segment;
use crate::{
    Analyser, AnyEmbedding, BM25Index, BlobSource, Document, Error, Handle, Manifest, Result,
    Schema, Snapshot,
};

/// Documents that can be searched by text, by vector or by both. It never changes, and is cheap to
/// clone.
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
pub struct Collection {
    handle: Handle<Manifest>,
    schema: Arc<Schema>,
    pub(super) store: Arc<dyn BlobSource>,
    pub(super) segment: Arc<Segment>,
}

impl Collection {
    /// Opens the collection that `handle` names. Reads only headers, and keeps a clone of `store`.
    pub fn open(
        store: &(impl BlobSource + Clone + 'static),
        handle: Handle<Manifest>,
    ) -> Result<Self> {
        let manifest = store.get(handle)?;
        let store: Arc<dyn BlobSource> = Arc::new(store.clone());
        let parts = manifest.segments().next().unwrap_or_default();
        let segment = Arc::new(Segment::open(store.clone(), manifest.schema(), parts)?);
        Ok(Self { handle, schema: Arc::new(manifest.schema().clone()), store, segment })
    }

    /// Opens the collection that `name` points at.
    pub fn named(pile: &Snapshot, name: &str) -> Result<Self> {
        Self::open(pile, pile.resolve(name)?)
    }

    /// Supplies the analyser that the collection was built with, if that is your own. Fails if it has
    /// another name.
    pub fn with_analyser(mut self, analyser: impl Analyser + 'static) -> Result<Self> {
        let name = self.schema.analyser_name();
        if analyser.name() != name {
            return Err(Error::NeedsAnalyser { name: name.into() });
        }
        self.schema = Arc::new(Schema::clone(&self.schema).analyser(analyser));
        Ok(self)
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
        self.segment.text.len()
    }

    /// Whether there are no documents.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The stored fields of a document, without its vectors. Decompresses one page.
    pub fn get(&self, id: &str) -> Result<Option<Document>> {
        self.segment.number(&id.into()).map(|number| self.segment.document(number)).transpose()
    }

    /// A document's vector in `space`, or with `None` in the only or default one.
    pub fn vector(&self, id: &str, space: Option<&str>) -> Result<Option<AnyEmbedding>> {
        let (space, _) = self.schema.find_space(space)?;
        Ok(self.segment.embedding(space, self.number(id)?)?.cloned())
    }

    pub(super) fn indexes(&self) -> impl Iterator<Item = &BM25Index> {
        [&self.segment.text].into_iter()
    }

    /// How many documents have `term`.
    pub(super) fn frequency(&self, term: &Value) -> Result<u64> {
        Ok(self.segment.text.document_frequency(term) as u64)
    }

    pub(super) fn number(&self, id: &str) -> Result<u32> {
        self.segment.number(&Value::from(id)).ok_or_else(|| Error::UnknownId { id: id.into() })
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
