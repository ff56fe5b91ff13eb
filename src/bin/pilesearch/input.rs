//! The arguments that say what to read, and how it is written.

use std::path::PathBuf;

use clap::Args;
use pilesearch::input::{Corpus, DateOrder, DecimalMark, Dialect, InputFormat, Vectors};

use crate::arguments::{PerSpace, SpaceFile};
use crate::progress;

/// The documents and vectors to read.
#[derive(Args)]
pub struct Input {
    /// JSON, CSV, TSV, Parquet or text files, also gzipped; folders of them; or - for standard input
    #[arg(required_unless_present = "vectors")]
    input: Vec<PathBuf>,

    /// A .npy or .fvecs file with the vector of document i in row i
    #[arg(long, value_name = "[SPACE=]FILE")]
    vectors: Vec<SpaceFile>,

    /// A field that holds each document's vector
    #[arg(long, value_name = "[SPACE=]FIELD")]
    vector_field: Vec<PerSpace<String>>,

    #[command(flatten)]
    spelling: Spelling,
}

impl Input {
    pub fn has_documents(&self) -> bool {
        !self.input.is_empty()
    }

    pub fn corpus(&self) -> anyhow::Result<Corpus> {
        let mut corpus = Corpus::new(&self.input).dialect(self.spelling.dialect());
        for SpaceFile { space, path } in &self.vectors {
            corpus = match space {
                Some(space) => corpus.vectors_in(space, Vectors::open(path)?),
                None => corpus.vectors(Vectors::open(path)?),
            };
        }
        for PerSpace { space, value } in &self.vector_field {
            corpus = match space {
                Some(space) => corpus.vector_field_in(space, value),
                None => corpus.vector_field(value),
            };
        }
        Ok(corpus.progress(progress::bar()))
    }
}

#[derive(Args)]
#[command(next_help_heading = "How files are written (worked out unless it is given)")]
pub struct Spelling {
    /// json, csv, tsv, parquet or text
    #[arg(long, value_name = "FORMAT")]
    input_format: Option<InputFormat>,

    /// The encoding of the text, such as windows-1251 or shift_jis
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,

    /// What parts the cells of a table: one character, or tab
    #[arg(long, value_name = "CHARACTER", value_parser = delimiter)]
    delimiter: Option<char>,

    /// Quotation marks in a table are ordinary characters
    #[arg(long)]
    no_quotes: bool,

    /// The line of a table's header, from 1
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    header_line: Option<u64>,

    /// The names of the columns, for a table without a header
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    columns: Vec<String>,

    /// What comes before the fraction of a number: point or comma
    #[arg(long, value_name = "MARK")]
    decimal: Option<DecimalMark>,

    /// The order of the numbers in a date: dmy, mdy or ymd
    #[arg(long, value_name = "ORDER")]
    date_order: Option<DateOrder>,
}

fn delimiter(text: &str) -> Result<char, &'static str> {
    match text {
        "tab" | "\\t" => Ok('\t'),
        _ => text.parse().map_err(|_| "it must be one character, or tab"),
    }
}

impl Spelling {
    pub fn dialect(&self) -> Dialect {
        let mut dialect = Dialect::default();
        dialect.input_format = self.input_format;
        dialect.encoding = self.encoding.clone();
        dialect.delimiter = self.delimiter;
        dialect.no_quotes = self.no_quotes;
        dialect.header_line = self.header_line;
        dialect.columns = self.columns.clone();
        dialect.decimal = self.decimal;
        dialect.date_order = self.date_order;
        dialect
    }
}
