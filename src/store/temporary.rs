//! Temporary files. In a process that has made a [`Key`](crate::Key), they are encrypted under a random
//! key that is never stored.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use pilesearch_formats::encrypted::{PAGE, SEALED_PAGE};

use super::Cipher;

/// The cipher of all temporary files that are made once it is set.
pub(crate) static CIPHER: OnceLock<Arc<dyn Cipher>> = OnceLock::new();

/// A file that is only appended to. It has no name, so nothing of it is left however the process ends.
pub(crate) struct TemporaryFile {
    file: File,
    cipher: Option<Arc<dyn Cipher>>,
    /// How many of the bytes are in the file.
    written: u64,
    /// The others: those that do not yet fill a page to be encrypted.
    rest: Vec<u8>,
}

impl TemporaryFile {
    pub fn new() -> io::Result<Self> {
        Self::with(CIPHER.get().cloned())
    }

    fn with(cipher: Option<Arc<dyn Cipher>>) -> io::Result<Self> {
        Ok(Self { file: tempfile::tempfile()?, cipher, written: 0, rest: Vec::new() })
    }

    pub fn len(&self) -> u64 {
        self.written + self.rest.len() as u64
    }

    /// Returns where `bytes` now lie. After a failure the file is as it was.
    pub fn append(&mut self, bytes: &[u8]) -> io::Result<Range<u64>> {
        let start = self.len();
        match &self.cipher {
            None => {
                self.file.seek(SeekFrom::Start(start)).and_then(|_| self.file.write_all(bytes))?;
                self.written += bytes.len() as u64;
            }
            Some(cipher) => {
                let (mut page, mut rest) = (self.written / PAGE as u64, self.rest.clone());
                self.file.seek(SeekFrom::Start(page * SEALED_PAGE as u64))?;
                for piece in bytes.chunks(64 * PAGE) {
                    let mut sealed = Vec::new();
                    rest.extend_from_slice(piece);
                    cipher.seal_pages(page, &rest, &mut sealed)?;
                    self.file.write_all(&sealed)?;
                    page += (rest.len() / PAGE) as u64;
                    rest.drain(..rest.len() / PAGE * PAGE);
                }
                (self.written, self.rest) = (page * PAGE as u64, rest.to_vec());
            }
        }
        Ok(start..self.len())
    }

    /// `range` must lie within the file.
    pub fn read(&mut self, range: Range<u64>) -> io::Result<Vec<u8>> {
        let mut read = |range: Range<u64>| {
            let mut bytes = vec![0; (range.end - range.start) as usize];
            self.file.seek(SeekFrom::Start(range.start))?;
            self.file.read_exact(&mut bytes).map(|()| bytes)
        };
        let Some(cipher) = &self.cipher else { return read(range) };
        let pages = range.start / PAGE as u64..range.end.min(self.written).div_ceil(PAGE as u64);
        let sealed = read(pages.start * SEALED_PAGE as u64..pages.end * SEALED_PAGE as u64)?;
        let mut plain = Vec::with_capacity(sealed.len() + self.rest.len());
        for (number, page) in pages.zip(sealed.chunks(SEALED_PAGE)) {
            plain.extend(cipher.open_page(number, page).ok_or(io::ErrorKind::InvalidData)?);
        }
        plain.extend(&self.rest);
        plain.drain(..(range.start % PAGE as u64) as usize);
        plain.truncate((range.end - range.start) as usize);
        Ok(plain)
    }

    /// The file itself, for a reader that must map it or seek in it, unless it is encrypted.
    #[cfg(feature = "input")]
    pub fn plain() -> Option<io::Result<File>> {
        CIPHER.get().is_none().then(tempfile::tempfile)
    }
}

#[cfg(all(test, feature = "encryption"))]
mod tests {
    use super::*;

    #[test]
    fn any_range_comes_back_and_only_an_encrypted_file_hides_it() {
        let rng = &mut fastrand::Rng::with_seed(1);
        let (_, cipher) = crate::Key::new("5".repeat(64)).unwrap().new_header().unwrap();
        for cipher in [None, Some(cipher)] {
            let (mut file, mut model) = (TemporaryFile::with(cipher).unwrap(), Vec::<u8>::new());
            for _ in 0..100 {
                let length =
                    [0, 1, PAGE, rng.usize(..3 * PAGE), rng.usize(..70 * PAGE)][rng.usize(..5)];
                let bytes: Vec<u8> = b"secret".iter().cycle().take(length).copied().collect();
                model.extend(&bytes);
                assert_eq!(
                    file.append(&bytes).unwrap(),
                    (model.len() - length) as u64..model.len() as u64
                );
                let start = model.len().saturating_sub(rng.usize(..9 * PAGE));
                let end = rng.usize(start..=model.len());
                assert_eq!(file.read(start as u64..end as u64).unwrap(), model[start..end]);
            }
            let mut stored = Vec::new();
            file.file.rewind().and_then(|()| file.file.read_to_end(&mut stored)).unwrap();
            assert_eq!(stored.windows(6).any(|it| it == b"secret"), file.cipher.is_none());
        }
    }
}
