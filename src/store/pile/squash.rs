//! Copies what is still reachable to a new file, and renames that into place.

use std::fs;
use std::path::{Path, PathBuf};

use foldhash::HashSet;
use pilesearch_formats::Hash;
use rayon::prelude::*;

use super::disk::{self, failed};
use super::{Damage, Pile, Snapshot};
use crate::store::references::Sieve;
use crate::{BlobSink, Error, Hashed, Result};

impl Pile {
    /// Shrinks the file to the blobs that the names reach, now and in the last `history` commits
    /// before this one. Blobs that were put since the last commit are dropped.
    ///
    /// A blob is reached if a kept blob holds its hash, as 32 bytes or in hex, at any offset. Readers
    /// keep their snapshots of the old file. If this fails, the pile is as it was.
    pub fn squash(&mut self, history: usize) -> Result<()> {
        let path = self.snapshot().0.path.clone();
        let target = path.canonicalize().map_err(failed("find", &path))?;
        let mut draft = target.clone().into_os_string();
        draft.push(".squashing");
        let draft = PathBuf::from(draft);

        let mut squashed = Self::open_draft(&draft, &target, &path)?;
        let copied = squashed.copy_reachable(&self.snapshot(), history);
        if let Err(error) =
            copied.and_then(|()| fs::rename(&draft, &target).map_err(failed("replace", &path)))
        {
            let _ = fs::remove_file(&draft);
            return Err(error);
        }
        *self = squashed;
        disk::sync_folder(&target).map_err(failed("sync the folder of", &path))
    }

    /// An empty pile at `draft`, locked before it takes the place of `target`.
    fn open_draft(draft: &Path, target: &Path, name: &Path) -> Result<Self> {
        // What an interrupted squash left is replaced. Any other file there is refused.
        drop(Self::open(draft)?);
        let file = disk::open_locked(draft, false)?;
        let emptied = file
            .0
            .set_len(0)
            .and_then(|()| file.0.set_permissions(target.metadata()?.permissions()));
        emptied.map_err(failed("write to", draft))?;
        Self::on_disk(Box::new(file), name)
    }

    pub(super) fn copy_reachable(&mut self, source: &Snapshot, history: usize) -> Result<()> {
        // A blob that the index has lost would look as if it had never been there.
        for damage in source.verify() {
            if let Damage::Structure { part, offset } = damage {
                return Err(source.0.damaged(part, offset));
            }
        }
        let prefixes =
            source.0.runs.iter().flat_map(|run| run.entries.iter().map(|entry| entry.prefix.get()));
        let sieve = Sieve::new(source.blob_count(), prefixes);
        let visit = |hash: &Hash| -> Result<(Hashed, Vec<Hash>)> {
            let blob = Hashed::new(source.0.find(*hash)?);
            let mut references = sieve.candidates(blob.bytes());
            references
                .retain(|&other| !matches!(source.0.find(other), Err(Error::MissingBlob { .. })));
            if blob.hash() == *hash {
                Ok((blob, references))
            } else {
                Err(Error::DamagedBlob { hash: *hash })
            }
        };

        let kept: Vec<Snapshot> =
            source.history().take(history.saturating_add(1)).collect::<Result<_>>()?;
        let mut seen = HashSet::default();
        for commit in kept.iter().rev().map(|snapshot| &snapshot.0.commit) {
            let mut queue: Vec<Hash> =
                commit.names.values().copied().filter(|&hash| seen.insert(hash)).collect();
            while !queue.is_empty() {
                let batch = queue.split_off(queue.len().saturating_sub(4096));
                for (blob, references) in batch.par_iter().map(visit).collect::<Result<Vec<_>>>()? {
                    self.put_hashed(&blob)?;
                    queue.extend(references.into_iter().filter(|&hash| seen.insert(hash)));
                }
            }
            self.commit_state(commit.names.clone(), commit.time)?;
        }
        Ok(())
    }
}
