//! A hit, which reads the pile when it is asked, or else has come from a pickle.

use std::sync::Arc;

use pilesearch::{Collection, Search, Snippet, TextQuery};
use pyo3::exceptions::{PyKeyError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyDict, PyList, PyType};
use pyo3::{IntoPyObjectExt, PyTypeInfo, ffi};

use crate::view::{self, View};
use crate::work;

/// About how many characters a snippet has, unless another length is asked for.
const SNIPPET: usize = 100;

/// What makes two hits equal.
const RANKING: [&str; 5] = ["id", "score", "collection", "passage_number", "sides"];

/// A document that a search found. `hit["title"]` gives one of its fields.
///
/// Its pickle holds the fields, the passage, the terms and the snippets, and so needs no pile. They are not
/// encrypted there.
#[pyclass(frozen, module = "pilesearch")]
pub struct Hit(State);

enum State {
    /// Its place among the hits of its search.
    Live(usize, Arc<Origin>),
    /// Each attribute by its name.
    Unpickled(Py<PyDict>),
}

/// What the hits of one search share.
struct Origin {
    view: Py<View>,
    text: Option<Box<TextQuery>>,
    hits: Vec<pilesearch::Hit>,
}

impl Origin {
    fn collection(&self, hit: &pilesearch::Hit) -> &Collection {
        self.view.get().0.collection_of(hit)
    }

    fn query(&self) -> TextQuery {
        self.text.as_deref().cloned().unwrap_or(TextQuery::any([]))
    }
}

impl Hit {
    pub fn all<'py>(
        view: &Bound<'py, View>,
        search: &Search,
        hits: Vec<pilesearch::Hit>,
    ) -> PyResult<Bound<'py, PyList>> {
        let text = search.text_query().cloned().map(Box::new);
        let origin = Arc::new(Origin { view: view.clone().unbind(), text, hits });
        let places = 0..origin.hits.len();
        let all = PyList::new(view.py(), places.map(|it| Self(State::Live(it, origin.clone()))))?;
        // A hit shows the cycle collector no reference, so its visits would only cost time.
        for hit in &all {
            // SAFETY: The thread is attached, and only an object that is alive and tracked is untracked.
            unsafe {
                if ffi::PyObject_GC_IsTracked(hit.as_ptr()) == 1 {
                    ffi::PyObject_GC_UnTrack(hit.as_ptr().cast());
                }
            }
        }
        Ok(all)
    }

    fn attribute<'a, 'py, T: IntoPyObject<'py>>(
        &'a self,
        py: Python<'py>,
        name: &str,
        read: impl FnOnce(&'a pilesearch::Hit, &Origin) -> PyResult<T>,
    ) -> PyResult<Bound<'py, PyAny>> {
        match &self.0 {
            State::Live(place, origin) => read(&origin.hits[*place], origin)?.into_bound_py_any(py),
            State::Unpickled(attributes) => attributes.bind(py).as_any().get_item(name),
        }
    }
}

#[pymethods]
impl Hit {
    #[new]
    fn unpickle(attributes: Py<PyDict>) -> Self {
        Self(State::Unpickled(attributes))
    }

    /// The document's id.
    #[getter]
    fn id<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        self.attribute(py, "id", |hit, _| Ok(&hit.id))
    }

    /// BM25, the metric's score, the fused score or the reranker's. Higher is better.
    #[getter]
    fn score<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        self.attribute(py, "score", |hit, _| Ok(hit.score))
    }

    /// In a search of several collections, the name of the document's.
    #[getter]
    fn collection<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        self.attribute(py, "collection", |hit, _| Ok(hit.collection.as_deref()))
    }

    /// The text of the passage that fits the query best, if the collection is chunked.
    #[getter]
    fn passage<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        self.attribute(py, "passage", |hit, origin| {
            work::run_here(py, || origin.collection(hit).passage(hit))
        })
    }

    /// Which of the document's passages or vectors that is, from 0, if it has several or is chunked.
    #[getter]
    fn passage_number<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        self.attribute(py, "passage_number", |hit, _| Ok(hit.passage))
    }

    /// What each term of the text adds to the text's score, largest first.
    #[getter]
    fn terms<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        self.attribute(py, "terms", |hit, origin| {
            work::run_here(py, || origin.view.get().0.explain_text(&origin.query(), hit))?
                .into_py_dict(py)
        })
    }

    /// For each text field, its best stretch of about `length` characters, in pieces, each with whether it
    /// matched. A passage is shown whole. It is plain text, so escape it before you put it in markup.
    #[pyo3(signature = (length = SNIPPET), text_signature = "($self, length=100)")]
    fn snippets<'py>(&self, py: Python<'py>, length: usize) -> PyResult<Bound<'py, PyAny>> {
        if length != SNIPPET && matches!(self.0, State::Unpickled(_)) {
            return Err(PyValueError::new_err(
                "a hit from a pickle has snippets only of the default length",
            ));
        }
        self.attribute(py, "snippets", |hit, origin| {
            let source = origin.collection(hit);
            let snippets = work::run_here(py, || match source.get(&hit.id)? {
                Some(document) => {
                    source.highlighter(&origin.query())?.hit_snippets(hit, &document, length)
                }
                None => Ok(Vec::new()),
            })?;
            snippets
                .iter()
                .map(|it: &Snippet| (&it.field, Vec::from_iter(it.pieces())))
                .into_py_dict(py)
        })
    }

    /// In a fused search, the rank and score on each side that found the document.
    #[getter]
    fn sides<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        self.attribute(py, "sides", |hit, _| {
            hit.sides.iter().map(|it| (it.side.to_string(), (it.rank, it.score))).into_py_dict(py)
        })
    }

    /// The stored fields, which are read when this is asked for.
    #[getter]
    fn fields<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        self.attribute(py, "fields", |hit, origin| {
            let fields = view::fields(py, origin.collection(hit), &hit.id)?;
            fields.ok_or_else(|| PyValueError::new_err("a hit has no stored document"))
        })
    }

    fn __getitem__<'py>(&self, py: Python<'py>, field: &str) -> PyResult<Bound<'py, PyAny>> {
        self.fields(py)?.get_item(field).map_err(|_| PyKeyError::new_err(field.to_owned()))
    }

    fn __eq__(this: &Bound<'_, Self>, other: &Bound<'_, Self>) -> PyResult<bool> {
        RANKING
            .into_iter()
            .try_fold(true, |all, name| Ok(all && this.getattr(name)?.eq(other.getattr(name)?)?))
    }

    fn __reduce__<'py>(
        this: &Bound<'py, Self>,
    ) -> PyResult<(Bound<'py, PyType>, (Bound<'py, PyDict>,))> {
        let py = this.py();
        let attributes = [("snippets", this.get().snippets(py, SNIPPET)?)].into_py_dict(py)?;
        for name in RANKING.into_iter().chain(["passage", "terms", "fields"]) {
            attributes.set_item(name, this.getattr(name)?)?;
        }
        Ok((Self::type_object(py), (attributes,)))
    }

    fn __repr__(&self, py: Python<'_>) -> PyResult<String> {
        let (id, score): (String, f32) = (self.id(py)?.extract()?, self.score(py)?.extract()?);
        let collection: Option<String> = self.collection(py)?.extract()?;
        let collection = collection.map(|name| format!(", collection={name:?}"));
        Ok(format!("Hit(id={id:?}, score={score}{})", collection.unwrap_or_default()))
    }

    fn _repr_html_<'py>(this: &Bound<'py, Self>) -> PyResult<Bound<'py, PyAny>> {
        this.py().import("pilesearch")?.call_method1("Hits", ([this],))?.call_method0("_repr_html_")
    }
}
