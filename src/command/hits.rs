//! Runs a search, and prints its hits or its totals.

use std::fmt::Write;

use crate::{Collections, Hit, Profile, Search, SearchRequest, TextQuery};
use anyhow::Context;
use clap::{Args, ValueEnum};
use serde_json::json;

use crate::command::line::{Line, label, word};
use crate::command::terminal::{self, harmless, harmless_json};

/// What to print.
#[derive(Args)]
pub struct Output {
    /// How to print the hits
    #[arg(long, value_enum, default_value = "table")]
    format: Format,

    /// Add snippets, with the bytes that matched, to JSON. A table always has them
    #[arg(long)]
    snippets: bool,

    /// Show the plan, the work done, the time of each stage, and each term's share of each score
    #[arg(long)]
    explain: bool,

    /// Print how many documents match, not the hits
    #[arg(long, group = "question")]
    count: bool,

    /// Print how many of the matches have each value of this tag or bool field, not the hits
    #[arg(long, group = "question", value_name = "FIELD", conflicts_with = "count")]
    facet: Vec<String>,
}

impl Output {
    /// Whether totals over all matches are printed, and not the hits.
    pub fn is_totals(&self) -> bool {
        self.count || !self.facet.is_empty()
    }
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
    pub collections: &'a Collections,
    pub output: &'a Output,
    pub request: &'a SearchRequest,
    pub is_batch: bool,
}

/// What one search prints.
pub struct Answer {
    pub lines: String,
    /// Whether it found nothing.
    pub is_empty: bool,
}

impl Printer<'_> {
    /// Runs one search.
    pub fn answer(&self, query: &str, search: &Search) -> anyhow::Result<Answer> {
        if self.output.count {
            let count = self.collections.count(search)?;
            return Ok(Answer { lines: self.count_line(query, count), is_empty: count == 0 });
        }
        if !self.output.facet.is_empty() {
            let facets =
                self.output.facet.iter().map(|field| self.facet_lines(query, search, field));
            let lines: String = facets.collect::<anyhow::Result<_>>()?;
            return Ok(Answer { is_empty: lines.is_empty(), lines });
        }
        let mut lines = String::new();
        if self.is_batch && self.output.format == Format::Table {
            writeln!(lines, "query {}", harmless(query))?;
        }
        let hits = match self.output.explain {
            true => self.explained_hits(query, search, &mut lines)?,
            false => self.collections.search(search)?,
        };
        self.write_hits(query, search, &hits, &mut lines)?;
        Ok(Answer { lines, is_empty: hits.is_empty() })
    }

    /// The plan and the times go before a table, and otherwise to standard error.
    fn explained_hits(
        &self,
        query: &str,
        search: &Search,
        out: &mut String,
    ) -> anyhow::Result<Vec<Hit>> {
        let Profile { hits, work, stages, .. } = self.collections.profile(search)?;
        let times = stages
            .iter()
            .map(|(stage, time)| format!("{stage} {:.3} ms", time.as_secs_f64() * 1e3));
        let times = format!("time: {}", times.collect::<Vec<_>>().join(", "));
        for line in work.iter().map(|work| format!("plan: {work}")).chain([times]) {
            match self.output.format {
                Format::Table => writeln!(out, "{}", harmless(&line))?,
                _ => terminal::note(format_args!("query {query}, {line}")),
            }
        }
        Ok(hits)
    }

    fn write_hits(
        &self,
        query: &str,
        search: &Search,
        hits: &[Hit],
        out: &mut String,
    ) -> anyhow::Result<()> {
        let Output { format, snippets, explain, .. } = *self.output;
        let (no_text, all) = (TextQuery::any([]), self.collections.all());
        let text = search.text_query().unwrap_or(&no_text);
        let highlighted = all.iter().filter(|_| snippets || format == Format::Table);
        let highlighters: Vec<_> =
            highlighted.map(|it| it.highlighter(text)).collect::<Result<_, _>>()?;
        let id_width = hits.iter().map(|hit| label(hit).chars().count()).max().unwrap_or(0).min(40);
        let sorted_by = self.request.sorting().map(|(field, _)| field);
        let mut fields: Vec<&str> =
            sorted_by.into_iter().chain(self.request.group_by.as_deref()).collect();
        fields.dedup();
        for (number, hit) in hits.iter().enumerate() {
            let place = self.collections.place_of(hit);
            let shares =
                if explain { self.collections.explain_text(text, hit)? } else { Vec::new() };
            let (rank, highlighter) = (self.request.offset + number + 1, highlighters.get(place));
            let line = Line { query, rank, hit, highlighter, shares };
            let stored = || all[place].get(&hit.id)?.context("a hit has no stored document");
            let line = match format {
                Format::Table => line.table(&stored()?, id_width, &fields)?,
                Format::Json => harmless_json(line.json(stored()?, all[place].passage(hit)?)?),
                Format::Trec => line.trec(),
            };
            writeln!(out, "{line}")?;
        }
        Ok(())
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
        Ok(self.collections.facets(search, field)?.into_iter().map(line).collect())
    }

    fn count_line(&self, query: &str, count: usize) -> String {
        match self.output.format {
            Format::Json => format!("{}\n", json!({ "query": query, "count": count })),
            _ if self.is_batch => format!("{} {count}\n", word(query)),
            _ => format!("{count}\n"),
        }
    }
}
