//! The Python package and the WebAssembly one, beside the library that they wrap.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use pilesearch::input::Queries;
use pilesearch::prelude::*;
use serde_json::json;

use crate::peer::{Pass, Peer};
use crate::report::{heading, on_one_thread, quantile, row, timed};
use crate::vectors::truth::Truth;
use crate::{Folders, wordnet};

const K: usize = 10;

/// The differences are smaller than the machine's noise, so each pass is compared with the native one
/// just before it, and the median of many such rounds counts.
const ROUNDS: usize = 61;

/// WordNet's pile and queries.
pub struct Subject {
    data: PathBuf,
    pile: PathBuf,
    collection: Collection,
    texts: Vec<String>,
    vectors: Vec<Vec<f32>>,
    /// The narrowest that reaches a recall of 0.95.
    beam: usize,
}

/// For each round, the microseconds for a query: natively, and then in each way.
struct Rounds(Vec<Vec<f64>>);

impl Rounds {
    fn median(&self, figure: impl Fn(&[f64]) -> f64) -> f64 {
        quantile(&mut self.0.iter().map(|round| figure(round)).collect::<Vec<_>>(), 0.5)
    }
}

impl Subject {
    pub fn open(folders: &Folders) -> Result<Self> {
        let (data, pile) = (folders.data.join("wordnet"), folders.work.join("wordnet/fields"));
        let collection = wordnet::cached(&data, &pile)?;
        let truth = Truth::cached(&data, &collection, &pile.with_file_name("truth.json"))?;
        let queries = Queries::new(data.join("queries.jsonl")).read()?;
        let texts = queries.into_iter().filter_map(|query| query.text).collect();
        let mut subject =
            Self { data, pile, collection, texts, vectors: truth.queries.clone(), beam: K };
        while truth.recall(&subject.native("vector")?.rows, K)? < 0.95 {
            subject.beam += 2;
        }
        Ok(subject)
    }

    fn native(&self, kind: &str) -> Result<Pass> {
        let search = |row: usize| match kind {
            "text" => Search::new().text(&self.texts[row]),
            _ => Search::new().vector(&self.vectors[row][..]).effort(Effort::Ef(self.beam)),
        };
        let all =
            || (0..self.texts.len()).map(|row| self.collection.search(&search(row))).collect();
        let (seconds, hits): (_, pilesearch::Result<_>) = on_one_thread(|| Ok(timed(all)))?;
        Ok(Pass { seconds, rows: Truth::rows(hits?)? })
    }

    /// Runs the native library, and then each of the peer's `ways`. All must give the same hits.
    fn race(&self, peer: &mut Peer, kind: &str, ways: &[&str]) -> Result<Rounds> {
        let round = |_| {
            let mut passes = vec![self.native(kind)?];
            for way in ways {
                passes.push(peer.ask(json!({ "kind": kind, "way": way, "beam": self.beam }))?);
            }
            let agree = passes.iter().all(|pass| pass.rows == passes[0].rows);
            anyhow::ensure!(agree, "a binding gives other hits");
            Ok(passes.iter().map(|pass| pass.seconds * 1e6 / self.texts.len() as f64).collect())
        };
        (0..ROUNDS).map(round).collect::<Result<_>>().map(Rounds)
    }

    pub fn python(&self, folders: &Folders) -> Result<()> {
        let mut command = Command::new(&folders.python);
        command.arg(in_project("bench/peers/binding.py")).args([&self.data, &self.pile]);
        let mut peer = Peer::spawn(command)?;
        let columns = ["queries", "Rust", "a batch's share of its rate", "a single call adds"];
        heading("Python: microseconds for a query", &columns);
        for kind in ["text", "vector"] {
            let rounds = self.race(&mut peer, kind, &["batch", "single"])?;
            let (rust, rate) = (rounds.median(|it| it[0]), rounds.median(|it| it[0] / it[1]));
            let added = rounds.median(|it| it[2] - it[0]);
            row([format!("{kind} | {rust:.1} | {rate:.2} | {added:.1}")]);
        }
        Ok(())
    }

    pub fn wasm(&self) -> Result<()> {
        let node = |script: &str| {
            let mut command = Command::new("node");
            command
                .arg("--max-old-space-size=8192")
                .arg(in_project("bindings/wasm/bench").join(script));
            command.args([&self.data, &self.pile]);
            command
        };
        let mut peer = Peer::spawn(node("rates.js"))?;
        heading(
            "WebAssembly: microseconds for a query",
            &["queries", "native", "Node", "its rate"],
        );
        for kind in ["text", "vector"] {
            let rounds = self.race(&mut peer, kind, &["single"])?;
            let [native, node] = [0, 1].map(|side| rounds.median(|it| it[side]));
            let rate = rounds.median(|it| it[0] / it[1]);
            row([format!("{kind} | {native:.1} | {node:.1} | {rate:.2}")]);
        }
        drop(peer);
        let status = node("orama.js").status()?;
        status.success().then_some(()).context("the comparison with Orama failed")
    }
}

fn in_project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}
