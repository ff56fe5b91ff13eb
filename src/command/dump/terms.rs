//! `--terms`: the term dictionary, merged over the segments.

use crate::Value;
use anyhow::Result;
use foldhash::HashSet;
use pilesearch_formats::sb25::Sb25;
use serde_json::json;

use super::merge::{Entry, entries, merged};
use super::report::Report;
use super::segments::Segments;

pub fn list(segments: &Segments, prefix: &str, report: &mut Report) -> Result<()> {
    let indexes = segments.indexes()?;
    let lists = indexes.iter().map(|(_, index)| terms(index, prefix)).collect();
    let rows = merged(lists).map(|(term, places)| {
        let (mut all, mut deleted) = (0, 0);
        for (place, rank) in places {
            let (segment, index) = &indexes[place];
            all += index.frequency(rank) as usize;
            if segment.has_deleted() {
                let postings = index.postings(rank)?.to_vec();
                deleted += postings.iter().filter(|it| segment.is_deleted(it.document)).count();
            }
        }
        let term =
            String::from_utf8(term).unwrap_or_else(|it| Value::padded(it.as_bytes()).to_string());
        Ok([json!(all.saturating_sub(deleted)), json!(deleted), json!(term)])
    });
    report.list("terms", ["documents", "deleted", "term"], rows)
}

/// The terms that start with `prefix`, in the order of their spelling, each with its rank.
///
/// The dictionary has only the hash of a long word, so those are merged in from their own table.
fn terms<'a>(index: &'a Sb25, prefix: &'a str) -> impl Iterator<Item = Entry> + 'a {
    let long = move || {
        entries(index.long_terms(), prefix).filter_map(|(word, _)| {
            let rank = index.terms().rank(&str::from_utf8(&word).ok()?.into())?;
            Some((word, rank))
        })
    };
    let spelt: HashSet<u32> = long().map(|(_, rank)| rank).collect();
    let rest = entries(index.terms(), prefix).filter(move |(_, rank)| !spelt.contains(rank));
    let both: Vec<Box<dyn Iterator<Item = Entry>>> = vec![Box::new(long()), Box::new(rest)];
    merged(both).map(|(term, places)| (term, places[0].1))
}
