//! A pile without a file: the same bytes, in a buffer that grows.
#![allow(unsafe_code)]

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::SystemTime;
use std::{fmt, io, mem};

use anybytes::Bytes;

use super::disk::{Disk, ReadAt};
use super::image::Image;
use super::{Pile, Snapshot};
use crate::store::allocation::Allocation;
use crate::{Error, Key, Result};

/// Takes the place of a pile's file. Clones are the same pile.
///
/// Unlike a [`MemoryStore`](crate::MemoryStore) it has names and a history, can be encrypted, and has
/// [`bytes`](Self::bytes) that are a pile wherever they are written. Until a squash, those only grow, so it is
/// enough to save what is new.
///
/// ```
/// use pilesearch::MemoryPile;
/// use pilesearch::prelude::*;
///
/// let memory = MemoryPile::new();
/// let mut pile = memory.writer(None)?;
/// let handle = pile.put(&Bytes::from("hello"))?;
/// pile.set("greeting", handle)?;
///
/// let copy = Snapshot::from_bytes(memory.bytes())?;
/// assert_eq!(copy.resolve("greeting")?, handle);
/// # Ok::<(), pilesearch::Error>(())
/// ```
#[derive(Clone)]
#[doc(alias(":memory:", "in-memory"))]
pub struct MemoryPile {
    state: Arc<Mutex<State>>,
    clock: fn() -> SystemTime,
}

struct State {
    /// What the writer has synced, and so all that readers see.
    published: Bytes,
    /// `None` while a writer has it.
    buffer: Option<Buffer>,
    /// How many times a squash has replaced the buffer.
    generation: u64,
}

impl MemoryPile {
    /// What messages call it.
    pub(crate) const NAME: &str = "the pile in memory";

    /// An empty one, which its first writer makes a pile.
    pub fn new() -> Self {
        Self::from_bytes(Bytes::empty())
    }

    /// One that starts as `bytes`. They are checked when it is opened, and copied when it is first written.
    pub fn from_bytes(bytes: impl Into<Bytes>) -> Self {
        let published: Bytes = bytes.into();
        let buffer = Some(Buffer { content: published.clone(), room: None });
        let state = State { published, buffer, generation: 0 };
        Self { state: Arc::new(Mutex::new(state)), clock: SystemTime::now }
    }

    /// Takes the times of its commits from `clock`. WebAssembly needs that, since it has none of its own.
    pub fn with_clock(self, clock: fn() -> SystemTime) -> Self {
        Self { clock, ..self }
    }

    /// What a file would hold now. It copies nothing.
    pub fn bytes(&self) -> Bytes {
        self.state().published.clone()
    }

    /// As [`Snapshot::open_with`].
    pub fn snapshot<'a>(&self, key: impl Into<Option<&'a Key>>) -> Result<Snapshot> {
        Snapshot::unlock(&self.bytes(), Path::new(Self::NAME), key.into())
    }

    /// As [`Pile::open_with`].
    pub fn writer<'a>(&self, key: impl Into<Option<&'a Key>>) -> Result<Pile> {
        let disk = {
            let mut state = self.state();
            let buffer = state.buffer.take().ok_or(Error::Locked { path: Self::NAME.into() })?;
            MemoryDisk { pile: self.clone(), buffer, generation: Some(state.generation) }
        };
        Pile::on_disk(Box::new(disk), Path::new(Self::NAME), key.into())
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Default for MemoryPile {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for MemoryPile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MemoryPile").field("bytes", &self.bytes().len()).finish()
    }
}

/// Bytes that can be appended to while views of them exist.
struct Buffer {
    content: Bytes,
    /// What `content` is the start of, if no view has ever reached beyond `content`.
    room: Option<Arc<Allocation>>,
}

impl Buffer {
    fn empty() -> Self {
        Self { content: Bytes::empty(), room: None }
    }

    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        let (start, end) = (self.content.len(), self.content.len() + bytes.len());
        let room = match self.room.take().filter(|room| end <= room.len()) {
            Some(room) => room,
            None => {
                let room = Allocation::new(end.saturating_add(end / 2))
                    .ok_or(io::ErrorKind::OutOfMemory)?;
                // SAFETY: it has no view yet.
                unsafe { room.write(0, &self.content) };
                Arc::new(room)
            }
        };
        // SAFETY: no view has reached beyond `content`, and only this buffer writes to `room`.
        unsafe { room.write(start, bytes) };
        *self = Self { content: room.prefix(end), room: Some(room) };
        Ok(())
    }

    /// Views may have seen what is cut off, so the next append moves the rest.
    fn truncate(&mut self, length: usize) {
        if length < self.content.len() {
            *self = Self { content: self.content.slice(..length), room: None };
        }
    }
}

/// The writer's hold on a pile.
struct MemoryDisk {
    pile: MemoryPile,
    buffer: Buffer,
    /// `None` for a replacement that is not in place yet.
    generation: Option<u64>,
}

impl MemoryDisk {
    /// The pile's state, if this is its buffer.
    fn state(&self) -> Option<MutexGuard<'_, State>> {
        Some(self.pile.state()).filter(|state| Some(state.generation) == self.generation)
    }
}

impl Drop for MemoryDisk {
    fn drop(&mut self) {
        let buffer = mem::replace(&mut self.buffer, Buffer::empty());
        if let Some(mut state) = self.state() {
            (state.published, state.buffer) = (buffer.content.clone(), Some(buffer));
        }
    }
}

impl ReadAt for MemoryDisk {
    fn length(&self) -> io::Result<u64> {
        self.buffer.content.length()
    }

    fn read(&self, offset: u64, length: usize) -> io::Result<Vec<u8>> {
        ReadAt::read(&self.buffer.content, offset, length)
    }

    fn map(&self, length: u64) -> io::Result<Arc<dyn Image>> {
        ReadAt::map(&self.buffer.content, length)
    }
}

impl Disk for MemoryDisk {
    fn reader(&self) -> &dyn ReadAt {
        self
    }

    fn now(&self) -> SystemTime {
        (self.pile.clock)()
    }

    /// A pile is only appended to, but for a header that replaces the remains of another.
    fn write(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.buffer.truncate(offset as usize);
        assert_eq!(offset, self.buffer.content.len() as u64, "a pile has no holes");
        self.buffer.append(bytes)
    }

    fn truncate(&mut self, length: u64) -> io::Result<()> {
        self.buffer.truncate(length as usize);
        Ok(())
    }

    fn sync(&mut self) -> io::Result<()> {
        if let Some(mut state) = self.state() {
            state.published = self.buffer.content.clone();
        }
        Ok(())
    }

    fn sync_directory(&mut self) -> io::Result<()> {
        Ok(())
    }

    fn create_replacement(&self) -> Result<(Box<dyn Disk>, bool)> {
        let (pile, buffer) = (self.pile.clone(), Buffer::empty());
        Ok((Box::new(Self { pile, buffer, generation: None }), true))
    }

    fn preserve(&self) -> Result<PathBuf> {
        let cause =
            io::Error::other("it ends in a damaged commit; write it to a file, and repair that");
        Err(Error::Io { action: "squash", path: MemoryPile::NAME.into(), cause })
    }

    fn rename_into_place(&mut self) -> io::Result<()> {
        let mut state = self.pile.state();
        state.generation += 1;
        state.published = self.buffer.content.clone();
        self.generation = Some(state.generation);
        Ok(())
    }
}
