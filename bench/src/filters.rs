//! Filtered vector search on WordNet, on one thread, beside faiss.

use anyhow::Result;
use pilesearch::prelude::*;
use serde_json::json;

use crate::peer::Peer;
use crate::report::{ROUNDS, heading, on_one_thread, row, timed};
use crate::vectors::truth::Truth;
use crate::{Folders, wordnet};

const K: usize = 10;
const RECALL: f64 = 0.95;
const QUERIES: usize = 100;
const BEAMS: [usize; 13] = [16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024];

/// The queries are sentences about anything, so nearly all lie far from a category.
const FILTERS: [&str; 9] = [
    "pos = noun",
    "links >= 3",
    "links >= 5",
    "pos = verb",
    "category = noun.animal",
    "pos = adv",
    "links >= 20",
    "category = noun.time",
    "category = noun.motive",
];

/// The best rate of `pass` with the narrowest beam that reaches the recall, unless a beam that does not
/// is already slower than `least`.
fn rate_at_recall(
    truth: &Truth,
    least: f64,
    mut pass: impl FnMut(usize) -> Result<(f64, Vec<Vec<i64>>)>,
) -> Result<Option<f64>> {
    for beam in BEAMS {
        let (seconds, rows) = pass(beam)?;
        if truth.recall(&rows, K)? >= RECALL {
            let best = (0..2 * ROUNDS)
                .try_fold(seconds, |best, _| pass(beam).map(|(seconds, _)| best.min(seconds)))?;
            return Ok(Some(QUERIES as f64 / best));
        } else if QUERIES as f64 / seconds < least / 2.0 {
            break;
        }
    }
    Ok(None)
}

pub fn run(folders: &Folders) -> Result<()> {
    let (data, work) = (folders.data.join("wordnet"), folders.work.join("wordnet"));
    let (mut faiss, _) = Peer::start(folders, "filtered.py", "faiss", &data, &work.join("faiss"))?;
    let mut pile = Pile::open(work.join("fields"))?;
    if pile.snapshot().names().len() == 0 {
        wordnet::commit(&mut pile, wordnet::builder()?, &wordnet::documents(&data)?)?;
    }
    let collection = wordnet::main_of(&pile)?;

    let columns = [
        "filter",
        "share",
        "default recall",
        "pilesearch",
        "faiss HNSW",
        "faiss scan",
        "ratio",
        "faiss on a copy",
    ];
    heading("Filters: queries a second at recall 0.95", &columns);
    for text in FILTERS {
        let search = Search::new().filter(text.parse()?);
        let truth = Truth::find(&data, &collection, &search, QUERIES)?;
        let matches = collection.search(&search.clone().k(usize::MAX))?;
        let matches: Vec<i64> =
            matches.iter().map(|hit| hit.id.parse()).collect::<Result<_, _>>()?;
        let ours = |effort| {
            on_one_thread(|| {
                let one = |query: &Vec<f32>| {
                    collection.search(&search.clone().vector(&query[..]).effort(effort))
                };
                let (seconds, hits) =
                    timed(|| truth.queries.iter().map(one).collect::<Result<Vec<_>, _>>());
                Ok((seconds, Truth::rows(hits?)?))
            })
        };
        let mut theirs = |beam: i64| {
            let pass =
                faiss.ask(json!({ "k": K, "beam": beam, "count": QUERIES, "rows": matches }))?;
            Ok((pass.seconds, pass.rows))
        };
        let mut best = |beam| anyhow::Ok(QUERIES as f64 / theirs(beam)?.0.min(theirs(beam)?.0));
        let (scan, copy) = (best(0)?, best(-1)?);
        let graph = rate_at_recall(&truth, scan, |beam| theirs(beam as i64))?;
        let rate = rate_at_recall(&truth, 0.0, |beam| ours(Effort::Beam(beam)))?.unwrap_or(0.0);
        row([
            format!("`{text}`"),
            format!("{:.2}%", 100.0 * matches.len() as f64 / collection.len() as f64),
            format!("{:.3}", truth.recall(&ours(Effort::Auto)?.1, K)?),
            format!("{rate:.0}"),
            graph.map_or("slower".into(), |rate| format!("{rate:.0}")),
            format!("{scan:.0}"),
            format!("{:.1}x", rate / scan.max(graph.unwrap_or(0.0))),
            format!("{copy:.0}"),
        ]);
    }
    Ok(())
}
