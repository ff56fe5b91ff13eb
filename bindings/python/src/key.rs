//! What it takes to open a pile: its place, its key, and the settings of its store.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use pilesearch::pipeline::{self, Update};
use pilesearch::remote::{self, AnyPile, Options};
use pilesearch::{MemoryPile, Pile, Snapshot};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::errors::OrRaise;
use crate::work::Job;

#[pyclass(frozen, from_py_object, module = "pilesearch._native")]
#[derive(Clone)]
pub struct Key(pub pilesearch::Key);

#[pymethods]
impl Key {
    #[new]
    fn new(passphrase: &[u8]) -> PyResult<Self> {
        pilesearch::Key::new(passphrase).map(Self).or_raise()
    }

    #[staticmethod]
    fn from_environment() -> PyResult<Option<Self>> {
        Ok(pilesearch::Key::from_environment().or_raise()?.map(Self))
    }
}

/// A pile that has no file.
#[pyclass(frozen, from_py_object, module = "pilesearch._native")]
#[derive(Clone)]
pub struct Memory(pub MemoryPile);

#[pymethods]
impl Memory {
    #[new]
    fn new(bytes: &[u8]) -> Self {
        Self(MemoryPile::from_bytes(bytes.to_vec()))
    }

    fn bytes<'py>(&self, py: Python<'py>) -> Bound<'py, PyBytes> {
        PyBytes::new(py, &self.0.bytes())
    }
}

/// A pile's place, with its key if that is known, and its storage options. A pile in memory overrides the place.
#[derive(FromPyObject)]
pub struct Access(pub PathBuf, Option<Key>, Option<BTreeMap<String, String>>, pub Option<Memory>);

impl Access {
    pub fn key(&self) -> Option<&pilesearch::Key> {
        self.1.as_ref().map(|key| &key.0)
    }

    pub fn open(&self) -> pilesearch::Result<AnyPile> {
        match &self.3 {
            Some(memory) => memory.0.snapshot(self.key()).map(AnyPile::Local),
            None => remote::open(&self.0, &self.options()),
        }
    }

    /// Opens a pile that is there already for writing, after any other writer.
    pub fn open_writer(&self, job: &Arc<Job>) -> pilesearch::Result<Pile> {
        match &self.3 {
            Some(memory) => pipeline::open_memory_writer(&memory.0, self.key(), Some(job.clone())),
            None => self
                .check_is_local()
                .and_then(|()| self.open())
                .and_then(|_| job.open_writer(&self.0, self.key())),
        }
    }

    pub fn update(&self, name: &str) -> pilesearch::Result<Update> {
        let update = match &self.3 {
            Some(memory) => Update::in_memory(&memory.0, name),
            None => self.check_is_local().map(|()| Update::new(&self.0, name))?,
        };
        Ok(update.key(self.key().cloned()))
    }

    pub fn check_is_local(&self) -> pilesearch::Result<()> {
        remote::check_is_local(&self.0)
    }

    pub fn options(&self) -> Options {
        let options = Options::new()
            .key(self.key().cloned())
            .key_source(|_| pilesearch::Key::from_environment());
        self.2.iter().flatten().fold(options, |options, (name, value)| options.storage(name, value))
    }
}

#[pyfunction]
pub fn is_remote(pile: PathBuf) -> bool {
    remote::is_remote(pile)
}

#[pyfunction]
pub fn needs_key(pile: PathBuf) -> bool {
    Snapshot::needs_key(pile)
}
