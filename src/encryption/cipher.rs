//! XChaCha20-Poly1305, with random nonces.
//!
//! A counter or an offset would repeat when a crash rolls the file back, or when two copies of it are
//! appended to. With 192 random bits, the chance of any repeat among 2⁶⁴ pages is 2⁻⁶⁵.

use std::io;

use chacha20poly1305::{AeadInOut, KeyInit, XChaCha20Poly1305};
use pilesearch_formats::encrypted::{NONCE, TAG};
use zeroize::Zeroizing;

use crate::store::Cipher;

pub(super) struct XChaCha(XChaCha20Poly1305);

impl XChaCha {
    pub fn new(key: &[u8; 32]) -> Self {
        Self(XChaCha20Poly1305::new(key.into()))
    }

    pub fn random() -> io::Result<Self> {
        Ok(Self::new(&Zeroizing::new(random()?)))
    }
}

impl Cipher for XChaCha {
    fn seal(&self, context: &[u8], text: &mut [u8]) -> io::Result<([u8; NONCE], [u8; TAG])> {
        let nonce = random()?;
        let tag = self.0.encrypt_inout_detached(&nonce.into(), context, text.into());
        Ok((nonce, tag.expect("a page is far below the cipher's limit").into()))
    }

    fn open(&self, context: &[u8], nonce: &[u8; NONCE], text: &mut [u8], tag: &[u8; TAG]) -> bool {
        self.0.decrypt_inout_detached(nonce.into(), context, text.into(), tag.into()).is_ok()
    }
}

/// Bytes from the operating system's generator. It is asked each time, so a forked process repeats none.
pub(super) fn random<const N: usize>() -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).map_err(io::Error::other)?;
    Ok(bytes)
}
