//! `pilesearch diff`.

use std::io::Write;
use std::path::PathBuf;

use clap::Args;
use serde_json::json;

use crate::command::arguments::Format;
use crate::command::keys::Keys;
use crate::command::terminal::{self, harmless};

/// List the documents that differ between two states: + added, - removed, ~ changed
#[derive(Args)]
#[command(after_help = "Examples:\n  \
    pilesearch diff docs.pile main staging\n  \
    pilesearch diff docs.pile main~1 main")]
pub struct Diff {
    /// The pile: a file, a folder that `push` wrote, or the URL of either
    pile: PathBuf,

    /// The earlier state: a name, NAME~N for its state N back, a hash, or its first 8 digits or more
    #[arg(value_name = "REF")]
    before: String,

    /// The later state
    #[arg(value_name = "REF")]
    after: String,

    #[command(flatten)]
    format: Format,

    #[command(flatten)]
    keys: Keys,
}

impl Diff {
    pub fn run(self, out: &mut dyn Write) -> anyhow::Result<()> {
        let pile = self.keys.open_anywhere(&self.pile)?;
        let (before, after) = (pile.collection_at(&self.before)?, pile.collection_at(&self.after)?);
        for change in before.schema().diff(after.schema()) {
            terminal::note(format_args!("the setting {change}"));
        }
        for (change, id) in before.diff(&after)? {
            let json = json!({ "change": change, "id": id });
            self.format.print(out, json, format_args!("{change}\t{}", harmless(&id)))?;
        }
        Ok(())
    }
}
