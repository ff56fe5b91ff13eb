//! All the input and output of a pile, behind two small traits so that tests can stand in for it.
#![allow(unsafe_code)]

use std::fs::{self, File, Metadata, TryLockError};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use anybytes::Bytes;
use pilesearch_formats::encrypted::{FIRST_PAGE, is_encrypted};
use pilesearch_formats::pile::{self, SLOT};

use super::encrypted;
use super::image::Image;
use super::lock::{self, Request};
use super::permissions;
use crate::{Error, Result};

/// Random access to the bytes of a pile: all that a reader needs.
pub(super) trait ReadAt {
    fn length(&self) -> io::Result<u64>;

    /// Copies out `length` bytes, or as many as there are. Unlike a mapping, this is safe on the
    /// bytes that a writer may roll back at any moment.
    fn read(&self, offset: u64, length: usize) -> io::Result<Vec<u8>>;

    /// How many bytes of the file hold `range`.
    fn stored_length(&self, range: Range<u64>) -> io::Result<u64> {
        Ok(range.end - range.start)
    }

    /// The first `length` bytes, which must be committed.
    fn map(&self, length: u64) -> io::Result<Arc<dyn Image>>;
}

/// A pile's file, as its one writer uses it.
pub(super) trait Disk: Send + Sync {
    fn reader(&self) -> &dyn ReadAt;

    /// After the first slot, only whole pages of this size become durable, and damage takes one whole.
    fn page_size(&self) -> usize {
        SLOT
    }

    /// The time of a commit that is made now.
    fn now(&self) -> SystemTime {
        SystemTime::now()
    }

    fn write(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()>;

    /// May always fail: Windows does not truncate a file that is mapped.
    fn truncate(&mut self, length: u64) -> io::Result<()>;

    /// fsync: returns once all earlier writes and truncations would survive a loss of power.
    fn sync(&mut self) -> io::Result<()>;

    /// fsync of the parent directory: returns once the pile's path would lead to this file after a
    /// loss of power.
    fn sync_directory(&mut self) -> io::Result<()>;

    /// An empty temporary file beside this one. Dropping it deletes it, unless it was renamed.
    /// Also tells whether it has this one's owner, group and mode.
    fn create_replacement(&self) -> Result<(Box<dyn Disk>, bool)>;

    /// Makes this file, or a copy, available under a fresh name beside it, and returns that.
    fn preserve(&self) -> Result<PathBuf>;

    /// The files that [`preserve`](Self::preserve) has made, now or earlier.
    fn preserved(&self) -> Vec<PathBuf> {
        Vec::new()
    }

    /// Atomically renames a replacement to the pile's path.
    fn rename_into_place(&mut self) -> io::Result<()>;
}

impl ReadAt for File {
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

    fn map(&self, length: u64) -> io::Result<Arc<dyn Image>> {
        Ok(Arc::new(map_file(self, length)?))
    }
}

/// A file whose lock this process holds. The system drops the lock when the process ends.
pub(super) struct LockedFile {
    file: File,
    /// Where the pile is, past any symbolic links.
    path: PathBuf,
    /// Where this file is, while it is a replacement that has not been renamed into place.
    temporary_path: Option<PathBuf>,
}

impl LockedFile {
    /// Opens or creates the file. If another has the lock, waits for that or fails.
    pub fn open(path: &Path, wait: bool) -> Result<Self> {
        loop {
            let mut options = File::options();
            let file = options.read(true).write(true).create(true).truncate(false).open(path);
            let file = file.map_err(failed("write to", path))?;
            // A device or a pipe has no length, and would pass for an empty file.
            if !file.metadata().map_err(failed("read", path))?.is_file() {
                return Err(Error::NotAPile { path: path.into() });
            }
            match lock::apply(&file, if wait { Request::Wait } else { Request::Try }) {
                Ok(()) if is_at(&file, path) => {
                    let path = path.canonicalize().map_err(failed("find", path))?;
                    return Ok(Self { file, path, temporary_path: None });
                }
                // A squash put another file in its place meanwhile.
                Ok(()) => {}
                Err(TryLockError::WouldBlock) => return Err(Error::Locked { path: path.into() }),
                Err(TryLockError::Error(cause)) => return Err(failed("lock", path)(cause)),
            }
        }
    }

    /// Makes a new file, and tells whether it got the owner, group and mode of `original`.
    pub fn create_like(path: &Path, original: &Metadata) -> Result<(Self, bool)> {
        let (file, is_alike) =
            permissions::create_like(path, original).map_err(failed("create", path))?;
        let locked = lock::apply(&file, Request::Wait)
            .and_then(|()| path.canonicalize().map_err(TryLockError::Error));
        let found = locked.inspect_err(|_| drop(fs::remove_file(path)));
        let path = found.map_err(io::Error::from).map_err(failed("lock", path))?;
        Ok((Self { file, path, temporary_path: None }, is_alike))
    }

    fn path_with(&self, suffix: &str) -> PathBuf {
        let mut path = self.path.clone();
        path.as_mut_os_string().push(suffix);
        path
    }

    fn copy_to(&self, path: &Path) -> io::Result<()> {
        let (mut copy, _) = permissions::create_like(path, &self.file.metadata()?)?;
        let mut file = &self.file;
        let copied = file.rewind().and_then(|()| io::copy(&mut file, &mut copy));
        copied.and_then(|_| copy.sync_all()).inspect_err(|_| drop(fs::remove_file(path)))
    }
}

/// Unlocks explicitly. A snapshot's mapping can keep the file open, and so locked, after it is
/// closed.
impl Drop for LockedFile {
    fn drop(&mut self) {
        let _ = self.temporary_path.as_ref().map(fs::remove_file);
        let _ = lock::apply(&self.file, Request::Unlock);
    }
}

impl Disk for LockedFile {
    fn reader(&self) -> &dyn ReadAt {
        &self.file
    }

    fn write(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.file.seek(SeekFrom::Start(offset))?;
        self.file.write_all(bytes)
    }

    fn truncate(&mut self, length: u64) -> io::Result<()> {
        self.file.set_len(length)
    }

    fn sync(&mut self) -> io::Result<()> {
        self.file.sync_data()
    }

    fn sync_directory(&mut self) -> io::Result<()> {
        match self.path.parent() {
            Some(folder) if cfg!(unix) => unless_unsupported(File::open(folder)?.sync_all()),
            _ => Ok(()),
        }
    }

    fn create_replacement(&self) -> Result<(Box<dyn Disk>, bool)> {
        let path = self.path_with(".squashing");
        // What an interrupted squash left is removed. Any other file there is refused.
        if path.exists() {
            let stale = Self::open(&path, false)?;
            let start =
                ReadAt::read(&stale.file, 0, FIRST_PAGE + 1).map_err(failed("read", &path))?;
            let is_plain = is_unwritten(&start) || pile::check_file_header(&start).is_ok();
            if !is_plain && !encrypted::is_unwritten(&start) && !is_encrypted(&start) {
                return Err(Error::NotAPile { path });
            }
            fs::remove_file(&path).map_err(failed("remove", &path))?;
        }
        let original = self.file.metadata().map_err(failed("read", &self.path))?;
        let (mut replacement, is_alike) = Self::create_like(&path, &original)?;
        replacement.path = self.path.clone();
        replacement.temporary_path = Some(path);
        Ok((Box::new(replacement), is_alike))
    }

    fn preserve(&self) -> Result<PathBuf> {
        let mut path = self.path_with(".unsquashed");
        for number in 2u64.. {
            match fs::hard_link(&self.path, &path).or_else(|_| self.copy_to(&path)) {
                Ok(()) => break,
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                    path = self.path_with(&format!(".unsquashed.{number}"));
                }
                Err(error) => return Err(failed("create", &path)(error)),
            }
        }
        Ok(path)
    }

    fn preserved(&self) -> Vec<PathBuf> {
        let first = self.path_with(".unsquashed").into_os_string();
        let beside = self.path.parent().and_then(|it| it.read_dir().ok()).into_iter().flatten();
        let is_kept = |path: &PathBuf| {
            path.as_os_str().as_encoded_bytes().starts_with(first.as_encoded_bytes())
        };
        beside.flatten().map(|entry| entry.path()).filter(is_kept).collect()
    }

    fn rename_into_place(&mut self) -> io::Result<()> {
        self.temporary_path.iter().try_for_each(|from| fs::rename(from, &self.path))?;
        self.temporary_path = None;
        Ok(())
    }
}

/// Some file systems cannot sync a folder, and say so with `EINVAL`, `ENOTSUP` or `ENOSYS`.
fn unless_unsupported(synced: io::Result<()>) -> io::Result<()> {
    // Apple's `ENOTSUP` is not its `EOPNOTSUPP`, and has no `ErrorKind`.
    const APPLE_ENOTSUP: i32 = 45;
    synced.or_else(|error| match error.kind() {
        io::ErrorKind::InvalidInput | io::ErrorKind::Unsupported => Ok(()),
        _ if cfg!(target_vendor = "apple") && error.raw_os_error() == Some(APPLE_ENOTSUP) => Ok(()),
        _ => Err(error),
    })
}

/// Whether a file holds no pile yet, given more than a slot of its first bytes. It is empty; or is one
/// header's worth of zeros, since a crash made its length durable but not its content; or is a
/// header that was torn after the signature.
pub(super) fn is_unwritten(start: &[u8]) -> bool {
    let is_torn = (8..SLOT).contains(&start.len()) && pile::file_header().starts_with(start);
    start.is_empty() || start == [0; SLOT] || is_torn
}

impl ReadAt for Bytes {
    fn length(&self) -> io::Result<u64> {
        Ok(self.len() as u64)
    }

    fn read(&self, offset: u64, length: usize) -> io::Result<Vec<u8>> {
        let rest = self.get(offset as usize..).unwrap_or_default();
        Ok(rest[..length.min(rest.len())].to_vec())
    }

    fn map(&self, length: u64) -> io::Result<Arc<dyn Image>> {
        Ok(Arc::new(self.slice(..length as usize)))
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

/// Whether `path` still leads to the open `file`.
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

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn a_folder_that_cannot_be_synced_is_no_error_but_a_failing_disk_is() {
        let codes = [libc::EINVAL, libc::ENOTSUP, libc::ENOSYS, libc::EIO];
        let results = codes.map(|code| unless_unsupported(Err(io::Error::from_raw_os_error(code))));
        assert_eq!(results.map(|result| result.is_ok()), [true, true, true, false]);
    }

    #[test]
    fn a_copy_has_the_same_bytes_and_mode_and_replaces_no_file() {
        let [pile, other] = [0; 2].map(|_| tempfile::NamedTempFile::new().unwrap());
        let mut locked = LockedFile::open(pile.path(), false).unwrap();
        locked.write(0, b"content").unwrap();
        assert!(locked.copy_to(other.path()).is_err());
        fs::remove_file(&other).unwrap();
        locked.copy_to(other.path()).unwrap();
        let [original, copy] = [&pile, &other]
            .map(|it| (fs::read(it).unwrap(), fs::metadata(it).unwrap().permissions()));
        assert_eq!(original, copy);
    }
}
