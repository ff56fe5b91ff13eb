//! `pilesearch get`.

use std::io::Write;

use anyhow::ensure;
use clap::Args;

use crate::arguments::Source;
use crate::terminal::harmless_json;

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
        let id_field = collection.schema().id_field().unwrap_or("_id");
        let mut missing = Vec::new();
        for id in &self.id {
            let Some(mut document) = collection.get(id)? else {
                missing.push(format!("{id:?}"));
                continue;
            };
            if document.values(id_field).is_empty() {
                document.fields.insert(id_field.into(), document.id.into());
            }
            writeln!(out, "{}", harmless_json(serde_json::to_string(&document.fields)?))?;
        }
        ensure!(missing.is_empty(), "no document has the id {}", missing.join(" or "));
        Ok(())
    }
}
