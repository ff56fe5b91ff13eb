//! Keeps the intermediate results of a build: the first in memory, and the rest in a temporary file.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use anybytes::Bytes;

use crate::{Error, Result};

/// So many bytes stay in memory, so that a small build needs no file.
const IN_MEMORY: usize = 10 << 20;

/// The file has no name, and is gone with the last of what it keeps.
#[derive(Default)]
pub(crate) struct Scratch {
    given: AtomicUsize,
    file: OnceLock<Option<Arc<Mutex<File>>>>,
}

/// Some bytes that were put aside.
pub(crate) enum Kept {
    Memory(Bytes),
    File { file: Arc<Mutex<File>>, start: u64 },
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
        let create = || tempfile::tempfile().ok().map(|file| Arc::new(Mutex::new(file)));
        let shared = self.file.get_or_init(create).as_ref()?;
        let mut file = shared.lock().unwrap_or_else(PoisonError::into_inner);
        let start = file.seek(SeekFrom::End(0)).ok()?;
        file.write_all(bytes).inspect_err(|_| drop(file.set_len(start))).ok()?;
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
        let mut bytes = vec![0; range.len()];
        let mut file = file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(start))
            .and_then(|_| file.read_exact(&mut bytes))
            .map_err(failed)?;
        Ok(bytes.into())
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
                scratch.file.set(None).unwrap();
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
