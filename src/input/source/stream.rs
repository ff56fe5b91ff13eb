//! The bytes of a file or a pipe, which can be read from the start as often as need be.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use flate2::bufread::MultiGzDecoder;

use crate::input::{InputError, Place};

pub(super) type Reader = Box<dyn BufRead + Send>;

#[derive(Clone)]
pub(super) struct Stream {
    pub path: Arc<Path>,
    /// For what can be read only once.
    spool: Option<Arc<Mutex<Spool>>>,
}

impl Stream {
    /// The path `-` is standard input.
    pub fn open(path: &Path) -> Result<Self, InputError> {
        let open = || -> io::Result<Self> {
            let (path, pipe): (_, Box<dyn Read + Send>) = if path == Path::new("-") {
                (Path::new("standard input"), Box::new(io::stdin()))
            } else if path.metadata()?.is_file() {
                return Ok(Self { path: path.into(), spool: None });
            } else {
                (path, Box::new(File::open(path)?))
            };
            let spool = Spool { pipe, copy: tempfile::tempfile()?, length: 0 };
            Ok(Self { path: path.into(), spool: Some(Arc::new(Mutex::new(spool))) })
        };
        open().map_err(|cause| Place::File.error(path, cause))
    }

    pub fn error(&self, cause: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> InputError {
        Place::File.error(&self.path, cause)
    }

    fn raw(&self) -> io::Result<(Reader, bool)> {
        let source: Box<dyn Read + Send> = match &self.spool {
            Some(spool) => Box::new(Replay { spool: spool.clone(), offset: 0 }),
            None => Box::new(File::open(&self.path)?),
        };
        let (start, rest) = split_start(source, 2)?;
        let is_gzip = start == [0x1f, 0x8b];
        Ok((Box::new(BufReader::new(io::Cursor::new(start).chain(rest))), is_gzip))
    }

    /// The bytes from the start, with any gzip undone.
    pub fn reader(&self) -> Result<Reader, InputError> {
        Ok(match self.raw().map_err(|cause| self.error(cause))? {
            (raw, true) => Box::new(BufReader::new(MultiGzDecoder::new(raw))),
            (raw, false) => raw,
        })
    }

    /// The first `length` bytes, or as many as there are.
    pub fn start(&self, length: u64) -> Result<Vec<u8>, InputError> {
        split_start(self.reader()?, length).map(|it| it.0).map_err(|cause| self.error(cause))
    }

    /// The same bytes in a file that can seek.
    pub fn file(&self) -> Result<File, InputError> {
        let mut reader = self.reader()?;
        let mut open = || match self.raw()? {
            (_, false) if self.spool.is_none() => File::open(&self.path),
            _ => {
                let mut copy = tempfile::tempfile()?;
                io::copy(&mut reader, &mut copy).map(|_| copy)
            }
        };
        open().map_err(|cause| self.error(cause))
    }
}

fn split_start<R: Read>(mut reader: R, length: u64) -> io::Result<(Vec<u8>, R)> {
    let mut start = Vec::new();
    reader.by_ref().take(length).read_to_end(&mut start)?;
    Ok((start, reader))
}

/// A pipe, and a temporary copy of as much as has been read of it.
struct Spool {
    pipe: Box<dyn Read + Send>,
    copy: File,
    length: u64,
}

struct Replay {
    spool: Arc<Mutex<Spool>>,
    offset: u64,
}

impl Read for Replay {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let spool = &mut *self.spool.lock().unwrap_or_else(PoisonError::into_inner);
        spool.copy.seek(SeekFrom::Start(self.offset))?;
        let count = if self.offset < spool.length {
            spool.copy.read(buffer)?
        } else {
            let count = spool.pipe.read(buffer)?;
            spool.copy.write_all(&buffer[..count])?;
            spool.length += count as u64;
            if count == 0 && !buffer.is_empty() {
                // A terminal would wait for more after its end.
                spool.pipe = Box::new(io::empty());
            }
            count
        };
        self.offset += count as u64;
        Ok(count)
    }
}
