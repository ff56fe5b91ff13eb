//! The writer of a pile: deduplicates blobs, and turns a transaction into an index run and a commit
//! record. [`appender`](super::appender) has the protocol that makes those durable.

use std::collections::BTreeMap;
use std::fs::{self, Metadata};
use std::path::Path;
use std::time::SystemTime;
use std::{fmt, io};

use foldhash::HashMap;
use pilesearch_formats::Hash;
use pilesearch_formats::pile::{self, Commit, RecordKind, RunEntry, SLOT};
use zerocopy::IntoBytes;

use super::appender::Appender;
use super::disk::{Disk, LockedFile, failed, is_unwritten};
use super::{Move, Notice, Snapshot, encrypted, runs};
use crate::store::verified::tree_of;
use crate::{BlobSink, Error, Handle, Hashed, Key, Result};

/// The one writer of a pile file. To read, use a [`Snapshot`].
///
/// Blobs that are [`put`](BlobSink::put) become visible and durable together, at the next
/// [`commit`](Self::commit). Dropping the writer takes back any that were not committed.
///
/// ```
/// use pilesearch::prelude::*;
///
/// # let folder = tempfile::tempdir().unwrap();
/// # let path = folder.path().join("notes.pile");
/// let mut pile = Pile::open(&path)?;
/// let handle = pile.put(&Bytes::from("hello"))?;
/// pile.set("greeting", handle)?;
///
/// let reader = Snapshot::open(&path)?;
/// let greeting: Bytes = reader.get(reader.resolve("greeting")?)?;
/// assert_eq!(&greeting[..], b"hello");
/// # Ok::<(), pilesearch::Error>(())
/// ```
#[doc(alias("database", "Directory", "append-only log", "blob store"))]
pub struct Pile {
    pub(super) appender: Appender,
    snapshot: Snapshot,
    pub(crate) key: Option<Key>,
    /// Where each blob since the last commit starts: the memtable of the index.
    pending: HashMap<Hash, u64>,
    /// Set by a failed write or fsync, after which the state of the file is unknown.
    is_poisoned: bool,
}

impl Pile {
    /// Opens the pile at `path`, making a new one if the file is missing or empty. Fails with
    /// [`Error::Locked`] if it has a writer already.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(path, None)
    }

    /// Like [`open`](Self::open), with a key or `None`. With a key a new pile is encrypted, and an old
    /// one must be.
    pub fn open_with<'a>(path: impl AsRef<Path>, key: impl Into<Option<&'a Key>>) -> Result<Self> {
        Self::open_file(path.as_ref(), key.into(), false)
    }

    /// Like [`open`](Self::open), but waits for another writer to finish.
    pub fn open_waiting(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_file(path.as_ref(), None, true)
    }

    fn open_file(path: &Path, key: Option<&Key>, wait: bool) -> Result<Self> {
        Self::on_disk(Box::new(LockedFile::open(path, wait)?), path, key)
    }

    /// Makes a new pile with the owner, group and mode of `original`. Fails if `path` exists.
    pub(crate) fn create_like(
        path: &Path,
        original: &Metadata,
        key: Option<&Key>,
    ) -> Result<(Self, Option<Notice>)> {
        let (file, is_alike) = LockedFile::create_like(path, original)?;
        let pile = Self::on_disk(Box::new(file), path, key)
            .inspect_err(|_| drop(fs::remove_file(path)))?;
        Ok((pile, (!is_alike).then(|| Notice::PermissionsChanged { path: path.into() })))
    }

    pub(super) fn on_disk(mut disk: Box<dyn Disk>, path: &Path, key: Option<&Key>) -> Result<Self> {
        if let Some(key) = key {
            disk = encrypted::open_disk(disk, path, key)?;
        } else if is_unwritten(&disk.reader().read(0, SLOT + 1).map_err(failed("read", path))?) {
            let created = disk.write(0, &pile::file_header()).and_then(|()| disk.sync());
            created.inspect_err(|_| drop(disk.truncate(0))).map_err(failed("write to", path))?;
        } else {
            encrypted::unlock(disk.reader(), path, None)?;
        }
        // Also if the file is not new: a squash may have been killed just after its rename.
        disk.sync_directory().map_err(failed("sync the folder of", path))?;
        let snapshot = Snapshot::load(disk.reader(), path)?;
        let appender = Appender::new(disk, &snapshot.state.place).map_err(failed("read", path))?;
        Ok(Self {
            appender,
            snapshot,
            key: key.cloned(),
            pending: HashMap::default(),
            is_poisoned: false,
        })
    }

    /// The pile as of its last commit.
    pub fn snapshot(&self) -> Snapshot {
        self.snapshot.clone()
    }

    /// Commits, pointing `name` at `target` whatever it pointed at before.
    pub fn set<T>(&mut self, name: &str, target: Handle<T>) -> Result<()> {
        self.commit([Move::to(name, target)])
    }

    /// Makes the blobs that were put durable and applies all of `moves`, or does neither. If that
    /// would change nothing, nothing is written.
    ///
    /// After an [`Error::Io`] the commit may or may not have happened, and the pile must be opened
    /// again.
    #[doc(alias("transaction", "fsync", "flush"))]
    pub fn commit(&mut self, moves: impl IntoIterator<Item = Move>) -> Result<()> {
        let before = self.snapshot.state.clone();
        // Check all moves on a copy of the names, so that a conflict writes nothing.
        let mut names = before.commit.names.clone();
        for change in moves {
            if let Some(hash) = change.target.filter(|hash| !self.pending.contains_key(hash)) {
                self.snapshot.record_of(hash)?;
            }
            change.apply(&mut names)?;
        }
        if self.pending.is_empty() && names == before.commit.names {
            // A writer that died may have left the last commit written, but not yet synced.
            return self.try_write(|appender| appender.disk.sync());
        }

        let time = self.appender.disk.now().duration_since(SystemTime::UNIX_EPOCH);
        self.commit_state(names, time.unwrap_or_default().as_millis() as u64)
    }

    /// Commits the pending blobs with these `names`, as of `time`.
    pub(super) fn commit_state(&mut self, names: BTreeMap<String, Hash>, time: u64) -> Result<()> {
        let before = self.snapshot.state.clone();
        // 1. Turn the pending blobs into an index run, merged with the newest runs.
        let entry = |(hash, &offset): (&Hash, &u64)| RunEntry {
            prefix: hash.prefix().into(),
            offset: offset.into(),
        };
        let (kept, merged) = runs::merge(&before.runs, self.pending.iter().map(entry).collect());
        // The new run's hash would hide any damage in those that it absorbs.
        before.check_runs(&before.runs[kept.len()..])?;
        self.pending = HashMap::default();
        let mut runs: Vec<u64> = kept.iter().map(|run| run.offset).collect();
        // 2. Append that run, and then the commit record that lists all runs and names.
        self.try_write(|appender| {
            if !merged.is_empty() {
                let payload = merged.as_bytes();
                runs.push(appender.append(RecordKind::Run, Hash::of(payload), payload)?);
            }
            appender.commit(&Commit { time, runs, names })
        })?;
        // 3. Map the longer file.
        let after = Snapshot::load(self.appender.disk.reader(), &before.path);
        self.snapshot = after.inspect_err(|_| self.is_poisoned = true)?;
        Ok(())
    }

    /// Runs `work` on the file, unless the writer is poisoned. A failure poisons it.
    pub(super) fn try_write<R>(
        &mut self,
        work: impl FnOnce(&mut Appender) -> io::Result<R>,
    ) -> Result<R> {
        let path = &self.snapshot.state.path;
        if self.is_poisoned {
            return Err(Error::WriterFailed { path: path.clone() });
        }
        let result = work(&mut self.appender);
        self.is_poisoned = result.is_err();
        result.map_err(failed("write to", path))
    }
}

impl BlobSink for Pile {
    fn put_hashed(&mut self, blob: &Hashed) -> Result<()> {
        let (hash, bytes) = (blob.hash(), blob.bytes());
        // The bytes are compared, so that putting a blob again replaces a damaged copy.
        let is_stored = self.pending.contains_key(&hash)
            || self.snapshot.state.find(hash).is_ok_and(|stored| stored == *bytes);
        if !is_stored {
            let offset =
                self.try_write(|appender| appender.append(RecordKind::Blob, hash, bytes))?;
            if let Some(tree) = tree_of(bytes) {
                self.try_write(|appender| {
                    appender.append(RecordKind::Tree, Hash::of(&tree), &tree)
                })?;
            }
            self.pending.insert(hash, offset);
        }
        Ok(())
    }

    fn checkpoint(&mut self) -> Result<()> {
        if self.pending.len() >= 1_000_000 { self.commit([]) } else { Ok(()) }
    }

    fn save_progress(&mut self) -> Result<()> {
        self.commit([])
    }
}

impl fmt::Debug for Pile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pile").field("snapshot", &self.snapshot).finish_non_exhaustive()
    }
}
