//! Where blobs come from, and which one an argument means.

use std::collections::BTreeMap;

use crate::{BlobSource, Bytes, Error, Hash, Snapshot};
use anyhow::{Result, bail};
use pilesearch_formats::pile::RecordKind;

use super::blob::format_name;
use super::listed;
use crate::command::terminal::note;

/// How many of the blobs that an ambiguous prefix matches are named.
const MATCHES_SHOWN: usize = 10;

/// The hash that a REF stands for. Here the start of a hash may have fewer than 8 digits.
pub fn resolve(pile: &Snapshot, wanted: &str) -> Result<Hash> {
    match pile.resolve::<Bytes>(wanted) {
        Ok(handle) => Ok(handle.hash()),
        Err(_) if wanted.contains('~') => Ok(pile.find(wanted)?),
        Err(_) => wanted.parse().or_else(|_| complete(pile, wanted)),
    }
}

/// The one hash that starts with `prefix`, however short that is. Reads every record's header.
fn complete(pile: &Snapshot, prefix: &str) -> Result<Hash> {
    let digits = prefix.to_ascii_lowercase();
    let found: BTreeMap<Hash, Bytes> =
        blobs(pile).filter(|(hash, _)| hash.to_string().starts_with(&digits)).collect();
    let Some((&first, _)) = found.first_key_value() else {
        let names = listed(pile.names().map(|(name, _)| name));
        bail!("{prefix:?} is neither a name nor the start of a blob's hash; the names are: {names}")
    };
    if found.len() == 1 {
        return Ok(first);
    }
    let line = |(hash, bytes): (&Hash, &Bytes)| {
        format!("\n  {hash}  {}, {} bytes", format_name(bytes), bytes.len())
    };
    let mut lines: String = found.iter().take(MATCHES_SHOWN).map(line).collect();
    if let more @ 1.. = found.len().saturating_sub(MATCHES_SHOWN) {
        lines += &format!("\n  and {more} more");
    }
    bail!("the hashes of {} blobs start with {prefix:?}; give more digits:{lines}", found.len())
}

/// Every copy of every blob, unchecked, oldest first.
fn blobs(pile: &Snapshot) -> impl Iterator<Item = (Hash, Bytes)> {
    let blobs = pile.records().flatten().filter(|(record, _)| record.kind == RecordKind::Blob);
    blobs.map(|(record, bytes)| (record.hash, bytes))
}

/// Gives the blobs that another blob refers to.
pub enum Source {
    /// The snapshot checks blobs of every size.
    Pile { pile: Snapshot, allows_damage: bool },
    /// A file of one blob has no others.
    File,
}

impl Source {
    pub fn pile(pile: &Snapshot, allows_damage: bool) -> Self {
        Self::Pile { pile: pile.verifying(), allows_damage }
    }

    /// The pile, which gives only sound blobs.
    pub fn snapshot(&self) -> Result<&Snapshot> {
        match self {
            Self::Pile { pile, .. } => Ok(pile),
            Self::File => bail!("that needs other blobs than this one; give its pile and its hash"),
        }
    }

    /// A blob, checked against its hash. If damage is allowed, it is only noted.
    pub fn get(&self, hash: Hash) -> Result<Bytes> {
        let pile = self.snapshot()?;
        match pile.get_bytes(hash) {
            Err(error @ Error::DamagedBlob { .. }) => {
                if !matches!(self, Self::Pile { allows_damage: true, .. }) {
                    bail!("{error}, and --unchecked shows it as it is");
                }
                note(&error);
                Ok(blobs(pile).filter(|it| it.0 == hash).last().ok_or(error)?.1)
            }
            other => Ok(other?),
        }
    }
}
