//! Real processes that are killed, and that compete.
#![cfg(unix)]

use std::collections::BTreeSet;
use std::process::Stdio;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

use fastrand::Rng;
use pilesearch::Key;
use pilesearch::prelude::*;

use super::Folder;
use super::encryption::KEY;

/// The writers that are killed in one pile.
const KILLS: usize = 250;

/// Writes a file with one document, and gives the line that adds it.
fn addition(folder: &Folder, flags: &str, id: &str) -> String {
    folder.write(&format!("{id}.jsonl"), format!(r#"{{"_id": "{id}", "text": "added {id}"}}"#));
    format!("add a.pile {id}.jsonl {flags}")
}

/// Runs writers and kills them at random moments. Returns the ids of the additions that were
/// acknowledged.
fn kill_writers(folder: &Folder, flags: &str, seed: u64) -> Vec<String> {
    let (rng, start) = (&mut Rng::with_seed(seed), Instant::now());
    folder.ok(&addition(folder, flags, "first"));
    let (mut lifetime, mut killed, mut acknowledged) = (start.elapsed(), 0, Vec::new());
    for id in (0..).map(|round| format!("victim{round}")) {
        let line = match rng.usize(..6) {
            0 => format!("compact a.pile {flags}"),
            1 => format!("squash a.pile --keep 1 {flags}"),
            _ => addition(folder, flags, &id),
        };
        let mut command = folder.command(&line);
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        std::thread::sleep(lifetime.mul_f32(rng.f32()));
        child.kill().unwrap();
        let output = child.wait_with_output().unwrap();
        assert!(matches!(output.status.code(), None | Some(0)), "{output:?}");
        // The moments follow the machine's speed, so that about a third of the writers finish.
        lifetime = lifetime.mul_f32(if output.status.success() { 0.9 } else { 1.05 });
        killed += usize::from(!output.status.success());
        acknowledged.extend((line.starts_with("add") && !output.stdout.is_empty()).then_some(id));
        if killed == KILLS {
            break;
        }
    }
    acknowledged
}

/// Kills writers beside a rival and a reader. Returns how many additions were acknowledged.
fn round(key: Option<&Key>, seed: u64) -> usize {
    let (folder, is_over) = (Folder::new(), AtomicBool::new(false));
    let flags = if key.is_some() { "--key-file key" } else { "" };
    folder.write("key", KEY);
    folder.ok(&format!(
        "index a.pile animals.jsonl --text title --text text --vectors animals.npy {flags}"
    ));
    let rounds = || (0..).take_while(|_| !is_over.load(Relaxed));
    let ids = |collection: &Collection| -> BTreeSet<String> {
        let hits = collection.search(&Search::new().text("added").k(usize::MAX)).unwrap();
        hits.into_iter().map(|hit| hit.id).collect()
    };
    let open = || {
        Collection::named(&Snapshot::open_with(folder.path("a.pile"), key).unwrap(), "main")
            .unwrap()
    };
    let first = open();
    let acknowledged = std::thread::scope(|scope| {
        let rival = scope.spawn(|| {
            let add = |id: &String| {
                folder.ok(&addition(&folder, flags, id));
                assert_eq!(folder.ids(&format!("search a.pile mane {flags}")), ["lion"]);
            };
            rounds().map(|round: u32| format!("rival{round}")).inspect(add).collect::<Vec<_>>()
        });
        scope.spawn(|| {
            rounds().fold(open(), |before, _| {
                std::thread::sleep(std::time::Duration::from_millis(1));
                let now = open();
                assert!(ids(&now).is_superset(&ids(&before)));
                now
            })
        });
        let killer = scope.spawn(|| kill_writers(&folder, flags, seed)).join();
        is_over.store(true, Relaxed);
        [killer.unwrap(), rival.join().unwrap()]
    });
    folder.ok(&addition(&folder, flags, "last"));
    let found = ids(&open());
    assert!(
        acknowledged.iter().all(|ids| ids.len() > 10 && ids.iter().all(|id| found.contains(id)))
    );
    assert_eq!(first.get("lion").unwrap().unwrap().fields["title"], "Lion");
    folder.ok(&format!("verify a.pile {flags}"));
    acknowledged.iter().map(Vec::len).sum()
}

/// `PILESEARCH_KILLS` asks for more than one round.
fn kill_in_rounds(key: Option<&Key>) {
    let kills = std::env::var("PILESEARCH_KILLS").map_or(KILLS, |it| it.parse().unwrap());
    let rounds = kills.div_ceil(KILLS);
    let kept: usize = (1..=rounds).map(|seed| round(key, seed as u64)).sum();
    println!(
        "{} writers were killed, and all {kept} acknowledged additions were kept",
        rounds * KILLS
    );
}

#[test]
fn killed_writers_lose_no_commit_and_fail_no_reader() {
    kill_in_rounds(None);
}

#[test]
fn nor_do_they_in_an_encrypted_pile() {
    kill_in_rounds(Some(&Key::new(KEY).unwrap()));
}
