//! The settings of a search.

use std::sync::Arc;

use pilesearch::{PreparedSearch, QueryVector, Search, SearchRequest};
use pyo3::prelude::*;

use crate::errors::{OrRaise, from_json};
use crate::models::Reranker;

/// All of a search but its text, its vectors and `k`. It remembers what its filter matches.
#[pyclass(frozen, module = "pilesearch._native")]
pub struct Settings {
    prepared: PreparedSearch,
    /// Which slice of the segments to search, and of how many.
    slice: (usize, usize),
    reranker: Option<Arc<dyn pilesearch::Reranker>>,
}

#[pymethods]
impl Settings {
    #[new]
    fn new(request: &str, slice: (usize, usize), reranker: Option<&Reranker>) -> PyResult<Self> {
        let prepared = from_json::<SearchRequest>(request)?.prepare().or_raise()?;
        Ok(Self { prepared, slice, reranker: reranker.map(|it| it.0.clone()) })
    }
}

impl Settings {
    pub fn search(
        &self,
        text: Option<&str>,
        vectors: impl IntoIterator<Item = QueryVector>,
    ) -> pilesearch::Result<Search> {
        let search = self.prepared.bind(text, vectors)?.slice(self.slice.0, self.slice.1);
        Ok(self.reranker.iter().cloned().fold(search, Search::rerank))
    }
}
