//! `pilesearch log`.

use std::io::Write;
use std::path::PathBuf;

use crate::Error;
use crate::remote::State;
use chrono::{DateTime, SecondsFormat, Utc};
use clap::Args;
use serde_json::json;

use crate::command::arguments::Format;
use crate::command::keys::Keys;

/// List the states that a name has had, newest first. Read one with --at HASH or --at NAME~N
#[derive(Args)]
#[command(after_help = "Example:\n  pilesearch log docs.pile")]
pub struct Log {
    /// The pile: a file, a folder that `push` wrote, or the URL of either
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
        let pile = self.keys.open_anywhere(&self.pile)?;
        for state in pile.log(&self.name)? {
            let State { hash, time } = state?;
            let time = DateTime::<Utc>::from(time).to_rfc3339_opts(SecondsFormat::Secs, true);
            let documents = match pile.collection_at(&hash.to_string()) {
                Ok(collection) => Some(collection.len()),
                Err(Error::Format(_)) => None,
                Err(error) => return Err(error.into()),
            };
            let content =
                documents.map_or("not a collection".into(), |it| format!("{it} documents"));
            let json = json!({ "hash": hash.to_string(), "time": time, "documents": documents });
            self.format.print(out, json, format_args!("{hash}  {time}  {content}"))?;
        }
        Ok(())
    }
}
