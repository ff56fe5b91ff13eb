//! The commonest calls of `search`, with no Python code on their way.
//!
//! A search drives the interpreter out of the processor's caches, so each line of Python around it
//! costs several times what it does in a tight loop.

use std::sync::{Mutex, MutexGuard, PoisonError};

use pilesearch::QueryVector;
use pyo3::buffer::PyBuffer;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyString};

use crate::errors::OrRaise;
use crate::search::Settings;
use crate::view::View;

/// The `Hits` for a text, or for an array of `float32`. Any other query gives `None`.
#[pyfunction]
pub fn shortcut<'py>(
    view: &Bound<'py, View>,
    query: &Bound<'py, PyAny>,
    k: usize,
    options: &Bound<'py, PyDict>,
) -> PyResult<Option<Bound<'py, PyAny>>> {
    static HITS: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    let (text, vector) = match query.cast::<PyString>() {
        Ok(text) => (Some(text.to_str()?), None),
        Err(_) => match vector_of(query) {
            None => return Ok(None),
            vector => (None, vector),
        },
    };
    let search = settings(options)?.get().search(text, vector).or_raise()?.k(k);
    let hits = HITS.import(view.py(), "pilesearch._hits", "Hits")?;
    hits.call1((View::hits(view, &search)?,)).map(Some)
}

fn vector_of(query: &Bound<'_, PyAny>) -> Option<QueryVector> {
    let buffer = PyBuffer::<f32>::get(query).ok()?;
    // Any other format may have another byte order.
    if buffer.dimensions() != 1 || buffer.format() != c"f" {
        return None;
    }
    Some(QueryVector::new(None, buffer.to_vec(query.py()).ok()?))
}

/// Options that cannot change, and their settings.
struct Remembered {
    options: Vec<(Py<PyAny>, Py<PyAny>)>,
    settings: Py<Settings>,
}

impl Remembered {
    /// Never held while Python code runs, so neither another thread nor a fork finds it locked.
    fn last() -> MutexGuard<'static, Option<Self>> {
        static LAST: Mutex<Option<Remembered>> = Mutex::new(None);
        LAST.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Whether these are the very same objects, as they are in a loop.
    fn is_for(&self, options: &Bound<'_, PyDict>) -> bool {
        let mut pairs = self.options.iter().zip(options);
        options.len() == self.options.len()
            && pairs.all(|(known, (name, value))| name.is(&known.0) && value.is(&known.1))
    }
}

fn settings(options: &Bound<'_, PyDict>) -> PyResult<Py<Settings>> {
    static SETTINGS: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    let py = options.py();
    if let Some(last) = Remembered::last().as_ref().filter(|last| last.is_for(options)) {
        return Ok(last.settings.clone_ref(py));
    }
    let make = SETTINGS.import(py, "pilesearch._options", "settings")?;
    let settings = make.call1((options,))?.cast_into::<Settings>()?.unbind();
    if options.iter().all(|(_, value)| is_immutable(&value)) {
        let options = options.iter().map(|(name, value)| (name.unbind(), value.unbind())).collect();
        let remembered = Remembered { options, settings: settings.clone_ref(py) };
        let _dropped_after_the_lock = Remembered::last().replace(remembered);
    }
    Ok(settings)
}

fn is_immutable(value: &Bound<'_, PyAny>) -> bool {
    value.is_none()
        || value.is_exact_instance_of::<PyString>()
        || value.is_exact_instance_of::<PyInt>()
        || value.is_exact_instance_of::<PyFloat>()
        || value.is_exact_instance_of::<PyBool>()
}
