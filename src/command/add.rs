//! `pilesearch add`.

use std::io::Write;

use crate::IndexOptions;
use crate::pipeline::{Update, Updated};
use clap::Args;

use crate::command::arguments::Target;
use crate::command::input::Input;
use crate::command::terminal;

/// Insert documents, or replace those with the same ids, and print the collection's new hash
#[derive(Args)]
#[command(after_help = "Examples:\n  \
    pilesearch add docs.pile more.jsonl --vectors more.npy\n  \
    echo '{\"id\": \"tiger\", \"price\": 9, \"note\": null}' | pilesearch add docs.pile - --merge")]
pub struct Add {
    #[command(flatten)]
    target: Target,

    /// Change only the fields and vectors that are given, and keep the others. A null removes one
    #[arg(long, display_order = 800)]
    merge: bool,

    #[command(flatten)]
    input: Input,

    #[command(flatten, next_help_heading = SETTINGS)]
    options: IndexOptions,
}

const SETTINGS: &str = "Settings (for a new vector space; others must agree with the collection's)";

impl Add {
    pub fn run(self, out: &mut dyn Write) -> anyhow::Result<()> {
        let add = if self.merge { Update::merge } else { Update::add };
        let Updated { before, after, inserted, .. } =
            add(&self.target.update_with_input(false)?, self.input.corpus()?, &self.options)?;
        let added = after.len().saturating_sub(before.map_or(0, |before| before.len()));
        let verb = if self.merge { "changed" } else { "replaced" };
        terminal::note(format_args!("added {added} documents and {verb} {}", inserted - added));
        Ok(writeln!(out, "{}", after.handle())?)
    }
}
