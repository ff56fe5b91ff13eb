//! `pilesearch unset`.

use std::path::PathBuf;

use clap::Args;

use crate::arguments::Guard;
use crate::terminal;

/// Remove a name. What it pointed at stays until the pile is squashed
#[derive(Args)]
#[command(after_help = "Example:\n  pilesearch unset docs.pile staging")]
pub struct Unset {
    /// The pile file
    pile: PathBuf,

    /// The name to remove
    name: String,

    #[command(flatten)]
    guard: Guard,
}

impl Unset {
    pub fn run(self) -> anyhow::Result<()> {
        let hash = self.guard.update(&self.pile, &self.name)?.unset()?;
        terminal::note(format_args!("removed {:?}, which pointed at {hash}", self.name));
        Ok(())
    }
}
