//! The Python package and the WebAssembly one, beside the library that they wrap.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use pilesearch::input::Queries;
use pilesearch::prelude::*;
use serde_json::json;

use crate::peer::{Pass, Peer};
use crate::report::{heading, on_one_thread, row, timed};
use crate::vectors::truth::Truth;
use crate::{Folders, wordnet};

const K: usize = 10;

/// The differences are small, so this takes more turns than the other suites.
const ROUNDS: usize = 12;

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
            _ => Search::new().vector(&self.vectors[row][..]).effort(Effort::Beam(self.beam)),
        };
        let all =
            || (0..self.texts.len()).map(|row| self.collection.search(&search(row))).collect();
        let (seconds, hits): (_, pilesearch::Result<_>) = on_one_thread(|| Ok(timed(all)))?;
        Ok(Pass { seconds, rows: Truth::rows(hits?)? })
    }

    /// The best microseconds for a query: natively, and then in each of the peer's `ways`. All must
    /// give the same hits.
    fn race(&self, peer: &mut Peer, kind: &str, ways: &[&str]) -> Result<Vec<f64>> {
        let mut best = vec![f64::INFINITY; 1 + ways.len()];
        for _ in 0..ROUNDS {
            let mut passes = vec![self.native(kind)?];
            for way in ways {
                passes.push(peer.ask(json!({ "kind": kind, "way": way, "beam": self.beam }))?);
            }
            for (best, pass) in best.iter_mut().zip(&passes) {
                anyhow::ensure!(pass.rows == passes[0].rows, "a binding gives other hits");
                *best = best.min(pass.seconds * 1e6 / self.texts.len() as f64);
            }
        }
        Ok(best)
    }

    pub fn python(&self, folders: &Folders) -> Result<()> {
        let mut command = Command::new(&folders.python);
        command.arg(in_project("bench/peers/binding.py")).args([&self.data, &self.pile]);
        let mut peer = Peer::spawn(command)?;
        let columns = ["queries", "Rust", "a batch", "its rate", "single calls", "a call adds"];
        heading("Python: microseconds for a query", &columns);
        for kind in ["text", "vector"] {
            let [rust, batch, single] = self.race(&mut peer, kind, &["batch", "single"])?[..]
            else {
                unreachable!("there are two ways")
            };
            let (rate, added) = (rust / batch, single - rust);
            row([format!(
                "{kind} | {rust:.1} | {batch:.1} | {rate:.2}x | {single:.1} | {added:.1}"
            )]);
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
            let times = self.race(&mut peer, kind, &["single"])?;
            row([format!(
                "{kind} | {:.1} | {:.1} | {:.2}x",
                times[0],
                times[1],
                times[0] / times[1]
            )]);
        }
        drop(peer);
        let status = node("orama.js").status()?;
        status.success().then_some(()).context("the comparison with Orama failed")
    }
}

fn in_project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}
