//! Builds one shard, and joins shards into a collection.

use std::sync::Arc;

use pilesearch_formats::documents::DIRECTORY_FORMAT;
use pilesearch_formats::sb25;

use super::{Census, parcel};
use crate::bm25::FieldStatistics;
use crate::collection::manifest::Parts;
use crate::collection::segment::{PreparedDocument, Runs, Segment, SegmentWriter};
use crate::collection::stored;
use crate::runtime::Reporter;
use crate::store::put_bytes;
use crate::{
    Blob, BlobSink, BlobSource, Collection, Error, Handle, Hash, Hashed, Manifest, Progress,
    Result, Schema,
};

/// Builds one shard, on the current rayon pool.
pub struct ShardBuilder {
    schema: Schema,
    lengths: Vec<FieldStatistics>,
    documents: Vec<PreparedDocument>,
    earlier: Vec<Collection>,
    reporter: Reporter,
}

impl ShardBuilder {
    /// `census` is that of the whole corpus under `schema`.
    pub fn new(schema: Schema, census: &Census) -> Result<Self> {
        schema.check()?;
        let mut lengths = census.lengths.clone();
        lengths.resize(schema.text_fields().len(), FieldStatistics::default());
        Ok(Self {
            schema,
            lengths,
            documents: Vec::new(),
            earlier: Vec::new(),
            reporter: Reporter::default(),
        })
    }

    /// As [`CollectionBuilder::reusing`](crate::CollectionBuilder::reusing): a shard that can be
    /// taken from `earlier` is neither built nor put in the store.
    pub fn reusing(mut self, earlier: Collection) -> Self {
        self.earlier.push(earlier);
        self
    }

    /// Reports the build to `progress`.
    pub fn progress(self, progress: Arc<dyn Progress>) -> Self {
        Self { reporter: Reporter(Some(progress)), ..self }
    }

    /// Adds the document of a [`Parcel`](super::Parcel).
    pub fn insert(&mut self, parcel: &[u8]) -> Result<()> {
        parcel::decode(parcel, self.schema.spaces().len())
            .map(|document| self.documents.push(document))
    }

    /// Puts the shard's new blobs in `store`, and returns its manifest for [`join`].
    pub fn build(mut self, store: &mut dyn BlobSink) -> Result<Manifest> {
        let documents = std::mem::take(&mut self.documents);
        Manifest::new(&self.schema, vec![self.write(documents, store)?])
    }

    /// Stores the shard of `documents`, or as little of it as an earlier one lacks.
    pub(in crate::collection) fn write(
        &self,
        documents: Vec<PreparedDocument>,
        store: &mut dyn BlobSink,
    ) -> Result<Parts> {
        let documents = &Runs::of(documents)?.sorted(|_| true);
        if let Some(first) = documents.keys().windows(2).position(|pair| pair[0] == pair[1]) {
            let id = documents.documents(first..first + 1)?[0].record.document()?.id;
            return Err(Error::RepeatedId { id, first, second: first + 1 });
        }
        let writer = SegmentWriter {
            schema: &self.schema,
            reporter: &self.reporter,
            corpus_statistics: &|field, _| self.lengths[field],
            min_graph_size: 0,
            earlier: &self.earlier,
        };
        let parts = match self.earlier_shard(documents)? {
            Some(shard) if self.has_same_averages(shard) => shard.parts.clone(),
            Some(shard) => shard.parts.with(sb25::FORMAT, writer.rewrite_text(documents, store)?),
            None => writer.write(documents, store)?,
        };
        Ok(parts.without_tombstones().into_shard())
    }

    /// The earlier shard that has these very documents, if all of its blobs are sound.
    fn earlier_shard(&self, documents: &Runs) -> Result<Option<&Segment>> {
        let alike = self.earlier.iter().filter(|earlier| *earlier.schema() == self.schema);
        let mut candidates = alike
            .flat_map(|earlier| earlier.segments().iter().map(move |shard| (earlier, shard)))
            .filter(|(_, shard)| {
                shard.parts.is_shard() && shard.text.len() == documents.keys().len()
            })
            .peekable();
        if candidates.peek().is_none() {
            return Ok(None);
        }
        // A record also tells its embeddings, so the list of pages stands for all of the content.
        let directory = stored::write(documents, &self.reporter, &mut Discard)?;
        let same = candidates.find(|(earlier, shard)| {
            shard.parts.all(DIRECTORY_FORMAT).eq([directory])
                && is_sound(&shard.parts, &**earlier.store())
        });
        Ok(same.map(|(_, shard)| shard))
    }

    fn has_same_averages(&self, segment: &Segment) -> bool {
        let averages = segment.text.view().fields().iter().map(|it| it.average_length.get());
        averages.eq(self.lengths.iter().map(FieldStatistics::average))
    }
}

/// A remote shard is taken as it is, since checking it would download all of it.
fn is_sound(parts: &Parts, store: &dyn BlobSource) -> bool {
    let mut check = |blob: Result<(Hash, _)>| match blob?.0 {
        hash if Hash::of(&store.get_bytes(hash)?) == hash => Ok(()),
        hash => Err(Error::DamagedBlob { hash }),
    };
    store.is_remote() || parts.for_each_blob(store, &mut check).is_ok()
}

/// A store for working out a hash alone.
struct Discard;

impl BlobSink for Discard {
    fn put_hashed(&mut self, _: &Hashed) -> Result<()> {
        Ok(())
    }
}

/// Makes one collection of the `shards` that are not empty, in their order. `store` must have been
/// given all their blobs.
pub fn join(
    schema: &Schema,
    shards: &[Manifest],
    store: &mut dyn BlobSink,
) -> Result<Handle<Manifest>> {
    if shards.is_empty() {
        let empty = ShardBuilder::new(schema.clone(), &Census::default())?.build(store)?;
        return join(schema, &[empty], store);
    }
    let agree = shards.iter().all(|shard| shard.schema() == schema);
    Error::check_setting(agree, "the schema of each shard", "that of the collection", "another")?;
    let manifest = Manifest::new(schema, shards.iter().flat_map(Manifest::segments).collect())?;
    put_bytes(store, manifest.bytes().clone()).map(Handle::from_hash)
}
