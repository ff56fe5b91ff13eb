//! Keeps the intermediate results of a build: the first in memory, and the rest in a temporary file.

use std::io;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use anybytes::Bytes;

use super::TemporaryFile;
use crate::{Error, Result};

/// So many bytes stay in memory, so that a small build needs no file.
const IN_MEMORY: usize = 10 << 20;

/// The file has no name, and is gone with the last of what it keeps.
#[derive(Default)]
pub(crate) struct Scratch {
    given: AtomicUsize,
    file: OnceLock<Option<Arc<Mutex<TemporaryFile>>>>,
}

/// Some bytes that were put aside.
pub(crate) enum Kept {
    Memory(Bytes),
    File { file: Arc<Mutex<TemporaryFile>>, start: u64 },
}

impl Scratch {
    /// Where there is no temporary folder, or it is full, the bytes stay in memory.
    pub fn keep(&self, bytes: impl Into<Bytes>) -> Kept {
        let bytes = bytes.into();
        let given = self.given.fetch_add(bytes.len(), Ordering::Relaxed);
        let is_large =
            given.saturating_add(bytes.len()) > IN_MEMORY && cfg!(not(target_family = "wasm"));
        is_large.then(|| self.write(&bytes)).flatten().unwrap_or(Kept::Memory(bytes))
    }

    fn write(&self, bytes: &[u8]) -> Option<Kept> {
        let create = || TemporaryFile::new().ok().map(|file| Arc::new(Mutex::new(file)));
        let shared = self.file.get_or_init(create).as_ref()?;
        let mut file = shared.lock().unwrap_or_else(PoisonError::into_inner);
        let start = file.append(bytes).ok()?.start;
        Some(Kept::File { file: shared.clone(), start })
    }
}

impl Kept {
    /// `range` must lie within the bytes.
    pub fn read(&self, range: Range<usize>) -> Result<Bytes> {
        let (file, start) = match self {
            Self::Memory(bytes) => return Ok(bytes.slice(range)),
            Self::File { file, start } => (file, start + range.start as u64),
        };
        let mut file = file.lock().unwrap_or_else(PoisonError::into_inner);
        Ok(file.read(start..start + range.len() as u64).map_err(failed)?.into())
    }
}

fn failed(cause: io::Error) -> Error {
    Error::Io { action: "read a temporary file in", path: std::env::temp_dir(), cause }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_come_back_from_memory_and_from_the_file_and_if_there_is_no_file() {
        for has_folder in [true, false] {
            let scratch = Scratch::default();
            if !has_folder {
                scratch.file.get_or_init(|| None);
            }
            let pieces = [vec![1, 2, 3], vec![7u8; IN_MEMORY], vec![4, 5, 6]];
            let kept = pieces.map(|bytes| scratch.keep(bytes));
            let in_file = kept.each_ref().map(|it| matches!(it, Kept::File { .. }));
            assert_eq!(in_file, [false, has_folder, has_folder]);
            drop(scratch);
            assert_eq!(kept.map(|it| it.read(1..3).unwrap().to_vec()), [[2, 3], [7, 7], [5, 6]]);
        }
    }
}
