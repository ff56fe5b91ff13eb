//! Times joins over WordNet and prints Markdown tables. `PILESEARCH_DATA` names the data folder.

use std::collections::HashMap;
use std::hint::black_box;
use std::path::Path;
use std::time::Instant;

use pilesearch::prelude::*;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const ROUNDS: usize = 3;

attributes! {
    title: Value;
    category: Value;
    pos: Value;
    links: u64;
    hypernym: Id;
    mentions: Id;
    picked: bool;
}

struct Sense {
    title: String,
    text: String,
    category: String,
    pos: String,
    links: u64,
    hypernyms: Vec<usize>,
    /// For each word of over six letters in the definition, the first sense with that title.
    mentions: Vec<usize>,
}

fn read_senses(path: &Path) -> Result<Vec<Sense>> {
    let lines = std::fs::read_to_string(path).map_err(|it| format!("{}: {it}", path.display()))?;
    let records: Vec<serde_json::Value> =
        lines.lines().map(serde_json::from_str).collect::<serde_json::Result<_>>()?;
    fn text(json: &serde_json::Value) -> &str {
        json.as_str().expect("a string")
    }
    let (mut by_id, mut by_title) = (HashMap::new(), HashMap::new());
    for (number, record) in records.iter().enumerate() {
        by_id.insert(text(&record["_id"]), number);
        for word in text(&record["title"]).split(", ").filter(|word| word.len() > 6) {
            by_title.entry(word).or_insert(number);
        }
    }
    let sense = |record: &serde_json::Value| {
        let parents = record["hypernym"].as_array().expect("a list");
        let words = text(&record["text"]).split(|c: char| !c.is_alphabetic());
        Sense {
            title: text(&record["title"]).into(),
            text: text(&record["text"]).into(),
            category: text(&record["category"]).into(),
            pos: text(&record["pos"]).into(),
            links: record["links"].as_u64().expect("a count"),
            hypernyms: parents.iter().map(|id| by_id[text(id)]).collect(),
            mentions: words.filter_map(|word| by_title.get(word).copied()).collect(),
        }
    };
    Ok(records.iter().map(sense).collect())
}

/// Sequential, because the peer is faster with those than with hashes.
fn id(sense: usize) -> Id {
    Id::from(sense as u128 + 1)
}

fn facts(senses: &[Sense]) -> TribleSet {
    let describe = |(number, sense): (usize, &Sense)| {
        entity! { id(number) @
            title: &sense.title,
            category: &sense.category,
            pos: &sense.pos,
            links: sense.links,
            hypernym*: sense.hypernyms.iter().copied().map(id),
            mentions*: sense.mentions.iter().copied().map(id),
        }
    };
    senses.iter().enumerate().map(describe).collect()
}

fn consume<R>(rows: impl Iterator<Item = R>) -> usize {
    rows.map(black_box).fold(0, |count, _| count + 1)
}

fn consume_ours<R>(rows: impl Iterator<Item = pilesearch::Result<R>>) -> usize {
    consume(rows.map(|row| row.expect("a row")))
}

fn chain(facts: &TribleSet) -> usize {
    consume_ours(find!(
        (a: Id, b: Id, c: Id, d: Id),
        pattern!(facts, [{ ?a @ hypernym: ?b }, { ?b @ hypernym: ?c }, { ?c @ hypernym: ?d }])
    ))
}

fn star(facts: &TribleSet) -> usize {
    consume_ours(find!(
        (a: Id, t: Value, c: Value, p: Value, n: u64),
        pattern!(facts, [{ ?a @ title: ?t, category: ?c, pos: ?p, links: ?n }])
    ))
}

fn triangle(facts: &TribleSet) -> usize {
    consume_ours(find!(
        (a: Id, b: Id, c: Id),
        pattern!(facts, [{ ?a @ hypernym: ?b, mentions: ?c }, { ?b @ mentions: ?c }])
    ))
}

/// The same in triblespace-core. Rows stay raw, which spares it all decoding.
mod peer {
    use pilesearch::query::Attribute as _;
    use triblespace_core::prelude::inlineencodings::{GenId, U256BE};
    use triblespace_core::prelude::*;

    use super::consume;

    pub type Facts = TribleSet;

    /// How many bindings its join may expand at once. The last is its default.
    pub const WIDTHS: [usize; 2] = [512, triblespace_core::query::DEFAULT_FRONTIER_WIDTH];

    attributes! {
        title: UnknownInline;
        category: UnknownInline;
        pos: UnknownInline;
        links: U256BE;
        hypernym: GenId;
        mentions: GenId;
    }

    pub fn copy(facts: &pilesearch::query::TribleSet) -> Facts {
        let attributes = [
            (super::title::id(), title.id()),
            (super::category::id(), category.id()),
            (super::pos::id(), pos.id()),
            (super::links::id(), links.id()),
            (super::hypernym::id(), hypernym.id()),
            (super::mentions::id(), mentions.id()),
        ];
        let mut set = TribleSet::new();
        for fact in facts.iter() {
            let entity = Id::new(fact.entity.0).expect("not nil");
            let (_, attribute) =
                attributes.iter().find(|it| it.0 == fact.attribute).expect("known");
            let value = Inline::<UnknownInline>::new(fact.value.0);
            set.insert(&Trible::force(&entity, attribute, &value));
        }
        assert_eq!(set.len(), facts.len());
        set
    }

    pub fn chain(facts: &Facts, width: usize) -> usize {
        let rows = find!(
            (a: Inline<_>, b: Inline<_>, c: Inline<_>, d: Inline<_>),
            pattern!(facts, [{ ?a @ hypernym: ?b }, { ?b @ hypernym: ?c }, { ?c @ hypernym: ?d }])
        );
        consume(rows.with_frontier_width(width))
    }

    pub fn star(facts: &Facts, width: usize) -> usize {
        let rows = find!(
            (a: Inline<_>, t: Inline<_>, c: Inline<_>, p: Inline<_>, n: Inline<_>),
            pattern!(facts, [{ ?a @ title: ?t, category: ?c, pos: ?p, links: ?n }])
        );
        consume(rows.with_frontier_width(width))
    }

    pub fn triangle(facts: &Facts, width: usize) -> usize {
        let rows = find!(
            (a: Inline<_>, b: Inline<_>, c: Inline<_>),
            pattern!(facts, [{ ?a @ hypernym: ?b, mentions: ?c }, { ?b @ mentions: ?c }])
        );
        consume(rows.with_frontier_width(width))
    }
}

/// Runs `work` `repeats` times, lowers `best` to its mean seconds, and gives its last result.
fn time(best: &mut f64, repeats: u32, work: impl Fn() -> usize) -> usize {
    let start = Instant::now();
    let result = (0..repeats).fold(0, |_, _| black_box(work()));
    *best = best.min(start.elapsed().as_secs_f64() / f64::from(repeats));
    result
}

fn compare_engines(senses: &[Sense]) {
    type Join = (&'static str, fn(&TribleSet) -> usize, fn(&peer::Facts, usize) -> usize);
    let joins: [Join; 3] = [
        ("chain", chain, peer::chain),
        ("star", star, peer::star),
        ("triangle", triangle, peer::triangle),
    ];
    let facts = facts(senses);
    // Reading our set indexes it, so neither engine builds anything while timed.
    let (size, copy) = (facts.len(), peer::copy(&facts));
    println!("{size} facts, one thread, best of {ROUNDS} rounds.\n");
    println!(
        "| Join | Rows | pilesearch, ms | triblespace-core, ms | Its best width | Ours / its |"
    );
    println!("|---|--:|--:|--:|--:|--:|");
    for (name, join, peer_join) in joins {
        let (mut ours, mut rows) = (f64::MAX, 0);
        let mut widths = peer::WIDTHS.map(|width| (f64::MAX, width));
        for round in 0..ROUNDS {
            rows = time(&mut ours, 1, || join(&facts));
            // The first round tries every width, and the others repeat the fastest.
            let tried = if round == 0 { widths.len() } else { 1 };
            for (best, width) in &mut widths[..tried] {
                assert_eq!(time(best, 1, || peer_join(&copy, *width)), rows, "{name}");
            }
            widths.sort_by(|a, b| a.0.total_cmp(&b.0));
        }
        let (ours, theirs, width) = (ours * 1e3, widths[0].0 * 1e3, widths[0].1);
        println!("| {name} | {rows} | {ours:.1} | {theirs:.1} | {width} | {:.2} |", ours / theirs);
    }
    // Freeing it takes seconds.
    std::mem::forget(copy);
}

fn join_common_word(senses: &[Sense]) -> Result<()> {
    const WORD: &str = "of";
    const PICKED: usize = 20;
    println!("\n`matches` for \"{WORD}\", joined with a pattern that selects {PICKED} entities.\n");
    println!(
        "| Documents | With the word | Rows | Pattern, µs | {PICKED} scores, µs | Join, µs | Join / sum |"
    );
    println!("|--:|--:|--:|--:|--:|--:|--:|");
    for size in [1_000, 10_000, senses.len()] {
        let senses = senses.get(..size).ok_or("the corpus is too small")?;
        let mut builder = BM25Builder::new();
        for (number, sense) in senses.iter().enumerate() {
            builder.insert(id(number), hash_tokens(&sense.text));
        }
        let (index, terms) = (builder.build()?, hash_tokens(WORD));
        let ids: Vec<Id> = (0..PICKED).map(|i| id(i * size / PICKED)).collect();
        let marks = ids.iter().map(|&id| entity! { id @ picked: true }).collect();
        let facts = facts(senses) + marks;
        black_box(facts.len());

        let selected = || consume_ours(find!((a: Id), pattern!(&facts, [{ ?a @ picked: true }])));
        let scored =
            || ids.iter().filter(|&&id| index.score(id, &terms).expect("a score") > 0.0).count();
        let joined = || {
            consume_ours(find!(
                (a: Id),
                and!(index.matches(a, &terms, 0.0), pattern!(&facts, [{ ?a @ picked: true }]))
            ))
        };
        let (mut best, mut rows) = ([f64::MAX; 3], 0);
        for _ in 0..20 {
            assert_eq!(time(&mut best[0], 100, selected), PICKED);
            rows = time(&mut best[1], 100, scored);
            assert_eq!(time(&mut best[2], 100, joined), rows);
        }
        let [pattern, scores, join] = best.map(|seconds| seconds * 1e6);
        let (common, ratio) = (index.document_frequency(terms[0]), join / (pattern + scores));
        println!(
            "| {size} | {common} | {rows} | {pattern:.1} | {scores:.1} | {join:.1} | {ratio:.2} |"
        );
    }
    Ok(())
}

fn main() -> Result<()> {
    let data = std::env::var_os("PILESEARCH_DATA")
        .ok_or("set PILESEARCH_DATA to the folder that holds wordnet/corpus.jsonl")?;
    let senses = read_senses(&Path::new(&data).join("wordnet/corpus.jsonl"))?;
    compare_engines(&senses);
    join_common_word(&senses)
}
