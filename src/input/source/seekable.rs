//! Bytes that a reader can seek in or map, as those of archives, Parquet and arrays must.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek, SeekFrom};

use anybytes::Bytes;

use crate::store::{TemporaryFile, map_file};

pub(super) enum Seekable {
    File(File),
    Memory(Cursor<Bytes>),
}

impl Seekable {
    /// A copy in a temporary file, or in memory if temporary files must be encrypted.
    pub fn copy(reader: &mut dyn Read) -> io::Result<Self> {
        if let Some(mut file) = TemporaryFile::plain().transpose()? {
            return io::copy(reader, &mut file).map(|_| Self::File(file));
        }
        let mut bytes = Vec::new();
        reader.read_to_end(&mut bytes)?;
        Ok(Self::Memory(Cursor::new(bytes.into())))
    }

    pub fn len(&self) -> io::Result<u64> {
        match self {
            Self::File(file) => Ok(file.metadata()?.len()),
            Self::Memory(bytes) => Ok(bytes.get_ref().len() as u64),
        }
    }

    pub fn into_bytes(self) -> io::Result<Bytes> {
        match &self {
            Self::File(file) => map_file(file, self.len()?),
            Self::Memory(bytes) => Ok(bytes.get_ref().clone()),
        }
    }
}

impl Read for Seekable {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::File(file) => file.read(buffer),
            Self::Memory(bytes) => bytes.read(buffer),
        }
    }
}

impl Seek for Seekable {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        match self {
            Self::File(file) => file.seek(position),
            Self::Memory(bytes) => bytes.seek(position),
        }
    }
}
