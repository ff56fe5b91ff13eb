//! Reads a table as facts about ids.
//!
//! Facts are a collection with fields and no text, so all that ships, compares or inspects a collection does the
//! same for them. Unlike documents, many rows may have one id, as in a list of edges.

use std::collections::BTreeMap;

use foldhash::HashMap;
use serde_json::{Map, Value as Json};

use super::load::{OpenCorpus, projection};
use super::notes::Notes;
use super::values::{NormalisedRow, Reader};
use crate::collection::{ColumnKind, check_field_count, for_each_leaf};
use crate::{CollectionBuilder, Document, Error, Result, Schema};

/// What the rows so far say.
#[derive(Default)]
struct Facts {
    /// The number of each column, and what it holds.
    columns: BTreeMap<String, (usize, ColumnKind)>,
    /// For each id, the number of a column with each value.
    by_id: HashMap<String, Vec<(usize, Json)>>,
    /// Whether rows with one id each have several columns.
    has_merged_records: bool,
}

impl OpenCorpus {
    /// The fields of `schema` have its kinds, and those of all others are inferred.
    pub(super) fn read_facts(&self, mut schema: Schema) -> Result<CollectionBuilder> {
        let id_field = schema.id_field().or(self.sample.id_field()).filter(|_| !schema.row_ids);
        let id_field = id_field.map(String::from);
        let mut projection = projection(&schema, id_field.as_deref(), &Vec::new());
        projection.is_inferred = true;

        self.reporter.begin("reading", self.size as usize);
        let (notes, mut facts, mut rows) = (Notes::new(self.reporter.clone()), Facts::default(), 0);
        for source in &self.sources {
            let mut reader = Reader::new(source, &projection, &self.dialect, &notes)?;
            while let batch = reader.next_batch(|_, row| Ok(row))?
                && !batch.is_empty()
            {
                for NormalisedRow { origin, id, mut fields, .. } in batch {
                    id_field.iter().for_each(|name| drop(super::values::remove(&mut fields, name)));
                    let id = id.unwrap_or_else(|| rows.to_string());
                    let added = facts.add(id, &fields, source.is_table());
                    added
                        .and_then(|()| schema.check_values(&fields))
                        .map_err(|it| origin.error(it))?;
                    rows += 1;
                }
            }
        }
        projection.check_occurrences(true, &self.sample)?;

        let note = |message: &str| self.reporter.note(format_args!("{message}"));
        if id_field.is_none() && !schema.row_ids && rows > 0 {
            note(
                "no column is named _id or id, so the facts are about the rows' numbers; --id names the column of ids",
            );
        }
        if facts.has_merged_records {
            note(
                "rows with one id are merged, so their columns are no longer paired; --row-ids keeps each row apart",
            );
        }
        let mut too_long = Vec::new();
        for (name, (_, kind)) in &facts.columns {
            match kind.field_kind() {
                _ if schema.fields().any(|(declared, _)| declared == name) => {}
                Some(kind) => schema = schema.field(name, kind),
                None => too_long.push(name),
            }
        }
        for name in too_long {
            if schema.is_without_fields() {
                let (field, found) = (name.clone(), "longer in some rows".into());
                return Err(Error::BadField { field, expected: "text of up to 255 bytes", found });
            }
            note(&format!(
                "the column {name:?} has values of over 255 bytes, so it is stored but is no relation"
            ));
        }
        if !self.sample.has_ids_apart() {
            schema.id_field = id_field;
        }
        facts.into_builder(schema)
    }
}

impl Facts {
    /// The ids in a table are trimmed, so its values are too, which may name them.
    fn add(&mut self, id: String, fields: &Map<String, Json>, is_table: bool) -> Result<()> {
        let values = self.by_id.entry(id).or_default();
        let before = values.len();
        for_each_leaf(fields, &mut |name, value| {
            if value.as_str().is_some_and(|text| text.trim().is_empty()) {
                return;
            }
            if !self.columns.contains_key(name) {
                self.columns.insert(name.into(), (self.columns.len(), ColumnKind::default()));
            }
            let (column, kind) = self.columns.get_mut(name).expect("it has been added");
            let trimmed = value.as_str().filter(|_| is_table).map(|text| text.trim().into());
            let value = trimmed.unwrap_or_else(|| value.clone());
            kind.add(&value);
            values.push((*column, value));
        })?;
        let has_several = |row: &[(usize, Json)]| row.iter().any(|it| it.0 != row[0].0);
        self.has_merged_records |= before > 0 && has_several(&values[before..]);
        check_field_count(self.columns.len())
    }

    /// A document for each id. Its values are sorted and distinct, so the order of the rows does not matter.
    fn into_builder(self, schema: Schema) -> Result<CollectionBuilder> {
        let mut names = vec![""; self.columns.len()];
        self.columns.iter().for_each(|(name, &(column, _))| names[column] = name);
        let (id_field, mut builder) = (schema.id_field.clone(), CollectionBuilder::new(schema)?);
        for (id, mut values) in self.by_id {
            values.sort_by_cached_key(|(column, value)| (*column, value.to_string()));
            values.dedup();
            let field = |run: &[(usize, Json)]| {
                let value = match run {
                    [(_, only)] => only.clone(),
                    several => several.iter().map(|(_, value)| value.clone()).collect(),
                };
                (names[run[0].0].to_owned(), value)
            };
            let mut fields: Map<_, _> = values.chunk_by(|a, b| a.0 == b.0).map(field).collect();
            fields.extend(id_field.clone().map(|name| (name, id.clone().into())));
            builder.insert(Document::with_fields(id, fields))?;
        }
        Ok(builder)
    }
}
