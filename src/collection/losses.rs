//! What a new state of a collection lacks, which its user may not have meant.

use std::collections::BTreeSet;

use super::document::for_each_leaf;
use super::view::Address;
use crate::{Collection, Document, Result, Value};

/// How many of a collection's documents tell which fields it usually has.
const FIELD_SAMPLE: usize = 100;

/// What some documents of one state have lost in the next.
pub(crate) struct Losses<'a> {
    /// How many are gone.
    pub documents: usize,
    /// The spaces in which those that stay have lost vectors, and how many.
    pub vectors: Vec<(&'a str, usize)>,
}

impl Collection {
    /// The keys of all live documents.
    pub(crate) fn keys(&self) -> impl Iterator<Item = Value> {
        self.segments().iter().flat_map(|segment| {
            let keys = (0..).zip(segment.text.keys());
            keys.filter(|&(number, _)| segment.live().documents.contains(number)).map(|it| it.1)
        })
    }

    /// What those of `keys` that this has have lost in `later`.
    pub(crate) fn losses(
        &self,
        later: &Self,
        keys: impl Iterator<Item = Value>,
    ) -> Result<Losses<'_>> {
        let names = self.schema().spaces().map(|(name, _)| name);
        let mut losses = Losses { documents: 0, vectors: names.map(|name| (name, 0)).collect() };
        let number_later = |name| later.schema().spaces().position(|space| space.0 == name);
        let spaces_later: Vec<_> = losses.vectors.iter().map(|it| number_later(it.0)).collect();
        for key in keys {
            let Some(old) = self.find(&key) else { continue };
            let Some(new) = later.find(&key) else {
                losses.documents += 1;
                continue;
            };
            for (space, (_, lost)) in losses.vectors.iter_mut().enumerate() {
                let has_kept = match spaces_later[space] {
                    Some(space) => later.has_vector(new, space)?,
                    None => false,
                };
                *lost += usize::from(!has_kept && self.has_vector(old, space)?);
            }
        }
        losses.vectors.retain(|&(_, lost)| lost > 0);
        self.watch().checked(later.watch().checked(Ok(losses)))
    }

    fn has_vector(&self, address: Address, space: usize) -> Result<bool> {
        Ok(self.segments()[address.segment].node_map(space)?.node(address.number).is_some())
    }

    /// Those of `fields` that the schema does not index, and that the collection's first documents do not
    /// store either. Fields that those store were left out of the schema on purpose.
    ///
    /// It reads more of them for a larger edit, which has `inserted` documents.
    pub(crate) fn new_fields(
        &self,
        mut fields: BTreeSet<String>,
        inserted: usize,
    ) -> Result<BTreeSet<String>> {
        let schema = self.schema();
        let indexed = schema.text_fields().map(|it| it.0).chain(schema.fields().map(|it| it.0));
        for name in indexed.chain([schema.id_field().unwrap_or("_id")]) {
            fields.remove(name);
        }
        if fields.is_empty() {
            return Ok(fields);
        }
        for document in self.documents()?.take(FIELD_SAMPLE.max(10 * inserted)) {
            fields.retain(|name| document.as_ref().is_ok_and(|it| it.values(name).is_empty()));
            if fields.is_empty() {
                break;
            }
        }
        Ok(fields)
    }
}

impl Document {
    /// Adds the dotted name of each field that has a value, but for names that are too long to index.
    pub(crate) fn add_field_names(&self, names: &mut BTreeSet<String>) {
        let _ = for_each_leaf(&self.fields, &mut |name, _| {
            if !names.contains(name) {
                names.insert(name.into());
            }
        });
    }
}
