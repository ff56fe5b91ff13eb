//! The decrypted pages of a pile, each at its own offset in one anonymous mapping.
//!
//! Views then read an encrypted blob just as they do a mapped one, and only the pages that were loaded take
//! memory. No page is evicted, since any view may point at it. A cache that is full is left as a whole
//! instead: a [`Collection`](crate::Collection) opens its views again on an empty one, and the old one goes
//! with the last search that uses it.
#![allow(unsafe_code)]

use std::io;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use anybytes::{ByteSource, Bytes};
use pilesearch_formats::encrypted::{Header, PAGE, page_count, plain_offset, sealed_offset};
use pilesearch_formats::lazy::Flags;
use pilesearch_formats::pile::{self, SLOT};

use super::file::{assemble, pages_of};
use crate::Damage;
use crate::store::Cipher;
use crate::store::pile::SparseReads;
use crate::store::pile::image::Image;

const DEFAULT_LIMIT: usize = 1 << 30;

/// A longer range that is asked for at once is decrypted into memory of its own.
const MAX_KEPT: usize = 1 << 20;

/// What the system gives at a time. It holds two pages.
const FRAME: usize = 2 * PAGE;

/// The plain pile starts this far into the mapping, so that no page lies in two frames.
const LEAD: usize = FRAME - SLOT;

#[cfg(not(target_family = "wasm"))]
type Mapping = memmap2::MmapRaw;
#[cfg(target_family = "wasm")]
type Mapping = crate::store::allocation::Allocation;

fn zeros(length: usize) -> io::Result<Mapping> {
    #[cfg(not(target_family = "wasm"))]
    return Ok(memmap2::MmapOptions::new().len(length).no_reserve_swap().map_anon()?.into());
    #[cfg(target_family = "wasm")]
    Mapping::new(length).ok_or(io::ErrorKind::OutOfMemory.into())
}

/// The owner of a cache's memory.
pub(in crate::store::pile) struct PageCache {
    mapping: Mapping,
    pub file: Bytes,
    cipher: Arc<dyn Cipher>,
    loaded: Flags,
    /// Held to write a page. It lists the parts of the mapping that `size` counts in full.
    writing: Mutex<Vec<Range<usize>>>,
    /// The bytes of the frames that have a page.
    size: AtomicUsize,
    limit: usize,
}

// SAFETY: the mapping lives as long as its owner, and never moves. Each page is written once, before its
// flag is set, and is read only by those who have seen that flag, so no read races with a write or
// precedes it. References that span pages yet to be written do exist meanwhile, which Rust's aliasing
// rules do not allow for. So no function may take such a slice as an argument and load within it.
unsafe impl ByteSource for PageCache {
    type Owner = Self;

    fn as_bytes(&self) -> &[u8] {
        // SAFETY: all of the mapping is readable, and starts as zeros.
        unsafe { std::slice::from_raw_parts(self.mapping.as_mut_ptr(), self.mapping.len()) }
    }

    fn get_owner(self) -> Self {
        self
    }
}

impl PageCache {
    /// The image of an encrypted `file`, with nothing loaded.
    pub fn image(
        file: Bytes,
        cipher: Arc<dyn Cipher>,
        limit: Option<usize>,
    ) -> io::Result<Arc<dyn Image>> {
        let pages = page_count(file.len() as u64) as usize;
        let mapping = zeros(FRAME + pages * PAGE)?;
        // SAFETY: the slot lies in the first frame of the mapping, which is not shared yet.
        unsafe { mapping.as_mut_ptr().add(LEAD).cast::<[u8; SLOT]>().write(pile::file_header()) };
        let cache = Arc::new(Self {
            mapping,
            file,
            cipher,
            loaded: Flags::new(pages),
            writing: Mutex::default(),
            size: AtomicUsize::new(0),
            limit: limit.unwrap_or(DEFAULT_LIMIT),
        });
        let memory = Bytes::from_owning_source_arc(cache.clone()).slice(LEAD..);
        Ok(Arc::new(CachedImage { cache, memory }))
    }

    /// Has `part` of the mapping kept in huge pages, or all of it, if the cache has ample room for that. It then
    /// counts as taken, since a few loads are enough to take it.
    #[cfg(target_os = "linux")]
    pub fn use_huge_pages(&self, part: &[u8]) {
        /// `MADV_COLLAPSE` of Linux 6.1, which moves what is there already.
        const COLLAPSE: libc::c_int = 25;
        const HUGE_PAGE: usize = 2 << 20;
        let (base, length) = (self.mapping.as_mut_ptr(), self.mapping.len());
        let offset = part.as_ptr().addr() - base.addr();
        let own = offset / HUGE_PAGE * HUGE_PAGE..offset + part.len();
        let part = if length <= self.limit / 2 { 0..length } else { own };
        let mut counted = self.writing.lock().unwrap_or_else(PoisonError::into_inner);
        let has_room = self.size.load(Ordering::Relaxed) + part.len() <= self.limit / 4 * 3;
        if has_room && !counted.contains(&part) {
            self.size.fetch_add(part.len(), Ordering::Relaxed);
            for advice in [libc::MADV_HUGEPAGE, COLLAPSE] {
                // SAFETY: the part lies in the mapping, and neither advice changes a byte.
                unsafe { libc::madvise(base.add(part.start).cast(), part.len(), advice) };
            }
            counted.push(part);
        }
    }

    fn sealed(&self, pages: Range<u64>) -> &[u8] {
        let offset = |page| sealed_offset(page).min(self.file.len() as u64) as usize;
        &self.file[offset(pages.start)..offset(pages.end)]
    }

    fn decrypt(&self, page: u64) -> Option<[u8; PAGE]> {
        self.cipher.open_page(page, self.sealed(page..page + 1))
    }

    fn has_all(&self, pages: &Range<u64>) -> bool {
        self.loaded.first_unset(pages.start as usize..pages.end as usize).is_none()
    }

    fn load(&self, page: usize) -> bool {
        let Some(plain) = self.decrypt(page as u64) else { return false };
        let counted = self.writing.lock().unwrap_or_else(PoisonError::into_inner);
        if !self.loaded.get(page) {
            assert!(FRAME + (page + 1) * PAGE <= self.mapping.len());
            // SAFETY: the page is in the mapping. The lock keeps other writers off, and the flag readers.
            unsafe {
                self.mapping.as_mut_ptr().add(FRAME + page * PAGE).cast::<[u8; PAGE]>().write(plain)
            };
            self.loaded.set(page);
            let is_counted = counted.iter().any(|part| part.contains(&(FRAME + page * PAGE)));
            if !is_counted && !self.loaded.get(page ^ 1) {
                self.size.fetch_add(FRAME, Ordering::Relaxed);
            }
        }
        true
    }
}

struct CachedImage {
    cache: Arc<PageCache>,
    memory: Bytes,
}

fn widened(range: &Range<usize>) -> Range<u64> {
    range.start as u64..range.end as u64
}

impl CachedImage {
    /// Whether `range` is to be read from the cache, into which it is then loaded if it can be.
    fn is_cached(&self, range: &Range<usize>) -> bool {
        self.cache.has_all(&pages_of(&widened(range)))
            || (range.len() <= MAX_KEPT && !self.is_full() && self.load(range.clone()))
    }
}

impl Image for CachedImage {
    fn memory(&self) -> &Bytes {
        &self.memory
    }

    fn file(&self, end: u64) -> Bytes {
        let end = sealed_offset(pages_of(&(0..end)).end);
        self.cache.file.slice(..self.cache.file.len().min(end as usize))
    }

    fn is_plain(&self) -> bool {
        false
    }

    fn load(&self, range: Range<usize>) -> bool {
        let pages = pages_of(&widened(&range));
        if self.cache.has_all(&pages) {
            return true;
        }
        SparseReads::include(self.cache.sealed(pages.clone()));
        let missing = pages.map(|page| page as usize).filter(|&page| !self.cache.loaded.get(page));
        missing.filter(|&page| !self.cache.load(page)).count() == 0
    }

    fn bytes(&self, range: Range<usize>) -> Option<Bytes> {
        if self.is_cached(&range) {
            return Some(self.memory.slice(range));
        }
        let (bytes, is_whole) = assemble(widened(&range), |page| self.cache.decrypt(page));
        is_whole.then(|| bytes.into())
    }

    fn slot(&self, offset: usize) -> Option<[u8; SLOT]> {
        let range = offset..offset + SLOT;
        match self.is_cached(&range) {
            true => self.memory[range].try_into().ok(),
            false => self.bytes(range)?[..].try_into().ok(),
        }
    }

    fn remains(&self, range: Range<usize>) -> Vec<u8> {
        assemble(widened(&range), |page| self.cache.decrypt(page)).0
    }

    fn damage(&self, unused: &dyn Fn(u64) -> bool) -> Vec<Damage> {
        let file = &self.cache.file;
        let is_sound = Header::decode(file).is_some_and(|it| file.starts_with(&it.encode()));
        let header = (!is_sound).then_some(Damage::Structure { part: "file header", offset: 0 });
        let used = (0..page_count(file.len() as u64)).filter(|&page| !unused(plain_offset(page)));
        let failed = used.filter(|&page| self.cache.decrypt(page).is_none()).map(plain_offset);
        let pages = failed.map(|offset| Damage::Structure { part: "encrypted page", offset });
        header.into_iter().chain(pages).collect()
    }

    fn emptied(&self, limit: Option<usize>) -> Option<io::Result<Arc<dyn Image>>> {
        let PageCache { file, cipher, limit: own, .. } = &*self.cache;
        Some(PageCache::image(file.clone(), cipher.clone(), limit.or(Some(*own))))
    }

    fn is_full(&self) -> bool {
        self.cache.size.load(Ordering::Relaxed) >= self.cache.limit
    }
}
