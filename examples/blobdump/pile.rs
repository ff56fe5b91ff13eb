//! The records of a pile.

use anyhow::{Result, bail};
use pilesearch::prelude::*;
use pilesearch_formats::pile::RecordKind;
use serde_json::{Value as Json, json};

use crate::blob::format_name;
use crate::report::Report;

pub fn describe(pile: &Snapshot) -> Report {
    let mut report = Report::default();
    report.fact("bytes", pile.bytes().len());
    report.fact("blobs", pile.blob_count());
    let names = pile.names().map(|(name, hash)| [json!(name), json!(hash.to_string())]);
    report.table("names", ["name", "hash"], names);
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
    report.table("records", ["offset", "kind", "format", "bytes", "hash"], records);
    report
}

/// The blob that a name, a hash or the start of a hash stands for.
pub fn find(pile: &Snapshot, wanted: &str) -> Result<Bytes> {
    if let Some(handle) = pile.resolve(wanted).ok().or(wanted.parse::<Handle<Bytes>>().ok()) {
        return Ok(pile.get(handle)?);
    }
    let blobs = pile.records().flatten().filter(|(record, _)| record.kind == RecordKind::Blob);
    let mut found = blobs.filter(|(record, _)| record.hash.to_string().starts_with(wanted));
    match (found.next(), found.next()) {
        (Some((_, bytes)), None) => Ok(bytes),
        (None, _) => bail!("{wanted:?} is neither a name nor the start of a blob's hash"),
        _ => bail!("the hashes of several blobs start with {wanted:?}"),
    }
}
