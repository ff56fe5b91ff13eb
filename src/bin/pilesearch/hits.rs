//! The three ways to print hits.

use std::fmt::Write;

use anyhow::Context;
use clap::{Args, ValueEnum};
use pilesearch::{Collection, Document, Highlighter, Hit, Search, SideScore, Snippet, TextQuery};
use serde_json::{Value as Json, json};

use crate::terminal::{self, harmless, harmless_json};

/// About how many characters of a field a snippet shows.
const SNIPPET: usize = 100;

/// What to print.
#[derive(Args)]
pub struct Output {
    /// How to print the hits
    #[arg(long, value_enum, default_value = "table")]
    format: Format,

    /// Add snippets, with the bytes that matched, to JSON. A table always has them
    #[arg(long)]
    snippets: bool,

    /// Show the plan, the work done, and each term's share of each score
    #[arg(long)]
    explain: bool,

    /// Print how many documents match, not the hits
    #[arg(long, group = "question")]
    count: bool,

    /// Print how many of the matches have each value of this tag or bool field, not the hits
    #[arg(long, group = "question", value_name = "FIELD", conflicts_with = "count")]
    facet: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    /// Rank, score, id and snippets
    Table,
    /// A line for each hit with query, rank, id, score and the stored fields
    Json,
    /// QUERY Q0 ID RANK SCORE pilesearch
    Trec,
}

pub struct Printer<'a> {
    pub collection: &'a Collection,
    pub output: &'a Output,
    pub offset: usize,
    pub is_batch: bool,
}

/// One hit, with what is needed to describe it.
struct Line<'a> {
    query: &'a str,
    rank: usize,
    hit: &'a Hit,
    highlighter: Option<&'a Highlighter<'a>>,
    shares: Vec<(String, f32)>,
}

impl Printer<'_> {
    /// Runs one search, and gives its lines.
    pub fn answer(&self, query: &str, search: &Search) -> anyhow::Result<String> {
        let Output { format, snippets, explain, count, ref facet } = *self.output;
        let no_text = TextQuery::any([]);
        let text = search.text_query().unwrap_or(&no_text);
        if count {
            return Ok(self.count_line(query, self.collection.count(search)?));
        }
        if !facet.is_empty() {
            return facet.iter().map(|field| self.facet_lines(query, search, field)).collect();
        }
        let (hits, work) = if explain {
            self.collection.explain(search)?
        } else {
            (self.collection.search(search)?, Vec::new())
        };
        let highlighter = (snippets || format == Format::Table)
            .then(|| self.collection.highlighter(text))
            .transpose()?;
        let id_width = hits.iter().map(|hit| hit.id.chars().count()).max().unwrap_or(0).min(40);

        let mut out = String::new();
        if self.is_batch && format == Format::Table {
            writeln!(out, "query {}", harmless(query))?;
        }
        for work in work {
            match format {
                Format::Table => writeln!(out, "plan: {}", harmless(&work.to_string()))?,
                _ => terminal::note(format_args!("query {query}, plan: {work}")),
            }
        }
        for (place, hit) in hits.iter().enumerate() {
            let shares =
                if explain { self.collection.explain_text(text, &hit.id)? } else { Vec::new() };
            let line = Line {
                query,
                rank: self.offset + place + 1,
                hit,
                highlighter: highlighter.as_ref(),
                shares,
            };
            let stored = || self.collection.get(&hit.id)?.context("a hit has no stored document");
            let line = match format {
                Format::Table => line.table(&stored()?, id_width)?,
                Format::Json => harmless_json(line.json(stored()?)?),
                Format::Trec => line.trec(),
            };
            writeln!(out, "{line}")?;
        }
        Ok(out)
    }

    fn facet_lines(&self, query: &str, search: &Search, field: &str) -> anyhow::Result<String> {
        let lead = if self.is_batch { word(query) + "  " } else { String::new() };
        let line = |(value, count): (String, usize)| match self.output.format {
            Format::Json => format!(
                "{}\n",
                harmless_json(
                    json!({ "query": query, "field": field, "value": value, "count": count })
                        .to_string()
                )
            ),
            _ => format!("{lead}{count:>8}  {} = {}\n", harmless(field), harmless(&value)),
        };
        Ok(self.collection.facets(search, field)?.into_iter().map(line).collect())
    }

    fn count_line(&self, query: &str, count: usize) -> String {
        match self.output.format {
            Format::Json => format!("{}\n", json!({ "query": query, "count": count })),
            _ if self.is_batch => format!("{} {count}\n", word(query)),
            _ => format!("{count}\n"),
        }
    }
}

impl Line<'_> {
    fn snippets(&self, stored: &Document) -> pilesearch::Result<Option<Vec<Snippet>>> {
        self.highlighter.map(|highlighter| highlighter.snippets(stored, SNIPPET)).transpose()
    }

    fn table(&self, stored: &Document, id_width: usize) -> anyhow::Result<String> {
        let piece = |(text, is_match)| {
            if is_match { terminal::marked(&harmless(text)) } else { harmless(text) }
        };
        let snippets = self.snippets(stored)?.unwrap_or_default();
        let snippets: Vec<String> =
            snippets.iter().map(|it| it.pieces().map(piece).collect()).collect();
        let (rank, score, id) = (self.rank, self.hit.score, harmless(&self.hit.id));
        let mut line = format!("{rank:>3}  {score:>8.4}  {id:id_width$}  {}", snippets.join(" | "));
        line.truncate(line.trim_end().len());
        for SideScore { side, rank, score, .. } in &self.hit.sides {
            write!(line, "\n{score:>13.4}    rank {rank} by {}", harmless(&side.to_string()))?;
        }
        for (term, share) in &self.shares {
            write!(line, "\n{share:>13.4}    {}", harmless(term))?;
        }
        Ok(line)
    }

    /// A stored field whose name the hit itself uses is printed as `stored.NAME`.
    fn json(&self, stored: Document) -> anyhow::Result<String> {
        // An `f32` is printed by itself, since as an `f64` it would gain digits.
        let mut own = vec![
            ("query", json!(self.query).to_string()),
            ("rank", self.rank.to_string()),
            ("id", json!(self.hit.id).to_string()),
            ("score", self.hit.score.to_string()),
        ];
        if let Some(snippets) = self.snippets(&stored)? {
            own.push(("snippets", serde_json::to_string(&snippets)?));
        }
        if !self.hit.sides.is_empty() {
            let side = |it: &SideScore| {
                (it.side.to_string(), format!(r#"{{"rank":{},"score":{}}}"#, it.rank, it.score))
            };
            own.push(("sides", object(self.hit.sides.iter().map(side))));
        }
        if !self.shares.is_empty() {
            own.push((
                "terms",
                object(self.shares.iter().map(|(term, share)| (term.clone(), share.to_string()))),
            ));
        }
        let fields =
            stored.fields.into_iter().filter(|(name, value)| name != "id" || *value != self.hit.id);
        let fields: Vec<_> = fields
            .map(|(name, value)| match own.iter().any(|(taken, _)| *taken == name) {
                true => (format!("stored.{name}"), value.to_string()),
                false => (name, value.to_string()),
            })
            .collect();
        Ok(object(own.into_iter().map(|(name, value)| (name.into(), value)).chain(fields)))
    }

    fn trec(&self) -> String {
        format!(
            "{} Q0 {} {} {} pilesearch",
            word(self.query),
            word(&self.hit.id),
            self.rank,
            self.hit.score
        )
    }
}

/// A JSON object with its members in order, whose values are JSON already.
fn object(members: impl Iterator<Item = (String, String)>) -> String {
    let members: Vec<_> =
        members.map(|(name, value)| format!("{}:{value}", Json::from(name))).collect();
    format!("{{{}}}", members.join(","))
}

/// `id` as one column of a TREC line: spaces and control characters are percent-encoded.
fn word(id: &str) -> String {
    let mut word = String::with_capacity(id.len());
    for c in id.chars() {
        if c.is_whitespace() || terminal::steers(c) {
            word.extend(c.to_string().bytes().map(|byte| format!("%{byte:02X}")));
        } else {
            word.push(c);
        }
    }
    word
}
