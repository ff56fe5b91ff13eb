//! `pilesearch unset`.

use std::path::PathBuf;

use crate::remote::{self, Options};
use clap::Args;

use crate::command::arguments::Guard;
use crate::command::keys::Keys;
use crate::command::terminal;

/// Remove a name. What it pointed at stays until the pile is squashed
#[derive(Args)]
#[command(after_help = "Example:\n  pilesearch unset docs.pile staging")]
pub struct Unset {
    /// The pile file, a folder that `push` wrote, or s3://bucket/prefix/
    pile: PathBuf,

    /// The name to remove
    name: String,

    #[command(flatten)]
    guard: Guard,
}

impl Unset {
    pub fn run(self) -> anyhow::Result<()> {
        let hash = if remote::is_remote(&self.pile) {
            let options =
                self.guard.expect.iter().fold(self.guard.keys.options()?, Options::expect);
            remote::unset(&self.pile, &self.name, &options).map_err(Keys::explain)?
        } else {
            self.guard.update(&self.pile, &self.name)?.unset()?
        };
        terminal::note(format_args!("removed {:?}, which pointed at {hash}", self.name));
        Ok(())
    }
}
