//! Vector search on one thread: curves of recall@10 against queries a second.

pub mod truth;

use std::fs;

use anyhow::Result;
use clap::Parser;
use pilesearch::Role;
use pilesearch::prelude::*;
use serde::Serialize;
use serde_json::json;

use self::truth::Truth;
use crate::Folders;
use crate::build::{Built, Job, Kind};
use crate::peer::{Pass, Peer};
use crate::report::{heading, megabytes, on_one_thread, row, timed};

const K: usize = 10;
const BEAMS: [usize; 16] = [10, 14, 20, 28, 34, 40, 48, 56, 80, 112, 160, 224, 320, 448, 640, 896];
const TARGETS: [f64; 2] = [0.95, 0.99];

/// Exact search is timed on this many queries.
const EXACT_QUERIES: usize = 20;

/// How often all beams are gone through. The first time is cold, and noise comes in spells.
const SWEEPS: usize = 5;

/// How often the points on either side of each target are timed again. Passes for the first are short.
const ROUNDS: [usize; 2] = [12, 4];

#[derive(Parser)]
pub struct Options {
    /// The data sets: these, or wordnet-1536
    #[arg(long, value_delimiter = ',', default_value = "wordnet,passages")]
    sets: Vec<String>,

    /// Our settings, beside the default ones: fast, rabitq1, rabitq2, rabitq4, ring
    #[arg(long, value_delimiter = ',', num_args = 0.., default_value = "fast,rabitq1")]
    variants: Vec<Kind>,

    /// The peers
    #[arg(long, value_delimiter = ',', num_args = 0.., default_value = "hnswlib,faiss,usearch,rabitq-hnsw,symphonyqg")]
    peers: Vec<String>,
}

enum Engine {
    Ours(Collection),
    Peer(Peer),
}

impl Engine {
    fn pass(&mut self, queries: &[Vec<f32>], k: usize, effort: Effort) -> Result<Pass> {
        match (self, effort) {
            (Self::Ours(collection), _) => {
                let search = |query: &Vec<f32>| {
                    collection.search(&Search::new().vector(&query[..]).k(k).effort(effort))
                };
                let (seconds, hits) = on_one_thread(|| {
                    Ok(timed(|| queries.iter().map(search).collect::<Result<_, _>>()))
                })?;
                Ok(Pass { seconds, rows: Truth::rows(hits?)? })
            }
            (Self::Peer(peer), effort) => {
                let beam = if let Effort::Adaptive(beam) = effort { beam } else { 0 };
                peer.ask(json!({ "k": k, "beam": beam, "count": queries.len() }))
            }
        }
    }
}

#[derive(Clone, Copy, Serialize)]
struct Point {
    beam: usize,
    recall: f64,
    rate: f64,
}

#[derive(Serialize)]
struct Curve {
    name: String,
    points: Vec<Point>,
    #[serde(skip)]
    engine: Engine,
}

impl Curve {
    /// Times `beam`, and keeps the best rate.
    fn measure(&mut self, truth: &Truth, beam: usize) -> Result<()> {
        let pass = self.engine.pass(&truth.queries, K, Effort::Adaptive(beam))?;
        let rate = truth.queries.len() as f64 / pass.seconds;
        match self.points.iter_mut().find(|point| point.beam == beam) {
            Some(point) => point.rate = point.rate.max(rate),
            None => self.points.push(Point { beam, rate, recall: truth.recall(&pass.rows, K)? }),
        }
        Ok(())
    }

    /// The points on either side of `recall`, if it is reached.
    fn around(&self, recall: f64) -> Option<[Point; 2]> {
        let above = self.points.iter().position(|point| point.recall >= recall)?;
        Some([self.points[above.saturating_sub(1)], self.points[above]])
    }

    /// Interpolates the logarithm of the rate.
    fn rate_at(&self, recall: f64) -> Option<f64> {
        let [low, high] = self.around(recall)?;
        let share = ((recall - low.recall) / (high.recall - low.recall)).clamp(0.0, 1.0);
        Some(low.rate * (high.rate / low.rate).powf(share))
    }
}

pub fn run(folders: &Folders, options: &Options) -> Result<()> {
    options.sets.iter().try_for_each(|set| run_set(folders, set, options))
}

fn run_set(folders: &Folders, set: &str, options: &Options) -> Result<()> {
    let (data, work) = (folders.data.join(set), folders.work.join(set));
    let curve = |name: &str, engine| Curve { name: name.into(), points: Vec::new(), engine };

    heading(&format!("Vectors, {set}: build"), &Built::COLUMNS);
    let mut curves = Vec::new();
    let mut ours = Vec::new();
    for (i, &kind) in [Kind::Vectors].iter().chain(&options.variants).enumerate() {
        let name = if i == 0 {
            "pilesearch".into()
        } else {
            format!("pilesearch-{kind:?}").to_lowercase()
        };
        let job = Job { kind, input: data.join("corpus.npy"), index: work.join(&name) };
        row(job.run()?.cells(&name));
        ours.push(Collection::named(&Snapshot::open(&job.index)?, "main")?);
        curves.push(curve(&name, Engine::Ours(ours[i].clone())));
    }
    let truth = Truth::cached(&data, &ours[0], &work.join("truth.json"))?;
    for name in &options.peers {
        let (peer, built) = Peer::start(folders, "vectors.py", name, &data, &work.join(name))?;
        row(built.cells(name));
        curves.push(curve(name, Engine::Peer(peer)));
    }

    for beam in BEAMS.repeat(SWEEPS) {
        let needs = |curve: &Curve| curve.around(TARGETS[1]).is_none_or(|[_, it]| beam <= it.beam);
        for curve in curves.iter_mut().filter(|curve| needs(curve)) {
            curve.measure(&truth, beam)?;
        }
    }
    for target in TARGETS.iter().zip(ROUNDS).flat_map(|(&target, rounds)| vec![target; rounds]) {
        for curve in &mut curves {
            let points = curve.around(target).into_iter().flatten();
            points.into_iter().try_for_each(|point| curve.measure(&truth, point.beam))?;
        }
    }
    fs::write(work.join("curves.json"), serde_json::to_vec(&curves)?)?;

    let columns = ["engine", "at recall 0.95", "pilesearch is", "at 0.99", "pilesearch is"];
    heading(&format!("Vectors, {set}: queries a second"), &columns);
    for curve in &curves {
        let cells =
            TARGETS.map(|target| match (curve.rate_at(target), curves[0].rate_at(target)) {
                (Some(rate), Some(ours)) => format!("{rate:.0} | {:.2}x", ours / rate),
                (Some(rate), None) => format!("{rate:.0} | –"),
                (None, _) => "not reached | –".into(),
            });
        row([curve.name.clone()].into_iter().chain(cells));
    }

    heading(
        &format!("Vectors, {set}: the default beam"),
        &["engine", "recall@10", "recall@100", "graph, MB", "codes, MB"],
    );
    for (curve, collection) in curves.iter_mut().zip(&ours) {
        let mut recall = |k| -> Result<String> {
            let pass = curve.engine.pass(
                &truth.queries[..if k > K { 300 } else { truth.queries.len() }],
                k,
                Effort::Auto,
            )?;
            Ok(format!("{:.3}", truth.recall(&pass.rows, k)?))
        };
        let (recalls, bytes) = ([recall(K)?, recall(100)?], collection.summary()?.bytes);
        row([curve.name.clone()]
            .into_iter()
            .chain(recalls)
            .chain([Role::Graph, Role::Codes].map(|role| megabytes(bytes[&role]))));
    }

    let columns = ["engine", "the first pass", "the second"];
    heading(&format!("Vectors, {set}: queries a second just after opening"), &columns);
    for curve in &curves[..ours.len()] {
        let snapshot = Snapshot::open(work.join(&curve.name))?;
        let mut engine = Engine::Ours(Collection::named(&snapshot, "main")?);
        let effort =
            curve.around(TARGETS[0]).map_or(Effort::Auto, |[_, it]| Effort::Adaptive(it.beam));
        let mut rate = || -> Result<String> {
            let seconds = engine.pass(&truth.queries, K, effort)?.seconds;
            Ok(format!("{:.0}", truth.queries.len() as f64 / seconds))
        };
        row([curve.name.clone(), rate()?, rate()?]);
    }

    let (flat, _) =
        Peer::start(folders, "vectors.py", "faiss-flat", &data, &work.join("faiss-flat"))?;
    let mut engines = [Engine::Ours(ours[0].clone()), Engine::Peer(flat)];
    let mut rates = [0f64; 2];
    for i in (0..2).cycle().take(2 * ROUNDS[1]) {
        let pass = engines[i].pass(&truth.queries[..EXACT_QUERIES], K, Effort::Exact)?;
        anyhow::ensure!(
            i == 0 || truth.recall(&pass.rows, K)? > 0.97,
            "faiss disagrees with our exact search"
        );
        rates[i] = rates[i].max(EXACT_QUERIES as f64 / pass.seconds);
    }
    println!(
        "\nExact search, queries a second: pilesearch {:.1}, faiss flat {:.1} ({:.1}x).",
        rates[0],
        rates[1],
        rates[0] / rates[1]
    );
    Ok(())
}
