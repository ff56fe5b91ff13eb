//! A sheet of an Excel workbook. It is spelt as CSV and read as that, so that both give the same documents.

mod cell;

use std::io::{BufReader, Read, Seek};
use std::sync::Arc;

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};

use super::stream::Scratch;
use super::unpack::unpacked_limit;
use super::{File, Opener, Source, check_zip, fold, table};
use crate::input::{Dialect, InputError};

/// How many rows and columns a sheet has.
const ROWS: u32 = 1 << 20;
const COLUMNS: u32 = 1 << 14;

/// Names of sheets that describe the others, and so come last.
const PREFACES: [&str; 8] =
    ["about", "contents", "cover", "info", "instructions", "notes", "read_me", "readme"];

type Fault = Box<dyn std::error::Error + Send + Sync>;

pub(super) fn open(file: File, opener: &Opener<'_>) -> Result<Source, InputError> {
    let mut source = file.stream.seekable()?;
    let spell = || -> Result<_, Fault> {
        let size = source.len()?;
        check_zip(&mut zip::ZipArchive::new(BufReader::new(&mut source))?, size)?;
        let text = first_sheet(
            Xlsx::new(BufReader::new(&mut source))?,
            unpacked_limit(size),
            &file,
            opener,
        )?;
        Ok(Scratch::new()?.keep(&file.stream.path, text.as_bytes())?)
    };
    // The parser panics on some damage.
    let spelt = std::panic::catch_unwind(std::panic::AssertUnwindSafe(spell));
    let stream = spelt.unwrap_or_else(|_| Err("it is damaged".into())).map_err(|cause| {
        let advice = if file.dialect.sheet.is_some() { "" } else { "; save it as CSV" };
        file.stream.error(format!("cannot read this workbook: {cause}{advice}"))
    })?;
    let (encoding, delimiter) = (Some("utf-8".into()), Some(','));
    let dialect =
        Dialect { encoding, delimiter, no_quotes: false, ..Dialect::clone(&file.dialect) };
    table::open(File { stream, dialect: Arc::new(dialect) }, b',', opener)
}

/// The sheet that the user names, or else the first that is visible and not empty.
fn first_sheet(
    mut workbook: Xlsx<impl Read + Seek>,
    limit: u64,
    file: &File,
    opener: &Opener<'_>,
) -> Result<String, Fault> {
    let all = workbook.sheet_names();
    if let Some(name) = &file.dialect.sheet {
        let found = all
            .iter()
            .find(|it| *it == name)
            .or(all.iter().find(|it| it.eq_ignore_ascii_case(name)));
        let found =
            found.ok_or_else(|| format!("--sheet names {name:?}, but the sheets are {all:?}"))?;
        return as_csv(&mut workbook, found, limit, file, opener);
    }
    let mut sheets = workbook.sheets_metadata().to_vec();
    sheets.sort_by_key(|sheet| PREFACES.contains(&&*fold(&sheet.name)));
    for sheet in sheets {
        if (sheet.typ, sheet.visible) != (SheetType::WorkSheet, SheetVisible::Visible) {
            continue;
        }
        let text = as_csv(&mut workbook, &sheet.name, limit, file, opener)?;
        if !text.is_empty() {
            if all.len() > 1 {
                opener.note(
                    file,
                    format!("of {all:?}, only {:?} is read; --sheet names another", sheet.name),
                );
            }
            return Ok(text);
        }
    }
    Ok(String::new())
}

/// Empty columns on the left are left out. Empty rows are kept, so that lines have their rows' numbers.
fn as_csv(
    workbook: &mut Xlsx<impl Read + Seek>,
    sheet: &str,
    limit: u64,
    file: &File,
    opener: &Opener<'_>,
) -> Result<String, Fault> {
    let mut cells = workbook.worksheet_cells_reader(sheet)?;
    let masks: Vec<String> = cells.styles().iter().map(cell::mask).collect();
    let (mut text, mut at, mut margin) = (String::new(), (0, 0), u32::MAX);
    // Where each row starts in `text`.
    let (mut starts, mut has_blanks) = (Vec::new(), false);
    while let Some((cell, style)) = cells.next_cell_with_style_id()? {
        let value = cell::spelt(cell.get_value(), masks.get(style).map_or("", |it| it));
        let (row, column) = cell.get_position();
        if value.is_empty() {
            has_blanks = true;
            continue;
        }
        let is_new_row = row > at.0 || starts.is_empty();
        if (!is_new_row && (row, column) <= at) || row >= ROWS || column >= COLUMNS {
            return Err("its cells are out of order".into());
        }
        if is_new_row {
            text.extend((at.0..row).map(|_| '\n'));
            starts.push(text.len());
            (at, margin) = ((row, 0), margin.min(column));
        }
        text.extend((at.1..column).map(|_| ','));
        match value.contains([',', '"', '\n', '\r']) {
            true => text.extend(["\"", &value.replace('"', "\"\""), "\""]),
            false => text.push_str(&value),
        }
        at = (row, column);
        if text.len() as u64 > limit {
            return Err(format!("its cells come to over the limit of {} MiB", limit >> 20).into());
        }
    }
    drop(cells);
    if has_blanks && has_bare_formula(workbook, sheet)? {
        opener.note(
            file,
            "a formula has no stored result, and so no value; save the workbook from a spreadsheet",
        );
    }
    let ends = starts.iter().copied().chain([text.len()]);
    let starts = [0].into_iter().chain(starts.iter().map(|start| start + margin as usize));
    Ok(starts.zip(ends).map(|(start, end)| &text[start..end]).collect())
}

/// Whether a formula has never been calculated, as when a script wrote it.
fn has_bare_formula(workbook: &mut Xlsx<impl Read + Seek>, sheet: &str) -> Result<bool, Fault> {
    let mut cells = workbook.worksheet_cells_reader(sheet)?;
    while let Some(cell) = cells.next_cell_with_formula()? {
        if cell.formula.is_some() && cell.value == DataRef::Empty {
            return Ok(true);
        }
    }
    Ok(false)
}
