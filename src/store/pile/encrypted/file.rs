//! Reads and writes the plain pile through the pages of a file.

use std::io;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::SystemTime;

use pilesearch_formats::encrypted::{
    PAGE, SEALED_PAGE, page_count, page_of, plain_offset, sealed_offset,
};
use pilesearch_formats::pile::{self, SLOT};

use super::PageCache;
use crate::Result;
use crate::store::Cipher;
use crate::store::pile::disk::{Disk, ReadAt};
use crate::store::pile::image::Image;

/// The plain pile in a `file`. It is as long as if zeros filled the last page, as the next writer's will.
pub(in crate::store::pile) struct Decrypted<'a> {
    pub file: &'a dyn ReadAt,
    pub cipher: &'a Arc<dyn Cipher>,
}

/// The pages that hold some of the plain bytes in `range`.
pub(in crate::store) fn pages_of(range: &Range<u64>) -> Range<u64> {
    let is_in_none = range.is_empty() || range.end <= SLOT as u64;
    if is_in_none { 0..0 } else { page_of(range.start)..page_of(range.end - 1) + 1 }
}

/// The plain bytes in `range`, and whether `page` gave all that it was asked for. Zeros stand for the others.
pub(in crate::store) fn assemble(
    range: Range<u64>,
    mut page: impl FnMut(u64) -> Option<[u8; PAGE]>,
) -> (Vec<u8>, bool) {
    let (mut bytes, mut is_whole) = (Vec::with_capacity((range.end - range.start) as usize), true);
    let mut push = |start: u64, piece: &[u8]| {
        let within = |offset: u64| offset.saturating_sub(start).min(piece.len() as u64) as usize;
        bytes.extend_from_slice(&piece[within(range.start)..within(range.end)]);
    };
    push(0, &pile::file_header());
    for number in pages_of(&range) {
        let opened = page(number);
        is_whole &= opened.is_some();
        push(plain_offset(number), opened.as_ref().unwrap_or(&[0; PAGE]));
    }
    (bytes, is_whole)
}

impl ReadAt for Decrypted<'_> {
    fn length(&self) -> io::Result<u64> {
        Ok(plain_offset(page_count(self.file.length()?)))
    }

    fn read(&self, offset: u64, length: usize) -> io::Result<Vec<u8>> {
        let end = offset.saturating_add(length as u64).min(self.length()?);
        let range = offset.min(end)..end;
        let pages = pages_of(&range);
        let size = (pages.end - pages.start) as usize * SEALED_PAGE;
        let sealed = self.file.read(sealed_offset(pages.start), size)?;
        let mut sealed = sealed.chunks(SEALED_PAGE);
        Ok(assemble(range, |number| self.cipher.open_page(number, sealed.next()?)).0)
    }

    fn stored_length(&self, range: Range<u64>) -> io::Result<u64> {
        let [start, end] = [range.start, range.end].map(|it| sealed_offset(page_of(it)));
        Ok(end.min(self.file.length()?).saturating_sub(start))
    }

    fn map(&self, length: u64) -> io::Result<Arc<dyn Image>> {
        let pages = pages_of(&(0..length)).end;
        let file = self.file.map(sealed_offset(pages).min(self.file.length()?))?;
        PageCache::image(file.memory().clone(), self.cipher.clone(), None)
    }
}

/// Seals what is appended to it, a page at a time.
pub(in crate::store::pile) struct EncryptedDisk {
    disk: Box<dyn Disk>,
    cipher: Arc<dyn Cipher>,
    /// What was written of a page that is not full yet.
    partial: Vec<u8>,
}

impl EncryptedDisk {
    pub fn new(disk: Box<dyn Disk>, cipher: Arc<dyn Cipher>) -> Self {
        Self { disk, cipher, partial: Vec::new() }
    }

    fn decrypted(&self) -> Decrypted<'_> {
        Decrypted { file: self.disk.reader(), cipher: &self.cipher }
    }
}

impl ReadAt for EncryptedDisk {
    fn length(&self) -> io::Result<u64> {
        self.decrypted().length()
    }

    fn read(&self, offset: u64, length: usize) -> io::Result<Vec<u8>> {
        self.decrypted().read(offset, length)
    }

    fn stored_length(&self, range: Range<u64>) -> io::Result<u64> {
        self.decrypted().stored_length(range)
    }

    fn map(&self, length: u64) -> io::Result<Arc<dyn Image>> {
        self.decrypted().map(length)
    }
}

impl Disk for EncryptedDisk {
    fn reader(&self) -> &dyn ReadAt {
        self
    }

    fn page_size(&self) -> usize {
        PAGE
    }

    fn now(&self) -> SystemTime {
        self.disk.now()
    }

    fn write(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let first = page_of(offset);
        assert_eq!(
            plain_offset(first) + self.partial.len() as u64,
            offset,
            "a pile is only appended to"
        );
        // Zeros fill a page that an earlier writer left torn.
        let start = self.disk.reader().length()?.min(sealed_offset(first));
        let mut sealed = vec![0; (sealed_offset(first) - start) as usize];
        self.partial.extend_from_slice(bytes);
        self.cipher.seal_pages(first, &self.partial, &mut sealed)?;
        self.partial.drain(..self.partial.len() / PAGE * PAGE);
        self.disk.write(start, &sealed)
    }

    fn truncate(&mut self, length: u64) -> io::Result<()> {
        self.partial.clear();
        self.disk.truncate(sealed_offset(page_of(length)))
    }

    fn sync(&mut self) -> io::Result<()> {
        self.disk.sync()
    }

    fn sync_directory(&mut self) -> io::Result<()> {
        self.disk.sync_directory()
    }

    fn create_replacement(&self) -> Result<(Box<dyn Disk>, bool)> {
        self.disk.create_replacement()
    }

    fn preserve(&self) -> Result<PathBuf> {
        self.disk.preserve()
    }

    fn preserved(&self) -> Vec<PathBuf> {
        self.disk.preserved()
    }

    fn rename_into_place(&mut self) -> io::Result<()> {
        self.disk.rename_into_place()
    }
}
