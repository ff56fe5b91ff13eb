//! `pilesearch set`.

use std::io::Write;
use std::path::PathBuf;

use clap::Args;

use crate::command::arguments::Guard;

/// Point a name at a REF, to promote or to roll back, and print the hash
#[derive(Args)]
#[command(after_help = "Examples:\n  \
    pilesearch set docs.pile main staging --expect 5c1f09a2\n  \
    pilesearch set docs.pile main main~1")]
pub struct Set {
    /// The pile file
    pile: PathBuf,

    /// The name to move or to make
    name: String,

    /// A name, NAME~N for its state N back, a hash, or the first 8 digits or more of one
    #[arg(value_name = "REF")]
    reference: String,

    #[command(flatten)]
    guard: Guard,
}

impl Set {
    pub fn run(self, out: &mut dyn Write) -> anyhow::Result<()> {
        let hash = self.guard.update(&self.pile, &self.name)?.set(&self.reference)?;
        Ok(writeln!(out, "{hash}")?)
    }
}
