//! Where files lie: in a folder, on a web server or in an object store.

mod client;
mod folder;
mod s3;
mod web;

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use anybytes::Bytes;

pub(super) use self::client::CONNECTIONS;
pub(super) use self::folder::Folder;
pub(super) use self::s3::S3;
pub(super) use self::web::Web;
use crate::{Error, Result};

/// Some or all of a file.
#[derive(Clone)]
pub(super) struct Object {
    /// Where `bytes` start. It is 0 if the host sent all, whatever was asked for.
    pub offset: u64,
    pub bytes: Bytes,
    /// That of the whole file, if the host tells.
    pub length: Option<u64>,
    /// Changes when the file does, if the host tells.
    pub tag: Option<String>,
    /// Whether the host has shown that it serves ranges.
    pub is_range: bool,
}

/// Files that can be read. A `file` is a path below the place, or nothing for the place itself.
pub(super) trait Objects: Send + Sync {
    /// The place, without anything that may be secret.
    fn url(&self) -> String;

    /// Whether the place is spelt as a folder. Otherwise it may be either that or a file.
    fn is_folder(&self) -> bool;

    /// Whether a read costs no more than one from a cache on disk.
    fn is_local(&self) -> bool {
        false
    }

    /// As much of `range` as the file has, or all of it. `None` if it is missing. No more than `limit` bytes are read.
    fn get(&self, file: &str, range: Option<Range<u64>>, limit: u64) -> Result<Option<Object>>;

    fn failure(&self, file: &str, reason: String) -> Error {
        let url = self.url();
        let url =
            if file.is_empty() { url } else { format!("{}/{file}", url.trim_end_matches('/')) };
        Error::Remote { url, reason }
    }
}

/// Files that can be written as well. A write is atomic, and durable when it returns.
pub(super) trait Bucket: Objects {
    /// Writes a file that will never change.
    fn put(&self, file: &str, bytes: Bytes) -> Result<()>;

    /// Whether the file is known to be there, with this `length`.
    fn has(&self, file: &str, length: u64) -> bool;

    /// Replaces the head if it is still `expected`, or still missing. Tells whether it was.
    fn replace_head(&self, expected: Option<&Object>, bytes: Bytes) -> Result<bool>;

    /// The files in the folder of packs.
    fn list(&self) -> Result<Vec<String>>;

    /// One that is missing is no error.
    fn delete(&self, file: &str) -> Result<()>;
}

fn is_pack(file: &str) -> bool {
    file.contains('/')
}

/// Calls `work` with each of `items` on up to this many `threads`, which mostly wait. Stops at the first failure.
pub(super) fn side_by_side<T: Sync>(
    items: &[T],
    threads: usize,
    work: impl Fn(&T) -> Result<()> + Sync,
) -> Result<()> {
    let next = AtomicUsize::new(0);
    let run = || {
        while let Some(item) = items.get(next.fetch_add(1, Relaxed)) {
            work(item).inspect_err(|_| next.store(items.len(), Relaxed))?;
        }
        Ok(())
    };
    std::thread::scope(|scope| {
        let spawn = |_| std::thread::Builder::new().spawn_scoped(scope, run).ok();
        let others: Vec<_> = (1..threads.min(items.len())).filter_map(spawn).collect();
        let own = run();
        let join = |it: std::thread::ScopedJoinHandle<'_, _>| {
            it.join().unwrap_or_else(|it| std::panic::resume_unwind(it))
        };
        others.into_iter().map(join).fold(own, Result::and)
    })
}
