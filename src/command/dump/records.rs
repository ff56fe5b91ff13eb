//! `--records`: the names and records of a pile, as they are stored.

use crate::Snapshot;
use anyhow::Result;
use pilesearch_formats::pile::RecordKind;
use serde_json::{Value as Json, json};

use super::blob::format_name;
use super::report::Report;

pub fn names(pile: &Snapshot, report: &mut Report) {
    let names = pile.names().map(|(name, hash)| [json!(name), json!(hash.to_string())]);
    report.table("names", ["name", "hash"], names);
}

/// A damaged header is a row whose kind is the error.
pub fn list(pile: &Snapshot, report: &mut Report) -> Result<()> {
    let records = pile.records().map(|record| match record {
        Ok((record, payload)) => [
            json!(record.offset),
            json!(format!("{:?}", record.kind).to_lowercase()),
            json!((record.kind == RecordKind::Blob).then(|| format_name(&payload))),
            json!(record.length),
            json!(record.hash.to_string()),
        ],
        Err(error) => [Json::Null, json!(error.to_string()), Json::Null, Json::Null, Json::Null],
    });
    report.list("records", ["offset", "kind", "format", "bytes", "hash"], records.map(Ok))
}
