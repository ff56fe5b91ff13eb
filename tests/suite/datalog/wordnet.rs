//! Joins on WordNet with inferred fields, beside what its rows and ordinary searches say.

use std::collections::BTreeSet;

use pilesearch::input::{Corpus, Vectors};
use pilesearch::prelude::*;

use super::{open, parsed};
use crate::real_data::{data, rows};

#[test]
#[ignore = "needs PILESEARCH_DATA"]
fn closure_text_fields_and_vectors_join_on_wordnet() {
    let vectors = Vectors::open(data("wordnet", "corpus.npy")).unwrap();
    let builder =
        Corpus::new([data("wordnet", "corpus.jsonl")]).vectors(vectors).read(Schema::new());
    let senses = open(builder.unwrap(), &mut MemoryStore::new());
    let ids = |text: &str| Vec::from_iter(senses.query(&parsed(text)).unwrap().ids());

    let (rows, mut dogs, mut known) = (rows("wordnet"), BTreeSet::from(["n02084071"]), 0);
    while std::mem::replace(&mut known, dogs.len()) < dogs.len() {
        for row in &rows {
            if row["hypernym"]
                .as_array()
                .unwrap()
                .iter()
                .any(|it| dogs.contains(it.as_str().unwrap()))
            {
                dogs.insert(row["_id"].as_str().unwrap());
            }
        }
    }
    dogs.remove("n02084071");
    let filter = Filter::all([Filter::ids(dogs), Filter::at_least("links", 3)]);
    let hits = senses.search(&Search::new().text("hunting").filter(filter)).unwrap();
    let hunting = ids(r#"find ?id ?score
        where hypernym+(?id, "n02084071"), matches(?id, "hunting", ?score), links(?id, ?n), ?n >= 3
        order by ?score desc, ?id limit 10"#);
    assert!(hunting.len() > 3 && hunting.iter().eq(hits.iter().map(|hit| &hit.id)), "{hunting:?}");

    let tiger = senses.vector("n02129604", None).unwrap().unwrap().to_f32();
    let near = Search::new().vector(tiger).min_score(0.6).effort(Effort::Exact).k(1_000);
    let near = BTreeSet::from_iter(senses.search(&near).unwrap().into_iter().map(|hit| hit.id));
    let similar = ids(r#"find ?id where similar("n02129604", ?id, ?score), ?score >= 0.6"#);
    assert!(near.len() > 3 && near == BTreeSet::from_iter(similar), "{near:?}");
}
