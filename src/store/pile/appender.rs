//! The commit protocol: appends records in an order that survives a crash at any point.
//!
//! The pile is log-structured (Rosenblum and Ousterhout, 1992, "The Design and Implementation of a
//! Log-Structured File System"): the log is the data, so there is no separate write-ahead log. A
//! commit takes two fsyncs. The first is a barrier, which makes the blobs and their index run
//! durable before any byte of the commit record is written. The second makes that record durable.
//! So a commit record that has its hash refers only to durable bytes, and a torn one is ignored by
//! [`recovery`](super::recovery). Unlike the source, no checkpoint region is overwritten in place.
//!
//! A damaged commit record looks like a torn one. So each is written twice, and an earlier writer's
//! tail is never cut off: records are appended after it, and the next commit lists it as a *gap*.

use std::io;
use std::ops::Range;

use pilesearch_formats::Hash;
use pilesearch_formats::pile::{Commit, Record, RecordKind, SLOT, Trailer, safe_offset};

use super::copies::{self, Place};
use super::disk::Disk;

/// The buffer is flushed at multiples of this offset. The system can then cache the file in huge
/// pages, which makes the scattered reads of a graph search much cheaper.
const HUGE_PAGE: u64 = 2 << 20;

/// A buffered writer of records. Dropping it rolls back what was not committed.
pub(super) struct Appender {
    pub disk: Box<dyn Disk>,
    /// Where the last commit record starts, or 0. Every record header points back at it.
    last_commit: u64,
    /// Nothing before this offset is ever truncated: a reader may have seen it, or it was found here.
    floor: u64,
    /// What the next commit lists as gaps.
    gaps: Vec<Range<u64>>,
    /// Whether the bytes that were found in the file are known to be durable.
    is_synced: bool,
    /// The offset at which `buffer` will be written.
    written: u64,
    buffer: Vec<u8>,
}

impl Appender {
    /// Continues a file whose last commit is at `place`. Writes nothing yet.
    pub fn new(disk: Box<dyn Disk>, place: &Place) -> io::Result<Self> {
        let length = disk.reader().length()?;
        let (mut last_commit, mut gaps) = (place.offset, Vec::new());
        // A crash may have torn one copy of the commit. That must not count as damage for ever.
        for copy in &place.copies {
            match copies::is_sound(disk.reader(), length, copy)? {
                true => last_commit = copy.start,
                false => gaps.push(copy.clone()),
            }
        }
        let floor = length.max(place.end());
        let start = floor.next_multiple_of(SLOT as u64);
        gaps.extend(Some(place.end()..start).filter(|tail| !tail.is_empty()));
        let buffer = vec![0; (start - length) as usize];
        Ok(Self { disk, last_commit, floor, gaps, is_synced: false, written: length, buffer })
    }

    /// Appends a record, and returns where it starts.
    pub fn append(&mut self, kind: RecordKind, hash: Hash, payload: &[u8]) -> io::Result<u64> {
        // Pad if, at this offset, some slot of the payload would pass for a record header.
        self.pad_to(safe_offset(payload, self.end()))?;
        let (offset, length) = (self.end(), payload.len() as u64);
        let record = Record { kind, offset, length, last_commit: self.last_commit, hash };
        self.write(&record.encode())?;
        self.write(payload)?;
        self.write(&[0; SLOT][..(record.end() - self.end()) as usize])?;
        Ok(offset)
    }

    /// Makes all records durable, and only then appends the commit that refers to them.
    pub fn commit(&mut self, commit: &Commit) -> io::Result<()> {
        let payload = self.place_commit(commit)?;
        // 1. Write the buffered records, and fsync them.
        if self.end() > self.floor {
            self.flush()?;
            self.disk.sync()?;
        }
        // 2. Give up rolling back: a reader may see the commit from here on, even if this call fails.
        self.floor = u64::MAX;
        // 3. Write both copies of the commit record, which makes the commit visible.
        let hash = Hash::of(&payload);
        self.append(RecordKind::Commit, hash, &payload)?;
        self.last_commit = self.append(RecordKind::Commit, hash, &payload)?;
        self.flush()?;
        self.floor = self.written;
        self.gaps.clear();
        // 4. fsync them, which makes the commit durable.
        self.disk.sync()
    }

    /// Pads to where two copies of `commit` need no padding between them, and returns their payload. Each
    /// has its pages to itself, and fills them.
    fn place_commit(&mut self, commit: &Commit) -> io::Result<Vec<u8>> {
        let page = self.disk.page_size();
        let mut first = SLOT as u64 + (self.end() - SLOT as u64).next_multiple_of(page as u64);
        loop {
            let mut payload =
                [commit.encode(), Trailer::new(first, self.gaps.clone()).encode()].concat();
            let size = (SLOT + payload.len()).next_multiple_of(page);
            if page > SLOT {
                payload.resize(size - SLOT, 0);
            }
            let copies = [first, first + size as u64];
            if copies.into_iter().all(|copy| safe_offset(&payload, copy) == copy) {
                return self.pad_to(first).map(|()| payload);
            }
            first += page as u64;
        }
    }

    fn pad_to(&mut self, offset: u64) -> io::Result<()> {
        if offset > self.end() {
            let zeros = vec![0; (offset - self.end()) as usize - SLOT];
            self.append(RecordKind::Padding, Hash::of(&zeros), &zeros)?;
        }
        Ok(())
    }

    fn end(&self) -> u64 {
        self.written + self.buffer.len() as u64
    }

    fn write(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        while let Some((filling, rest)) =
            bytes.split_at_checked((HUGE_PAGE - self.end() % HUGE_PAGE) as usize)
        {
            self.buffer.extend_from_slice(filling);
            self.flush()?;
            bytes = rest;
        }
        self.buffer.extend_from_slice(bytes);
        Ok(())
    }

    fn flush(&mut self) -> io::Result<()> {
        // A writer that died may not have synced its commit, which our records point back at, or its
        // rollback, whose old bytes a loss of power could mix with ours.
        if !self.is_synced {
            self.disk.sync()?;
            self.is_synced = true;
        }
        let offset = self.written;
        self.written = self.end();
        let result = self.disk.write(offset, &self.buffer);
        self.buffer.clear();
        result
    }
}

impl Drop for Appender {
    /// Rolls back what was not committed. If that fails, it is the next writer's gap.
    fn drop(&mut self) {
        if self.written > self.floor {
            let _ = self.disk.truncate(self.floor);
        }
    }
}
