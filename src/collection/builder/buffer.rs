//! Holds the inserted documents until they are written.

use std::hash::BuildHasher;
use std::ops::Range;

use foldhash::HashSet;
use foldhash::fast::RandomState;
use hashbrown::HashTable;
use pilesearch_formats::Value;

use super::spill::Spill;
use crate::collection::segment::{PreparedDocument, Runs};
use crate::{Error, Result, Schema};

/// [`Buffer::map`] takes this many documents of a segment at a time.
const MAPPED: usize = 1 << 20;

pub(super) enum Buffer {
    /// For one segment.
    Segment(SegmentBuffer),
    /// For shards, of which only one need fit in memory.
    Shards(Spill),
}

#[derive(Default)]
pub(super) struct SegmentBuffer {
    runs: Runs,
    /// The numbers in `runs` of the inserted documents, by the hash of their keys.
    numbers: HashTable<u32>,
    hasher: RandomState,
    removed: HashSet<usize>,
}

impl Buffer {
    /// An empty one for the whole of a collection with `schema`.
    pub fn for_collection(schema: &Schema) -> Self {
        match schema.sharding() {
            Some(sharding) => Self::Shards(Spill::new(sharding.count(), schema.spaces().len())),
            None => Self::Segment(SegmentBuffer::default()),
        }
    }

    /// The same documents, in the kind of buffer that [`for_collection`](Self::for_collection) makes.
    pub fn into_collection_buffer(self, schema: &Schema) -> Result<Self> {
        match self {
            Self::Segment(segment) if schema.sharding().is_some() => {
                let mut buffer = Self::for_collection(schema);
                let mut batches = segment.runs.batches();
                batches.try_for_each(|it| buffer.extend(segment.documents(it)?)).map(|()| buffer)
            }
            fitting => Ok(fitting),
        }
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Segment(segment) => segment.runs.keys().len() - segment.removed.len(),
            Self::Shards(spill) => spill.len(),
        }
    }

    /// For a segment, a repeated key fails here. For shards it fails when the documents are read back.
    pub fn insert(&mut self, document: PreparedDocument) -> Result<()> {
        match self {
            Self::Segment(segment) => segment.insert(&document),
            Self::Shards(spill) => spill.push(&document),
        }
    }

    /// Adds documents whose keys are known to be new. They cannot be removed again.
    pub fn extend(&mut self, documents: Vec<PreparedDocument>) -> Result<()> {
        match self {
            Self::Segment(segment) => {
                documents.into_iter().try_for_each(|it| segment.runs.push(&it))
            }
            Self::Shards(spill) => documents.into_iter().try_for_each(|it| spill.push(&it)),
        }
    }

    /// Takes out the document with `key`, and tells whether there was one.
    pub fn remove(&mut self, key: &Value) -> Result<bool> {
        match self {
            Self::Segment(segment) => Ok(segment.remove(key)),
            Self::Shards(spill) => spill.remove(key),
        }
    }

    /// Replaces the documents, as many at a time as fit in memory. `change` keeps their keys. They cannot
    /// be removed again.
    pub fn map(
        self,
        mut change: impl FnMut(Vec<PreparedDocument>) -> Result<Vec<PreparedDocument>>,
    ) -> Result<Self> {
        match self {
            Self::Segment(segment) => {
                let (mut changed, count) =
                    (Self::Segment(SegmentBuffer::default()), segment.runs.keys().len());
                for start in (0..count.max(1)).step_by(MAPPED) {
                    changed
                        .extend(change(segment.documents(start..count.min(start + MAPPED))?)?)?;
                }
                Ok(changed)
            }
            Self::Shards(spill) => {
                let mut changed = Self::Shards(spill.emptied());
                spill.buckets().try_for_each(|documents| changed.extend(change(documents?)?))?;
                Ok(changed)
            }
        }
    }

    /// Calls `visit` with all documents, as many at a time as fit in memory.
    pub fn for_each_batch(
        &self,
        mut visit: impl FnMut(&[PreparedDocument]) -> Result<()>,
    ) -> Result<()> {
        match self {
            Self::Segment(segment) => {
                segment.runs.batches().try_for_each(|it| visit(&segment.documents(it)?))
            }
            Self::Shards(spill) => spill.buckets().try_for_each(|documents| visit(&documents?)),
        }
    }
}

impl SegmentBuffer {
    /// The documents, in the order of their keys.
    pub fn into_sorted(self) -> Runs {
        drop(self.numbers);
        self.runs.sorted(|number| !self.removed.contains(&number))
    }

    fn insert(&mut self, document: &PreparedDocument) -> Result<()> {
        let Self { runs, numbers, hasher, .. } = self;
        let (hash, second) = (hasher.hash_one(document.key), runs.keys().len());
        Error::check_limit("the number of documents", second, i32::MAX as usize)?;
        if let Some(&first) = numbers.find(hash, |&it| runs.keys()[it as usize] == document.key) {
            let id = document.record.document()?.id;
            return Err(Error::RepeatedId { id, first: first as usize, second });
        }
        runs.push(document)?;
        numbers.insert_unique(hash, second as u32, |&it| hasher.hash_one(runs.keys()[it as usize]));
        Ok(())
    }

    fn remove(&mut self, key: &Value) -> bool {
        let is_same = |&number: &u32| self.runs.keys()[number as usize] == *key;
        let entry = self.numbers.find_entry(self.hasher.hash_one(key), is_same);
        entry.is_ok_and(|entry| self.removed.insert(entry.remove().0 as usize))
    }

    /// Those with these `numbers` that have not been removed.
    fn documents(&self, numbers: Range<usize>) -> Result<Vec<PreparedDocument>> {
        let numbered = numbers.clone().zip(self.runs.documents(numbers)?);
        Ok(numbered.filter(|it| !self.removed.contains(&it.0)).map(|it| it.1).collect())
    }
}
