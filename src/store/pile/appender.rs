//! Appends records to a pile in an order that survives a crash at any point.

use std::io;

use pilesearch_formats::Hash;
use pilesearch_formats::pile::{Record, RecordKind, SLOT, safe_offset};

use super::disk::Disk;

/// Writes end at multiples of this. The system can then cache the file in huge pages, which makes
/// the scattered reads of a graph walk much cheaper.
const STRETCH: u64 = 2 << 20;

pub(super) struct Appender {
    pub disk: Box<dyn Disk>,
    last_commit: u64,
    /// The end of the last commit that a reader may have seen. Nothing before it is ever cut off.
    committed: u64,
    /// Whether an earlier writer left bytes after `committed`.
    has_stale_tail: bool,
    /// Where `buffer` will go.
    written: u64,
    buffer: Vec<u8>,
}

impl Appender {
    pub fn new(
        disk: Box<dyn Disk>,
        last_commit: u64,
        committed: u64,
        has_stale_tail: bool,
    ) -> Self {
        Self {
            disk,
            last_commit,
            committed,
            has_stale_tail,
            written: committed,
            buffer: Vec::new(),
        }
    }

    /// Appends a record, and returns where it starts.
    pub fn append(&mut self, kind: RecordKind, hash: Hash, payload: &[u8]) -> io::Result<u64> {
        let offset = safe_offset(payload, self.end());
        if offset > self.end() {
            let zeros = vec![0; (offset - self.end()) as usize - SLOT];
            self.append(RecordKind::Padding, Hash::of(&zeros), &zeros)?;
        }
        let length = payload.len() as u64;
        let record = Record { kind, offset, length, last_commit: self.last_commit, hash };
        self.write(&record.encode())?;
        self.write(payload)?;
        self.write(&[0; SLOT][..(record.end() - self.end()) as usize])?;
        Ok(offset)
    }

    /// Makes all records durable, and only then appends the commit that refers to them.
    pub fn commit(&mut self, payload: &[u8]) -> io::Result<()> {
        if self.end() > self.committed {
            self.flush()?;
            self.disk.sync()?;
        }
        // From here on a reader may see the commit, even if this call fails.
        self.cut_stale_tail()?;
        self.committed = u64::MAX;
        self.last_commit = self.append(RecordKind::Commit, Hash::of(payload), payload)?;
        self.flush()?;
        self.committed = self.written;
        self.disk.sync()
    }

    fn end(&self) -> u64 {
        self.written + self.buffer.len() as u64
    }

    fn write(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        while let Some((filling, rest)) =
            bytes.split_at_checked((STRETCH - self.end() % STRETCH) as usize)
        {
            self.buffer.extend_from_slice(filling);
            self.flush()?;
            bytes = rest;
        }
        self.buffer.extend_from_slice(bytes);
        Ok(())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.cut_stale_tail()?;
        let offset = self.written;
        self.written = self.end();
        let result = self.disk.write(offset, &self.buffer);
        self.buffer.clear();
        result
    }

    /// The cut is synced, or a loss of power could mix the old tail's bytes with the new one's.
    fn cut_stale_tail(&mut self) -> io::Result<()> {
        if self.has_stale_tail {
            self.disk.truncate(self.committed)?;
            self.disk.sync()?;
            self.has_stale_tail = false;
        }
        Ok(())
    }
}

impl Drop for Appender {
    /// Takes back what was not committed. If that fails, the next writer does it.
    fn drop(&mut self) {
        if self.written > self.committed {
            self.has_stale_tail = true;
            let _ = self.cut_stale_tail();
        }
    }
}
