//! `pilesearch delete`.

use std::io::Write;

use clap::Args;

use crate::arguments::Target;
use crate::terminal;

/// Delete documents, and print the collection's new hash
#[derive(Args)]
#[command(after_help = "Example:\n  pilesearch delete docs.pile tiger zebra")]
pub struct Delete {
    #[command(flatten)]
    target: Target,

    /// The documents' ids. One that is not there is noted, and is no error
    #[arg(required = true)]
    id: Vec<String>,
}

impl Delete {
    pub fn run(self, out: &mut dyn Write) -> anyhow::Result<()> {
        let (before, after) = self.target.edit(out, |collection| {
            let mut edit = collection.edit();
            for id in self.id.iter().filter(|id| !edit.delete(id)) {
                terminal::note(format_args!("no document has the id {id:?}"));
            }
            Ok(edit)
        })?;
        terminal::note(format_args!("deleted {} documents", before.len() - after.len()));
        Ok(())
    }
}
