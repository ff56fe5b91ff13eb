//! One state of a collection, or of several that are searched as one.

use std::io::{BufWriter, Write};
use std::path::PathBuf;

use pilesearch::{Collection, Collections, Error, PerSpace, Profile, QueryVector, Search};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::{PyByteArray, PyList};
use rayon::prelude::*;

use crate::documents::Documents;
use crate::errors::{OrRaise, to_json};
use crate::hit::Hit;
use crate::search::Settings;
use crate::work;

/// A batch looks for Ctrl-C each time that it has embedded this many.
const TEXTS_BETWEEN_SIGNALS: usize = 256;

#[pyclass(frozen, module = "pilesearch._native")]
pub struct View(pub Collections);

impl View {
    pub fn new(collection: Collection) -> Self {
        Self(collection.into())
    }

    /// What all methods but the searches act on.
    pub fn first(&self) -> &Collection {
        &self.0.all()[0]
    }

    pub fn hits<'py>(view: &Bound<'py, Self>, search: &Search) -> PyResult<Bound<'py, PyList>> {
        let collections = &view.get().0;
        Hit::all(view, search, work::run_here(view.py(), || collections.search(search))?)
    }
}

/// The fields of a document as a dict, if it is there.
pub fn fields<'py>(
    py: Python<'py>,
    collection: &Collection,
    id: &str,
) -> PyResult<Option<Bound<'py, PyAny>>> {
    let Some(document) = work::run_here(py, || collection.get(id))? else { return Ok(None) };
    py.import("json")?.call_method1("loads", (to_json(&document.fields)?,)).map(Some)
}

/// The hits, the lines of the plan, and the seconds of each stage.
type Explained<'py> = (Bound<'py, PyList>, Vec<String>, Vec<(String, f64)>);

/// The ids, the bytes of the scores, and the names of the collections.
type Batch<'py> = (Bound<'py, PyList>, Bound<'py, PyByteArray>, Bound<'py, PyList>);

/// For each of some spaces, the bytes of `f32`s.
type Arrays = Vec<(Option<String>, PyBackedBytes)>;

fn vector(space: Option<String>, bytes: &[u8]) -> QueryVector {
    QueryVector::new(space, bytemuck::pod_collect_to_vec(bytes))
}

fn floats(arrays: Arrays) -> Vec<QueryVector> {
    arrays.into_iter().map(|(space, bytes)| vector(space, &bytes)).collect()
}

#[pymethods]
impl View {
    fn hash(&self) -> String {
        self.first().handle().to_string()
    }

    fn schema(&self) -> PyResult<String> {
        to_json(self.first().schema())
    }

    fn summary(&self, py: Python<'_>) -> PyResult<String> {
        to_json(&work::run(py, None, |_| self.first().summary())?)
    }

    fn documents(&self, py: Python<'_>) -> PyResult<Documents> {
        work::run_here(py, || Documents::of(self.first()))
    }

    fn __len__(&self) -> usize {
        self.0.all().iter().map(Collection::len).sum()
    }

    fn get<'py>(&self, py: Python<'py>, id: &str) -> PyResult<Option<Bound<'py, PyAny>>> {
        fields(py, self.first(), id)
    }

    fn vectors(&self, py: Python<'_>, id: &str, space: Option<&str>) -> PyResult<Vec<Vec<f32>>> {
        work::run_here(py, || {
            Ok(self.first().vectors(id, space)?.iter().map(|it| it.to_f32()).collect())
        })
    }

    fn embed(&self, py: Python<'_>, text: &str) -> PyResult<Vec<f32>> {
        work::run_here(py, || self.first().embed(text))
    }

    fn search<'py>(
        view: &Bound<'py, Self>,
        text: Option<&str>,
        vectors: Arrays,
        k: usize,
        settings: &Settings,
    ) -> PyResult<Bound<'py, PyList>> {
        Self::hits(view, &settings.search(text, floats(vectors)).or_raise()?.k(k))
    }

    fn explain<'py>(
        view: &Bound<'py, Self>,
        text: Option<&str>,
        vectors: Arrays,
        k: usize,
        settings: &Settings,
    ) -> PyResult<Explained<'py>> {
        let (collections, vectors) = (&view.get().0, floats(vectors));
        let (Profile { hits, work, stages, .. }, search) = work::run_here(view.py(), || {
            let search = settings.search(text, vectors)?.k(k);
            Ok((collections.profile(&search)?, search))
        })?;
        let stages = stages.into_iter().map(|(stage, time)| (stage, time.as_secs_f64())).collect();
        Ok((Hit::all(view, &search, hits)?, work.iter().map(ToString::to_string).collect(), stages))
    }

    fn suggest(&self, py: Python<'_>, text: &str) -> PyResult<Option<String>> {
        work::run_here(py, || self.0.suggest(text))
    }

    /// Gives `k` ids and `k` scores for each of `count` queries. Each array has a row for each.
    fn search_batch<'py>(
        &self,
        py: Python<'py>,
        queries: (usize, Option<Vec<String>>, Arrays),
        k: usize,
        settings: &Settings,
        threads: Option<usize>,
    ) -> PyResult<Batch<'py>> {
        let (count, texts, vectors) = queries;
        let rows: Vec<Vec<pilesearch::Hit>> = work::run(py, threads, |job| {
            let prepare = |row: usize| {
                let vectors = vectors.iter().map(|(space, all)| {
                    let size = all.len() / count;
                    vector(space.clone(), &all[row * size..][..size])
                });
                let text = texts.as_ref().map(|texts| texts[row].as_str());
                Ok(settings.search(text, vectors)?.k(k))
            };
            let run = |search: Search| job.check().and_then(|()| self.0.search(&search));
            if self.0.all().iter().all(|it| it.schema().embed_settings().is_none()) {
                return (0..count).into_par_iter().map(|row| run(prepare(row)?)).collect();
            }
            let mut searches: Vec<Search> =
                (0..count).map(prepare).collect::<Result<_, Error>>()?;
            for some in searches.chunks_mut(TEXTS_BETWEEN_SIGNALS) {
                job.check().and_then(|()| self.0.embed_ahead(some))?;
            }
            searches.into_par_iter().map(run).collect()
        })?;
        let places = || rows.iter().flat_map(|hits| (0..k).map(|place| hits.get(place)));
        let ids: Vec<Option<&str>> = places().map(|hit| Some(hit?.id.as_str())).collect();
        let scores: Vec<f32> =
            places().map(|hit| hit.map_or(f32::NEG_INFINITY, |it| it.score)).collect();
        let names =
            PyList::new(py, Vec::from_iter(places().map(|hit| hit?.collection.as_deref())))?;
        Ok((PyList::new(py, ids)?, PyByteArray::new(py, bytemuck::cast_slice(&scores)), names))
    }

    fn export(
        &self,
        py: Python<'_>,
        path: PathBuf,
        vectors: Vec<(Option<String>, PathBuf)>,
        fields: Vec<(Option<String>, String)>,
    ) -> PyResult<()> {
        let fields = Vec::from_iter(fields.into_iter().map(|(space, it)| PerSpace::new(space, it)));
        work::run(py, None, |job| {
            for (space, path) in vectors {
                job.check().and_then(|()| self.first().export_vectors(space.as_deref(), path))?;
            }
            let failed = |cause| Error::Io { action: "write to", path: path.clone(), cause };
            let mut out = BufWriter::new(Collection::create_export(&path)?);
            for line in self.first().export(&fields)? {
                writeln!(out, "{}", job.check().and(line)?).map_err(failed)?;
            }
            out.flush().map_err(failed)
        })
    }

    fn count(&self, py: Python<'_>, text: Option<&str>, settings: &Settings) -> PyResult<usize> {
        work::run_here(py, || self.0.count(&settings.search(text, [])?))
    }

    fn facets(
        &self,
        py: Python<'_>,
        field: &str,
        text: Option<&str>,
        settings: &Settings,
    ) -> PyResult<Vec<(String, usize)>> {
        work::run_here(py, || self.0.facets(&settings.search(text, [])?, field))
    }
}
