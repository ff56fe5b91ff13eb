//! The settings of a search, and its hits.

use pilesearch::{Collection, Effort, Search, Side, TextQuery};
use pyo3::exceptions::{PyKeyError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::errors::OrRaise;
use crate::view::View;

/// All of a search but its text, its vectors and `k`. It remembers what its filter matches.
#[pyclass(frozen, module = "pilesearch._native")]
pub struct Settings {
    search: Search,
    has_syntax: bool,
    /// By `text`, `vector` or `vector:SPACE`.
    weights: Vec<(String, f32)>,
}

#[pymethods]
impl Settings {
    #[new]
    #[pyo3(signature = (*, r#where=None, like=vec![], unlike=vec![], offset=0, ef=None, exact=false, syntax=false, fusion="rrf", weights=vec![], slice=(0, 1)))]
    #[expect(clippy::too_many_arguments, reason = "they are keywords in Python")]
    fn new(
        r#where: Option<&str>,
        like: Vec<String>,
        unlike: Vec<String>,
        offset: usize,
        ef: Option<usize>,
        exact: bool,
        syntax: bool,
        fusion: &str,
        weights: Vec<(String, f32)>,
        slice: (usize, usize),
    ) -> PyResult<Self> {
        let effort = if exact { Effort::Exact } else { ef.map_or(Effort::Auto, Effort::Beam) };
        let mut search = Search::new().offset(offset).effort(effort).slice(slice.0, slice.1);
        search = like.into_iter().fold(search.fusion(fusion.parse().or_raise()?), Search::like);
        search = unlike.into_iter().fold(search, Search::unlike);
        if let Some(filter) = r#where {
            search = search.filter(filter.parse().or_raise()?);
        }
        Ok(Self { search, has_syntax: syntax, weights })
    }
}

/// A vector for each of some spaces.
pub type Probes = Vec<(Option<String>, Vec<f32>)>;

impl Settings {
    pub fn search(
        &self,
        collection: &Collection,
        text: Option<&str>,
        vectors: Probes,
    ) -> pilesearch::Result<Search> {
        let mut search = self.search.clone();
        if let Some(text) = text {
            search =
                search.query(if self.has_syntax { text.parse()? } else { TextQuery::words(text) });
        }
        for (side, weight) in &self.weights {
            search = search.weight(collection.schema().side(side)?, *weight);
        }
        Ok(vectors.into_iter().fold(search, |search, (space, vector)| match space {
            Some(space) => search.vector_in(space, vector),
            None => search.vector(vector),
        }))
    }
}

/// A document that a search found. `hit["title"]` gives one of its fields.
#[pyclass(frozen, module = "pilesearch")]
pub struct Hit {
    pub hit: pilesearch::Hit,
    pub view: Py<View>,
}

#[pymethods]
impl Hit {
    /// The document's id.
    #[getter]
    fn id(&self) -> &str {
        &self.hit.id
    }

    /// BM25, the metric's score, or the fused score. Higher is better.
    #[getter]
    fn score(&self) -> f32 {
        self.hit.score
    }

    /// In a fused search, the rank and score on each side that found the document.
    #[getter]
    fn sides<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let sides = PyDict::new(py);
        for side in &self.hit.sides {
            sides.set_item(Side::to_string(&side.side), (side.rank, side.score))?;
        }
        Ok(sides)
    }

    /// The stored fields, which are read when this is asked for.
    #[getter]
    fn fields<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let fields = self.view.get().get(py, &self.hit.id)?;
        fields.ok_or_else(|| PyValueError::new_err("a hit has no stored document"))
    }

    fn __getitem__<'py>(&self, py: Python<'py>, field: &str) -> PyResult<Bound<'py, PyAny>> {
        self.fields(py)?.get_item(field).map_err(|_| PyKeyError::new_err(field.to_owned()))
    }

    fn __eq__(&self, other: &Self) -> bool {
        self.hit == other.hit
    }

    fn __repr__(&self) -> String {
        format!("Hit(id={:?}, score={})", self.hit.id, self.hit.score)
    }
}
