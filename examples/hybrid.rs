//! One question over text, vectors and facts: mammals that hunt, and are like a swimmer.

use pilesearch::prelude::*;

attributes! {
    name: Value;
    class: Value;
    traits: Handle<Embedding>;
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (mut facts, mut text) = (TribleSet::new(), BM25Builder::new());
    let mut graph = HNSWBuilder::new(HNSWSettings::new(4))?;
    for line in include_str!("quickstart/animals.jsonl").lines() {
        let row: serde_json::Value = serde_json::from_str(line)?;
        let field = |name: &str| row[name].as_str().unwrap_or_default();
        let animal = Id::named(field("_id"));
        let vector: Vec<f32> = serde_json::from_value(row["traits"].clone())?;
        let traits = graph.insert(Embedding::new(vector))?;
        facts += entity! { animal @ name: field("_id"), class: field("class"), traits: traits };
        text.insert(animal, hash_tokens(field("text")));
    }
    let mut store = MemoryStore::new();
    let (text, graph) = (text.build()?, graph.build(&mut store)?);
    let vectors = store.get(graph)?.attach(&store)?;

    let swimmer = [0.3, 0.7, 1.0, 0.0];
    for name in find!((name: Value), temp!((animal, traits), and!(
        text.matches_text(animal, "hunts", 0.0),
        pattern!(&facts, [{ ?animal @ name: ?name, class: "mammal", traits: ?traits }]),
        vectors.similar_to(&swimmer, traits, 0.8),
    ))) {
        println!("{}", name?);
    }
    Ok(())
}
