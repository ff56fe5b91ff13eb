//! A pile with a blob of every kind, and searches that read them all.

use std::path::Path;

use fastrand::Rng;
use pilesearch::prelude::*;
use pilesearch::{CodeKind, GraphEncoding, Language, Order, Standard};

attributes! {
    size: u64;
}

/// Makes a pile whose name `main` has `documents` documents and then an edit. `facts` has some facts.
pub fn pile(path: &Path, documents: u32) -> Snapshot {
    let (rng, settings) = (&mut Rng::with_seed(1), HNSWSettings::new(3).m(4).ef_construction(8));
    let encoding = if cfg!(feature = "ring") { GraphEncoding::Ring } else { GraphEncoding::Csr };
    let schema = Schema::new().text("a").text("b").tag("tag").number("n");
    let schema = schema
        .space("fast", settings.codes(CodeKind::Fast))
        .space("ring", settings.codes(CodeKind::RaBitQ2).graph_encoding(encoding));
    // A stemmed index has more sections.
    let english = Language::new("en").map(Standard::with_language).unwrap_or_default();
    let mut builder = CollectionBuilder::new(schema.analyser(english)).unwrap();
    for i in 0..documents {
        let [a, b] = [0; 2].map(|_| 60f32.powf(rng.f32()) as u32);
        let mut document = Document::new(i.to_string())
            .field("a", format!("w{a} w{b} {}", ["runs", "running", "run"][a as usize % 3]));
        if i < 40 {
            let vector = vec![rng.f32() - 0.5, rng.f32() - 0.5, 0.5];
            document = document.field("b", "w1 w2").field("tag", i % 3).field("n", i);
            document = document.vector_in("fast", vector.clone()).vector_in("ring", vector.clone());
            if i % 8 == 0 {
                document = document.vectors_in("ring", [vector, vec![0.5, i as f32, 0.5]]);
            }
        }
        builder.insert(document).unwrap();
    }
    let mut pile = Pile::open(path).unwrap();
    let facts: TribleSet =
        (0..20u64).map(|i| Trible::new::<size>(Id::from(u128::from(i / 4)), i)).collect();
    let (main, facts) = (builder.build(&mut pile).unwrap(), pile.put(&facts).unwrap());
    pile.commit([Move::to("main", main), Move::to("facts", facts)]).unwrap();

    let mut edit = Collection::named(&pile.snapshot(), "main").unwrap().edit();
    assert!(edit.delete("5"));
    edit.insert(Document::new("an id that is too long to be its own key").field("a", "w7"))
        .unwrap();
    let main = edit.build(&mut pile).unwrap();
    pile.set("main", main).unwrap();
    pile.snapshot()
}

/// Reads a collection in every way, and sums up the answers.
pub fn exercise(collection: &Collection) -> pilesearch::Result<String> {
    let searches = [
        Search::new().text("w1 w7 w9 w40"),
        Search::new().query("+\"w1 w2\" b:w2 w5* -w9 w11~1".parse()?),
        Search::new().query("\"w1 runn\"*~1 \"w1 w2\" or not w3".parse()?).group_by("tag"),
        Search::new()
            .query(TextQuery::words("runing w").with_typos().as_you_type())
            .sort("n", Order::Descending),
        Search::new().like("1").effort(Effort::Ef(12)).filter("tag != '1' or n > 7".parse()?),
        Search::new().vector_in("fast", [1.0; 3]).effort(Effort::Ef(12)).text("w2"),
        Search::new().vector_in("ring", [1.0; 3]).effort(Effort::Exact),
    ];
    let mut answers = format!("{:?}", collection.facets(&Search::new(), "tag")?);
    for search in searches.map(|search| search.k(3)) {
        answers += &collection.count(&search)?.to_string();
        for hit in collection.search(&search)? {
            answers += &format!("{:?} {}", collection.get(&hit.id)?, hit.score);
        }
    }
    let join = "find ?a ?n ?s where tag+(?a, ?b), n(?b, ?n), matches(?a, 'w1 w7', ?s), not tag(_, ?a), ?n < 9
        order by ?s desc limit 2";
    answers += &format!("{:?}", collection.query(&join.parse()?)?.rows);
    Ok(answers + &collection.summary()?.postings.to_string())
}
