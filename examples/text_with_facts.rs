//! Text search joined with facts: papers since 2020 that mention graphs, with their authors.

use pilesearch::prelude::*;

attributes! {
    title: Value;
    author: Value;
    year: u64;
}

fn main() -> pilesearch::Result<()> {
    let papers = [
        ("Small worlds", "author A", 2018, "navigating a graph of near neighbours"),
        ("Rings", "author B", 2024, "a compact graph that answers joins"),
        ("Skipping", "author A", 2023, "pruning postings with block bounds"),
    ];
    let (mut facts, mut text) = (TribleSet::new(), BM25Builder::new());
    for (title, author, year, summary) in papers {
        let paper = Id::named(title);
        facts += entity! { paper @ title: title, author: author, year: year };
        text.insert(paper, hash_tokens(summary));
    }
    let text = text.build()?;

    for row in find!((title: Value, author: Value), temp!((paper, year), and!(
        text.matches_text(paper, "graph", 0.0),
        pattern!(&facts, [{ ?paper @ title: ?title, author: ?author, year: ?year }]),
        year.within(2020..),
    ))) {
        let (title, author) = row?;
        println!("{title}, by {author}");
    }
    Ok(())
}
