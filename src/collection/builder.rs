//! Takes documents, checks them, and turns them into a collection.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use foldhash::HashMap;
use pilesearch_formats::Value;
use rayon::prelude::*;

use super::infer::Survey;
use super::segment::{self, Draft};
use super::stored::Record;
use super::{Manifest, document};
use crate::progress::Watcher;
use crate::store::put_bytes;
use crate::{Blob, BlobSink, Document, Error, Handle, Progress, Result, Schema};

/// Builds a [`Collection`](crate::Collection), on the current rayon pool.
///
/// The same documents and schema give the same handle, in any order and on any number of threads.
pub struct CollectionBuilder {
    schema: Schema,
    watcher: Watcher,
    drafts: Vec<Draft>,
    /// Where in `drafts` each key is.
    places: HashMap<Value, u32>,
}

impl CollectionBuilder {
    /// Fails if a setting of `schema` makes no sense.
    pub fn new(schema: Schema) -> Result<Self> {
        schema.check()?;
        Ok(Self { schema, watcher: Watcher::default(), drafts: vec![], places: HashMap::default() })
    }

    /// Reports the build to `progress`.
    pub fn progress(self, progress: Arc<dyn Progress>) -> Self {
        Self { watcher: Watcher(Some(progress)), ..self }
    }

    /// The schema as it was given.
    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    /// How many documents there are so far.
    pub fn len(&self) -> usize {
        self.drafts.len()
    }

    /// Whether there are no documents yet.
    pub fn is_empty(&self) -> bool {
        self.drafts.is_empty()
    }

    /// Adds a document. If its id is taken, or it does not fit the schema, the builder stays as it
    /// was.
    pub fn insert(&mut self, document: Document) -> Result<()> {
        self.push(self.draft(document)?)
    }

    /// The part of [`insert`](Self::insert) that can run in parallel.
    pub(crate) fn draft(&self, Document { id, fields, vectors }: Document) -> Result<Draft> {
        for (name, _) in self.schema.text_fields() {
            let values = document::values(&fields, name);
            values.into_iter().try_for_each(|value| document::text(name, value).map(drop))?;
        }
        let mut embeddings = vec![None; self.schema.spaces.len()].into_boxed_slice();
        for (space, vector) in vectors {
            let (space, settings) = self.schema.find_space(space.as_deref())?;
            settings.metric.check(vector.widen(&mut Vec::new()), settings.dimension)?;
            embeddings[space] = Some(vector.bytes().clone());
        }
        let key = Value::from(&id);
        Ok(Draft { key, record: Record::new(&key, &id, fields), embeddings })
    }

    pub(crate) fn push(&mut self, draft: Draft) -> Result<()> {
        let second = self.drafts.len();
        match self.places.entry(draft.key) {
            Entry::Vacant(place) => place.insert(second as u32),
            Entry::Occupied(first) => {
                let (id, first) = (draft.record.document(&draft.key)?.id, *first.get() as usize);
                return Err(Error::RepeatedId { id, first, second });
            }
        };
        self.drafts.push(draft);
        Ok(())
    }

    /// Fails if no document has one of the schema's fields, which usually means a misspelt name.
    pub fn check_fields_occur(&self) -> Result<()> {
        for (name, _) in self.schema.fields().filter(|_| !self.is_empty()) {
            let has_field = |draft: &Draft| {
                let document = draft.record.document(&draft.key);
                document.is_ok_and(|d| d.fields.contains_key(name) || !d.values(name).is_empty())
            };
            if !self.drafts.iter().any(has_field) {
                return Err(Error::UnknownField {
                    name: name.into(),
                    known: self.survey()?.names(),
                });
            }
        }
        Ok(())
    }

    /// Puts all blobs of the collection in `store`, and returns the handle that names it.
    pub fn build(mut self, store: &mut dyn BlobSink) -> Result<Handle<Manifest>> {
        self.places = HashMap::default();
        if self.schema.fields.is_empty() {
            let is_not_id = |(name, _): &(String, _)| Some(&**name) != self.schema.id_field();
            self.schema.fields = self.survey()?.kinds().filter(is_not_id).collect();
        }
        let parts = segment::write(&self.schema, self.drafts, &self.watcher, store)?;
        let manifest = Manifest::new(&self.schema, vec![parts])?;
        put_bytes(store, manifest.bytes().clone()).map(Handle::from_hash)
    }

    fn survey(&self) -> Result<Survey> {
        let documents = self.drafts.par_iter().map(|draft| draft.record.document(&draft.key));
        documents
            .try_fold(Survey::default, |survey, document| Ok(survey.add(&document?)))
            .try_reduce(Survey::default, |a, b| Ok(a.merge(b)))
    }
}
