//! Facts and tables, printed as text or as one JSON object.

use std::io::{self, Write};
use std::mem;

use anyhow::Result;
use serde_json::Value as Json;

use crate::command::terminal::{harmless, harmless_json, note, size};

/// How many rows are read ahead to find the widths of a table's columns.
const MEASURED_ROWS: usize = 1000;

/// A longer cell pushes the rest of its row aside, and does not widen its column.
const MAX_WIDTH: usize = 64;

/// How many digits of a hash are shown where it is shortened.
const SHORT_HASH: usize = 12;

/// How a column appears in text. JSON always has the exact value.
#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    Size,
    Percent,
    ShortHash,
    /// "yes", or nothing.
    Flag,
    Hidden,
}

/// Holds facts and tables back until a listing or the end, so that an early error prints nothing.
pub struct Report<'a> {
    out: &'a mut dyn Write,
    is_json: bool,
    /// The most rows of a listing.
    limit: usize,
    styles: Vec<(&'static str, Style)>,
    facts: Vec<(&'static str, Json)>,
    tables: Vec<Table>,
    has_printed: bool,
    /// Whether the limit has left rows out.
    is_cut: bool,
}

struct Table {
    title: &'static str,
    columns: Vec<&'static str>,
    rows: Vec<Vec<Json>>,
}

impl<'a> Report<'a> {
    pub fn new(out: &'a mut dyn Write, is_json: bool, limit: Option<usize>) -> Self {
        let (styles, facts, tables) = Default::default();
        let limit = limit.unwrap_or(usize::MAX);
        Self { out, is_json, limit, styles, facts, tables, has_printed: false, is_cut: false }
    }

    pub fn is_json(&self) -> bool {
        self.is_json
    }

    /// Sets the style of every column with this name.
    pub fn style(&mut self, column: &'static str, style: Style) {
        self.styles.push((column, style));
    }

    pub fn fact(&mut self, name: &'static str, value: impl Into<Json>) {
        self.facts.push((name, value.into()));
    }

    /// Adds a short table, which is never cut.
    pub fn table<const N: usize>(
        &mut self,
        title: &'static str,
        columns: [&'static str; N],
        rows: impl IntoIterator<Item = [Json; N]>,
    ) {
        let rows = rows.into_iter().map(Vec::from).collect();
        self.tables.push(Table { title, columns: columns.into(), rows });
    }

    /// Prints a table of any length as its rows come, up to the limit.
    pub fn list<const N: usize>(
        &mut self,
        title: &'static str,
        columns: [&'static str; N],
        mut rows: impl Iterator<Item = Result<[Json; N]>>,
    ) -> Result<()> {
        self.print_held()?;
        let limit = self.limit;
        self.print_table(title, &columns, rows.by_ref().take(limit).map(|row| row.map(Vec::from)))?;
        self.is_cut |= rows.next().is_some();
        Ok(())
    }

    /// Prints the rest. Nothing may be added afterwards.
    pub fn finish(&mut self) -> Result<()> {
        self.print_held()?;
        if self.is_json {
            writeln!(self.out, "}}")?;
        }
        self.out.flush()?;
        if self.is_cut {
            note(format_args!("there are more rows than --limit {}", self.limit));
        }
        Ok(())
    }

    fn print_held(&mut self) -> Result<()> {
        for (name, value) in mem::take(&mut self.facts) {
            if self.is_json {
                self.print_key(name)?;
                write!(self.out, "{}", harmless_json(value.to_string()))?;
            } else {
                writeln!(self.out, "{name:18} {}", cell(&value, None))?;
                self.has_printed = true;
            }
        }
        mem::take(&mut self.tables).into_iter().try_for_each(|Table { title, columns, rows }| {
            self.print_table(title, &columns, rows.into_iter().map(Ok))
        })
    }

    fn print_key(&mut self, key: &str) -> io::Result<()> {
        let before = if mem::replace(&mut self.has_printed, true) { ',' } else { '{' };
        write!(self.out, "{before}\"{key}\":")
    }

    fn print_table(
        &mut self,
        title: &str,
        columns: &[&str],
        rows: impl Iterator<Item = Result<Vec<Json>>>,
    ) -> Result<()> {
        if !self.is_json {
            return self.print_aligned(title, columns, rows);
        }
        self.print_key(title)?;
        write!(self.out, "[")?;
        for (i, row) in rows.enumerate() {
            let object: Json = columns.iter().copied().zip(row?).collect();
            let comma = if i == 0 { "" } else { "," };
            write!(self.out, "{comma}{}", harmless_json(object.to_string()))?;
        }
        Ok(write!(self.out, "]")?)
    }

    fn print_aligned(
        &mut self,
        title: &str,
        columns: &[&str],
        mut rows: impl Iterator<Item = Result<Vec<Json>>>,
    ) -> Result<()> {
        let header = columns.iter().map(|&name| Json::from(name)).collect();
        let mut measured: Vec<Vec<Json>> = vec![header];
        for row in rows.by_ref().take(MEASURED_ROWS) {
            measured.push(row?);
        }
        let layout = |(i, name): (usize, &&str)| {
            let style = self.styles.iter().find(|it| it.0 == *name).map(|it| it.1);
            let cells = || measured.iter().map(|row| &row[i]);
            let width = cells().map(|it| cell(it, style).chars().count()).max().unwrap_or(0);
            let is_numeric = cells().any(Json::is_number);
            (style != Some(Style::Hidden)).then_some((i, style, width.min(MAX_WIDTH), is_numeric))
        };
        let layouts: Vec<_> = columns.iter().enumerate().filter_map(layout).collect();

        let gap = if mem::replace(&mut self.has_printed, true) { "\n" } else { "" };
        writeln!(self.out, "{gap}{title}")?;
        for row in measured.into_iter().map(Ok).chain(rows) {
            let row = row?;
            let padded = layouts.iter().map(|&(i, style, width, is_numeric)| {
                let text = cell(&row[i], style);
                if is_numeric { format!("  {text:>width$}") } else { format!("  {text:width$}") }
            });
            writeln!(self.out, "{}", padded.collect::<String>().trim_end())?;
        }
        Ok(())
    }
}

fn cell(value: &Json, style: Option<Style>) -> String {
    match (value, style) {
        (Json::Null, _) | (Json::Bool(false), Some(Style::Flag)) => String::new(),
        (Json::Bool(true), Some(Style::Flag)) => "yes".into(),
        (Json::Number(bytes), Some(Style::Size)) => size(bytes.as_u64().unwrap_or(0)),
        (Json::Number(share), Some(Style::Percent)) => {
            format!("{:.1}", share.as_f64().unwrap_or(0.0))
        }
        (Json::String(hash), Some(Style::ShortHash)) => hash.chars().take(SHORT_HASH).collect(),
        (Json::String(text), _) => harmless(text),
        (other, _) => harmless(&other.to_string()),
    }
}

/// `number` rounded to four decimals.
pub fn rounded(number: impl Into<f64>) -> Json {
    ((number.into() * 1e4).round() / 1e4).into()
}

/// The share that `part` has of `whole`.
pub fn percent(part: u64, whole: u64) -> Json {
    rounded(100.0 * part as f64 / whole.max(1) as f64)
}
