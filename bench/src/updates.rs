//! What edits cost, and what they do to later searches.

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;

use anyhow::Result;
use pilesearch::prelude::*;

use crate::Folders;
use crate::report::{ROUNDS, heading, megabytes, on_one_thread, quantile, row, timed};
use crate::wordnet::{self, commit, main_of};

pub fn new_pile(path: &Path) -> Result<Pile> {
    let _ = fs::remove_file(path);
    Ok(Pile::open(path)?)
}

/// The median seconds of the two syncs that a commit makes.
fn two_syncs(folder: &Path) -> Result<f64> {
    let mut file = File::create(folder.join("syncs"))?;
    let mut append = |size: usize| file.write_all(&vec![1; size]).and_then(|()| file.sync_data());
    let mut once = |_| {
        let (seconds, result) = timed(|| append(16_000).and_then(|()| append(200)));
        result.map(|()| seconds)
    };
    Ok(quantile(&mut (0..100).map(&mut once).collect::<Result<Vec<_>, _>>()?, 0.5))
}

/// The best microseconds for a search of each of `collections`, which take turns.
pub fn search_times<const N: usize>(
    collections: [&Collection; N],
    searches: &[Search],
) -> Result<[f64; N]> {
    on_one_thread(|| {
        let mut best = [f64::INFINITY; N];
        for (i, collection) in collections.iter().enumerate().cycle().take(N * ROUNDS) {
            let (seconds, result) =
                timed(|| searches.iter().try_for_each(|it| collection.search(it).map(drop)));
            best[i] = result.map(|()| best[i].min(seconds * 1e6 / searches.len() as f64))?;
        }
        Ok(best)
    })
}

pub fn run(folders: &Folders) -> Result<()> {
    let (data, work) = (folders.data.join("wordnet"), folders.work.join("updates"));
    fs::create_dir_all(&work)?;
    let documents = wordnet::documents(&data)?;
    let [by_text, by_vector] = wordnet::searches(&data)?;

    let (mut whole, mut batched) =
        (new_pile(&work.join("whole"))?, new_pile(&work.join("batched"))?);
    let (build, built) = timed(|| commit(&mut whole, wordnet::builder()?, &documents));
    let (load, loaded) = timed(|| {
        commit(&mut batched, wordnet::builder()?, &[])?;
        documents.chunks(1_000).try_for_each(|batch| {
            let edit = main_of(&batched)?.edit();
            commit(&mut batched, edit, batch).map(drop)
        })
    });
    built.and(loaded)?;
    heading("Updates: WordNet in batches of 1,000", &["", "one build", "in batches", "ratio"]);
    let compare = |what: &str, [one, many]: [f64; 2]| {
        row([what.into(), format!("{one:.1}"), format!("{many:.1}"), format!("{:.1}x", many / one)])
    };
    compare("load, s", [build, load]);
    for (what, searches) in [("text search, µs", &by_text), ("vector search, µs", &by_vector)] {
        compare(what, search_times([&main_of(&whole)?, &main_of(&batched)?], searches)?);
    }

    let syncs = two_syncs(&work)?;
    let columns = [
        "documents before",
        "commits",
        "p50, ms",
        "mean, ms",
        "p99, ms",
        "file grew, MB",
        "open, µs",
        "text, µs",
        "vector, µs",
    ];
    heading(
        &format!("Updates: adding one document, less {:.2} ms for two syncs", syncs * 1e3),
        &columns,
    );
    let mut empty = new_pile(&work.join("single"))?;
    commit(&mut empty, wordnet::builder()?, &[])?;
    for (pile, name, stretches) in [(&mut empty, "single", 3), (&mut whole, "whole", 1)] {
        for (stretch, batch) in documents.chunks(1_000).take(stretches).enumerate() {
            let (before, size) = (main_of(pile)?.len(), pile.snapshot().bytes().len());
            let mut times = Vec::new();
            for document in batch {
                let mut document = document.clone();
                document.id.push('+');
                let (seconds, result) = timed(|| commit(pile, main_of(pile)?.edit(), &[document]));
                times.push(result.map(|_| (seconds - syncs) * 1e3)?);
            }
            let open =
                || timed(|| Collection::named(&Snapshot::open(work.join(name))?, "main")).0 * 1e6;
            let [[text], [vector]] = [
                search_times([&main_of(pile)?], &by_text)?,
                search_times([&main_of(pile)?], &by_vector)?,
            ];
            let mean = times.iter().sum::<f64>() / times.len() as f64;
            let costs = [quantile(&mut times, 0.5), mean, quantile(&mut times, 0.99)]
                .map(|ms| format!("{ms:.2}"));
            let reads = [open().min(open()), text, vector].map(|time| format!("{time:.0}"));
            let counts =
                [before.to_string(), format!("{} to {}", stretch * 1_000, (stretch + 1) * 1_000)];
            row(counts
                .into_iter()
                .chain(costs)
                .chain([megabytes((pile.snapshot().bytes().len() - size) as u64)])
                .chain(reads));
        }
    }
    Ok(fs::remove_dir_all(work)?)
}
