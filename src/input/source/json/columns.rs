//! Tables that pandas writes by columns, or with their names apart. No row is whole before the last
//! column has been read, so they are held in memory.

use foldhash::HashMap;
use serde_json::Value as Json;

use super::nested::Record;
use super::scanner::Scanner;
use crate::collection::MAX_NAME;
use crate::input::{InputError, Place};

/// The most that a table may take, reckoning `OVERHEAD` for each cell and row beside its text.
const MAX_SIZE: usize = 384 << 20;
const OVERHEAD: usize = 48;

#[derive(Default)]
struct Table {
    /// As JSON.
    names: Vec<String>,
    /// The cells of each row, as the number of a column and JSON.
    rows: Vec<Vec<(u32, Box<str>)>>,
    /// One for each row, or none.
    keys: Vec<String>,
    size: usize,
}

type Records = Box<dyn Iterator<Item = Record>>;

/// Reads `{field: {key: value, …}, …}` or `{field: [value, …], …}`.
pub(super) fn by_columns(scanner: &mut Scanner) -> Result<Records, InputError> {
    let (mut table, mut rows_by_key) = (Table::default(), HashMap::default());
    expect(scanner, '{')?;
    while let Some(name) = scanner.key()? {
        let column = table.names.len();
        table.names.push(Json::from(name).to_string());
        if scanner.enter('{')? {
            while let Some(key) = scanner.key()? {
                let row = *rows_by_key.entry(key).or_insert_with_key(|key: &String| {
                    table.size += 2 * (key.len() + OVERHEAD);
                    table.keys.push(key.clone());
                    table.keys.len() - 1
                });
                table.read_cell(scanner, row, column)?;
            }
        } else {
            for_each_item(scanner, |scanner, row| table.read_cell(scanner, row, column))?;
        }
    }
    table.into_records(scanner)
}

/// Reads `{"columns": […], "index": […], "data": [[…], …]}`, in any order.
pub(super) fn split(scanner: &mut Scanner) -> Result<Records, InputError> {
    let mut table = Table::default();
    expect(scanner, '{')?;
    while let Some(part) = scanner.key()? {
        match &*part {
            "columns" => for_each_item(scanner, |scanner, _| {
                let name = table.read_label(scanner)?;
                table.names.push(Json::from(name).to_string());
                Ok(())
            })?,
            "index" => for_each_item(scanner, |scanner, _| {
                table.read_label(scanner).map(|key| table.keys.push(key))
            })?,
            "data" => for_each_item(scanner, |scanner, row| {
                for_each_item(scanner, |scanner, column| table.read_cell(scanner, row, column))
            })?,
            _ => scanner.skip()?,
        }
    }
    table.into_records(scanner)
}

fn expect(scanner: &mut Scanner, bracket: char) -> Result<(), InputError> {
    match scanner.enter(bracket)? {
        true => Ok(()),
        false => {
            Err(scanner.error(format!("expected {bracket} in a table; see --records and --orient")))
        }
    }
}

/// Calls `read` before each item of the next value, which must be a list, with the item's number.
fn for_each_item(
    scanner: &mut Scanner,
    mut read: impl FnMut(&mut Scanner, usize) -> Result<(), InputError>,
) -> Result<(), InputError> {
    expect(scanner, '[')?;
    let mut number = 0;
    while scanner.has_more()? {
        read(scanner, number)?;
        number += 1;
    }
    Ok(())
}

impl Table {
    fn read(&mut self, scanner: &mut Scanner) -> Result<String, InputError> {
        let text = scanner.value()?;
        self.size += text.len() + OVERHEAD;
        if self.size > MAX_SIZE {
            return Err(scanner.error(format!(
                "a table by columns is held in memory, and this is over the limit of {} MiB; \
                 save it as JSON Lines or Parquet",
                MAX_SIZE >> 20
            )));
        }
        Ok(text)
    }

    /// A name or a key, which pandas may write as a number.
    fn read_label(&mut self, scanner: &mut Scanner) -> Result<String, InputError> {
        self.read(scanner).map(|text| serde_json::from_str(&text).unwrap_or(text))
    }

    fn read_cell(
        &mut self,
        scanner: &mut Scanner,
        row: usize,
        column: usize,
    ) -> Result<(), InputError> {
        let text = self.read(scanner)?;
        while self.rows.len() <= row {
            self.size += 2 * OVERHEAD;
            self.rows.push(Vec::new());
        }
        self.rows[row].push((column as u32, text.into()));
        Ok(())
    }

    fn into_records(self, scanner: &Scanner) -> Result<Records, InputError> {
        let Self { names, rows, mut keys, .. } = self;
        let is_named = rows.iter().flatten().all(|&(column, _)| (column as usize) < names.len());
        if !is_named || ![0, rows.len()].contains(&keys.len()) {
            return Err(scanner.error("the table's names, index and cells do not fit one another"));
        }
        // Each row repeats the names.
        if names.iter().any(|name| name.len() > MAX_NAME) {
            return Err(
                scanner.error(format!("a column's name is over the limit of {MAX_NAME} bytes"))
            );
        }
        if keys.iter().enumerate().all(|(number, key)| *key == number.to_string()) {
            keys.clear();
        }
        let mut keys = keys.into_iter();
        Ok(Box::new((0..).zip(rows).map(move |(number, cells)| {
            let member = |(column, text): &(u32, _)| format!("{}:{text}", names[*column as usize]);
            let text = format!("{{{}}}", cells.iter().map(member).collect::<Vec<_>>().join(","));
            Record { place: Place::Row(number), key: keys.next(), ..Record::object(0, text) }
        })))
    }
}
