//! Builds a collection, commits it to a pile, opens it again, and searches by words, by vector and by both.

use std::error::Error;

use pilesearch::prelude::*;

#[derive(serde::Deserialize)]
struct Animal {
    #[serde(rename = "_id")]
    name: String,
    text: String,
    /// Stands in for a model's embedding: how much it is large, hunts, swims and flies.
    traits: Vec<f32>,
}

/// Builds the collection, and points the name `main` at it.
fn build(pile: &mut Pile, animals: &[Animal]) -> pilesearch::Result<pilesearch::Hash> {
    let mut builder =
        CollectionBuilder::new(Schema::new().text("text").vectors(HNSWSettings::new(4)))?;
    for Animal { name, text, traits } in animals {
        builder.insert(Document::new(name).field("text", text.as_str()).vector(traits.clone()))?;
    }
    let handle = builder.build(pile)?;
    pile.set("main", handle)?;
    Ok(handle.hash())
}

fn main() -> Result<(), Box<dyn Error>> {
    let lines = include_str!("animals.jsonl").lines();
    let mut animals: Vec<Animal> = lines.map(serde_json::from_str).collect::<Result<_, _>>()?;
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("animals.pile");

    let hash = build(&mut Pile::open(&path)?, &animals)?;
    println!("Indexed {} animals as {hash}", animals.len());

    let collection = Collection::named(&Snapshot::open(&path)?, "main")?;
    let swimmer = [0.1, 0.9, 1.0, 0.0];
    for (title, search) in [
        ("The words \"large striped cat\"", Search::new().text("large striped cat")),
        ("The vector of a small hunter that swims", Search::new().vector(swimmer)),
        ("That vector and the word \"striped\"", Search::new().text("striped").vector(swimmer)),
    ] {
        println!("\n{title}:");
        for hit in collection.search(&search.k(3))? {
            println!("  {:.3}  {}", hit.score, hit.id);
        }
    }

    let size = path.metadata()?.len();
    animals.reverse();
    assert_eq!(build(&mut Pile::open(&path)?, &animals)?, hash);
    assert_eq!(path.metadata()?.len(), size);
    println!("\nA second build, in reverse order, gave the same hash and wrote nothing.");
    Ok(())
}

#[test]
fn runs() {
    main().unwrap();
}
