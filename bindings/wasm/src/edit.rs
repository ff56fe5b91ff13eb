//! Builds and edits a collection in a pile that is in memory.

use std::sync::Arc;

use pilesearch::input::{Corpus, JsonRows, Vectors};
use pilesearch::pipeline::Update;
use pilesearch::{Bytes, Collection, IndexOptions, Key, MemoryPile, Result, Snapshot};
use serde::Deserialize;

use crate::model::Function;
use crate::platform;

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Edit {
    Index(Input),
    Add(Input),
    Merge(Input),
    Delete(Vec<String>),
    Compact,
}

#[derive(Deserialize)]
pub struct Input {
    /// Each as JSON.
    documents: Vec<String>,
    options: IndexOptions,
    /// The space of each attached .npy file.
    spaces: Vec<Option<String>>,
    vector_fields: Vec<(Option<String>, String)>,
    /// The name of the model, if a function embeds.
    embedder: Option<String>,
}

/// A pile, and the name in it that is edited.
pub struct Editor {
    pile: MemoryPile,
    name: String,
    key: Option<Key>,
}

impl Editor {
    /// With no `bytes`, the pile is a new one.
    pub fn new(bytes: Bytes, name: String, key: Option<Key>) -> Self {
        Self { pile: MemoryPile::from_bytes(bytes).with_clock(platform::now), name, key }
    }

    pub fn snapshot(&self) -> Result<Snapshot> {
        self.pile.snapshot(self.key.as_ref())
    }

    pub fn bytes(&self) -> Bytes {
        self.pile.bytes()
    }

    pub fn apply(&self, edit: Edit, arrays: Vec<Vec<u8>>) -> Result<Collection> {
        let update = Update::in_memory(&self.pile, &self.name).key(self.key.clone());
        let updated = match edit {
            Edit::Index(mut input) => update.index(input.corpus(arrays)?, &input.options),
            Edit::Add(mut input) => update.add(input.corpus(arrays)?, &input.options),
            Edit::Merge(mut input) => update.merge(input.corpus(arrays)?, &input.options),
            Edit::Delete(ids) => update.delete(&ids),
            Edit::Compact => {
                update.compact()?;
                self.pile.writer(self.key.as_ref())?.squash(0)?;
                return Collection::named(&self.snapshot()?, &self.name);
            }
        };
        Ok(updated?.after)
    }
}

impl Input {
    fn corpus(&mut self, arrays: Vec<Vec<u8>>) -> Result<Corpus> {
        let mut rows = JsonRows::new();
        self.documents.drain(..).for_each(|json| rows.push(json, Vec::new()));
        let mut corpus = Corpus::of_rows(rows);
        for (space, array) in self.spaces.drain(..).zip(arrays) {
            corpus = match space {
                Some(space) => corpus.vectors_in(space, Vectors::from_npy(array)?),
                None => corpus.vectors(Vectors::from_npy(array)?),
            };
        }
        for (space, field) in self.vector_fields.drain(..) {
            corpus = match space {
                Some(space) => corpus.vector_field_in(space, field),
                None => corpus.vector_field(field),
            };
        }
        Ok(self
            .embedder
            .take()
            .into_iter()
            .fold(corpus, |it, name| it.embedder(Arc::new(Function(name)))))
    }
}
