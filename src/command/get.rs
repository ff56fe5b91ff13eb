//! `pilesearch get`.

use std::io::Write;

use anyhow::ensure;
use clap::Args;

use crate::command::arguments::Source;
use crate::command::terminal::harmless_json;

/// Print stored documents as JSON Lines
#[derive(Args)]
#[command(after_help = "Example:\n  pilesearch get docs.pile tiger zebra")]
pub struct Get {
    #[command(flatten)]
    source: Source,

    /// The documents' ids
    #[arg(required = true)]
    id: Vec<String>,
}

impl Get {
    pub fn run(self, out: &mut dyn Write) -> anyhow::Result<()> {
        let (_, collection) = self.source.open()?;
        let mut missing = Vec::new();
        for id in &self.id {
            let Some(document) = collection.get(id)? else {
                missing.push(format!("{id:?}"));
                continue;
            };
            let row = document.into_row(collection.schema());
            writeln!(out, "{}", harmless_json(serde_json::to_string(&row)?))?;
        }
        ensure!(missing.is_empty(), "no document has the id {}", missing.join(" or "));
        Ok(())
    }
}
