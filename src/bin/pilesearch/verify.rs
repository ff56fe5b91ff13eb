//! `pilesearch verify`.

use std::io::Write;
use std::path::PathBuf;

use anyhow::ensure;
use clap::Args;
use pilesearch::{BlobSource, Collection, Error, FormatError, Handle, Hash, Snapshot};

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
        let mut faults: Vec<String> = pile.verify().iter().map(ToString::to_string).collect();
        for (name, hash) in pile.names() {
            faults.extend(check_whole(&pile, hash).err().map(|error| format!("{name:?}: {error}")));
        }
        faults.iter().try_for_each(|fault| writeln!(out, "{}", harmless(fault)))?;
        ensure!(faults.is_empty(), "{} is damaged", self.pile.display());
        Ok(writeln!(out, "ok: {} blobs, {}", pile.blob_count(), size(pile.bytes().len() as u64))?)
    }
}

/// If `hash` is that of a collection, checks that all its blobs are there.
fn check_whole(pile: &Snapshot, hash: Hash) -> pilesearch::Result<()> {
    match Collection::open(pile, Handle::from_hash(hash)) {
        Err(Error::Format(FormatError::WrongKind { .. })) => Ok(()),
        opened => opened?.for_each_blob(|hash, _| pile.get_bytes(hash).map(drop)),
    }
}
