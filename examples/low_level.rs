//! Without a collection: builds a text index and a vector index, commits them to a pile,
//! opens it again and searches.

use std::collections::HashMap;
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

/// Builds both blobs, and points two names at them in one commit.
fn build(pile: &mut Pile, animals: &[Animal]) -> pilesearch::Result<[pilesearch::Hash; 2]> {
    let mut text = BM25Builder::new();
    let mut vectors = HNSWBuilder::new(HNSWSettings::new(4))?;
    for animal in animals {
        text.insert(&animal.name, hash_tokens(&animal.text));
        vectors.insert(Embedding::new(animal.traits.clone()))?;
    }
    let (text, graph) = (pile.put(&text.build()?)?, vectors.build(pile)?);
    pile.commit([Move::to("text", text), Move::to("vectors", graph)])?;
    Ok([text.hash(), graph.hash()])
}

fn main() -> Result<(), Box<dyn Error>> {
    let lines = include_str!("quickstart/animals.jsonl").lines();
    let mut animals: Vec<Animal> = lines.map(serde_json::from_str).collect::<Result<_, _>>()?;
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("animals.pile");

    let hashes = build(&mut Pile::open(&path)?, &animals)?;
    println!("Indexed {} animals.\n  SB25 {}\n  SH25 {}", animals.len(), hashes[0], hashes[1]);

    let reader = Snapshot::open(&path)?;
    let text: BM25Index = reader.get(reader.resolve("text")?)?;
    println!("\nText search for \"large striped cat\":");
    for (name, score) in text.top_k(&hash_tokens("large striped cat"), 3)? {
        println!("  {score:.3}  {name}");
    }

    // The graph knows embeddings by their handles. Which animal has which is ours to say.
    let name_of: HashMap<_, _> =
        animals.iter().map(|a| (Embedding::new(a.traits.clone()).handle(), &a.name)).collect();
    let graph: HNSWIndex = reader.get(reader.resolve("vectors")?)?;
    println!("\nVector search for a small hunter that swims:");
    for (embedding, score) in graph.attach(&reader)?.top_k(&[0.1, 0.9, 1.0, 0.0], 3)? {
        println!("  {score:.3}  {}", name_of[&embedding]);
    }

    let size = path.metadata()?.len();
    animals.reverse();
    assert_eq!(build(&mut Pile::open(&path)?, &animals)?, hashes);
    assert_eq!(path.metadata()?.len(), size);
    println!("\nA second build, in reverse order, gave the same hashes and wrote nothing.");
    Ok(())
}
