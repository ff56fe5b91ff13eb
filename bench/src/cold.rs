//! One search of the million passages with nothing in the page cache: what it reads, and how long it takes.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use pilesearch::prelude::*;

use crate::build::{Job, Kind};
use crate::report::{heading, megabytes, quantile, row, timed};
use crate::{Folders, wordnet};

const QUERIES: usize = 21;

/// Drops the file from the page cache. Nothing may have it mapped.
fn evict(path: &Path) -> Result<()> {
    let input = format!("if={}", path.display());
    let status =
        Command::new("dd").args([&input, "iflag=nocache", "count=0", "status=none"]).status()?;
    ensure!(status.success(), "dd could not drop {} from the page cache", path.display());
    Ok(())
}

/// What this process has had read from disks so far. Needs Linux.
fn bytes_read() -> Result<u64> {
    let counts = fs::read_to_string("/proc/self/io")?;
    Ok(counts
        .lines()
        .find_map(|it| it.strip_prefix("read_bytes: "))
        .context("no read_bytes")?
        .parse()?)
}

pub fn run(folders: &Folders) -> Result<()> {
    let (data, work) = (folders.data.join("passages"), folders.work.join("passages"));
    let [by_text, by_vector] = wordnet::searches(&data)?;
    let columns = ["query", "MB read, median", "the most", "ms, median", "the most"];
    heading("Cold: opening, top-10 and its documents", &columns);
    for (name, kind, input, index, searches) in [
        ("12 words", Kind::Standard, "corpus.jsonl", "standard", by_text),
        ("a vector", Kind::Vectors, "corpus.npy", "pilesearch", by_vector),
    ] {
        let job = Job { kind, input: data.join(input), index: work.join(index) };
        job.run()?;
        let (mut reads, mut times) = (Vec::new(), Vec::new());
        for search in &searches[..QUERIES] {
            evict(&job.index)?;
            let before = bytes_read()?;
            let (seconds, result) = timed(|| {
                let collection = Collection::named(&Snapshot::open(&job.index)?, "main")?;
                collection
                    .search(search)?
                    .iter()
                    .try_for_each(|hit| collection.get(&hit.id).map(drop))
            });
            reads.push((bytes_read()? - before) as f64);
            times.push(result.map(|()| seconds * 1e3)?);
        }
        let reads = [0.5, 1.0].map(|share| megabytes(quantile(&mut reads, share) as u64));
        let times = [0.5, 1.0].map(|share| format!("{:.0}", quantile(&mut times, share)));
        row([name.into()].into_iter().chain(reads).chain(times));
    }
    Ok(())
}
