//! Takes documents, checks them, and turns them into a collection.
//!
//! A new collection, an edit and a compaction all take one path. Inserted documents wait in a `buffer`.
//! A model may `embed` them. A plan from `merge` says which earlier segments stay, and the documents
//! of the others join the buffer. That is then written as one segment, or `sharded`.

mod buffer;
mod embed;
mod merge;
mod sharded;
mod spill;

use std::sync::Arc;

use pilesearch_formats::Value;

use self::buffer::{Buffer, SegmentBuffer};
use self::merge::{Base, MergePlan, MergePolicy};
use super::Manifest;
use super::segment::{PreparedDocument, SegmentWriter};
use super::shards::{Census, Parcel, Router};
use crate::runtime::Reporter;
use crate::runtime::parallel::*;
use crate::store::put_bytes;
use crate::{
    Analyser, Blob, BlobSink, Collection, Document, Error, Handle, Progress, Result, Schema,
    Snapshot,
};

/// Builds a [`Collection`] on the current rayon pool: a new one, or with [`Collection::edit`] the next
/// state of one.
///
/// For a new one, the same documents and schema give the same handle, in any order and on any number
/// of threads. Beyond a few megabytes, the documents wait in a temporary file if one can be made.
///
/// ```
/// use pilesearch::prelude::*;
///
/// let build = |ids: [&str; 2]| {
///     let mut builder = CollectionBuilder::new(Schema::new().text("text"))?;
///     for id in ids {
///         builder.insert(Document::new(id).field("text", "striped"))?;
///     }
///     builder.build(&mut MemoryStore::new())
/// };
/// assert_eq!(build(["tiger", "zebra"])?, build(["zebra", "tiger"])?);
/// # Ok::<(), pilesearch::Error>(())
/// ```
#[doc(alias = "IndexWriter")]
pub struct CollectionBuilder {
    schema: Schema,
    reporter: Reporter,
    inserted: Buffer,
    /// A failure to read `inserted` in [`delete`](Self::delete), which the build reports.
    failure: Option<Error>,
    /// `None` for a new collection.
    base: Option<Base>,
    /// Collections whose graphs and shards may be used again.
    earlier: Vec<Collection>,
    /// A pile whose embeddings may be used again.
    history: Option<Snapshot>,
    /// Whether the inserted documents come with the vectors that a model would make.
    is_embedded: bool,
}

impl Collection {
    /// Starts the next state of this collection. Its [`build`](CollectionBuilder::build) writes a
    /// small segment and tombstones, and now and then merges segments, into the store that has this.
    ///
    /// ```
    /// use pilesearch::prelude::*;
    ///
    /// let mut store = MemoryStore::new();
    /// let empty = CollectionBuilder::new(Schema::new().text("text"))?.build(&mut store)?;
    ///
    /// let mut edit = Collection::open(&store, empty)?.edit();
    /// edit.insert(Document::new("tiger").field("text", "a striped cat"))?;
    /// let next = edit.build(&mut store)?;
    /// assert_eq!(Collection::open(&store, next)?.len(), 1);
    /// # Ok::<(), pilesearch::Error>(())
    /// ```
    pub fn edit(&self) -> CollectionBuilder {
        let inserted = Buffer::Segment(SegmentBuffer::default());
        // If the views cannot be opened again, the build meets the same fault in the old ones.
        let base = self.pinned().unwrap_or_else(|_| self.clone());
        CollectionBuilder::start(self.schema().clone(), inserted, Some(Base::new(base)))
    }
}

impl CollectionBuilder {
    /// Fails if a setting of `schema` makes no sense.
    pub fn new(schema: Schema) -> Result<Self> {
        schema.check()?;
        if !schema.is_without_fields() {
            Router::new(&schema)?;
        }
        let inserted = Buffer::for_collection(&schema);
        Ok(Self::start(schema, inserted, None))
    }

    fn start(schema: Schema, inserted: Buffer, base: Option<Base>) -> Self {
        Self {
            schema,
            reporter: Reporter::default(),
            inserted,
            failure: None,
            base,
            earlier: Vec::new(),
            history: None,
            is_embedded: false,
        }
    }

    /// Reports the build to `progress`.
    pub fn progress(self, progress: Arc<dyn Progress>) -> Self {
        Self { reporter: Reporter(Some(progress)), ..self }
    }

    /// Replaces the analyser of a new collection's schema. An edit keeps that of its collection.
    pub fn with_analyser(mut self, analyser: impl Analyser + 'static) -> Self {
        if self.base.is_none() {
            self.schema = self.schema.analyser(analyser);
        }
        self
    }

    /// Makes an edit index all live documents again, as one segment or as its shards. That gives the
    /// very handle that a new builder would for the same documents and schema.
    #[doc(alias = "forceMerge")]
    pub fn compacting(mut self) -> Self {
        if let Some(base) = &mut self.base {
            base.policy = MergePolicy::Everything;
        }
        self
    }

    /// Takes from `earlier` what need not be built again: the embedding of a text, a graph whose
    /// embeddings and settings are the same, and a shard whose documents are. If the corpus's average lengths have changed, only that
    /// shard's text is scored again. It can be called for several collections.
    ///
    /// The handle is the same either way. For shards, the store to build in must be the one that has
    /// `earlier`.
    pub fn reusing(mut self, earlier: Collection) -> Self {
        self.earlier.push(earlier);
        self
    }

    /// The schema as it was given.
    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    /// How many documents have been inserted.
    pub fn len(&self) -> usize {
        self.inserted.len()
    }

    /// Whether none has.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Adds a document. In an edit, it replaces the one with its id. If that id was inserted before,
    /// or the document does not fit the schema, this fails and the builder stays as it was.
    ///
    /// A new collection with shards finds a repeated id only when it is built.
    #[doc(alias("add_document", "upsert"))]
    pub fn insert(&mut self, document: Document) -> Result<()> {
        self.insert_prepared(PreparedDocument::new(&self.schema, document)?)
    }

    /// Deletes the document with this id, and tells whether there was one. If damage makes that answer
    /// doubtful, the [`build`](Self::build) fails.
    pub fn delete(&mut self, id: &str) -> bool {
        self.delete_key(Value::from(id))
    }

    pub(super) fn delete_key(&mut self, key: Value) -> bool {
        let was_inserted = self.inserted.remove(&key).unwrap_or_else(|error| {
            self.failure = Some(error);
            false
        });
        self.base.as_mut().is_some_and(|base| base.delete(key)) || was_inserted
    }

    /// Puts the collection's new blobs in `store`, and returns the handle that names it.
    pub fn build(mut self, store: &mut dyn BlobSink) -> Result<Handle<Manifest>> {
        self.failure.take().map_or(Ok(()), Err)?;

        // 1. Settle the schema. An edit of an empty collection is a fresh build, so it can infer too.
        self.base.take_if(|base| base.collection.is_empty());
        if self.base.is_none() && self.schema.is_without_fields() {
            self.schema = self.census()?.complete(self.schema)?;
        }

        // 2. Let the model, if there is one, give the inserted documents their vectors.
        let Self { schema, reporter, inserted, base, earlier, .. } = self.embed(store)?;

        // 3. Choose the segments that stay, and gather the documents of the others. Nothing that was read of
        //    them is stored unless it is sound.
        let plan = base.as_ref().map_or(Ok(MergePlan::default()), |base| base.plan(&inserted))?;
        let mut buffer = if plan.is_incremental {
            inserted
        } else {
            inserted.into_collection_buffer(&schema)?
        };
        let merged = plan.merged_documents(&schema).try_for_each(|it| buffer.extend(it?));
        base.iter().try_for_each(|base| base.collection.watch().verify()).and(merged)?;

        // 4. Write the tombstones, and then the new segments. A collection has at least one.
        let mut segments = plan.write_kept(store)?;
        match buffer {
            Buffer::Shards(spill) => {
                segments.extend(sharded::write(&schema, spill, earlier, &reporter, store)?);
            }
            _ if buffer.len() == 0 && !segments.is_empty() => {}
            Buffer::Segment(segment) => {
                let writer = SegmentWriter {
                    schema: &schema,
                    reporter: &reporter,
                    corpus_statistics: &|field, own| own + plan.kept_statistics(field),
                    min_graph_size: plan.min_graph_size,
                    earlier: &earlier,
                };
                segments.push(writer.write(&segment.into_sorted(), store)?);
            }
        }

        // 5. Name them all in a manifest.
        put_bytes(store, Manifest::new(&schema, segments)?.bytes().clone()).map(Handle::from_hash)
    }

    /// The counts that [shards](crate::shards) need of the documents that were inserted.
    pub fn census(&self) -> Result<Census> {
        let mut census = Census::default();
        self.inserted.for_each_batch(|documents| {
            census = std::mem::take(&mut census).merge(Census::of(&self.schema, documents)?);
            Ok(())
        })?;
        Ok(census)
    }

    /// The documents that were inserted, each addressed to its [shard](crate::shards).
    pub fn parcels(&self) -> Result<Vec<Parcel>> {
        if self.schema.embed.is_some() {
            let reason = "cannot be run for parcels; give each document its vectors".into();
            return Err(Error::BadSetting { name: "a model", reason });
        }
        let router = Router::new(&self.schema)?;
        let mut parcels = Vec::new();
        self.inserted.for_each_batch(|documents| {
            let batch = documents.par_iter().map(|document| Parcel::new(&router, document));
            batch.collect::<Result<Vec<_>>>().map(|batch| parcels.extend(batch))
        })?;
        Ok(parcels)
    }

    /// For a caller that prepares its documents in parallel.
    pub(crate) fn insert_prepared(&mut self, document: PreparedDocument) -> Result<()> {
        self.inserted.insert(document)
    }
}

#[cfg(feature = "input")]
impl Collection {
    /// An edit with `schema`, which is this collection's with any more vector spaces. A record lists its
    /// vectors by space, so more spaces make it a compaction.
    pub(crate) fn edit_with_spaces(&self, schema: Schema) -> Result<CollectionBuilder> {
        if schema.spaces().len() == self.schema().spaces().len() {
            return Ok(CollectionBuilder { schema, ..self.edit() });
        }
        schema.check()?;
        Ok(CollectionBuilder { schema, ..self.edit().compacting() })
    }
}

/// What the readers of files and the pipeline need to know.
#[cfg(feature = "input")]
impl CollectionBuilder {
    pub(crate) fn is_edit(&self) -> bool {
        self.base.is_some()
    }

    /// Makes an edit build a graph for a segment of as few as this many documents.
    pub(crate) fn link_from(&mut self, documents: usize) {
        self.base.iter_mut().for_each(|base| base.min_graph_size = documents);
    }

    /// How many documents the collection will have.
    pub(crate) fn final_len(&self) -> Result<usize> {
        let staying = self.base.as_ref().map(|base| base.plan(&self.inserted)).transpose()?;
        self.base.iter().try_for_each(|base| base.collection.watch().check())?;
        Ok(self.len() + staying.map_or(0, |plan| plan.live_documents()))
    }

    pub(crate) fn for_each_inserted(&self, mut visit: impl FnMut(&Document)) -> Result<()> {
        self.inserted.for_each_batch(|batch| {
            batch.iter().try_for_each(|it| it.record.document().map(|document| visit(&document)))
        })
    }

    /// Whether an insert can fail for a repeated id.
    pub(crate) fn sees_repeats(&self) -> bool {
        matches!(self.inserted, Buffer::Segment(_))
    }

    /// Records where the input's ids are, unless the schema is settled.
    pub(crate) fn note_id_field(&mut self, field: Option<&str>) {
        if self.base.as_ref().is_none_or(|base| base.collection.is_empty()) {
            self.schema.id_field = field.map(Into::into);
        }
    }

    /// The first number past all that are ids in the collection that is being edited.
    pub(crate) fn next_row_number(&self) -> usize {
        let indexes = self.base.iter().flat_map(|base| base.collection.indexes());
        let keys = indexes.flat_map(|index| index.keys());
        let last = keys.filter_map(|key| key.as_text()?.parse::<u32>().ok()).max();
        last.map_or(0, |last| last as usize + 1)
    }
}
