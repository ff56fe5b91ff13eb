//! All the input and output of a pile, behind two small traits so that tests can stand in for it.
#![allow(unsafe_code)]

use std::fs::{File, TryLockError};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;

use anybytes::Bytes;

use crate::{Error, Result};

/// What a reader needs.
pub(super) trait Medium {
    fn length(&self) -> io::Result<u64>;

    /// Copies out `length` bytes, or as many as there are. Unlike a mapping, this is safe on the
    /// tail that a writer may cut off at any moment.
    fn read(&self, offset: u64, length: usize) -> io::Result<Vec<u8>>;

    /// The first `length` bytes, which must be committed.
    fn map(&self, length: u64) -> io::Result<Bytes>;
}

/// What a writer needs as well.
pub(super) trait Disk: Send + Sync {
    fn medium(&self) -> &dyn Medium;

    fn write(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()>;

    fn truncate(&mut self, length: u64) -> io::Result<()>;

    /// Returns once all earlier writes and truncations would survive a loss of power.
    fn sync(&mut self) -> io::Result<()>;
}

impl Medium for File {
    fn length(&self) -> io::Result<u64> {
        Ok(self.metadata()?.len())
    }

    fn read(&self, offset: u64, length: usize) -> io::Result<Vec<u8>> {
        let mut file = self;
        let mut bytes = Vec::with_capacity(length);
        file.seek(SeekFrom::Start(offset))?;
        file.take(length as u64).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    fn map(&self, length: u64) -> io::Result<Bytes> {
        map_file(self, length)
    }
}

/// A file whose lock this process holds.
pub(super) struct LockedFile(pub File);

/// Closing would not do: a mapping that a snapshot still has keeps the file open, and locked.
impl Drop for LockedFile {
    fn drop(&mut self) {
        let _ = self.0.unlock();
    }
}

impl Disk for LockedFile {
    fn medium(&self) -> &dyn Medium {
        &self.0
    }

    fn write(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.0.seek(SeekFrom::Start(offset))?;
        self.0.write_all(bytes)
    }

    fn truncate(&mut self, length: u64) -> io::Result<()> {
        self.0.set_len(length)
    }

    fn sync(&mut self) -> io::Result<()> {
        self.0.sync_data()
    }
}

impl Medium for Bytes {
    fn length(&self) -> io::Result<u64> {
        Ok(self.len() as u64)
    }

    fn read(&self, offset: u64, length: usize) -> io::Result<Vec<u8>> {
        let rest = self.get(offset as usize..).unwrap_or_default();
        Ok(rest[..length.min(rest.len())].to_vec())
    }

    fn map(&self, length: u64) -> io::Result<Bytes> {
        Ok(self.slice(..length as usize))
    }
}

/// Maps the first `length` bytes of `file`.
pub(crate) fn map_file(file: &File, length: u64) -> io::Result<Bytes> {
    let length = usize::try_from(length).map_err(io::Error::other)?;
    // SAFETY: the bytes must not change while they are mapped. No writer of a pile changes or cuts
    // off what is committed. What another program does to a file is beyond any mapping's control.
    Ok(unsafe { memmap2::MmapOptions::new().len(length).map(file) }?.into())
}

/// Adds what was tried, and on which file, to an error of the operating system.
pub(super) fn failed(action: &'static str, path: &Path) -> impl FnOnce(io::Error) -> Error {
    move |cause| Error::Io { action, path: path.into(), cause }
}

/// Opens or creates the file, and takes the lock that the system drops when the process ends.
pub(super) fn open_locked(path: &Path, wait: bool) -> Result<LockedFile> {
    loop {
        let file = File::options().read(true).write(true).create(true).truncate(false).open(path);
        let file = file.map_err(failed("write to", path))?;
        match if wait { file.lock().map_err(TryLockError::Error) } else { file.try_lock() } {
            Ok(()) if is_at(&file, path) => return Ok(LockedFile(file)),
            // A squash put another file in its place meanwhile.
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => return Err(Error::Locked { path: path.into() }),
            Err(TryLockError::Error(cause)) => return Err(failed("lock", path)(cause)),
        }
    }
}

#[cfg(unix)]
fn is_at(file: &File, path: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    let identity = |metadata: std::fs::Metadata| (metadata.dev(), metadata.ino());
    file.metadata().map(identity).ok() == path.metadata().map(identity).ok()
}

#[cfg(not(unix))]
fn is_at(file: &File, path: &Path) -> bool {
    let identity = |metadata: std::fs::Metadata| (metadata.len(), metadata.modified().ok());
    file.metadata().map(identity).ok() == path.metadata().map(identity).ok()
}

/// Makes the entry for `path` in its folder survive a loss of power.
pub(super) fn sync_folder(path: &Path) -> io::Result<()> {
    if cfg!(unix) {
        let path = path.canonicalize()?;
        File::open(path.parent().unwrap_or(&path))?.sync_all()?;
    }
    Ok(())
}
