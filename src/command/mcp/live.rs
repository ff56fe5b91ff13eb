//! Collections as their names have them now.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use crate::models::Models;
use crate::remote::{self, Options};
use crate::{Collection, Result};

/// Keeps the key, the models, and each collection with its caches for as long as its name stays.
pub struct Live {
    place: PathBuf,
    options: Options,
    models: Models,
    kept: Mutex<HashMap<String, Collection>>,
}

impl Live {
    pub fn new(place: PathBuf, options: Options, models: Models) -> Self {
        Self { place, options, models, kept: Mutex::default() }
    }

    /// The collection `name`, and each of `facts`, all as of the last commit. It reads a few headers.
    pub fn open(&self, name: &str, facts: &[String]) -> Result<(Collection, Vec<Collection>)> {
        let pile = remote::open(&self.place, &self.options)?;
        let mut kept = self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        let mut open = |name: &str| {
            let handle = pile.resolve(name)?;
            if kept.get(name).is_none_or(|it| it.handle() != handle) {
                kept.insert(name.into(), self.models.attach(pile.collection(name)?));
            }
            Ok(kept[name].clone())
        };
        Ok((open(name)?, facts.iter().map(|name| open(name)).collect::<Result<_>>()?))
    }

    /// Has the next call open all afresh. A file at a URL may have been replaced under the same hash.
    pub fn forget(&self) {
        self.kept.lock().unwrap_or_else(PoisonError::into_inner).clear();
    }
}
