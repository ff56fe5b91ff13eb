//! The cache of fetched ranges on disk: a file for each, in two generations.
//!
//! New ranges go to the young generation, and so does an old one that is read. When the young one has half the
//! limit, it takes the old one's place. That approximates LRU without an index or a lock, so any number of
//! processes can share it. Whatever goes wrong here is a miss, and what is read is checked as a download is.

use std::fs::{self, DirBuilder, File};
use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use anybytes::Bytes;
use foldhash::HashMap;

use crate::store::remote::RangeCache;
use crate::{Hash, RangeRequest};

const YOUNG: &str = "ranges-new";
const OLD: &str = "ranges-old";

/// In the young generation, a file with a byte for each block that was added.
const TALLY: &str = "tally";
const BLOCK: usize = 4096;

pub(super) struct DiskCache {
    folder: PathBuf,
    limit: u64,
    /// Tells apart piles that are one file. A pack's name is enough for it.
    pile: Hash,
    /// For each range that is known to be on disk, where the bytes lay that were read or written.
    known: Mutex<HashMap<RangeRequest, usize>>,
}

impl DiskCache {
    pub fn new(folder: PathBuf, limit: u64, pile: Hash) -> Self {
        Self { folder, limit, pile, known: Mutex::default() }
    }

    /// Notes that `bytes` are those on disk, or with `None` that none are. Tells whether that is news.
    fn note(&self, request: &RangeRequest, bytes: Option<&Bytes>) -> bool {
        const MOST: usize = 1 << 17;
        let mut known = self.known.lock().unwrap_or_else(PoisonError::into_inner);
        if known.len() >= MOST {
            known.clear();
        }
        let address = bytes.map_or(0, |it| it.as_ptr().addr());
        known.insert(request.clone(), address) != Some(address)
    }

    fn path(&self, generation: &str, RangeRequest { file, range, .. }: &RangeRequest) -> PathBuf {
        let name = Hash::of(format!("{} {file} {range:?}", self.pile).as_bytes()).to_string();
        self.folder.join(generation).join(&name[..32])
    }

    /// Counts `length` more bytes in the young generation, after starting a new one if there is no room.
    fn make_room(&self, length: usize) -> io::Result<()> {
        let (young, blocks) = (self.folder.join(YOUNG), length.div_ceil(BLOCK));
        let counted = fs::metadata(young.join(TALLY)).map_or(0, |tally| tally.len());
        let is_full = (counted + blocks as u64) * BLOCK as u64 > self.limit / 2;
        if is_full {
            let _ = fs::remove_dir_all(self.folder.join(OLD));
            fs::rename(&young, self.folder.join(OLD))?;
        }
        if is_full || counted == 0 {
            let mut builder = DirBuilder::new();
            #[cfg(unix)]
            std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
            builder.recursive(true).create(&young)?;
        }
        File::options()
            .create(true)
            .append(true)
            .open(young.join(TALLY))?
            .write_all(&vec![0; blocks])
    }
}

impl RangeCache for DiskCache {
    fn get(&self, request: &RangeRequest) -> Option<Bytes> {
        let is_whole =
            |bytes: &Vec<u8>| bytes.len() as u64 == request.range.end - request.range.start;
        let read = |generation| {
            fs::read(self.path(generation, request)).ok().filter(is_whole).map(Bytes::from)
        };
        let young = read(YOUNG);
        self.note(request, young.as_ref());
        // An old one is put again once it has passed its check.
        young.or_else(|| read(OLD))
    }

    fn put(&self, request: &RangeRequest, bytes: &Bytes) {
        if bytes.len() as u64 <= self.limit / 8 && self.note(request, Some(bytes)) {
            let write = || fs::write(self.path(YOUNG, request), bytes);
            let _ = self.make_room(bytes.len()).and_then(|()| write());
        }
    }

    fn remove(&self, request: &RangeRequest) {
        self.note(request, None);
        for generation in [YOUNG, OLD] {
            let _ = fs::remove_file(self.path(generation, request));
        }
    }
}
