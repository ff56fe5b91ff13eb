//! `pilesearch verify`.

use std::io::Write;
use std::path::PathBuf;

use crate::{Fault, remote};
use anyhow::ensure;
use clap::Args;
use serde_json::json;

use crate::command::arguments::Format;
use crate::command::keys::Keys;
use crate::command::terminal::{harmless, print_json, size};

/// Check every byte of a pile, and that its collections are whole
#[derive(Args)]
#[command(after_help = "Example:\n  pilesearch verify docs.pile")]
pub struct Verify {
    /// The pile: a file, a folder that `push` wrote, or the URL of either
    pile: PathBuf,

    #[command(flatten)]
    format: Format,

    #[command(flatten)]
    keys: Keys,
}

impl Verify {
    pub fn run(self, out: &mut dyn Write) -> anyhow::Result<()> {
        if remote::is_remote(&self.pile) {
            let pile = self.keys.open_anywhere(&self.pile)?;
            pile.check()?;
            return Ok(self.print(pile.size()?, &[], out)?);
        }
        let pile = self.keys.open(&self.pile)?;
        let faults = pile.verify();
        let printed = self.print((pile.blob_count(), pile.bytes().len() as u64), &faults, out);
        // A reader that has seen enough must not turn the failure into a success.
        let path = self.pile.display();
        ensure!(faults.is_empty(), "{path} is damaged; `pilesearch repair` saves what is intact");
        Ok(printed?)
    }

    fn print(
        &self,
        (blobs, bytes): (u64, u64),
        faults: &[Fault],
        out: &mut dyn Write,
    ) -> std::io::Result<()> {
        if self.format.is_json() {
            let fault = |fault: &Fault| {
                let needer = |(name, role): &(_, _)| json!({ "name": name, "role": role });
                let needed_by: Vec<_> = fault.needed_by.iter().map(needer).collect();
                json!({ "message": fault.to_string(), "needed_by": needed_by })
            };
            let (ok, faults): (_, Vec<_>) = (faults.is_empty(), faults.iter().map(fault).collect());
            print_json(out, &json!({ "ok": ok, "blobs": blobs, "bytes": bytes, "faults": faults }))
        } else if faults.is_empty() {
            writeln!(out, "ok: {blobs} blobs, {}", size(bytes))
        } else {
            faults.iter().try_for_each(|fault| writeln!(out, "{}", harmless(&fault.to_string())))
        }
    }
}
