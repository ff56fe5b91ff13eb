//! Copies what is still reachable to a new file, and renames that into place.

use super::disk::failed;
use super::{Damage, Pile, Snapshot};
use crate::{BlobSink, Error, Result};

impl Pile {
    /// Shrinks the file to the blobs that the names reach, now and in the last `keep` commits
    /// before this one. Blobs that were put since the last commit are dropped.
    ///
    /// A blob is reached if a kept blob holds its hash, as 32 bytes or in hex, at any offset. Readers
    /// keep their snapshots of the old file. If this fails, the names are as they were.
    pub fn squash(&mut self, keep: usize) -> Result<()> {
        // After a failed write, the snapshot may lack the last commit.
        self.write(|_| Ok(()))?;
        let source = self.snapshot();
        let path = &source.0.path;
        let mut squashed = Self::on_disk(self.appender.disk.draft()?, path)?;
        squashed.copy_reachable(&source, keep)?;
        squashed.appender.disk.install().map_err(failed("replace", path))?;
        *self = squashed;
        self.write(|appender| appender.disk.sync_path())
    }

    fn copy_reachable(&mut self, source: &Snapshot, keep: usize) -> Result<()> {
        // A blob that the index has lost would look as if it had never been there.
        for damage in source.damage() {
            if let Damage::Structure { part, offset } = damage {
                return Err(source.0.damaged(part, offset));
            }
        }
        let kept: Vec<Snapshot> =
            source.commits().take(keep.saturating_add(1)).collect::<Result<_>>()?;
        let mut reach = source.reach();
        for commit in kept.iter().rev().map(|snapshot| &snapshot.0.commit) {
            reach.extend(commit.names.values().copied(), |hash, blob| {
                self.put_hashed(&blob.ok_or(Error::DamagedBlob { hash })?)
            })?;
            self.commit_state(commit.names.clone(), commit.time)?;
        }
        Ok(())
    }
}
