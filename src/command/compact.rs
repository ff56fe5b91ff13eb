//! `pilesearch compact`.

use std::io::Write;

use clap::Args;

use crate::command::arguments::Target;

/// Merge a collection into one segment or its shards, as a fresh build would be, and print its hash
#[derive(Args)]
#[command(after_help = "Example:\n  pilesearch compact docs.pile && pilesearch squash docs.pile")]
pub struct Compact {
    #[command(flatten)]
    target: Target,
}

impl Compact {
    pub fn run(self, out: &mut dyn Write) -> anyhow::Result<()> {
        let compacted = self.target.update()?.compact()?.after;
        Ok(writeln!(out, "{}", compacted.handle())?)
    }
}
