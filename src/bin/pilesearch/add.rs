//! `pilesearch add`.

use std::io::Write;

use clap::Args;

use crate::arguments::Target;
use crate::input::Input;
use crate::terminal;

/// Insert documents, or replace those with the same ids, and print the collection's new hash
#[derive(Args)]
#[command(after_help = "Example:\n  pilesearch add docs.pile more.jsonl --vectors more.npy")]
pub struct Add {
    #[command(flatten)]
    target: Target,

    #[command(flatten)]
    input: Input,
}

impl Add {
    pub fn run(self, out: &mut dyn Write) -> anyhow::Result<()> {
        let mut given = 0;
        let (before, after) = self.target.edit(out, |collection| {
            let edit = self.input.corpus()?.read_into(collection.edit())?;
            given = edit.len();
            Ok(edit)
        })?;
        let added = after.len().saturating_sub(before.len());
        terminal::note(format_args!("added {added} documents and replaced {}", given - added));
        Ok(())
    }
}
