//! `--facts`: the values of a collection's fields, or the triples of an STRB blob.

use crate::query::{Id, ValueType};
use crate::{Bytes, Collection, Document, Handle, Hash, Value};
use anyhow::Result;
use pilesearch_formats::facts::{FORMAT, Facts};
use pilesearch_formats::manifest;
use pilesearch_formats::sections::Tag;
use serde_json::json;

use super::blob;
use super::report::Report;
use super::source::Source;

const COLUMNS: [&str; 3] = ["entity", "attribute", "value"];

/// Lists the facts whose entity starts with `prefix`, grouped by entity.
pub fn list(source: &Source, bytes: Bytes, prefix: &str, report: &mut Report) -> Result<()> {
    if Tag::of(&bytes) == manifest::FORMAT.magic {
        let collection = Collection::open(source.snapshot()?, Handle::from_hash(Hash::of(&bytes)))?;
        return list_fields(&collection, prefix, report);
    }
    blob::expect(&bytes, FORMAT, "the name or hash of a collection or an STRB blob")?;
    let facts = Facts::open(bytes)?;
    let rows = facts.iter().map(|fact| fact.map(spelt)).filter(|[it, ..]| it.starts_with(prefix));
    let rows = rows.map(|fact| Ok(fact.map(|part| json!(part))));
    report.list("facts", COLUMNS, rows)
}

fn list_fields(collection: &Collection, prefix: &str, report: &mut Report) -> Result<()> {
    let facts = |document: Document| {
        let fields = collection.schema().fields().filter(|_| document.id.starts_with(prefix));
        let pairs = fields
            .flat_map(|(name, _)| document.values(name).into_iter().map(move |it| (name, it)));
        Vec::from_iter(
            pairs.map(|(name, value)| Ok([json!(document.id), json!(name), value.clone()])),
        )
    };
    let rows = collection
        .documents()?
        .flat_map(|it| it.map_or_else(|error| vec![Err(error.into())], facts));
    report.list("facts", COLUMNS, rows)
}

/// `value` as what it looks like, since its type is not stored: a u64, an id, text, or else hex.
pub fn spelt(value: Value) -> String {
    let number = u64::from_value(value).map(|number| number.to_string());
    let id = || Id::from_value(value).map(|id| id.to_string());
    number.or_else(id).unwrap_or_else(|| value.to_string())
}
