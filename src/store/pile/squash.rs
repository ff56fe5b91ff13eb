//! Garbage collection: copies what is still reachable to a new file, and renames that into place.
//!
//! This is a copying collector whose roots are the names of the commits that are kept.
//! [`reachability`](crate::store::reachability) is its mark phase. The old file is only read, and
//! the rename is atomic, so a crash leaves either the old pile or the whole new one.

use pilesearch_formats::pile::RecordKind;

use super::disk::failed;
use super::records::{Outline, walk};
use super::{Notice, Pile, Snapshot};
use crate::{BlobSink, Error, Key, Result};

impl Pile {
    /// Shrinks the file to the blobs that the names reach, now and in the last `keep` commits
    /// before this one. A commit that moved no name does not count. Blobs that were put since the last
    /// commit are dropped.
    ///
    /// A blob is reached if a kept blob holds its hash, as 32 bytes or in hex, at any offset. Readers
    /// keep their snapshots of the old file. If this fails, the names are as they were. Each large blob
    /// gets its hash tree, if release 0.1 wrote it without one.
    ///
    /// If the pile has a [tail](Snapshot::tail), the old file stays beside it as `PILE.unsquashed`.
    /// [`squash_with_notices`](Self::squash_with_notices) tells when that happens.
    #[doc(alias("garbage collection", "gc", "vacuum"))]
    pub fn squash(&mut self, keep: usize) -> Result<()> {
        self.squash_with_notices(keep).map(drop)
    }

    /// Like [`squash`](Self::squash), but tells if the old file was kept, or if the new one could
    /// not be given its owner, group and mode.
    pub fn squash_with_notices(&mut self, keep: usize) -> Result<Vec<Notice>> {
        self.squash_with_key(keep, self.key.clone().as_ref())
    }

    /// Like [`squash_with_notices`](Self::squash_with_notices), but the new file is encrypted with `key`,
    /// or with `None` is plain. The old file's blocks are not overwritten.
    #[doc(alias("encrypt", "decrypt", "rekey"))]
    pub fn squash_with_key<'a>(
        &mut self,
        keep: usize,
        key: impl Into<Option<&'a Key>>,
    ) -> Result<Vec<Notice>> {
        let key = key.into();
        // After a failed write, the snapshot may lack the last commit.
        self.try_write(|_| Ok(()))?;
        let source = self.snapshot();
        let path = &source.state.path;
        check_index(&source)?;
        // 1. Copy the live blobs to a temporary pile, whose commits make them durable.
        let (replacement, is_alike) = self.appender.disk.create_replacement()?;
        let mut notices = Vec::new();
        notices.extend((!is_alike).then(|| Notice::PermissionsChanged { path: path.clone() }));
        let mut squashed = Self::on_disk(replacement, path, key)?;
        squashed.copy_reachable(&source, keep)?;
        // 2. Keep the old file if it has a tail, which may be a finished commit that was damaged.
        if let tail @ 1.. = source.tail() {
            notices.push(Notice::OldFileKept { path: self.appender.disk.preserve()?, tail });
            self.try_write(|appender| appender.disk.sync_directory())?;
        }
        if key.is_some() {
            let plain =
                self.appender.disk.preserved().into_iter().filter(|it| !Snapshot::needs_key(it));
            notices.extend(plain.map(|path| Notice::PlainCopy { path }));
        }
        // 3. Rename the new file over the old one.
        squashed.appender.disk.rename_into_place().map_err(failed("replace", path))?;
        *self = squashed;
        // 4. Make the rename durable.
        self.try_write(|appender| appender.disk.sync_directory()).map(|()| notices)
    }

    /// Replays the kept commits of `source`, oldest first, each with the blobs that it newly
    /// reaches.
    fn copy_reachable(&mut self, source: &Snapshot, keep: usize) -> Result<()> {
        let mut kept: Vec<Snapshot> = Vec::new();
        let mut commits = source.commits();
        while kept.len() <= keep
            && let Some(commit) = commits.next().transpose()?
        {
            match kept.last_mut() {
                Some(newer) if newer.names().eq(commit.names()) => *newer = commit,
                _ => kept.push(commit),
            }
        }
        let mut marker = source.marker();
        for commit in kept.iter().rev().map(|snapshot| &snapshot.state.commit) {
            marker.mark(commit.names.values().copied(), |hash, blob| {
                self.put_hashed(&blob.ok_or(Error::DamagedBlob { hash })?)
            })?;
            self.commit_state(commit.names.clone(), commit.time)?;
        }
        Ok(())
    }
}

/// Refuses an index that is damaged or lacks a blob: a live one would be dropped unnoticed. No other
/// damage can hide a blob, since marking fails at one that is listed and unreadable.
fn check_index(source: &Snapshot) -> Result<()> {
    source.state.check_runs(&source.state.runs)?;
    let mut records = walk(&source.state, Outline::of(&source.state).gaps).flatten();
    match records.find(|record| record.kind == RecordKind::Blob && !source.has(record.hash)) {
        Some(unlisted) => Err(source.state.damaged("index entry for the blob", unlisted.offset)),
        None => Ok(()),
    }
}
