//! What it takes to open a pile: its key, and the settings of its store.

use std::collections::BTreeMap;
use std::path::PathBuf;

use pilesearch::remote::{self, Options};
use pilesearch::{Error, Snapshot};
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

/// A pile's place, with its key if that is known, and its storage options.
#[derive(FromPyObject)]
pub struct Access(pub PathBuf, Option<Key>, Option<BTreeMap<String, String>>);

impl Access {
    pub fn key(&self) -> Option<&pilesearch::Key> {
        self.1.as_ref().map(|key| &key.0)
    }

    pub fn open(&self) -> pilesearch::Result<Snapshot> {
        self.check_is_local().and_then(|()| Snapshot::open_with(&self.0, self.key()))
    }

    pub fn check_is_local(&self) -> pilesearch::Result<()> {
        let reason = "must be a file for this; `pull` makes one of a URL or a pushed folder, and `push` ships one";
        match remote::is_remote(&self.0) {
            true => Err(Error::BadSetting { name: "the pile", reason: reason.into() }),
            false => Ok(()),
        }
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
