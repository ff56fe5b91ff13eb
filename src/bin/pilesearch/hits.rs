//! The three ways to print hits.

use std::fmt::Write;

use anyhow::Context;
use clap::ValueEnum;
use pilesearch::{Collection, Document, FieldKind, Hit};
use serde_json::Value as Json;

use crate::terminal::harmless;

/// The characters of a document that a table shows.
const PREVIEW: usize = 100;

#[derive(Clone, Copy, ValueEnum)]
pub enum Format {
    /// Rank, score, id and the start of the text
    Table,
    /// A line for each hit with query, rank, id, score and the stored fields
    Json,
    /// QUERY Q0 ID RANK SCORE pilesearch
    Trec,
}

pub struct Printer<'a> {
    collection: &'a Collection,
    format: Format,
    first_rank: usize,
    is_batch: bool,
    /// The text fields, heaviest first.
    shown: Vec<&'a str>,
}

impl<'a> Printer<'a> {
    pub fn new(collection: &'a Collection, format: Format, offset: usize, is_batch: bool) -> Self {
        let weight = |(name, kind)| match kind {
            FieldKind::Text(field) => Some((name, field.weight)),
            _ => None,
        };
        let mut fields: Vec<_> = collection.schema().fields().filter_map(weight).collect();
        fields.sort_by(|a, b| b.1.total_cmp(&a.1));
        let shown = fields.into_iter().map(|(name, _)| name).collect();
        Self { collection, format, first_rank: offset.saturating_add(1), is_batch, shown }
    }

    /// The lines for the hits of one query.
    pub fn render(&self, query: &str, hits: &[Hit]) -> anyhow::Result<String> {
        let mut out = String::new();
        let id_width = hits.iter().map(|hit| hit.id.chars().count()).max().unwrap_or(0).min(40);
        if self.is_batch && matches!(self.format, Format::Table) {
            writeln!(out, "query {}", harmless(query))?;
        }
        for (hit, rank) in hits.iter().zip(self.first_rank..) {
            let Hit { id, score, .. } = hit;
            let stored = || self.collection.get(id)?.context("a hit has no stored document");
            let line = match self.format {
                Format::Table => {
                    let (id, preview) = (harmless(id), self.preview(&stored()?));
                    format!("{rank:>3}  {score:>8.4}  {id:id_width$}  {preview}")
                }
                Format::Json => json_line(query, rank, hit, stored()?)?,
                Format::Trec => {
                    format!("{} Q0 {} {rank} {score} pilesearch", word(query), word(id))
                }
            };
            writeln!(out, "{}", line.trim_end())?;
        }
        Ok(out)
    }

    fn preview(&self, document: &Document) -> String {
        let values = self.shown.iter().flat_map(|name| document.values(name));
        let texts =
            values.map(|value| value.as_str().map_or_else(|| value.to_string(), Into::into));
        let text = texts.filter(|text| !text.is_empty()).collect::<Vec<_>>().join(" | ");
        match text.char_indices().nth(PREVIEW) {
            Some((end, _)) => harmless(&text[..end]) + "…",
            None => harmless(&text),
        }
    }
}

/// A stored field whose name the hit itself uses is printed as `stored.NAME`.
fn json_line(query: &str, rank: usize, hit: &Hit, stored: Document) -> anyhow::Result<String> {
    let (query, id, score) = (Json::from(query), Json::from(&*hit.id), hit.score);
    let mut line = format!(r#"{{"query":{query},"rank":{rank},"id":{id},"score":{score}"#);
    for (name, value) in stored.fields {
        let name = match &*name {
            "id" if value == id => continue,
            "query" | "rank" | "id" | "score" => format!("stored.{name}"),
            _ => name,
        };
        write!(line, ",{}:{value}", Json::from(name))?;
    }
    Ok(line + "}")
}

/// `id` as one column of a TREC line: spaces and control characters are percent-encoded.
fn word(id: &str) -> String {
    let mut word = String::with_capacity(id.len());
    for c in id.chars() {
        if c.is_whitespace() || c.is_control() {
            word.extend(c.to_string().bytes().map(|byte| format!("%{byte:02X}")));
        } else {
            word.push(c);
        }
    }
    word
}
