//! What it costs to open a pile and read one blob, with the page cache warm.

use anyhow::Result;
use pilesearch::prelude::*;

use crate::Folders;
use crate::report::{heading, quantile, row, timed};

fn blob(number: u64) -> Bytes {
    number.to_le_bytes().to_vec().into()
}

pub fn run(folders: &Folders) -> Result<()> {
    heading("Open a pile, read a blob and close it", &["blobs", "commits", "p50, µs", "p99, µs"]);
    for (blobs, commits) in [(1_000, 1), (100_000, 1), (1_000_000, 1), (1_000_000, 1_000)] {
        let path = folders.work.join("open.pile");
        let _ = std::fs::remove_file(&path);
        let mut pile = Pile::open(&path)?;
        for number in 1..=blobs {
            pile.put(&blob(number))?;
            if number % (blobs / commits) == 0 {
                pile.commit([])?;
            }
        }
        drop(pile);

        let mut times = Vec::new();
        for number in (1..=blobs).step_by(blobs as usize / 1_000) {
            let handle = blob(number).handle();
            let (seconds, found) = timed(|| Snapshot::open(&path)?.get(handle).map(drop));
            times.push(found.map(|()| seconds * 1e6)?);
        }
        let [median, slow] = [0.5, 0.99].map(|share| format!("{:.0}", quantile(&mut times, share)));
        row([blobs.to_string(), commits.to_string(), median, slow]);
        std::fs::remove_file(&path)?;
    }
    Ok(())
}
