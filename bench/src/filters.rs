//! Filtered vector search on WordNet, on one thread, beside faiss.

use anyhow::Result;
use pilesearch::prelude::*;
use serde_json::json;

use crate::peer::{Pass, Peer};
use crate::report::{heading, on_one_thread, row, timed};
use crate::vectors::truth::Truth;
use crate::{Folders, wordnet};

const K: usize = 10;
const RECALL: f64 = 0.95;
const QUERIES: usize = 100;

/// Passes are short, so there are many.
const ROUNDS: usize = 10;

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

/// The narrowest beam with which `pass` reaches the recall, unless one that does not already takes
/// more than `patience` seconds.
fn beam_for_recall(
    truth: &Truth,
    patience: f64,
    mut pass: impl FnMut(usize) -> Result<Pass>,
) -> Result<Option<usize>> {
    for beam in BEAMS {
        let Pass { seconds, rows } = pass(beam)?;
        if truth.recall(&rows, K)? >= RECALL {
            return Ok(Some(beam));
        } else if seconds > patience {
            break;
        }
    }
    Ok(None)
}

pub fn run(folders: &Folders) -> Result<()> {
    let (data, work) = (folders.data.join("wordnet"), folders.work.join("wordnet"));
    let (mut faiss, _) = Peer::start(folders, "filtered.py", "faiss", &data, &work.join("faiss"))?;
    let collection = wordnet::cached(&data, &work.join("fields"))?;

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
                Ok(Pass { seconds, rows: Truth::rows(hits?)? })
            })
        };
        let mut theirs = |beam: i64| {
            faiss.ask(json!({ "k": K, "beam": beam, "count": QUERIES, "rows": matches }))
        };
        let own_beam = beam_for_recall(&truth, f64::INFINITY, |beam| ours(Effort::Adaptive(beam)))?;
        let patience = 2.0 * theirs(0)?.seconds;
        let their_beam = beam_for_recall(&truth, patience, |beam| theirs(beam as i64))?;

        // Ours, faiss's walk, its scan, and its scan of a copy. They take turns.
        let mut rates = [0f64; 4];
        for round in 0..ROUNDS {
            let scans = round == 0 || patience < 1.0;
            let passes = [
                own_beam.map(|beam| ours(Effort::Adaptive(beam))),
                their_beam.map(|beam| theirs(beam as i64)),
                scans.then(|| theirs(0)),
                scans.then(|| theirs(-1)),
            ];
            for (rate, pass) in rates.iter_mut().zip(passes) {
                *rate =
                    rate.max(pass.transpose()?.map_or(0.0, |pass| QUERIES as f64 / pass.seconds));
            }
        }
        let [rate, walk, scan, copy] =
            rates.map(|rate| if rate > 0.0 { format!("{rate:.0}") } else { "–".into() });
        let share = format!("{:.2}%", 100.0 * matches.len() as f64 / collection.len() as f64);
        let recall = format!("{:.3}", truth.recall(&ours(Effort::Auto)?.rows, K)?);
        let ratio = format!("{:.1}x", rates[0] / rates[1].max(rates[2]));
        row([format!("`{text}`"), share, recall, rate, walk, scan, ratio, copy]);
    }
    Ok(())
}
