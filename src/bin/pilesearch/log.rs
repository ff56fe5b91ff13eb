//! `pilesearch log`.

use std::io::Write;
use std::path::PathBuf;

use chrono::{DateTime, SecondsFormat, Utc};
use clap::Args;
use pilesearch::{Collection, Error, Manifest, Snapshot};

/// List the states that a name has had, newest first. Read one with --at HASH
#[derive(Args)]
#[command(after_help = "Example:\n  pilesearch log docs.pile")]
pub struct Log {
    /// The pile file
    pile: PathBuf,

    /// The collection's name in the pile
    #[arg(long, default_value = "main")]
    name: String,
}

impl Log {
    pub fn run(self, out: &mut dyn Write) -> anyhow::Result<()> {
        let pile = Snapshot::open(&self.pile)?;
        let mut is_known = false;
        for commit in pile.log(&self.name) {
            let commit = commit?;
            let handle = commit.resolve(&self.name)?;
            let time =
                DateTime::<Utc>::from(commit.time()).to_rfc3339_opts(SecondsFormat::Secs, true);
            let content = match Collection::open(&pile, handle) {
                Ok(collection) => format!("{} documents", collection.len()),
                Err(Error::Format(_)) => "not a collection".into(),
                Err(error) => return Err(error.into()),
            };
            writeln!(out, "{handle}  {time}  {content}")?;
            is_known = true;
        }
        if !is_known {
            pile.resolve::<Manifest>(&self.name)?;
        }
        Ok(())
    }
}
