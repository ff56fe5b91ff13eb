//! What verified reads and encryption cost: the same searches of a pile with the checks off, with them on,
//! and of an encrypted copy.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Result, ensure};
use pilesearch::Key;
use pilesearch::input::{Queries, Vectors};
use pilesearch::prelude::*;
use pilesearch_formats::pile::{Record, RecordKind};

use crate::build::{Job, Kind};
use crate::report::{ROUNDS, heading, megabytes, on_one_thread, quantile, row, timed};
use crate::{Folders, wordnet};

const COLUMNS: [&str; 4] = ["", "unchecked", "checked", "encrypted"];

/// A random key, which needs no stretching.
const KEY: &str = "8f1d4c0b7a6e59283f1d4c0b7a6e59288f1d4c0b7a6e59283f1d4c0b7a6e5928";

/// Differences of a few percent are at stake, so warm rates take the median of many rounds.
const WARM_ROUNDS: usize = 15;
const PROCESSES: usize = 41;

/// Three copies of a pile, one for each column, so that none warms the CPU's caches for another.
struct Copies([PathBuf; 3]);

impl Copies {
    fn of(pile: &Path) -> Result<Self> {
        let copies = Self(["unchecked", "checked", "encrypted"].map(|it| pile.with_extension(it)));
        let key = Key::new(KEY)?;
        for (path, key) in copies.0.iter().zip([None, None, Some(&key)]) {
            fs::copy(pile, path)?;
            Pile::open(path)?.squash_with_key(0, key)?;
        }
        Ok(copies)
    }

    fn open(&self) -> Result<Vec<Collection>> {
        let [unchecked, checked, encrypted] = &self.0;
        let piles = [
            Snapshot::open(unchecked)?.unverified(),
            Snapshot::open(checked)?,
            Snapshot::open_with(encrypted, &Key::new(KEY)?)?,
        ];
        piles.iter().map(|pile| Ok(Collection::named(pile, "main")?)).collect()
    }

    /// The milliseconds of one search by `command` in each copy.
    fn time_processes(&self, command: &Path, arguments: &[String]) -> Result<Vec<f64>> {
        let time = |(path, flag): (&PathBuf, Option<&str>)| {
            let mut search = Command::new(command);
            search.arg("search").arg(path).args(arguments).args(flag).env(Key::VARIABLE, KEY);
            let (seconds, status) = timed(|| search.stdout(Stdio::null()).status());
            ensure!(status?.success(), "a search of {} failed", path.display());
            Ok(seconds * 1e3)
        };
        self.0.iter().zip([Some("--no-verify"), None, None]).map(time).collect()
    }
}

impl Drop for Copies {
    fn drop(&mut self) {
        self.0.iter().for_each(|path| drop(fs::remove_file(path)));
    }
}

/// The microseconds of a search in each collection. They take turns, a hundred searches at a time.
fn time_searches(collections: &[Collection], searches: &[Search]) -> Result<Vec<f64>> {
    let mut totals = vec![0.0; collections.len()];
    for some in searches.chunks(100) {
        for (collection, total) in collections.iter().zip(&mut totals) {
            let (seconds, result) =
                timed(|| some.iter().try_for_each(|it| collection.search(it).map(drop)));
            *total += result.map(|()| seconds * 1e6 / searches.len() as f64)?;
        }
    }
    Ok(totals)
}

/// Prints the median of the first column, and for the others the median of their ratios to the one before.
fn report(label: String, rounds: impl Iterator<Item = Result<Vec<f64>>>) -> Result<()> {
    let rounds: Vec<_> = rounds.collect::<Result<_>>()?;
    let median =
        |of: &dyn Fn(&Vec<f64>) -> f64| quantile(&mut Vec::from_iter(rounds.iter().map(of)), 0.5);
    let ratios = [1, 2].map(|column| format!("{:.2}x", median(&|it| it[column] / it[column - 1])));
    row([label, format!("{:.1}", median(&|it| it[0]))].into_iter().chain(ratios));
    Ok(())
}

/// The arguments of the command for each of the first queries. Vectors go in files in `folder`.
fn arguments(data: &Path, by_vector: bool, folder: &Path) -> Result<Vec<Vec<String>>> {
    if !by_vector {
        let queries = Queries::new(data.join("queries.jsonl")).read()?.into_iter();
        return Ok(queries.take(PROCESSES).map(|it| Vec::from_iter(it.text)).collect());
    }
    let vectors = Vectors::open(data.join("queries.npy"))?;
    let write = |(row, vector): (usize, Vec<f32>)| {
        let path = folder.join(format!("query-{row}.fvecs"));
        let elements = vector.iter().flat_map(|it| it.to_le_bytes());
        fs::write(
            &path,
            Vec::from_iter((vector.len() as u32).to_le_bytes().into_iter().chain(elements)),
        )?;
        Ok(vec!["--vector".into(), path.display().to_string()])
    };
    (0..PROCESSES).map_while(|row| Some((row, vectors.get(row)?.to_f32()))).map(write).collect()
}

pub fn run(folders: &Folders, command: &Path) -> Result<()> {
    heading("Checks and encryption: each ratio is to the column before", &COLUMNS);
    for (name, set, kind, input, index) in [
        ("passages, 12 words", "passages", Kind::Standard, "corpus.jsonl", "standard"),
        ("passages, a vector", "passages", Kind::Vectors, "corpus.npy", "pilesearch"),
        ("WordNet, a vector", "wordnet", Kind::Vectors, "corpus.npy", "pilesearch"),
    ] {
        let (data, work) = (folders.data.join(set), folders.work.join(set));
        let job = Job { kind, input: data.join(input), index: work.join(index) };
        job.run()?;
        let (copies, by_vector) = (Copies::of(&job.index)?, matches!(kind, Kind::Vectors));
        let searches = &wordnet::searches(&data)?[usize::from(by_vector)];
        on_one_thread(|| {
            let first = (0..ROUNDS).map(|_| time_searches(&copies.open()?, searches));
            report(format!("{name}: the first 1,000, µs"), first)?;
            let collections = copies.open()?;
            time_searches(&collections, searches)?;
            report(
                "warm, µs".into(),
                (0..WARM_ROUNDS).map(|_| time_searches(&collections, searches)),
            )
        })?;
        let queries = arguments(&data, by_vector, &work)?;
        report(
            "a new process, ms".into(),
            queries.iter().map(|it| copies.time_processes(command, it)),
        )?;
        let [plain, _, encrypted] =
            copies.0.each_ref().map(|it| it.metadata().map_or(0, |it| it.len()));
        let records = Snapshot::open(&copies.0[0])?;
        let is_tree = |record: &Record| record.kind == RecordKind::Tree;
        let trees = records.records().flatten().map(|it| it.0).filter(is_tree);
        let bare = plain - trees.map(|tree| tree.end() - tree.offset).sum::<u64>();
        let ratios = [(plain, bare), (encrypted, plain)]
            .map(|(a, b)| format!("{:.4}x", a as f64 / b as f64));
        row(["size, MB".into(), megabytes(bare)].into_iter().chain(ratios));
    }
    Ok(())
}
