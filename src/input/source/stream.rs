//! The bytes of a file or a pipe, which can be read from the start as often as need be.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use super::seekable::Seekable;
use super::unpack;
use crate::input::{InputError, Place};
use crate::store::TemporaryFile;

pub(super) type Reader = Box<dyn BufRead + Send>;

#[derive(Clone)]
pub(super) struct Stream {
    pub path: Arc<Path>,
    /// Where the bytes are, unless they are in the file at `path`.
    copy: Option<Replay>,
}

impl Stream {
    /// The path `-` is standard input.
    pub fn open(path: &Path) -> Result<Self, InputError> {
        let open = || {
            if path == Path::new("-") {
                Self::of_pipe(Path::new("standard input"), Box::new(io::stdin()))
            } else if path.metadata()?.is_file() {
                Ok(Self { path: path.into(), copy: None })
            } else {
                Self::of_pipe(path, Box::new(File::open(path)?))
            }
        };
        open().map_err(|cause| Place::File.error(path, cause))
    }

    /// What can be read only once. Errors call it `path`.
    pub fn of_pipe(path: &Path, pipe: Box<dyn Read + Send>) -> io::Result<Self> {
        Ok(Scratch::of(pipe)?.stream(path, 0..u64::MAX))
    }

    pub fn error(&self, cause: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> InputError {
        Place::File.error(&self.path, cause)
    }

    /// About how many bytes it has, if that is known.
    pub fn size(&self) -> Option<u64> {
        match &self.copy {
            Some(Replay { range, .. }) => (range.end < u64::MAX).then(|| range.end - range.start),
            None => self.path.metadata().ok().map(|metadata| metadata.len()),
        }
    }

    /// The bytes as they are, and whether they are compressed.
    fn raw(&self) -> io::Result<(Reader, bool)> {
        let source: Box<dyn Read + Send> = match &self.copy {
            Some(copy) => Box::new(copy.clone()),
            None => Box::new(File::open(&self.path)?),
        };
        let (start, rest) = split_start(source, 4)?;
        let is_compressed = unpack::is_compressed(&start);
        Ok((Box::new(BufReader::new(io::Cursor::new(start).chain(rest))), is_compressed))
    }

    /// The bytes from the start, with any compression undone.
    pub fn reader(&self) -> Result<Reader, InputError> {
        let open = || match self.raw()? {
            (raw, true) => unpack::decompress(raw),
            (raw, false) => Ok(raw),
        };
        open().map_err(|cause| self.error(cause))
    }

    /// The first `length` bytes, or as many as there are.
    pub fn start(&self, length: u64) -> Result<Vec<u8>, InputError> {
        split_start(self.reader()?, length).map(|it| it.0).map_err(|cause| self.error(cause))
    }

    /// The same bytes, for a reader that must seek in them.
    pub fn seekable(&self) -> Result<Seekable, InputError> {
        let mut reader = self.reader()?;
        let mut open = || match self.raw()? {
            (_, false) if self.copy.is_none() => File::open(&self.path).map(Seekable::File),
            _ => Seekable::copy(&mut reader),
        };
        open().map_err(|cause| self.error(cause))
    }
}

fn split_start<R: Read>(mut reader: R, length: u64) -> io::Result<(Vec<u8>, R)> {
    let mut start = Vec::new();
    reader.by_ref().take(length).read_to_end(&mut start)?;
    Ok((start, reader))
}

/// A temporary file that streams share.
#[derive(Clone)]
pub(super) struct Scratch(Arc<Mutex<Spool>>);

/// A pipe, and a copy of as much as has been read of it.
struct Spool {
    pipe: Box<dyn Read + Send>,
    copy: TemporaryFile,
}

impl Scratch {
    pub fn new() -> io::Result<Self> {
        Self::of(Box::new(io::empty()))
    }

    fn of(pipe: Box<dyn Read + Send>) -> io::Result<Self> {
        Ok(Self(Arc::new(Mutex::new(Spool { pipe, copy: TemporaryFile::new()? }))))
    }

    /// Keeps `bytes` as the content of the file at `path`. Any number of files share one descriptor.
    pub fn keep(&self, path: &Path, bytes: &[u8]) -> io::Result<Stream> {
        let spool = &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        Ok(self.stream(path, spool.copy.append(bytes)?))
    }

    fn stream(&self, path: &Path, range: Range<u64>) -> Stream {
        Stream { path: path.into(), copy: Some(Replay { scratch: self.clone(), range }) }
    }
}

/// The bytes of a scratch file that are still to be read.
#[derive(Clone)]
struct Replay {
    scratch: Scratch,
    range: Range<u64>,
}

impl Read for Replay {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let spool = &mut *self.scratch.0.lock().unwrap_or_else(PoisonError::into_inner);
        let wanted = (self.range.end - self.range.start).min(buffer.len() as u64);
        let buffer = &mut buffer[..wanted as usize];
        let start = self.range.start;
        let count = if start < spool.copy.len() {
            (&spool.copy.read(start..spool.copy.len().min(start + wanted))?[..]).read(buffer)?
        } else {
            let count = spool.pipe.read(buffer)?;
            spool.copy.append(&buffer[..count])?;
            if count == 0 && !buffer.is_empty() {
                // A terminal would wait for more after its end.
                spool.pipe = Box::new(io::empty());
            }
            count
        };
        self.range.start += count as u64;
        Ok(count)
    }
}
