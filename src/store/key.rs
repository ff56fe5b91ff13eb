//! All that the store knows of encryption: a key gives a cipher, which seals and opens pages.

use std::panic::RefUnwindSafe;
use std::path::Path;
use std::sync::Arc;
use std::{fmt, io};

use pilesearch_formats::encrypted::{Derivation, Header, NONCE, PAGE, SEALED_PAGE, TAG};
use zerocopy::IntoBytes;

use crate::{Error, Result};

/// What an encrypted pile is read and written with. It is cheap to clone, and is never printed.
///
/// The feature `encryption` has the constructors. From the moment that a process makes its first key, it
/// encrypts its temporary files. So make the key before a builder gets its documents.
#[derive(Clone)]
#[doc(alias("passphrase", "password", "encryption", "encrypt"))]
pub struct Key(pub(crate) Arc<dyn Secret>);

/// A passphrase or a random key.
pub(crate) trait Secret: Send + Sync + RefUnwindSafe {
    /// For a new pile, with a fresh salt.
    fn new_derivation(&self) -> io::Result<Derivation>;

    /// `None` if this secret cannot be the one that `derivation` is for.
    fn cipher(&self, derivation: &Derivation) -> Result<Option<Arc<dyn Cipher>>>;
}

/// Authenticated encryption with associated data, which is called the `context`.
pub(crate) trait Cipher: Send + Sync {
    /// Encrypts `text` in place, under a nonce that was never used. Returns that, and the tag.
    fn seal(&self, context: &[u8], text: &mut [u8]) -> io::Result<([u8; NONCE], [u8; TAG])>;

    /// Decrypts `text` in place if it is authentic, and else leaves it. Tells which.
    fn open(&self, context: &[u8], nonce: &[u8; NONCE], text: &mut [u8], tag: &[u8; TAG]) -> bool;
}

impl Key {
    /// The header of a new pile, and the cipher of its pages.
    pub(crate) fn new_header(&self) -> io::Result<(Header, Arc<dyn Cipher>)> {
        let derivation = self.0.new_derivation()?;
        let cipher = self.0.cipher(&derivation).map_err(io::Error::other)?;
        let cipher = cipher.expect("a secret fits its own derivation");
        let (nonce, tag) = cipher.seal(derivation.as_bytes(), &mut [])?;
        Ok((Header { derivation, nonce, tag }, cipher))
    }

    /// The cipher of the pile at `path`, which has this `header`.
    pub(super) fn unlock(&self, header: &Header, path: &Path) -> Result<Arc<dyn Cipher>> {
        let Header { derivation, nonce, tag } = header;
        let cipher = self.0.cipher(derivation)?;
        let cipher = cipher.filter(|it| it.open(derivation.as_bytes(), nonce, &mut [], tag));
        cipher.ok_or_else(|| Error::WrongKey { path: path.into() })
    }
}

impl dyn Cipher {
    /// Appends the whole pages of `plain`, sealed, to `out`. The first has the number `first`.
    pub(crate) fn seal_pages(&self, first: u64, plain: &[u8], out: &mut Vec<u8>) -> io::Result<()> {
        out.reserve(plain.len() / PAGE * SEALED_PAGE);
        for (number, &(mut page)) in (first..).zip(plain.as_chunks::<PAGE>().0) {
            let (nonce, tag) = self.seal(&number.to_le_bytes(), &mut page)?;
            [&nonce[..], &page, &tag].into_iter().for_each(|part| out.extend_from_slice(part));
        }
        Ok(())
    }

    /// The page with this `number`, if `sealed` starts with it. Zeros stand for any bytes that it lacks.
    pub(super) fn open_page(&self, number: u64, sealed: &[u8]) -> Option<[u8; PAGE]> {
        if sealed.len() < SEALED_PAGE {
            return self.open_page(number, &[sealed, &[0; SEALED_PAGE][sealed.len()..]].concat());
        }
        let (nonce, rest) = sealed.split_first_chunk()?;
        let (&(mut page), rest) = rest.split_first_chunk::<PAGE>()?;
        self.open(&number.to_le_bytes(), nonce, &mut page, rest.first_chunk()?).then_some(page)
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Key").finish_non_exhaustive()
    }
}
