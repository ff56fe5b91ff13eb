//! `pilesearch log`.

use std::io::Write;
use std::path::PathBuf;

use chrono::{DateTime, SecondsFormat, Utc};
use clap::Args;
use pilesearch::{Collection, Error, Manifest};
use serde_json::json;

use crate::arguments::Format;
use crate::keys::Keys;

/// List the states that a name has had, newest first. Read one with --at HASH or --at NAME~N
#[derive(Args)]
#[command(after_help = "Example:\n  pilesearch log docs.pile")]
pub struct Log {
    /// The pile file
    pile: PathBuf,

    /// The collection's name in the pile
    #[arg(long, default_value = "main")]
    name: String,

    #[command(flatten)]
    format: Format,

    #[command(flatten)]
    keys: Keys,
}

impl Log {
    pub fn run(self, out: &mut dyn Write) -> anyhow::Result<()> {
        let pile = self.keys.open_noting_tail(&self.pile)?;
        let mut is_known = false;
        for commit in pile.log(&self.name) {
            let commit = commit?;
            let handle = commit.resolve(&self.name)?;
            let time =
                DateTime::<Utc>::from(commit.time()).to_rfc3339_opts(SecondsFormat::Secs, true);
            let documents = match Collection::open(&pile, handle) {
                Ok(collection) => Some(collection.len()),
                Err(Error::Format(_)) => None,
                Err(error) => return Err(error.into()),
            };
            let content =
                documents.map_or("not a collection".into(), |it| format!("{it} documents"));
            let json = json!({ "hash": handle.to_string(), "time": time, "documents": documents });
            self.format.print(out, json, format_args!("{handle}  {time}  {content}"))?;
            is_known = true;
        }
        if !is_known {
            pile.resolve::<Manifest>(&self.name)?;
        }
        Ok(())
    }
}
