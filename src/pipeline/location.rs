//! Where the pile of an update is.

use std::fmt;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use pilesearch_formats::encrypted::FIRST_PAGE;
use pilesearch_formats::pile::SLOT;

use crate::runtime::Reporter;
use crate::{Error, Key, MemoryPile, Pile, Progress, Result, Snapshot};

/// How long a free lock, or a request to stop, can go unnoticed.
const POLL: Duration = Duration::from_millis(5);

#[derive(Clone)]
pub(super) enum Location {
    File(PathBuf),
    Memory(MemoryPile),
}

/// Like [`Pile::open_with`], but after any other writer. Unlike [`Pile::open_waiting`], it tells `progress`
/// that it waits, and stops if that is cancelled.
#[doc(hidden)]
pub fn open_writer(
    path: impl AsRef<Path>,
    key: Option<&Key>,
    progress: Option<Arc<dyn Progress>>,
) -> Result<Pile> {
    Location::File(path.as_ref().into()).writer(key, &Reporter(progress))
}

/// The same for a pile in memory.
#[doc(hidden)]
pub fn open_memory_writer(
    pile: &MemoryPile,
    key: Option<&Key>,
    progress: Option<Arc<dyn Progress>>,
) -> Result<Pile> {
    Location::Memory(pile.clone()).writer(key, &Reporter(progress))
}

impl Location {
    pub fn snapshot(&self, key: Option<&Key>) -> Result<Snapshot> {
        match self {
            Self::File(path) => Snapshot::open_with(path, key),
            Self::Memory(pile) => pile.snapshot(key),
        }
    }

    /// The pile as it is, or `None` if it is yet to be made. Fails now if it could not be written later.
    pub fn snapshot_unless_missing(&self, key: Option<&Key>) -> Result<Option<Snapshot>> {
        let length = match self {
            Self::File(path) => match File::options().read(true).write(true).open(path) {
                Ok(file) => file.metadata().ok().filter(|it| it.is_file()).map(|it| it.len()),
                Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(None),
                Err(cause) => {
                    return Err(Error::Io { action: "write to", path: path.clone(), cause });
                }
            },
            Self::Memory(pile) => Some(pile.bytes().len() as u64),
        };
        let header = if key.is_some() { FIRST_PAGE } else { SLOT };
        match self.snapshot(key) {
            // It may be empty, or another writer may be making it. The writer tells.
            Err(_) if length.is_some_and(|length| length <= header as u64) => Ok(None),
            opened => opened.map(Some),
        }
    }

    /// Waits for any other writer.
    pub fn writer(&self, key: Option<&Key>, reporter: &Reporter) -> Result<Pile> {
        let mut has_waited = false;
        loop {
            let opened = match self {
                Self::File(path) => Pile::open_with(path, key),
                Self::Memory(pile) => pile.writer(key),
            };
            match opened {
                Err(Error::Locked { .. }) if has_waited => reporter.advance(0)?,
                Err(Error::Locked { .. }) => {
                    reporter.note(format_args!("waiting for another writer of {self}"));
                    has_waited = true;
                }
                opened => return opened,
            }
            std::thread::sleep(POLL);
        }
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(path) => path.display().fmt(f),
            Self::Memory(_) => f.write_str(MemoryPile::NAME),
        }
    }
}
