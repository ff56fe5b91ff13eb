//! `pilesearch verify`.

use std::io::Write;
use std::path::PathBuf;

use anyhow::ensure;
use clap::Args;
use pilesearch::Snapshot;

use crate::terminal::{harmless, size};

/// Check every byte of a pile, and that its collections are whole
#[derive(Args)]
#[command(after_help = "Example:\n  pilesearch verify docs.pile")]
pub struct Verify {
    /// The pile file
    pile: PathBuf,
}

impl Verify {
    pub fn run(self, out: &mut dyn Write) -> anyhow::Result<()> {
        let pile = Snapshot::open(&self.pile)?;
        let faults = pile.verify();
        // A reader that has seen enough must not turn the failure into a success.
        let _ =
            faults.iter().try_for_each(|fault| writeln!(out, "{}", harmless(&fault.to_string())));
        let path = self.pile.display();
        ensure!(faults.is_empty(), "{path} is damaged; `pilesearch repair` saves what is intact");
        Ok(writeln!(out, "ok: {} blobs, {}", pile.blob_count(), size(pile.bytes().len() as u64))?)
    }
}
