//! A reader of a remote pile that fetches each blob whole.

use std::ops::Range;
use std::path::PathBuf;

use anybytes::Bytes;
use pilesearch_formats::Hash;

use super::RemotePile;
use super::downloads::Downloads;
use super::layout::Origin;
use crate::{BlobSource, Handle, Result};

/// A pile of which only some bytes are at hand, such as one on a web server. Clones share them.
///
/// Whatever needs more fails with [`Error::Pending`](crate::Error::Pending). Then fetch what is [`wanted`](Self::wanted),
/// [`supply`](Self::supply) it, and try again. Every blob comes whole, is checked against its hash, and is
/// kept. [`RemotePile`] fetches far less, and also reads pushed folders.
///
/// ```
/// use pilesearch::prelude::*;
/// use pilesearch::{Error, PartialPile};
///
/// # let folder = tempfile::tempdir().unwrap();
/// # let mut writer = Pile::open(folder.path().join("pile"))?;
/// # let handle = writer.put(&Bytes::from("hello"))?;
/// # writer.set("greeting", handle)?;
/// # let file = writer.snapshot().bytes().clone();
/// let pile = PartialPile::new("remote.pile", file.len() as u64);
/// let greeting: Bytes = loop {
///     match pile.resolve("greeting").and_then(|handle| pile.get(handle)) {
///         Err(Error::Pending) => {}
///         found => break found?,
///     }
///     for range in pile.wanted() {
///         pile.supply(range.start, file.slice(range.start as usize..range.end as usize));
///     }
/// };
/// assert_eq!(&greeting[..], b"hello");
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct PartialPile(RemotePile);

impl PartialPile {
    /// A pile of `length` bytes. Errors call it `name`.
    pub fn new(name: impl Into<PathBuf>, length: u64) -> Self {
        Self(RemotePile::new(name.into(), Origin::File { length }, None, None, Downloads::exact()))
    }

    /// The ranges that were missed since the last call, ascending.
    pub fn wanted(&self) -> Vec<Range<u64>> {
        self.0.wanted().into_iter().map(|request| request.range).collect()
    }

    /// Takes the bytes from `offset` on. A wanted range must come within one piece.
    pub fn supply(&self, offset: u64, bytes: Bytes) {
        self.0.supply("", offset, bytes);
    }

    /// The handle that `name` points at, or [`Error::UnknownName`](crate::Error::UnknownName).
    pub fn resolve<T>(&self, name: &str) -> Result<Handle<T>> {
        self.0.resolve(name)
    }
}

impl BlobSource for PartialPile {
    fn get_bytes(&self, hash: Hash) -> Result<Bytes> {
        self.0.state().streak = 0;
        self.0.get_bytes(hash)
    }
}
