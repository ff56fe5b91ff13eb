//! `--term`: the postings of one term, in every segment.

use anyhow::{Result, ensure};
use serde_json::json;

use super::blob;
use super::report::{Report, Style, rounded};
use super::segments::Segments;

pub fn list(segments: &Segments, term: &str, report: &mut Report) -> Result<()> {
    let indexes = segments.indexes()?;
    let mut lists = Vec::new();
    for (segment, index) in &indexes {
        if let Some(rank) = index.terms().rank(&term.into()) {
            lists.push((segment, index, index.postings(rank)?.to_vec()));
        }
    }
    ensure!(
        !lists.is_empty(),
        "no term is {term:?}; the analyser may have folded or stemmed it, and --terms --prefix shows how terms are spelt"
    );
    let postings = || {
        lists.iter().flat_map(|(segment, index, postings)| {
            postings.iter().map(move |it| (segment, index, it))
        })
    };

    // Programs rely on the keys of the first index. To a person they would seem to be of them all.
    if segments.schema.is_none() || report.is_json() {
        blob::describe(indexes[0].1.sections().bytes().clone(), report)?;
    }
    let deleted = postings().filter(|(segment, _, it)| segment.is_deleted(it.document)).count();
    report.fact("term", term);
    report.fact("live postings", postings().count() - deleted);
    report.fact("deleted postings", deleted);
    report.style("key", Style::Hidden);
    report.style("deleted", Style::Flag);
    let rows = postings().map(|(segment, index, posting)| {
        Ok([
            json!(segment.number),
            json!(posting.document),
            json!(index.keys().value(posting.document).to_string()),
            json!(posting.score),
            rounded(f64::from(posting.score) * index.header().step()),
            json!(segment.is_deleted(posting.document)),
            json!(segment.id(index, posting.document)?),
        ])
    });
    let columns = ["segment", "document", "key", "stored score", "factor", "deleted", "id"];
    report.list("postings of the term", columns, rows)
}
