use std::sync::Arc;

use fastrand::Rng;
use pilesearch::prelude::*;
use pilesearch::{Error, Progress};
use serde_json::json;

use crate::samples::{self, on_threads};

pub fn collect(schema: Schema, documents: impl IntoIterator<Item = Document>) -> Collection {
    build_in(&mut MemoryStore::new(), schema, documents)
}

fn build_in(
    store: &mut MemoryStore,
    schema: Schema,
    documents: impl IntoIterator<Item = Document>,
) -> Collection {
    let mut builder = CollectionBuilder::new(schema).unwrap();
    documents.into_iter().for_each(|document| builder.insert(document).unwrap());
    let handle = builder.build(store).unwrap();
    Collection::open(store, handle).unwrap()
}

pub fn ids(collection: &Collection, search: Search) -> Vec<String> {
    collection.search(&search).unwrap().into_iter().map(|hit| hit.id).collect()
}

fn hybrid(dimension: usize) -> Schema {
    Schema::new().text("text").vectors(HNSWSettings::new(dimension))
}

fn animals() -> Collection {
    let animals = [
        ("tiger", "large striped cat", [1.0, 0.1]),
        ("lion", "large cat", [1.0, 0.3]),
        ("zebra", "striped horse of the plains", [0.1, 1.0]),
    ];
    let document = |(id, text, vector): (_, _, [f32; 2])| {
        Document::new(id).field("text", text).vector(vector.to_vec())
    };
    collect(hybrid(2), animals.map(document))
}

#[test]
fn documents_come_back_as_they_were_given() {
    let rng = &mut Rng::with_seed(1);
    let document = |i: usize| {
        let text = samples::text(rng, if i == 7 { 50_000 } else { i % 60 }, 9_000);
        let extra = json!({ "n": i, "x": 0.1 * i as f64, "list": [null, true, "é\n"] });
        Document::new(format!("{i}{}", " long".repeat(i % 9)))
            .field("text", text)
            .field("extra", extra)
    };
    let documents: Vec<_> = (0..1_500).map(document).collect();
    let collection = collect(Schema::new().text("text"), documents.clone());
    for document in &documents {
        assert_eq!(collection.get(&document.id).unwrap().as_ref(), Some(document));
    }
    assert_eq!(collection.get("absent").unwrap(), None);
    let hits = ids(&collection, Search::new().text("w1").k(200));
    assert!(hits.iter().all(|id| documents.iter().any(|document| document.id == *id)));
    assert!(hits.iter().any(|id| id.len() > 32));
}

#[test]
fn order_and_threads_do_not_change_the_handle() {
    let rng = &mut Rng::with_seed(2);
    let document = |i: u32| {
        let document = Document::new(i.to_string()).field("text", samples::text(rng, 30, 999));
        if i.is_multiple_of(5) { document } else { document.vector(samples::vector(rng, 8)) }
    };
    let mut documents: Vec<_> = (0..800).map(document).collect();
    let handles = [1, 2, 8].map(|threads| {
        rng.shuffle(&mut documents);
        on_threads(threads, || collect(hybrid(8), documents.clone()).handle())
    });
    assert_eq!(handles, [handles[0]; 3]);
}

#[test]
fn a_rebuild_after_an_edit_shares_most_stored_pages() {
    let rng = &mut Rng::with_seed(3);
    let document = |i: u32| Document::new(i.to_string()).field("text", samples::text(rng, 60, 999));
    let documents: Vec<_> = (0..6_000).map(document).collect();
    let mut store = MemoryStore::new();
    build_in(&mut store, Schema::new(), documents.clone());
    let before = store.hashes().len();
    build_in(&mut store, Schema::new(), documents[1..].to_vec());
    assert!(before > 30 && store.hashes().len() <= before + 6);
}

#[test]
fn the_best_on_both_sides_is_first_and_an_unknown_word_leaves_the_vector_order() {
    let (animals, near_tiger) = (animals(), Search::new().vector([1.0, 0.0]));
    let fused = animals.search(&near_tiger.clone().text("striped cat")).unwrap();
    assert_eq!((&*fused[0].id, fused[0].score), ("tiger", 2.0 / 61.0));
    assert_eq!(ids(&animals, near_tiger.clone().text("xyzzy")), ids(&animals, near_tiger));
}

#[test]
fn like_leaves_out_its_examples() {
    assert_eq!(ids(&animals(), Search::new().like("tiger").k(2)), ["lion", "zebra"]);
    assert_eq!(ids(&animals(), Search::new().like("tiger").like("zebra")), ["lion"]);
    assert!(matches!(animals().search(&Search::new().like("yeti")), Err(Error::UnknownId { .. })));
}

#[test]
fn pages_of_identical_documents_join_up() {
    let same = |i: u32| Document::new(format!("d{i}")).field("text", "same").vector(vec![1.0, 2.0]);
    let collection = collect(hybrid(2), (0..25).map(same));
    let (text, vector) = (Search::new().text("same"), Search::new().vector([1.0, 1.0]));
    for search in [text, vector.clone(), vector.text("same")] {
        let pages = [0, 10, 20].map(|offset| ids(&collection, search.clone().offset(offset)));
        assert_eq!(pages.concat(), ids(&collection, search.k(25)));
        assert_eq!(pages.concat().len(), 25);
    }
}

#[test]
fn a_thousand_copies_of_a_vector_are_one_node_and_a_thousand_hits() {
    let rng = &mut Rng::with_seed(4);
    let mut vectors = samples::vectors(rng, 5_000, 16);
    vectors.extend(vec![vectors[0].clone(); 999]);
    let documents =
        vectors.iter().enumerate().map(|(i, v)| Document::new(i.to_string()).vector(v.clone()));
    let collection = collect(hybrid(16), documents);
    assert_eq!(collection.summary().unwrap().spaces["default"].vectors, 5_000);
    let hits = collection.search(&Search::new().vector(&vectors[0][..]).k(1_000)).unwrap();
    assert_eq!(hits.iter().filter(|hit| hit.score == 1.0).count(), 1_000);
}

#[test]
fn lists_nested_objects_and_numbers_are_searched() {
    let fields = json!({ "tags": ["red", ["green"]], "by": [{ "name": "Ada" }], "title": 1984 });
    let document = Document::with_fields("a", fields.as_object().unwrap().clone());
    let collection = collect(Schema::new().text("tags").text("by.name").text("title"), [document]);
    for word in ["red", "green", "ada", "1984"] {
        assert_eq!(ids(&collection, Search::new().text(word)), ["a"], "{word}");
    }
}

#[test]
fn a_refused_document_leaves_the_builder_as_it_was() {
    let mut builder = CollectionBuilder::new(hybrid(2)).unwrap();
    builder.insert(Document::new("a")).unwrap();
    let refused = [
        (Document::new("a"), "documents 0 and 1 both have the id \"a\""),
        (Document::new("b").field("text", json!({})), "must be text, but is an object"),
        (Document::new("b").vector(vec![1.0]), "has 1 dimensions, but the index has 2"),
        (Document::new("b").vector_in("x", vec![1.0, 0.0]), "the spaces are \"default\""),
    ];
    for (document, message) in refused {
        let error = builder.insert(document).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
    builder.insert(Document::new("b")).unwrap();
    assert_eq!(builder.len(), 2);
}

#[test]
fn an_empty_collection_has_no_hits() {
    let empty = collect(hybrid(2), []);
    assert!(
        empty.is_empty() && ids(&empty, Search::new().text("cat").vector([1.0, 0.0])).is_empty()
    );
}

#[test]
fn a_build_can_be_cancelled() {
    struct Impatient;
    impl Progress for Impatient {
        fn is_cancelled(&self) -> bool {
            true
        }
    }
    let mut builder = CollectionBuilder::new(Schema::new()).unwrap().progress(Arc::new(Impatient));
    builder.insert(Document::new("a")).unwrap();
    assert!(matches!(builder.build(&mut MemoryStore::new()), Err(Error::Cancelled)));
}
