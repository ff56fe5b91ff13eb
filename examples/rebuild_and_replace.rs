//! A pipeline that keeps its index's handle in a fact, and swaps it while a reader goes on.

use std::error::Error;

use pilesearch::prelude::*;

attributes! {
    text_index: Handle<BM25Index>;
}

/// Builds an index of `notes`, and publishes a catalogue that points at it.
fn publish(pile: &mut Pile, notes: &[&str]) -> pilesearch::Result<()> {
    let mut builder = BM25Builder::new();
    notes.iter().for_each(|&note| builder.insert(note, hash_tokens(note)));
    let index = pile.put(&builder.build()?)?;
    let catalogue = pile.put(&entity! { Id::named("notes") @ text_index: index })?;
    let swap = Move::to("catalogue", catalogue);
    pile.commit([match pile.snapshot().resolve::<TribleSet>("catalogue") {
        Ok(current) => swap.replacing(current),
        Err(_) => swap.if_new(),
    }])
}

fn search(reader: &Snapshot, words: &str) -> Result<Vec<String>, Box<dyn Error>> {
    let catalogue: TribleSet = reader.get(reader.resolve("catalogue")?)?;
    let mut indexes =
        find!((index), pattern!(&catalogue, [{ Id::named("notes") @ text_index: ?index }]));
    let index = reader.get(indexes.next().ok_or("the catalogue has no index")??)?;
    Ok(index.top_k(&hash_tokens(words), 10)?.iter().map(|(note, _)| note.to_string()).collect())
}

fn main() -> Result<(), Box<dyn Error>> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("notes.pile");
    let mut pile = Pile::open(&path)?;

    publish(&mut pile, &["buy milk"])?;
    let early = Snapshot::open(&path)?;
    publish(&mut pile, &["buy milk", "buy bread"])?;

    println!("The reader from before the swap finds {:?}", search(&early, "buy")?);
    println!("A new reader finds {:?}", search(&Snapshot::open(&path)?, "buy")?);
    Ok(())
}
