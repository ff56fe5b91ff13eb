//! The rows of a file, in any format. A source can be read more than once, also if it is a pipe.
//!
//! An [`Opener`] tells a file's format, and hands it to that format's module. Each of those has a function
//! `open`, from a [`File`] to a [`Source`]. Nothing past this module knows of formats.

mod document;
mod folder;
mod format;
mod json;
mod lines;
mod memory;
mod names;
mod opener;
#[cfg(feature = "parquet")]
mod parquet;
mod preprocessor;
mod seekable;
mod stream;
mod table;
mod text;
mod unpack;
#[cfg(feature = "xlsx")]
mod xlsx;

use std::path::Path;
use std::sync::Arc;

use serde_json::{Map, Value as Json};

pub(super) use self::format::extension;
pub use self::memory::JsonRows;
pub(super) use self::names::{Expected, fold};
use self::opener::File;
pub(super) use self::opener::{Opener, load};
pub use self::preprocessor::Preprocessor;
#[cfg(any(feature = "npz", feature = "xlsx"))]
pub(super) use self::unpack::check_zip;
use super::notes::Note;
use super::{InputError, Place};
use crate::AnyEmbedding;
use crate::collection::parse_number;
use crate::runtime::Reporter;

/// How a source's values are written.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Style {
    /// Numbers and booleans are marked as such.
    Typed,
    /// All values come as text, whatever they stand for.
    Table,
    /// A table in which `1.234` may well be a thousand and more.
    ContinentalTable,
    /// The values are prose, never numbers or dates.
    Prose,
}

/// Rows in order. It must not be asked for more after an error.
pub(super) type Cursor = Box<dyn Iterator<Item = Result<Row, InputError>>>;

/// The rows that `next` gives.
fn cursor(
    mut next: impl FnMut() -> Result<Option<Row>, InputError> + 'static,
) -> Result<Cursor, InputError> {
    Ok(Box::new(std::iter::from_fn(move || next().transpose())))
}

type Open = dyn Fn(&[&str], Reporter) -> Result<Cursor, InputError> + Send + Sync;

#[derive(Clone)]
pub(super) struct Source {
    pub style: Style,
    open: Arc<Open>,
}

impl Source {
    fn new(
        style: Style,
        open: impl Fn(&[&str], Reporter) -> Result<Cursor, InputError> + Send + Sync + 'static,
    ) -> Self {
        Self { style, open: Arc::new(open) }
    }

    pub fn is_table(&self) -> bool {
        matches!(self.style, Style::Table | Style::ContinentalTable)
    }

    /// Reads from the start. A format that has lists of floats keeps those in `vector_fields` as such.
    pub fn rows(&self, vector_fields: &[&str], reporter: Reporter) -> Result<Cursor, InputError> {
        (self.open)(vector_fields, reporter)
    }

    /// With `fields` in each row that has none of the same name.
    fn with_fields(self, fields: Map<String, Json>) -> Self {
        if fields.is_empty() {
            return self;
        }
        Self::new(self.style, move |vector_fields, reporter| {
            let (rows, fields) = (self.rows(vector_fields, reporter)?, fields.clone());
            Ok(Box::new(rows.map(move |row| row.map(|row| row.with_fields(fields.clone())))))
        })
    }
}

/// Where a row is.
#[derive(Clone)]
pub(super) struct Origin(pub Arc<Path>, pub Place);

impl Origin {
    pub fn error(&self, cause: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> InputError {
        self.1.error(&self.0, cause)
    }
}

type Parse = dyn FnOnce(&Origin) -> Result<Parsed, InputError> + Send;

/// A row that has been cut out. What is left of parsing it can be done on any thread.
pub(super) struct Row {
    origin: Origin,
    /// About how many bytes it had.
    pub size: usize,
    parse: Box<Parse>,
}

impl Row {
    fn new(
        origin: Origin,
        size: usize,
        parse: impl FnOnce(&Origin) -> Result<Parsed, InputError> + Send + 'static,
    ) -> Self {
        Self { origin, size, parse: Box::new(parse) }
    }

    fn with_fields(self, fields: Map<String, Json>) -> Self {
        let Self { origin, size, parse } = self;
        Self::new(origin, size, move |origin| {
            let mut row = parse(origin)?;
            for (name, value) in fields {
                row.fields.entry(name).or_insert(value);
            }
            Ok(row)
        })
    }

    pub fn parse(self) -> Result<(Origin, Parsed), InputError> {
        (self.parse)(&self.origin).map(|parsed| (self.origin, parsed))
    }
}

/// The values of a row, as they were written.
#[derive(Default)]
pub(super) struct Parsed {
    pub fields: Map<String, Json>,
    /// The fields that the format itself holds as vectors.
    pub vectors: Vec<(String, AnyEmbedding)>,
    /// What was skipped or rewritten in this row.
    pub notes: Vec<Note>,
}

impl From<Map<String, Json>> for Parsed {
    fn from(fields: Map<String, Json>) -> Self {
        Self { fields, ..Self::default() }
    }
}

/// A value that serves as a key or an id, as text.
pub(super) fn key_text(value: &Json) -> String {
    value.as_str().map_or_else(|| value.to_string(), Into::into)
}

/// The note for a number that JSON has no way to hold.
const INFINITY: &str = "an infinite number cannot be stored, and counts as no value";

/// The `f64` with the digits of `x`. Widened, 0.1 would gain more.
fn shortest(x: f32) -> f64 {
    x.to_string().parse().unwrap_or(f64::NAN)
}

/// A decimal as a number, unless it has more digits than a number keeps.
fn decimal(text: &str) -> Json {
    let digits = text.trim_matches(['0', '.', '-']).bytes().filter(u8::is_ascii_digit).count();
    match text.split_once('.').unwrap_or((text, "")) {
        (whole, zeros) if zeros.bytes().all(|digit| digit == b'0') => {
            parse_number(whole).filter(|it| !it.is_f64()).map_or(whole.into(), Json::Number)
        }
        _ => parse_number(text).filter(|_| digits <= 15).map_or(text.into(), Json::Number),
    }
}
