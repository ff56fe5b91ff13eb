//! What a user can say about files that do not say it themselves.

use crate::names::names;

/// How files are written. Whatever is left unset is worked out from each file, and if that cannot be
/// done, the error names the setting by its flag in the command.
///
/// ```
/// use pilesearch::input::{Corpus, DateOrder, Dialect};
///
/// let mut dialect = Dialect::default();
/// dialect.date_order = Some(DateOrder::DayMonthYear);
/// let corpus = Corpus::new(["orders.csv"]).dialect(dialect);
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Dialect {
    /// The format, under any gzip.
    pub input_format: Option<InputFormat>,
    /// A WHATWG label, such as `windows-1251` or `shift_jis`. A byte-order mark overrides it.
    pub encoding: Option<String>,
    /// What parts the cells of a table: an ASCII character.
    pub delimiter: Option<char>,
    /// Whether quotation marks in a table are ordinary characters.
    pub no_quotes: bool,
    /// The line of a table's header, from 1. What comes before it is skipped.
    pub header_line: Option<u64>,
    /// The names of the columns of a table that has no header.
    pub columns: Vec<String>,
    /// What `1,234` and `1.234` mean.
    pub decimal: Option<DecimalMark>,
    /// What `01/02/2024` means.
    pub date_order: Option<DateOrder>,
}

/// A format of documents.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum InputFormat {
    /// JSON Lines, an array of objects, or objects one after another.
    Json,
    /// A table with commas, or another delimiter that it shows.
    Csv,
    /// A table with tabs.
    Tsv,
    /// Apache Parquet. It needs the `parquet` feature.
    Parquet,
    /// Plain text or Markdown: one document, or a query on each line.
    Text,
}

/// What comes before the fraction of a number. The other mark may group its thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DecimalMark {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

/// The order of the numbers in a date. Years of two digits run from 1969 to 2068.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DateOrder {
    /// `31/12/2024`
    DayMonthYear,
    /// `12/31/2024`
    MonthDayYear,
    /// `24/12/31`
    YearMonthDay,
}

names!(InputFormat, "the input format": Json = "json", Csv = "csv", Tsv = "tsv", Parquet = "parquet", Text = "text");
names!(DecimalMark, "the decimal mark": Point = "point", Comma = "comma");
names!(DateOrder, "the order of dates": DayMonthYear = "dmy", MonthDayYear = "mdy", YearMonthDay = "ymd");
