//! A field as a relation of a document's id and a value, read in place from its indexes.

use std::ops::{Deref, RangeInclusive};
use std::rc::Rc;

use pilesearch_formats::field::FORMAT;

use super::column::Column;
use super::{Dictionary, Reading};
use crate::collection::view::Address;
use crate::query::{End, Relation};
use crate::{Error, FieldKind, Result, Value};

/// A field of one of a [`Dictionary`]'s sources.
#[derive(Clone, Copy)]
pub(in crate::collection) struct FieldAt {
    pub source: usize,
    /// Its number in the source's schema.
    pub field: usize,
    pub kind: FieldKind,
}

/// The union of some fields.
pub(in crate::collection) struct Fields<D> {
    dictionary: D,
    /// The name of the first.
    name: String,
    /// The source of each field, and a column for each of its segments.
    fields: Vec<(usize, Vec<Column>)>,
}

impl<D: Deref<Target = Dictionary>> Fields<D> {
    pub fn open(dictionary: D, fields: &[FieldAt], reading: Reading) -> Result<Self> {
        let open = |&FieldAt { source, field, kind }| {
            let collection = &dictionary.sources()[source];
            let is_composed = collection.schema().analysis.is_standard();
            let columns = collection.segments().iter().map(|segment| {
                let hash = segment.parts.get(FORMAT, field)?;
                if collection.is_remote() {
                    collection.prefetch_for_join(segment, hash);
                }
                let index = segment.field(field)?.clone();
                let links =
                    (reading == Reading::Id).then(|| dictionary.links(hash, index.values().len()));
                Ok(Column::new(index, kind, reading, is_composed, links.flatten()))
            });
            Ok((source, columns.collect::<Result<_>>()?))
        };
        let FieldAt { source, field, .. } = fields[0];
        let name = dictionary.sources()[source]
            .schema()
            .fields()
            .nth(field)
            .unwrap_or(("", FieldKind::Tag))
            .0
            .into();
        let fields = fields.iter().map(open).collect::<Result<_>>()?;
        Ok(Self { dictionary, name, fields })
    }

    /// Ends each read. An id such as `1706.03760` loses a digit as a number, and may then be another's.
    #[inline]
    fn check(&self) -> Result<()> {
        if self.fields.iter().any(|(_, columns)| columns.iter().any(|it| it.has_misread.get())) {
            let expected = "a tag to hold ids with a point (give --tag when it is stored)";
            return Err(Error::BadField {
                field: self.name.clone(),
                expected,
                found: "a number".into(),
            });
        }
        self.dictionary.check()
    }

    /// With only the values within `bounds`. They must be read as [`Reading::Indexed`].
    pub fn within(mut self, bounds: &RangeInclusive<Value>) -> Self {
        self.fields.iter_mut().flat_map(|it| &mut it.1).for_each(|column| column.restrict(bounds));
        self
    }

    /// Each column, with its source and its segment.
    #[inline]
    fn columns(&self) -> impl Iterator<Item = (usize, usize, &Column)> {
        self.fields.iter().flat_map(|(source, columns)| {
            columns.iter().enumerate().map(|(segment, column)| (*source, segment, column))
        })
    }

    /// The columns that have the document `id`, each with its number there.
    #[inline]
    fn rows(&self, id: &Value) -> impl Iterator<Item = (&Column, u32)> {
        self.fields.iter().filter_map(|(source, columns)| {
            let Address { segment, number } = self.dictionary.address(*source, id)?;
            Some((&columns[segment], number))
        })
    }

    #[inline]
    fn is_live(&self, source: usize, segment: usize, number: u32) -> bool {
        let segment = &self.dictionary.sources()[source].segments()[segment];
        (number as usize) < segment.text.len() && !segment.deleted.contains(number)
    }

    /// Whether the document `id` has `value`, or with `None` any value.
    #[inline]
    fn has(&self, id: &Value, value: Option<&Value>) -> bool {
        self.rows(id).any(|(column, number)| {
            let wanted = column.ranks(value, &self.dictionary);
            column.index.ranks(number).any(|rank| wanted.contains(&rank))
        })
    }

    fn list_ids(&self, value: Option<&Value>, out: &mut Vec<Value>) {
        for (source, columns) in &self.fields {
            for (segment, column) in columns.iter().enumerate() {
                let ranks = column.ranks(value, &self.dictionary);
                let mut add = |number| {
                    if self.is_live(*source, segment, number) {
                        out.push(self.dictionary.id_at(*source, Address { segment, number }));
                    }
                };
                match ranks.len() {
                    0 => {}
                    1 => column.index.documents(ranks).for_each(add),
                    _ => {
                        let view = &self.dictionary.sources()[*source].segments()[segment];
                        view.bitmap(column.index.documents(ranks)).iter().for_each(&mut add);
                    }
                }
            }
        }
    }

    fn list_all_values(&self, out: &mut Vec<Value>) {
        for (source, segment, column) in self.columns() {
            let is_held = |&rank: &u32| {
                column.index.documents(rank..rank + 1).any(|it| self.is_live(source, segment, it))
            };
            let ranks = column.ranks(None, &self.dictionary).filter(is_held);
            out.extend(ranks.map(|rank| column.value(rank, &self.dictionary)));
        }
    }
}

impl<D: Deref<Target = Dictionary>> Relation for Fields<D> {
    fn count(&self, end: End, other: Option<&Value>) -> usize {
        let ranks = |column: &Column| column.ranks(other, &self.dictionary);
        match (end, other) {
            (End::Subject, _) => {
                self.columns().map(|(.., it)| it.index.documents(ranks(it)).len()).sum()
            }
            (End::Object, None) => self.columns().map(|(.., column)| ranks(column).len()).sum(),
            (End::Object, Some(id)) => {
                self.rows(id).map(|(column, number)| column.index.ranks(number).len()).sum()
            }
        }
    }

    fn list(&self, end: End, other: Option<&Value>, out: &mut Vec<Value>) -> Result<()> {
        let mut is_distinct = self.fields.len() == 1;
        match (end, other) {
            (End::Subject, _) => self.list_ids(other, out),
            (End::Object, None) => {
                is_distinct = false;
                self.list_all_values(out);
            }
            (End::Object, Some(id)) => {
                for (column, number) in self.rows(id) {
                    is_distinct &= column.has_distinct_values();
                    out.extend(
                        column.ranks_of(number).map(|it| column.value(it, &self.dictionary)),
                    );
                }
            }
        }
        if !is_distinct {
            out.sort_unstable();
            out.dedup();
        }
        self.check()
    }

    fn retain(&self, end: End, other: Option<&Value>, values: &mut Vec<Value>) -> Result<()> {
        match (end, other) {
            (End::Subject, _) => values.retain(|id| self.has(id, other)),
            (End::Object, Some(id)) => values.retain(|value| self.has(id, Some(value))),
            (End::Object, None) => values.retain(|value| {
                self.columns().any(|(source, segment, column)| {
                    let ranks = column.ranks(Some(value), &self.dictionary);
                    column.index.documents(ranks).any(|it| self.is_live(source, segment, it))
                })
            }),
        }
        self.check()
    }
}

/// The ids that one of a [`Dictionary`]'s sources has. Only its subjects mean anything.
pub(in crate::collection) struct Ids(pub Rc<Dictionary>, pub usize);

impl Relation for Ids {
    fn count(&self, _: End, _: Option<&Value>) -> usize {
        self.0.sources()[self.1].len()
    }

    fn list(&self, _: End, _: Option<&Value>, out: &mut Vec<Value>) -> Result<()> {
        let Self(dictionary, source) = self;
        for (segment, view) in dictionary.sources()[*source].segments().iter().enumerate() {
            let id = |number| dictionary.id_at(*source, Address { segment, number });
            out.extend(view.live().documents.iter().map(id));
        }
        dictionary.check()
    }

    fn retain(&self, _: End, _: Option<&Value>, values: &mut Vec<Value>) -> Result<()> {
        values.retain(|id| self.0.address(self.1, id).is_some());
        self.0.check()
    }
}
