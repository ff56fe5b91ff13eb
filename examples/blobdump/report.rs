//! Facts and tables, printed as text or as JSON.

use std::io::{self, Write};

use serde_json::{Map, Value as Json};

#[derive(Default)]
pub struct Report {
    facts: Vec<(&'static str, Json)>,
    tables: Vec<Table>,
}

struct Table {
    title: &'static str,
    columns: Vec<&'static str>,
    rows: Vec<Vec<Json>>,
}

impl Report {
    pub fn fact(&mut self, name: &'static str, value: impl Into<Json>) {
        self.facts.push((name, value.into()));
    }

    pub fn table<const N: usize>(
        &mut self,
        title: &'static str,
        columns: [&'static str; N],
        rows: impl IntoIterator<Item = [Json; N]>,
    ) {
        let rows = rows.into_iter().map(Vec::from).collect();
        self.tables.push(Table { title, columns: columns.into(), rows });
    }

    pub fn print(self, as_json: bool, out: &mut dyn Write) -> io::Result<()> {
        if as_json {
            let tables = self.tables.into_iter().map(|table| (table.title, table.into_json()));
            writeln!(out, "{}", object(self.facts.into_iter().chain(tables)))?;
        } else {
            for (name, value) in &self.facts {
                writeln!(out, "{name:18} {}", cell(value))?;
            }
            self.tables.iter().try_for_each(|table| table.print(out))?;
        }
        out.flush()
    }
}

impl Table {
    fn into_json(self) -> Json {
        self.rows.into_iter().map(|row| object(self.columns.iter().copied().zip(row))).collect()
    }

    fn print(&self, out: &mut dyn Write) -> io::Result<()> {
        let header: Vec<Json> = self.columns.iter().map(|&column| column.into()).collect();
        let lines = || [&header].into_iter().chain(&self.rows);
        let width = |i: usize| lines().map(|row| cell(&row[i]).chars().count()).max().unwrap_or(0);
        let widths: Vec<usize> = (0..header.len()).map(width).collect();
        writeln!(out, "\n{}", self.title)?;
        for row in lines() {
            let padded =
                row.iter().zip(&widths).enumerate().map(|(i, (value, &width))| {
                    match self.rows.first().is_some_and(|first| first[i].is_number()) {
                        true => format!("  {:>width$}", cell(value)),
                        false => format!("  {:width$}", cell(value)),
                    }
                });
            writeln!(out, "{}", padded.collect::<String>().trim_end())?;
        }
        Ok(())
    }
}

fn object(entries: impl Iterator<Item = (&'static str, Json)>) -> Json {
    Json::Object(entries.map(|(name, value)| (name.into(), value)).collect::<Map<_, _>>())
}

fn cell(value: &Json) -> String {
    let text = match value {
        Json::Null => String::new(),
        Json::String(text) => text.clone(),
        other => other.to_string(),
    };
    text.replace(char::is_control, " ")
}

/// `number` rounded to four decimals.
pub fn rounded(number: impl Into<f64>) -> Json {
    ((number.into() * 1e4).round() / 1e4).into()
}
