//! Queries in text on WordNet: five joins beside SQLite, what pruning saves, and one from a new process.

use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use pilesearch::Words;
use pilesearch::datalog::Query;
use pilesearch::input::Corpus;
use pilesearch::prelude::*;
use rusqlite::types::ValueRef;
use rusqlite::{Connection, params};
use serde_json::Value as Json;

use crate::Folders;
use crate::report::{heading, quantile, row, timed};

/// Engines take turns this often, and each keeps its best time.
const ROUNDS: usize = 30;

/// One question in both languages. SQLite gets several formulations, and keeps its fastest.
struct Join {
    name: &'static str,
    query: &'static str,
    /// The recursive table that the `selects` may use.
    closure: &'static str,
    selects: &'static [&'static str],
    /// Whether the rows depend on BM25 scores, which the two work out differently.
    is_ranked: bool,
    /// The value of `?1`.
    argument: &'static str,
}

/// All that is a kind of the sense `?1`.
const BELOW: &str = "closure(n) AS (
    SELECT child FROM hypernym WHERE parent = (SELECT n FROM sense WHERE id = ?1)
    UNION SELECT child FROM hypernym JOIN closure ON parent = n)";

const JOINS: [Join; 5] = [
    Join {
        name: "the best hunting dogs with 3 links",
        query: r#"find ?id ?score where hypernym+(?id, "n02084071"), matches(?id, "hunting", ?score),
            links(?id, ?n), ?n >= 3 order by ?score desc, ?id limit 10"#,
        closure: BELOW,
        selects: &[
            "SELECT id, bm25(words) s FROM words CROSS JOIN sense ON n = words.rowid
             WHERE words MATCH 'hunting' AND +words.rowid IN closure AND links >= 3 ORDER BY s, id LIMIT 10",
            "SELECT id, bm25(words) s FROM closure JOIN sense USING (n) JOIN words ON words.rowid = n
             WHERE words MATCH 'hunting' AND links >= 3 ORDER BY s, id LIMIT 10",
        ],
        is_ranked: true,
        argument: "n02084071",
    },
    Join {
        name: "small animals with 3 links",
        query: r#"find ?id where hypernym+(?id, "n00015388"), matches(?id, "small"), links(?id, ?n), ?n >= 3"#,
        closure: BELOW,
        selects: &[
            "SELECT id FROM words CROSS JOIN sense ON n = words.rowid
             WHERE words MATCH 'small' AND +words.rowid IN closure AND links >= 3",
            "SELECT id FROM closure JOIN sense USING (n)
             WHERE links >= 3 AND +n IN (SELECT rowid FROM words WHERE words MATCH 'small')",
        ],
        is_ranked: false,
        argument: "n00015388",
    },
    Join {
        name: "what named rivers are kinds of, counted",
        query: r#"find ?kind count(?id) where matches(?id, "river"), instance(?id, true), hypernym+(?id, ?kind)
            order by count desc, ?kind limit 10"#,
        closure: "closure(start, n) AS (
            SELECT child, parent FROM words CROSS JOIN sense ON n = words.rowid JOIN hypernym ON child = n
            WHERE words MATCH ?1 AND instance
            UNION SELECT start, parent FROM closure JOIN hypernym ON child = n)",
        selects: &[
            "SELECT id, c FROM (SELECT n, count(*) c FROM closure GROUP BY n) JOIN sense USING (n)
             ORDER BY c DESC, id LIMIT 10",
        ],
        is_ranked: false,
        argument: "river",
    },
    Join {
        name: "red things, each with the trees that it is a kind of",
        query: r#"find ?id ?kind where matches(?id, "red"), hypernym+(?id, ?kind), matches(?kind, "tree"),
            category(?kind, "noun.plant")"#,
        closure: "up(start, n) AS (
            SELECT child, parent FROM words JOIN hypernym ON child = words.rowid WHERE words MATCH 'red'
            UNION SELECT start, parent FROM up JOIN hypernym ON child = n),
            down(kind, n) AS (
            SELECT parent, child FROM words CROSS JOIN sense ON n = words.rowid JOIN hypernym ON parent = n
            WHERE words MATCH 'tree' AND category = ?1
            UNION SELECT kind, child FROM down JOIN hypernym ON parent = n)",
        selects: &[
            "SELECT a.id, b.id FROM up JOIN sense b USING (n) JOIN sense a ON a.n = start
             WHERE +up.n IN (SELECT rowid FROM words WHERE words MATCH 'tree') AND b.category = ?1",
            "SELECT a.id, b.id FROM down JOIN sense a USING (n) JOIN sense b ON b.n = kind
             WHERE +down.n IN (SELECT rowid FROM words WHERE words MATCH 'red')",
        ],
        is_ranked: false,
        argument: "noun.plant",
    },
    Join {
        name: "the best plants for \"white flowers\" that have no kinds",
        query: r#"find ?id ?score where hypernym+(?id, "n00017222"), matches(?id, "white flowers", ?score),
            not hypernym(_, ?id) order by ?score desc, ?id limit 10"#,
        closure: BELOW,
        selects: &[
            "SELECT id, bm25(words) s FROM words CROSS JOIN sense ON n = words.rowid
             WHERE words MATCH 'white OR flowers' AND +words.rowid IN closure
             AND NOT EXISTS (SELECT 1 FROM hypernym WHERE parent = words.rowid) ORDER BY s, id LIMIT 10",
        ],
        is_ranked: true,
        argument: "n00017222",
    },
];

pub fn run(folders: &Folders, command: &Path) -> Result<()> {
    let (corpus, path) =
        (folders.data.join("wordnet/corpus.jsonl"), folders.work.join("joins.pile"));
    // The analyser `words` cuts this text as SQLite's does, so that both find the same rows.
    let schema =
        Schema::new().analyser(Words).text("title").text("text").number("links").bool("instance");
    let schema = ["pos", "category", "hypernym"].into_iter().fold(schema, Schema::tag);
    let mut pile = Pile::open(&path)?;
    let handle = Corpus::new([&corpus]).read(schema)?.build(&mut pile)?;
    pile.set("main", handle)?;
    let senses = Collection::named(&Snapshot::open(&path)?, "main")?;

    beside_sqlite(&Snapshot::open(&path)?, &database(&corpus)?)?;
    pruning(&senses)?;
    new_process(command, &path)
}

/// In memory, with integer keys, a covering index for each way along an edge, and statistics.
fn database(corpus: &Path) -> Result<Connection> {
    let database = Connection::open_in_memory()?;
    database.execute_batch(
        "PRAGMA temp_store = memory; BEGIN;
         CREATE TABLE sense (n INTEGER PRIMARY KEY, id TEXT UNIQUE, category TEXT, links INTEGER, instance INTEGER);
         CREATE TABLE edge (child INTEGER, parent TEXT);
         CREATE TABLE hypernym (child INTEGER, parent INTEGER, PRIMARY KEY (child, parent)) WITHOUT ROWID;
         CREATE VIRTUAL TABLE words USING fts5(title, text, content = '');",
    )?;
    for (n, line) in (0..).zip(std::fs::read_to_string(corpus)?.lines()) {
        let sense: Json = serde_json::from_str(line)?;
        let text = |field: &str| sense[field].as_str();
        let fields = params![
            n,
            text("_id"),
            text("category"),
            sense["links"].as_i64(),
            sense["instance"].as_bool()
        ];
        database.prepare_cached("INSERT INTO sense VALUES (?, ?, ?, ?, ?)")?.execute(fields)?;
        let words = params![n, text("title"), text("text")];
        database
            .prepare_cached("INSERT INTO words (rowid, title, text) VALUES (?, ?, ?)")?
            .execute(words)?;
        for parent in sense["hypernym"].as_array().context("hypernym is a list")? {
            database
                .prepare_cached("INSERT INTO edge VALUES (?, ?)")?
                .execute(params![n, parent.as_str()])?;
        }
    }
    database.execute_batch(
        "INSERT OR IGNORE INTO hypernym SELECT child, n FROM edge JOIN sense ON id = parent; DROP TABLE edge;
         CREATE INDEX down ON hypernym (parent, child); CREATE INDEX by_category ON sense (category);
         CREATE INDEX by_links ON sense (links);
         INSERT INTO words (words) VALUES ('optimize'); COMMIT; ANALYZE;",
    )?;
    Ok(database)
}

/// Each side's query is parsed beforehand. Ours is planned anew in each run, and is also timed as the first
/// query of a collection, which then has yet to look up each id that it follows.
fn beside_sqlite(pile: &Snapshot, database: &Connection) -> Result<()> {
    let peer = format!("SQLite {}, µs", rusqlite::version());
    let columns = ["join", "rows", "ours, µs", &peer, "ratio", "as the first query, µs", "ratio"];
    heading("Joins of text, fields and closure", &columns);
    for join in &JOINS {
        let query = Query::parse(join.query)?;
        let prepare =
            |select| database.prepare(&format!("WITH RECURSIVE {} {select}", join.closure));
        let mut statements = join.selects.iter().map(prepare).collect::<Result<Vec<_>, _>>()?;
        let ([mut first, mut ours, mut theirs], mut count) = ([f64::MAX; 3], 0);
        for _ in 0..ROUNDS {
            let senses = Collection::named(pile, "main")?;
            first = first.min(timed(|| senses.query(&query)).0);
            let (seconds, answer) = timed(|| senses.query(&query));
            let rows = answer?.rows;
            (ours, count) = (ours.min(seconds), rows.len());
            for statement in &mut statements {
                let (seconds, found) =
                    timed(|| statement.query_map([join.argument], values)?.collect());
                let found: rusqlite::Result<Vec<_>> = found;
                theirs = theirs.min(seconds);
                let found = found?;
                let is_same = if join.is_ranked {
                    found.len() == count
                } else {
                    sorted(&found) == sorted(&rows)
                };
                ensure!(
                    is_same,
                    "{}: SQLite has {} rows, and we have {count}",
                    join.name,
                    found.len()
                );
            }
        }
        let (micros, ratio) =
            (|it: f64| format!("{:.0}", it * 1e6), |it| format!("{:.1}", theirs / it));
        let figures = [micros(ours), micros(theirs), ratio(ours), micros(first), ratio(first)];
        row([join.name.into(), count.to_string()].into_iter().chain(figures));
    }
    Ok(())
}

fn values(row: &rusqlite::Row<'_>) -> rusqlite::Result<Vec<Json>> {
    let value = |column| {
        Ok(match row.get_ref(column)? {
            ValueRef::Integer(number) => number.into(),
            ValueRef::Real(number) => number.into(),
            other => other.as_str()?.into(),
        })
    };
    (0..row.as_ref().column_count()).map(value).collect()
}

fn sorted(rows: &[Vec<Json>]) -> Vec<String> {
    let mut rows: Vec<String> = rows.iter().map(|row| format!("{row:?}")).collect();
    rows.sort();
    rows
}

/// Ordered the other way, the same query has to score and to join every match.
fn pruning(senses: &Collection) -> Result<()> {
    heading(
        "The best ten nouns for some words",
        &["words", "matches", "joined", "µs", "the worst ten, µs"],
    );
    for words in ["dog", "a small tree", "the act of making something"] {
        let query = |order: &str| {
            let text = format!(
                "find ?id ?score where matches(?id, $words, ?score), pos(?id, 'noun') order by ?score {order} limit 10"
            );
            Query::parse(&text).map(|query| query.param("words", words))
        };
        let steps = senses.query(&query("desc")?.explain(true))?.steps;
        let joined: usize =
            steps.iter().filter(|it| it.variable == "id").map(|it| it.proposed).sum();
        let mut cells = vec![
            words.into(),
            senses.count(&Search::new().text(words))?.to_string(),
            joined.to_string(),
        ];
        for query in [query("desc")?, query("asc")?] {
            let mut best = f64::MAX;
            for _ in 0..ROUNDS {
                let (seconds, answer) = timed(|| senses.query(&query));
                best = answer.map(|_| best.min(seconds))?;
            }
            cells.push(format!("{:.0}", best * 1e6));
        }
        row(cells);
    }
    Ok(())
}

fn new_process(command: &Path, pile: &Path) -> Result<()> {
    let mut times = Vec::new();
    for _ in 0..ROUNDS {
        let (seconds, output) =
            timed(|| Command::new(command).arg("query").arg(pile).arg(JOINS[0].query).output());
        ensure!(output?.status.success(), "{} failed", command.display());
        times.push(seconds * 1e3);
    }
    heading("The first join from a new process", &["ms, median", "the most"]);
    row([0.5, 1.0].map(|share| format!("{:.1}", quantile(&mut times, share))));
    Ok(())
}
