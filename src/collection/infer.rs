//! Works out which fields to index when a schema names none.

use std::collections::BTreeMap;

use serde_json::Value as Json;

use super::document::for_each_leaf;
use crate::{BM25Field, Document, FieldKind};

/// What the documents seen so far hold in each field. Their order does not matter.
#[derive(Default)]
pub(super) struct Survey(BTreeMap<String, Seen>);

#[derive(Clone, Copy, Default)]
struct Seen {
    has_strings: bool,
}

impl Survey {
    pub fn add(mut self, document: &Document) -> Self {
        for_each_leaf(&document.fields, &mut |name, value| {
            self.note(name, Seen { has_strings: matches!(value, Json::String(_)) });
        });
        self
    }

    pub fn merge(mut self, other: Self) -> Self {
        other.0.into_iter().for_each(|(name, seen)| self.note(&name, seen));
        self
    }

    fn note(&mut self, name: &str, more: Seen) {
        match self.0.get_mut(name) {
            Some(seen) => seen.has_strings |= more.has_strings,
            None => drop(self.0.insert(name.into(), more)),
        }
    }

    pub fn names(self) -> Vec<String> {
        self.0.into_keys().collect()
    }

    pub fn kinds(self) -> impl Iterator<Item = (String, FieldKind)> {
        let texts = self.0.into_iter().filter(|(_, seen)| seen.has_strings);
        texts.map(|(name, _)| (name, FieldKind::Text(BM25Field::default())))
    }
}
