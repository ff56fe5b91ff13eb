//! Builds of ten million passages and five million vectors, beside those of a million.

use anyhow::Result;
use pilesearch::prelude::*;

use crate::build::{Job, Kind};
use crate::report::{heading, megabytes, row};
use crate::updates::search_times;
use crate::vectors::truth::Truth;
use crate::{Folders, wordnet};

const QUERIES: usize = 300;
const K: usize = 10;

pub fn run(folders: &Folders) -> Result<()> {
    let columns = [
        "input",
        "documents",
        "seconds",
        "µs each",
        "peak memory, MB",
        "size, MB",
        "a search, µs",
        "recall@10",
    ];
    heading("Scale: builds with the default settings", &columns);
    let [by_text, by_vector] = wordnet::searches(&folders.data.join("passages"))?;
    for (kind, input, index, searches) in [
        (Kind::Standard, "corpus.jsonl", "standard", by_text),
        (Kind::Vectors, "corpus.npy", "pilesearch", by_vector),
    ] {
        for set in ["passages", "passages-large"] {
            let data = folders.data.join(set);
            let job =
                Job { kind, input: data.join(input), index: folders.work.join(set).join(index) };
            let built = job.run()?;
            let collection = Collection::named(&Snapshot::open(&job.index)?, "main")?;
            let (searches, mut recall) = (&searches[..QUERIES], String::new());
            if matches!(kind, Kind::Vectors) {
                let truth = Truth::find(&data, &collection, &Search::new(), QUERIES)?;
                let hits =
                    searches.iter().map(|it| collection.search(it)).collect::<Result<_, _>>()?;
                recall = format!("{:.3}", truth.recall(&Truth::rows(hits)?, K)?);
            }
            row([
                input.into(),
                collection.len().to_string(),
                format!("{:.1}", built.seconds),
                format!("{:.1}", built.seconds * 1e6 / collection.len() as f64),
                megabytes(built.peak_bytes),
                megabytes(built.file_bytes),
                format!("{:.0}", search_times([&collection], searches)?[0]),
                recall,
            ]);
        }
    }
    Ok(())
}
