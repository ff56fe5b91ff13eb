//! The steps of a sharded build, for Spark to schedule. Schemas and censuses travel as JSON.

use std::path::PathBuf;

use pilesearch::remote::{self, Upload};
use pilesearch::shards::{self, Census, ShardBuilder};
use pilesearch::{
    Blob, BlobSink, BlobSource, Bytes, Collection, CollectionBuilder, Error, Hashed, IndexOptions,
    Manifest, Pile, Schema, Snapshot,
};
use pilesearch_formats::pile::RecordKind;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::errors::{OrRaise, from_json, to_json};
use crate::input::Input;
use crate::key::Access;
use crate::view::View;
use crate::work;

/// What the manifest is called in a shard's own pile.
const SHARD: &str = "shard";

/// The schema for a corpus of which `sample` is a part.
#[pyfunction]
pub fn plan(py: Python<'_>, sample: &mut Input, options: &str) -> PyResult<String> {
    let (corpus, options): (_, IndexOptions) = (sample.take()?, from_json(options)?);
    to_json(work::run(py, Some(1), |_| corpus.read_as(&options))?.schema())
}

fn read<T: Send>(
    py: Python<'_>,
    (schema, input): (&str, &mut Input),
    then: impl FnOnce(CollectionBuilder) -> pilesearch::Result<T> + Send,
) -> PyResult<T> {
    let (corpus, schema) = (input.take()?, from_json(schema)?);
    work::run(py, Some(1), |_| then(corpus.read_into(CollectionBuilder::new(schema)?)?))
}

#[pyfunction]
pub fn census(py: Python<'_>, schema: &str, input: &mut Input) -> PyResult<String> {
    to_json(&read(py, (schema, input), |builder| builder.census())?)
}

/// The census of `input`, and for each document its shard, its id and its bytes.
#[pyfunction]
#[expect(clippy::type_complexity, reason = "Python takes it apart at once")]
pub fn parcels(
    py: Python<'_>,
    schema: &str,
    input: &mut Input,
) -> PyResult<(String, Vec<(usize, String, Vec<u8>)>)> {
    let (census, parcels) = read(py, (schema, input), |it| Ok((it.census()?, it.parcels()?)))?;
    Ok((to_json(&census)?, parcels.into_iter().map(|it| (it.shard, it.id, it.bytes)).collect()))
}

#[pyfunction]
pub fn merge_censuses(censuses: Vec<String>) -> PyResult<String> {
    let merge = |sum: Census, json: &String| from_json(json).map(|census| sum.merge(census));
    to_json(&censuses.iter().try_fold(Census::default(), merge)?)
}

#[pyfunction]
pub fn complete(schema: &str, census: &str) -> PyResult<String> {
    to_json(&from_json::<Census>(census)?.complete(from_json(schema)?).or_raise()?)
}

fn spent() -> PyErr {
    PyValueError::new_err("this has been used already")
}

#[pyclass(module = "pilesearch._native")]
pub struct Shard(Option<ShardBuilder>);

#[pymethods]
impl Shard {
    #[new]
    fn new(schema: &str, census: &str) -> PyResult<Self> {
        Ok(Self(Some(ShardBuilder::new(from_json(schema)?, &from_json(census)?).or_raise()?)))
    }

    fn insert(&mut self, parcel: PyBackedBytes) -> PyResult<()> {
        self.0.as_mut().ok_or_else(spent)?.insert(&parcel).or_raise()
    }

    /// Writes to a new pile at `path` what the collection that it is to replace does not have.
    fn build(
        &mut self,
        py: Python<'_>,
        pile: PathBuf,
        name: &str,
        path: PathBuf,
        threads: usize,
    ) -> PyResult<()> {
        let builder = self.0.take().ok_or_else(spent)?;
        work::run(py, Some(threads), |job| {
            let earlier = Collection::named(&Snapshot::open(pile)?, name).into_iter();
            let builder = earlier.fold(builder, ShardBuilder::reusing).progress(job.clone());
            let mut own = Pile::open(path)?;
            let manifest = builder.build(&mut own)?;
            let handle = own.put(&manifest)?;
            own.set(SHARD, handle)
        })
    }

    /// Like `build`, but writes packs straight to the store. Gives the shard's manifest, and the receipt.
    fn upload(
        &mut self,
        py: Python<'_>,
        pile: Access,
        name: &str,
        threads: usize,
    ) -> PyResult<(Vec<u8>, Vec<u8>)> {
        let builder = self.0.take().ok_or_else(spent)?;
        work::run(py, Some(threads), |job| {
            let mut upload = Upload::open(&pile.0, &pile.options())?;
            let earlier = upload.pile().and_then(|it| it.collection(name).ok()).into_iter();
            let builder = earlier.fold(builder, ShardBuilder::reusing).progress(job.clone());
            let manifest = builder.build(&mut upload)?;
            Ok((manifest.bytes().to_vec(), upload.receipt()?.to_vec()))
        })
    }
}

/// The driver's hold on the pile. It keeps what the shards reuse from being squashed away.
#[pyclass(module = "pilesearch._native")]
pub struct Writer(Option<Pile>);

#[pymethods]
impl Writer {
    #[new]
    fn new(py: Python<'_>, pile: PathBuf) -> PyResult<Self> {
        work::run(py, Some(1), |job| job.open_writer(&pile, None)).map(|pile| Self(Some(pile)))
    }

    /// Copies in the shards' new blobs and commits their collection. Also tells how many each had.
    fn join(
        &mut self,
        py: Python<'_>,
        name: &str,
        schema: &str,
        paths: Vec<PathBuf>,
    ) -> PyResult<(View, Vec<u64>)> {
        let (pile, schema): (_, Schema) = (self.0.as_mut().ok_or_else(spent)?, from_json(schema)?);
        work::run(py, Some(1), |job| {
            let (mut manifests, mut counts) = (Vec::new(), Vec::new());
            for path in paths {
                let shard = Snapshot::open(path)?;
                let handle = shard.resolve::<Manifest>(SHARD)?;
                for record in shard.records() {
                    let (record, bytes) = record?;
                    if record.kind == RecordKind::Blob && record.hash != handle.hash() {
                        let blob = Some(Hashed::new(bytes)).filter(|it| it.hash() == record.hash);
                        pile.put_hashed(&blob.ok_or(Error::DamagedBlob { hash: record.hash })?)?;
                    }
                }
                job.check().and_then(|()| pile.checkpoint())?;
                manifests.push(shard.get(handle)?);
                counts.push(shard.blob_count() - 1);
            }
            let handle = shards::join(&schema, &manifests, pile)?;
            pile.set(name, handle)?;
            Ok((View::new(Collection::open(&pile.snapshot(), handle)?), counts))
        })
    }

    fn close(&mut self) {
        self.0 = None;
    }
}

/// The driver's hold on a pushed pile. It has no lock, so it fails at the end if another writer came between.
#[pyclass(module = "pilesearch._native")]
pub struct Uploader(Option<Upload>, Access);

#[pymethods]
impl Uploader {
    #[new]
    fn new(py: Python<'_>, pile: Access) -> PyResult<Self> {
        let upload = work::run(py, Some(1), |_| Upload::open(&pile.0, &pile.options()))?;
        if upload.pile().is_some_and(|it| it.is_encrypted()) {
            return Err(PyValueError::new_err(
                "Spark builds only plain piles, but this is encrypted",
            ));
        }
        Ok(Self(Some(upload), pile))
    }

    /// Commits the collection of shards that are in the store, given each one's manifest and receipt. Also tells
    /// how many new blobs each had.
    fn join(
        &mut self,
        py: Python<'_>,
        name: &str,
        schema: &str,
        shards: Vec<(PyBackedBytes, PyBackedBytes)>,
    ) -> PyResult<(View, Vec<usize>)> {
        let (mut upload, schema): (_, Schema) =
            (self.0.take().ok_or_else(spent)?, from_json(schema)?);
        work::run(py, Some(1), |_| {
            let (mut manifests, mut counts) = (Vec::new(), Vec::new());
            for (manifest, receipt) in shards {
                manifests.push(Manifest::from_bytes(manifest.to_vec().into())?);
                counts.push(upload.accept(Bytes::from(receipt.to_vec()))?);
            }
            let handle = shards::join(&schema, &manifests, &mut upload)?;
            upload.commit(name, handle)?;
            let pile = remote::open(&self.1.0, &self.1.options())?;
            Ok((View::new(pile.collection_at(&handle.to_string())?), counts))
        })
    }
}
