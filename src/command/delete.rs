//! `pilesearch delete`.

use std::io::Write;

use crate::pipeline::Updated;
use clap::Args;

use crate::command::arguments::Target;
use crate::command::terminal;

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
        let Updated { before, after, .. } = self.target.update()?.delete(&self.id)?;
        let deleted = before.map_or(0, |before| before.len() - after.len());
        terminal::note(format_args!("deleted {deleted} documents"));
        Ok(writeln!(out, "{}", after.handle())?)
    }
}
