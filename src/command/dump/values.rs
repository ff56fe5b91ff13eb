//! `--values`: the values of a field, merged over the segments.

use crate::FieldKind;
use anyhow::{Context, Result};
use chrono::{DateTime, SecondsFormat};
use pilesearch_formats::field::{FORMAT, FieldIndex, decode_date, decode_number};
use serde_json::{Number, Value as Json, json};

use super::merge::{entries, merged};
use super::report::Report;
use super::segments::Segments;
use super::{listed, wrong_usage};

pub fn list(segments: &Segments, field: &str, prefix: &str, report: &mut Report) -> Result<()> {
    let schema = segments.schema.as_ref();
    let schema =
        schema.context("that needs a collection, since only its manifest names the fields")?;
    let Some((subject, (_, kind))) = schema.fields().enumerate().find(|(_, it)| it.0 == field)
    else {
        let known = listed(schema.fields().map(|(name, _)| name));
        let reason =
            format!("needs a tag, number, date or bool field, not {field:?}; there are: {known}");
        return Err(wrong_usage("--values", reason));
    };
    let indexes = segments.all.iter().map(|it| Ok(FieldIndex::open(it.part(FORMAT, subject)?)?));
    let indexes: Vec<FieldIndex> = indexes.collect::<Result<_>>()?;

    // Only tags are stored as they are spelt, so only they can be sought.
    let sought = if kind == FieldKind::Tag { prefix } else { "" };
    let lists = indexes.iter().map(|index| entries(index.values(), sought)).collect();
    let rows = merged(lists).filter_map(|(bytes, places)| {
        let Some(value) = decode(kind, &bytes) else {
            return Some(Err(FORMAT.damaged(format_args!("{kind} value")).into()));
        };
        let spelling = value.as_str().map_or_else(|| value.to_string(), String::from);
        spelling.starts_with(prefix).then(|| {
            let (mut live, mut deleted) = (0u64, 0u64);
            for (place, rank) in places {
                for document in indexes[place].documents(rank..rank + 1) {
                    let is_deleted = segments.all[place].is_deleted(document);
                    *(if is_deleted { &mut deleted } else { &mut live }) += 1;
                }
            }
            Ok([json!(live), json!(deleted), value])
        })
    });
    report.fact("field", field);
    report.fact("kind", kind.to_string());
    report.list("values", ["documents", "deleted", "value"], rows)
}

/// The value that `bytes` stand for. `SFLD.md` has the encodings.
fn decode(kind: FieldKind, bytes: &[u8]) -> Option<Json> {
    match (kind, bytes) {
        (FieldKind::Tag, _) => str::from_utf8(bytes).ok().map(Json::from),
        (FieldKind::Bool, [bit @ (0 | 1)]) => Some(json!(*bit == 1)),
        (FieldKind::Date, _) => {
            let moment = DateTime::from_timestamp_micros(decode_date(bytes)?)?;
            Some(json!(moment.to_rfc3339_opts(SecondsFormat::AutoSi, true)))
        }
        (FieldKind::Number, _) => {
            let (nearest, excess) = decode_number(bytes)?;
            let integer =
                (nearest.fract() == 0.0).then(|| (nearest as i128).saturating_add(excess.into()));
            integer
                .and_then(Number::from_i128)
                .or_else(|| Number::from_f64(nearest))
                .map(Json::Number)
        }
        _ => None,
    }
}
