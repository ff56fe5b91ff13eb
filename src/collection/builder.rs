//! Takes documents, checks them, and turns them into a collection.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use pilesearch_formats::Value;
use rayon::prelude::*;

use super::infer::Survey;
use super::segment::{Draft, Writer};
use super::stored::Record;
use super::{Manifest, document};
use crate::progress::Watcher;
use crate::store::put_bytes;
use crate::{
    Blob, BlobSink, Collection, Document, Error, Handle, Hashed, Progress, Result, Schema,
};

/// Builds a [`Collection`] on the current rayon pool: a new one, or with [`Collection::edit`] the next
/// state of one.
///
/// For a new one, the same documents and schema give the same handle, in any order and on any number
/// of threads.
pub struct CollectionBuilder {
    schema: Schema,
    watcher: Watcher,
    drafts: Vec<Draft>,
    /// Where in `drafts` each key is.
    places: HashMap<Value, u32>,
    /// The collection that is being edited, and what to delete from it.
    base: Option<Collection>,
    deleted: HashSet<Value>,
    is_compacting: bool,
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
        CollectionBuilder {
            base: Some(self.clone()),
            ..CollectionBuilder::unchecked(self.schema().clone())
        }
    }
}

impl CollectionBuilder {
    /// Fails if a setting of `schema` makes no sense.
    pub fn new(schema: Schema) -> Result<Self> {
        schema.check().map(|()| Self::unchecked(schema))
    }

    fn unchecked(schema: Schema) -> Self {
        let (watcher, drafts, places, deleted) = Default::default();
        Self { schema, watcher, drafts, places, base: None, deleted, is_compacting: false }
    }

    /// Reports the build to `progress`.
    pub fn progress(self, progress: Arc<dyn Progress>) -> Self {
        Self { watcher: Watcher(Some(progress)), ..self }
    }

    /// Makes an edit index all live documents again, as one segment. That gives the very handle that a
    /// new builder would for the same documents and schema.
    pub fn compacting(self) -> Self {
        Self { is_compacting: true, ..self }
    }

    /// The schema as it was given.
    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    /// How many documents have been inserted.
    pub fn len(&self) -> usize {
        self.drafts.len()
    }

    /// Whether none has.
    pub fn is_empty(&self) -> bool {
        self.drafts.is_empty()
    }

    /// Adds a document. In an edit, it replaces the one with its id. If that id was inserted before,
    /// or the document does not fit the schema, this fails and the builder stays as it was.
    pub fn insert(&mut self, document: Document) -> Result<()> {
        self.push(self.draft(document)?)
    }

    /// Deletes the document with this id, and tells whether there was one.
    pub fn delete(&mut self, id: &str) -> bool {
        let key = Value::from(id);
        let inserted = self.places.remove(&key).inspect(|&place| {
            self.drafts.swap_remove(place as usize);
            self.places.extend(self.drafts.get(place as usize).map(|moved| (moved.key, place)));
        });
        let is_in_base = self.base.as_ref().is_some_and(|base| base.find(&key).is_some());
        (is_in_base && self.deleted.insert(key)) || inserted.is_some()
    }

    /// The part of [`insert`](Self::insert) that can run in parallel.
    pub(crate) fn draft(&self, Document { id, fields, vectors }: Document) -> Result<Draft> {
        for (name, _) in self.schema.text_fields() {
            document::values(&fields, name)
                .into_iter()
                .try_for_each(|value| document::text(name, value).map(drop))?;
        }
        for (name, kind) in self.schema.fields() {
            document::values(&fields, name)
                .into_iter()
                .try_for_each(|value| kind.key(name, value).map(drop))?;
        }
        let mut embeddings = vec![None; self.schema.spaces().len()].into_boxed_slice();
        for (space, vector) in vectors {
            let (space, settings) = self.schema.find_space(space.as_deref())?;
            settings.metric.check(vector.widen(&mut Vec::new()), settings.dimension)?;
            embeddings[space] = Some(Hashed::new(vector.bytes().clone()));
        }
        let record = Record::new(&id, fields, &embeddings)?;
        Ok(Draft { key: Value::from(&id), record, embeddings })
    }

    pub(crate) fn push(&mut self, draft: Draft) -> Result<()> {
        let second = self.drafts.len();
        match self.places.entry(draft.key) {
            Entry::Vacant(place) => place.insert(second as u32),
            Entry::Occupied(first) => {
                let (id, first) = (draft.record.document()?.id, *first.get() as usize);
                return Err(Error::RepeatedId { id, first, second });
            }
        };
        self.drafts.push(draft);
        Ok(())
    }

    /// Records where the input's ids are, unless the schema is settled.
    #[cfg(feature = "input")]
    pub(crate) fn note_id_field(&mut self, field: Option<&str>) {
        if self.base.as_ref().is_none_or(Collection::is_empty) {
            self.schema.id_field = field.map(Into::into);
        }
    }

    /// The first number past all that are ids in the collection that is being edited.
    #[cfg(feature = "input")]
    pub(crate) fn next_row_number(&self) -> usize {
        let keys = self.base.iter().flat_map(Collection::indexes).flat_map(|index| index.keys());
        keys.filter_map(|key| key.as_text()?.parse::<u32>().ok())
            .max()
            .map_or(0, |last| last as usize + 1)
    }

    /// Puts the collection's new blobs in `store`, and returns the handle that names it.
    pub fn build(mut self, store: &mut dyn BlobSink) -> Result<Handle<Manifest>> {
        let places = std::mem::take(&mut self.places);
        let base = self.base.take().filter(|base| !base.is_empty());
        if base.is_none() && self.schema.is_without_fields() {
            self.schema = self.survey()?.complete(self.schema)?;
        }
        let Self { schema, watcher, mut drafts, deleted, .. } = self;
        let segments = match base {
            Some(base) if !self.is_compacting => {
                base.updated(drafts, deleted.into_iter(), &watcher, store)?
            }
            base => {
                for segment in base.iter().flat_map(Collection::segments) {
                    let stays = |draft: &Draft| {
                        !places.contains_key(&draft.key) && !deleted.contains(&draft.key)
                    };
                    drafts.extend(segment.drafts(&[])?.into_iter().filter(stays));
                }
                drop(places);
                vec![
                    Writer { schema: &schema, watcher: &watcher, beside: &[], least_linked: 0 }
                        .write(drafts, store)?,
                ]
            }
        };
        put_bytes(store, Manifest::new(&schema, segments)?.bytes().clone()).map(Handle::from_hash)
    }

    fn survey(&self) -> Result<Survey> {
        let documents = self.drafts.par_iter().map(|draft| draft.record.document());
        documents
            .try_fold(Survey::default, |survey, document| survey.add(&document?))
            .try_reduce(Survey::default, |a, b| Ok(a.merge(b)))
    }
}
