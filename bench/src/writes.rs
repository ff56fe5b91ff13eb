//! Searches on one thread while another adds WordNet in batches.

use std::sync::mpsc;
use std::time::Instant;
use std::{fs, thread};

use anyhow::Result;
use pilesearch::prelude::*;

use crate::Folders;
use crate::report::{heading, on_one_thread, quantile, row, timed};
use crate::updates::new_pile;
use crate::wordnet::{self, commit, main_of};

const BATCH: usize = 1_000;

/// The microseconds of each search, by text and by vector.
type Times = [Vec<f64>; 2];

/// Times the next search of each kind.
fn search(collection: &Collection, searches: &[Vec<Search>; 2], times: &mut Times) -> Result<()> {
    for (searches, times) in searches.iter().zip(times) {
        let (seconds, hits) = timed(|| collection.search(&searches[times.len() % searches.len()]));
        times.push(hits.map(|_| seconds * 1e6)?);
    }
    Ok(())
}

pub fn run(folders: &Folders) -> Result<()> {
    let (data, path) = (folders.data.join("wordnet"), folders.work.join("writes"));
    let (documents, searches) = (wordnet::documents(&data)?, wordnet::searches(&data)?);
    let mut pile = new_pile(&path)?;
    commit(&mut pile, wordnet::builder()?, &documents[..BATCH])?;
    let (first, (sender, states)) = (pile.snapshot(), mpsc::channel());

    let writer = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
    let add = || {
        let (start, sender) = (Instant::now(), sender);
        for batch in documents.chunks(BATCH).skip(1) {
            let edit = main_of(&pile)?.edit();
            commit(&mut pile, edit, batch)?;
            sender.send(pile.snapshot())?;
        }
        anyhow::Ok((documents.len() - BATCH) as f64 / start.elapsed().as_secs_f64())
    };
    // The reader opens each commit as it comes, and notes how many searches it gave each.
    let (mut busy, mut idle, mut visits) = (Times::default(), Times::default(), Vec::new());
    let read = || {
        let (mut next, states) = (Some(first), states);
        while let Some(state) = next.take() {
            let (collection, mut count) = (Collection::named(&state, "main")?, 0);
            next = loop {
                search(&collection, &searches, &mut busy)?;
                count += 1;
                match states.try_recv() {
                    Err(mpsc::TryRecvError::Empty) => {}
                    newer => break newer.ok(),
                }
            };
            visits.push(count);
        }
        Ok(())
    };
    let rate = thread::scope(|scope| {
        let adding = scope.spawn(|| writer.install(add));
        on_one_thread(read).and_then(|()| adding.join().expect("the writer does not panic"))
    })?;

    // The same searches of the same states, with no writer.
    on_one_thread(|| {
        for (age, &count) in visits.iter().rev().enumerate().rev() {
            let Some(state) = Snapshot::open(&path)?.commits().nth(age) else { continue };
            let collection = Collection::named(&state?, "main")?;
            (0..count).try_for_each(|_| search(&collection, &searches, &mut idle))?;
        }
        Ok(())
    })?;

    let columns = ["query", "p50, µs", "idle", "p99, µs", "idle", "ratio"];
    heading(&format!("Writes: searches beside {rate:.0} added documents a second"), &columns);
    for (name, (busy, idle)) in ["text", "vector"].into_iter().zip(busy.iter_mut().zip(&mut idle)) {
        let times = [0.5, 0.99].map(|share| [quantile(busy, share), quantile(idle, share)]);
        let cells = times.as_flattened().iter().map(|time| format!("{time:.0}"));
        row([name.into()]
            .into_iter()
            .chain(cells)
            .chain([format!("{:.2}x", times[1][0] / times[1][1])]));
    }
    Ok(fs::remove_file(path)?)
}
