//! Iteration over the documents of a collection.

use std::sync::{Mutex, PoisonError};

use pilesearch::{Collection, Document, Result};
use pyo3::prelude::*;

use crate::errors::to_json;
use crate::work;

/// So many documents cross over at a time.
const BATCH: usize = 256;

#[pyclass(frozen, module = "pilesearch._native")]
pub struct Documents {
    collection: Collection,
    rest: Mutex<Box<dyn Iterator<Item = Result<Document>> + Send>>,
}

impl Documents {
    pub fn of(collection: &Collection) -> Result<Self> {
        Ok(Self {
            collection: collection.clone(),
            rest: Mutex::new(Box::new(collection.documents()?)),
        })
    }

    fn next_batch(&self, py: Python<'_>) -> PyResult<Vec<Document>> {
        work::run_here(py, || {
            self.rest.lock().unwrap_or_else(PoisonError::into_inner).by_ref().take(BATCH).collect()
        })
    }
}

#[pymethods]
impl Documents {
    /// The next ones as a JSON list, which at the end is empty.
    fn next_fields(&self, py: Python<'_>) -> PyResult<String> {
        let batch = self.next_batch(py)?.into_iter();
        to_json(&Vec::from_iter(batch.map(|it| it.into_row(self.collection.schema()))))
    }

    fn next_ids(&self, py: Python<'_>) -> PyResult<Vec<String>> {
        Ok(self.next_batch(py)?.into_iter().map(|it| it.id).collect())
    }
}
