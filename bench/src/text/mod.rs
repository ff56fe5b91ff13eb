//! Text search on the million passages, on one thread, with no stemming and no stop words.

pub mod tantivy;

use std::fs::{self, File};
use std::io::{BufRead, BufReader, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Parser;
use pilesearch::prelude::*;
use pilesearch::{Role, Words};
use serde::Deserialize;

use self::tantivy::Tantivy;
use crate::Folders;
use crate::build::{Built, Job, Kind};
use crate::report::{ROUNDS, heading, megabytes, quantile, row, timed};

#[derive(Parser)]
pub struct Options {
    /// How many of the passages to index
    #[arg(long, default_value_t = 1_000_000)]
    documents: usize,
}

#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Operator {
    #[default]
    Or,
    And,
    Phrase,
}

/// The name of each set of queries, the data set that it is from, and its operator.
const SETS: [(&str, &str, Operator); 3] = [
    ("12 words", "passages", Operator::Or),
    ("WordNet sentences", "wordnet", Operator::Or),
    ("short OR", "short-queries", Operator::Or),
];

/// The words of each query with `operator`. Every engine gets these same words.
fn read_queries(path: &Path, operator: Operator) -> Result<Vec<Vec<String>>> {
    #[derive(Deserialize)]
    struct Row {
        text: String,
        #[serde(default)]
        kind: Operator,
    }
    let mut queries = Vec::new();
    for line in fs::read_to_string(path)?.lines() {
        let Row { text, kind } = serde_json::from_str(line)?;
        let words = words(&text);
        if kind == operator && !words.is_empty() {
            queries.push(words);
        }
    }
    Ok(queries)
}

fn words(text: &str) -> Vec<String> {
    let mut words = Vec::new();
    Words.analyse(text, &mut |token| words.push(token.term.to_owned()));
    words
}

/// Writes the first `documents` passages into `work`.
fn cut_corpus(folders: &Folders, work: &Path, documents: usize) -> Result<PathBuf> {
    let path = work.join("corpus.jsonl");
    fs::create_dir_all(work)?;
    let mut out = BufWriter::new(File::create(&path)?);
    let all = BufReader::new(File::open(folders.data.join("passages/corpus.jsonl"))?);
    all.lines().take(documents).try_for_each(|line| writeln!(out, "{}", line?))?;
    out.into_inner()?.sync_all()?;
    Ok(path)
}

/// The best time of each query so far.
struct Times(Vec<f64>);

impl Times {
    /// Times each of `queries`, and returns how many hits they gave.
    fn pass<Q>(&mut self, queries: &[Q], search: impl Fn(&Q) -> Result<usize>) -> Result<usize> {
        self.0.resize(queries.len(), f64::INFINITY);
        let mut total = 0;
        for (query, best) in queries.iter().zip(&mut self.0) {
            let (seconds, hits) = timed(|| search(query));
            (*best, total) = (best.min(seconds), total + hits?);
        }
        Ok(total)
    }

    fn rate(&self) -> f64 {
        self.0.len() as f64 / self.0.iter().sum::<f64>()
    }

    fn describe(&mut self) -> String {
        let [median, slow] = [0.5, 0.99].map(|share| quantile(&mut self.0, share) * 1e6);
        format!("{:.0} ({median:.0}, {slow:.0})", self.rate())
    }
}

pub fn run(folders: &Folders, options: &Options) -> Result<()> {
    let work = folders.work.join(format!("text-{}", options.documents));
    let input = cut_corpus(folders, &work, options.documents)?;
    let job = |kind, name| Job { kind, input: input.clone(), index: work.join(name) };
    let (ours, theirs) = (job(Kind::Text, "pilesearch"), job(Kind::Tantivy, "tantivy"));

    heading(&format!("Text: build of {} passages", options.documents), &Built::COLUMNS);
    row(ours.run()?.cells("pilesearch"));
    let built = theirs.run()?;
    let tantivy = Tantivy::open(&theirs.index)?;
    row(Built { file_bytes: tantivy.size()?, ..built }.cells("tantivy"));
    let collection = Collection::named(&Snapshot::open(&ours.index)?, "main")?;
    println!(
        "\nThe SB25 blob takes {} MB.",
        megabytes(collection.summary()?.bytes[&Role::TextIndex])
    );

    let columns = ["queries", "k", "pilesearch", "tantivy", "ratio", "hits, ours / theirs"];
    heading("Text: queries a second (p50 and p99 in µs)", &columns);
    for k in [10, 100] {
        for (name, set, operator) in SETS {
            let queries = read_queries(&folders.data.join(set).join("queries.jsonl"), operator)?;
            let texts: Vec<_> = queries.iter().map(|words| words.join(" ")).collect();
            let prepared: Vec<_> = queries.iter().map(|w| tantivy.query(w, operator)).collect();
            let search =
                |text: &String| Ok(collection.search(&Search::new().text(text).k(k))?.len());
            let (mut ours, mut theirs, mut hits) = (Times(vec![]), Times(vec![]), (0, 0));
            for _ in 0..ROUNDS {
                hits.0 = ours.pass(&texts, search)?;
                hits.1 = theirs.pass(&prepared, |query| tantivy.search(query, k))?;
            }
            let ratio = format!("{:.1}x", ours.rate() / theirs.rate());
            let hits = format!("{} / {}", hits.0, hits.1);
            row([name.into(), k.to_string(), ours.describe(), theirs.describe(), ratio, hits]);
        }
    }
    Ok(())
}
