//! Advice to the system on how to read a mapped file. None changes a byte, and a system may ignore it all.
//!
//! By default a page fault reads up to megabytes around its page. That suits a pass over a blob, and a reader
//! that will come to need most of the file. A single search needs a few hundred scattered pages, and would read
//! a hundred times too much. So opening and the first search are *sparse*, and all else is left as it is.
#![allow(unsafe_code)]

use std::cell::Cell;
use std::marker::PhantomData;

use anybytes::Bytes;

thread_local! {
    /// How many [`SparseReads`] this thread has.
    static SPARSE: Cell<usize> = const { Cell::new(0) };
}

#[derive(Clone, Copy)]
enum Advice {
    Normal,
    Random,
    HugePages,
    #[cfg(feature = "input")]
    Release,
}

/// While it lasts, a fault in the file reads only its own page.
pub(crate) struct SparseReads {
    part: Bytes,
    thread: PhantomData<*const ()>,
}

impl SparseReads {
    /// For the whole file that `part` is mapped from, if it is.
    pub fn of(part: &Bytes) -> Self {
        advise(part, Advice::Random, true);
        SPARSE.set(SPARSE.get() + 1);
        Self { part: part.clone(), thread: PhantomData }
    }

    pub fn are_on() -> bool {
        SPARSE.get() > 0
    }

    /// Ends them early for the file of `part`, since much of it is about to be read.
    pub fn end(part: &Bytes) {
        if Self::are_on() {
            advise(part, Advice::Normal, true);
        }
    }

    /// If they are on, starts to read all of `bytes` at once.
    #[inline]
    pub fn include(bytes: &[u8]) {
        /// Linux reads no more than its read-ahead for one request, and that is at least this.
        const REQUEST: usize = 128 << 10;
        const PAGE: usize = 4096;
        if bytes.len() > PAGE && Self::are_on() && (bytes.len() > 4 * PAGE || is_disk_in_use()) {
            for _piece in bytes.chunks(REQUEST) {
                #[cfg(target_os = "linux")]
                {
                    // SAFETY: this only reads a setting.
                    let slack = _piece.as_ptr().addr()
                        % unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize;
                    let start = _piece.as_ptr().wrapping_sub(slack).cast_mut();
                    // SAFETY: these pages are mapped, and the advice changes nothing in them.
                    unsafe {
                        libc::madvise(start.cast(), slack + _piece.len(), libc::MADV_WILLNEED)
                    };
                }
            }
        }
    }
}

impl Drop for SparseReads {
    fn drop(&mut self) {
        advise(&self.part, Advice::Normal, true);
        SPARSE.set(SPARSE.get() - 1);
    }
}

/// Whether this thread has lately had anything read from a disk. If not, the file is probably cached, and a
/// request for each of the thousand ranges of a graph search would only cost time.
#[cfg(target_os = "linux")]
fn is_disk_in_use() -> bool {
    /// The system is asked once in this many calls.
    const PERIOD: u32 = 32;
    thread_local!(static LAST: Cell<(u32, libc::c_long, bool)> = const { Cell::new((0, -1, true)) });
    let (calls, mut blocks, mut is_in_use) = LAST.get();
    if calls.is_multiple_of(PERIOD) {
        // SAFETY: the struct holds only integers, for which zeros are valid.
        let mut usage: libc::rusage = unsafe { std::mem::zeroed() };
        // SAFETY: the call writes only to `usage`.
        unsafe { libc::getrusage(libc::RUSAGE_THREAD, &mut usage) };
        let now = usage.ru_inblock.wrapping_add(usage.ru_majflt);
        (blocks, is_in_use) = (now, now != blocks);
    }
    LAST.set((calls.wrapping_add(1), blocks, is_in_use));
    is_in_use
}

#[cfg(not(target_os = "linux"))]
fn is_disk_in_use() -> bool {
    false
}

/// Asks for `blob` to be read from disk into huge pages, if it is large. In small ones, a graph search spends a
/// quarter of its time on TLB misses.
pub(crate) fn expect_scattered_reads(blob: &Bytes) {
    if blob.len() >= 4 << 20 {
        advise(blob, Advice::HugePages, false);
    }
}

/// Lets go of the memory of `bytes`. They are read again if they are used.
#[cfg(feature = "input")]
pub(crate) fn release_pages(bytes: &Bytes) {
    advise(bytes, Advice::Release, false);
}

/// Does nothing unless `part` is mapped. With `is_whole`, the advice is for all of its file.
#[cfg(target_os = "linux")]
fn advise(part: &Bytes, advice: Advice, is_whole: bool) {
    use memmap2::Advice::{HugePage, Normal, Random};

    use super::encrypted::PageCache;
    if let Ok(cache) = part.clone().downcast_to_owner::<PageCache>() {
        return match advice {
            Advice::HugePages => cache.use_huge_pages(part),
            _ => advise(&cache.file, advice, is_whole),
        };
    }
    let Ok(file) = part.clone().downcast_to_owner::<memmap2::Mmap>() else { return };
    let own = (part.as_ptr().addr() - file.as_ptr().addr(), part.len());
    let (offset, length) = if is_whole { (0, file.len()) } else { own };
    let _ = match advice {
        Advice::Normal => file.advise_range(Normal, offset, length),
        Advice::Random => file.advise_range(Random, offset, length),
        Advice::HugePages => file.advise_range(HugePage, offset, length),
        #[cfg(feature = "input")]
        // SAFETY: `map_file` maps shared and read-only, so the pages come back with the same bytes.
        Advice::Release => unsafe {
            file.unchecked_advise_range(memmap2::UncheckedAdvice::DontNeed, offset, length)
        },
    };
}

#[cfg(not(target_os = "linux"))]
fn advise(_: &Bytes, _: Advice, _: bool) {}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;
    use crate::store::pile::disk::map_file;

    /// Whether the kernel lists the mapping of `bytes` as read at random.
    fn is_random(bytes: &Bytes) -> bool {
        let maps = std::fs::read_to_string("/proc/self/smaps").unwrap();
        let (_, own) = maps.split_once(&format!("\n{:08x}-", bytes.as_ptr().addr())).unwrap();
        own.lines().find(|line| line.starts_with("VmFlags")).unwrap().contains(" rr")
    }

    #[test]
    fn read_ahead_is_off_only_while_reads_are_sparse() {
        let file = tempfile::tempfile().unwrap();
        file.set_len(1 << 20).unwrap();
        let bytes = map_file(&file, 1 << 20).unwrap();
        let sparse = SparseReads::of(&bytes.slice(5_000..6_000));
        assert!(is_random(&bytes) && SparseReads::are_on());
        drop(sparse);
        assert!(!is_random(&bytes) && !SparseReads::are_on());

        let _sparse = SparseReads::of(&bytes);
        SparseReads::end(&bytes);
        assert!(!is_random(&bytes));
    }
}
