//! `pilesearch add`.

use std::io::Write;

use clap::Args;
use pilesearch::input::Corpus;

use crate::arguments::{Input, Target};
use crate::{progress, terminal};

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
            let mut corpus: Corpus = self.input.corpus();
            for (space, vectors) in self.input.vectors()? {
                corpus = corpus.vectors(collection.schema().space_name(space)?, vectors);
            }
            let edit = corpus.progress(progress::bar()).read_into(collection.edit())?;
            given = edit.len();
            Ok(edit)
        })?;
        let added = after.len().saturating_sub(before.len());
        terminal::note(format_args!("added {added} documents and replaced {}", given - added));
        Ok(())
    }
}
