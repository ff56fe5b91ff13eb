//! `pilesearch facts`.

use std::io::Write;
use std::path::PathBuf;

use crate::IndexOptions;
use crate::input::{Corpus, Dialect};
use clap::Args;

use crate::command::arguments::Guard;
use crate::command::input::DIALECT;
use crate::command::{info, terminal};

/// Store a table as facts about ids, for `query`, and print their hash. Each other column is a relation
#[derive(Args)]
#[command(after_help = "Examples:\n  \
    pilesearch facts docs.pile readers.csv --name access\n  \
    pilesearch facts docs.pile citations.parquet --name citations --id citing")]
pub struct Facts {
    /// The pile file
    pile: PathBuf,

    /// Tables in any format that `index` reads, or - for standard input. Many rows may have one id
    #[arg(required = true)]
    input: Vec<PathBuf>,

    /// Their name in the pile. Any facts that it has are replaced
    #[arg(long)]
    name: String,

    /// The column with the ids (default: _id, then id, else the row number)
    #[arg(long, value_name = "COLUMN")]
    id: Option<String>,

    /// The facts are about the rows, by their numbers, which keeps the columns of a row paired
    #[arg(long, conflicts_with = "id")]
    row_ids: bool,

    /// A column of text, whatever it looks like. The kinds of other columns are inferred
    #[arg(long, value_name = "COLUMN")]
    tag: Vec<String>,

    /// A column of numbers
    #[arg(long, value_name = "COLUMN")]
    number: Vec<String>,

    /// A column of dates
    #[arg(long, value_name = "COLUMN")]
    date: Vec<String>,

    /// A column of true and false
    #[arg(long, value_name = "COLUMN")]
    bool: Vec<String>,

    /// Encrypt a new pile. The key is PILESEARCH_PASSPHRASE, --key-file, or a passphrase that is asked for
    #[arg(long)]
    encrypt: bool,

    #[command(flatten)]
    guard: Guard,

    #[command(flatten, next_help_heading = DIALECT)]
    dialect: Dialect,
}

impl Facts {
    pub fn run(self, out: &mut dyn Write) -> anyhow::Result<()> {
        let mut options = IndexOptions::default();
        (options.id, options.row_ids) = (self.id, self.row_ids);
        (options.tag, options.number, options.date, options.bool) =
            (self.tag, self.number, self.date, self.bool);
        let corpus = Corpus::new(&self.input).dialect(self.dialect);
        let facts = self
            .guard
            .update_with_input(&self.pile, &self.name, self.encrypt)?
            .facts(corpus, &options)?
            .after;
        terminal::note(format_args!(
            "stored facts about {} ids; relations: {}",
            facts.len(),
            info::fields(facts.schema())
        ));
        Ok(writeln!(out, "{}", facts.handle())?)
    }
}
