//! `pilesearch names`.

use std::io::Write;
use std::path::PathBuf;

use clap::Args;
use serde_json::json;

use crate::command::arguments::Format;
use crate::command::keys::Keys;
use crate::command::terminal::harmless;

/// List the names in a pile, each with a tab and its hash
#[derive(Args)]
#[command(after_help = "Example:\n  pilesearch names docs.pile")]
pub struct Names {
    /// The pile: a file, a folder that `push` wrote, or the URL of either
    pile: PathBuf,

    #[command(flatten)]
    format: Format,

    #[command(flatten)]
    keys: Keys,
}

impl Names {
    pub fn run(self, out: &mut dyn Write) -> anyhow::Result<()> {
        for (name, hash) in self.keys.open_anywhere(&self.pile)?.names()? {
            let json = json!({ "name": name, "hash": hash.to_string() });
            self.format.print(out, json, format_args!("{}\t{hash}", harmless(&name)))?;
        }
        Ok(())
    }
}
