//! The key of an encrypted pile.

use std::path::PathBuf;

use pilesearch::Snapshot;
use pyo3::prelude::*;

use crate::errors::OrRaise;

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

/// A pile's path, with its key if it has one.
#[derive(FromPyObject)]
pub struct Access(pub PathBuf, Option<Key>);

impl Access {
    pub fn key(&self) -> Option<&pilesearch::Key> {
        self.1.as_ref().map(|key| &key.0)
    }

    pub fn open(&self) -> pilesearch::Result<Snapshot> {
        Snapshot::open_with(&self.0, self.key())
    }
}

#[pyfunction]
pub fn needs_key(pile: PathBuf) -> bool {
    Snapshot::needs_key(pile)
}
