//! A collection joined with facts that are kept apart from it: who may read a paper, and what it cites. The
//! same question is asked with `find!` and as text.

use pilesearch::datalog::Query;
use pilesearch::prelude::*;

fn main() -> pilesearch::Result<()> {
    let mut store = MemoryStore::new();
    let mut builder = CollectionBuilder::new(Schema::new().text("title").number("year"))?;
    for (id, title, year) in [
        ("survey", "A survey of graph search", 2024),
        ("beams", "Beam search in graphs", 2019),
        ("walks", "Random walks and graph search", 1998),
        ("secret", "Graph search at our company", 2021),
    ] {
        builder.insert(Document::new(id).field("title", title).field("year", year))?;
    }
    let handle = builder.build(&mut store)?;
    let papers = Collection::open(&store, handle)?;

    // Facts are a collection with fields and no text. `Corpus::read_facts` makes one of a table.
    let mut builder = CollectionBuilder::new(Schema::new().tag("cites").tag("reader"))?;
    builder.insert(Document::new("survey").field("cites", ["secret", "walks"]))?;
    builder.insert(Document::new("secret").field("cites", "beams").field("reader", "staff"))?;
    builder.insert(Document::new("beams").field("reader", ["staff", "guest"]))?;
    builder.insert(Document::new("walks").field("reader", ["staff", "guest"]))?;
    let handle = builder.build(&mut store)?;
    let facts = Collection::open(&store, handle)?;

    println!(
        "On search, since 2000, open to guests, and cited by the survey in any number of steps:"
    );
    let rows = find!((paper: Value, year: f64), temp!((reader), and!(
        papers.matches(paper, &TextQuery::words("search"), 0.0)?,
        papers.has(paper, "year", year)?,
        year.within(2000.0..),
        facts.reaches("survey", "cites", paper)?,
        facts.has::<Value>(paper, "reader", reader)?,
        reader.is("guest"),
    )));
    for row in rows {
        let (paper, year) = row?;
        println!("  {paper}, {year}");
    }

    println!("The same as text:");
    let query = Query::parse(
        r#"find ?paper ?year
           where matches(?paper, "search"), year(?paper, ?year), ?year >= 2000,
                 cites+("survey", ?paper), reader(?paper, $reader)"#,
    )?;
    for row in papers.query(&query.facts("facts", facts).param("reader", "guest"))?.rows {
        println!("  {}, {}", row[0], row[1]);
    }
    Ok(())
}
