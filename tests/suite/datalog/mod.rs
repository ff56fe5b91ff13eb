//! Queries in text.

mod language;
mod naive;
mod random;
mod stopping;
#[cfg(feature = "languages")]
mod wordnet;

use pilesearch::IndexOptions;
use pilesearch::datalog::Query;
use pilesearch::input::{Corpus, JsonRows};
use pilesearch::prelude::*;
use serde_json::Value as Json;

/// A collection of `documents`, each of which has an `id` and may have a `vector`.
fn collection(schema: Schema, documents: &[Json]) -> Collection {
    let mut builder = CollectionBuilder::new(schema).unwrap();
    documents.iter().for_each(|json| builder.insert(document(json)).unwrap());
    open(builder, &mut MemoryStore::new())
}

fn document(json: &Json) -> Document {
    let mut fields = json.as_object().unwrap().clone();
    let vector = fields.remove("vector").map(|it| serde_json::from_value::<Vec<f32>>(it).unwrap());
    let document = Document::with_fields(json["id"].as_str().unwrap(), fields);
    vector.into_iter().fold(document, Document::vector)
}

fn open(builder: CollectionBuilder, store: &mut MemoryStore) -> Collection {
    let handle = builder.build(store).unwrap();
    Collection::open(store, handle).unwrap()
}

fn facts(rows: &[Json]) -> Collection {
    let mut table = JsonRows::new();
    rows.iter().for_each(|row| table.push(row.to_string(), Vec::new()));
    open(
        Corpus::of_rows(table).read_facts(&IndexOptions::default()).unwrap(),
        &mut MemoryStore::new(),
    )
}

fn parsed(text: &str) -> Query {
    text.parse().unwrap_or_else(|error| panic!("{text}\n{error}"))
}
