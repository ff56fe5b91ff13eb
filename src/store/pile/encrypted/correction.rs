//! Error correction for pages, by brute force: tries changes of one byte until the tag is right.
//!
//! Each try is a forgery that succeeds by a chance below 2⁻⁹⁰, so even all of them together accept no
//! wrong page.

use std::io;
use std::sync::{Arc, Mutex, PoisonError};

use foldhash::HashMap;
use pilesearch_formats::encrypted::{NONCE, TAG};

use crate::store::Cipher;

/// For how many pages each bit is tried, and for how many each byte. A page takes hundredths of a second
/// for the first, and about a second for the other.
const MAX_PAGES_BY_BIT: usize = 256;
const MAX_PAGES_BY_BYTE: usize = 8;

/// A place in the nonce, the text and the tag, and the bits to flip there.
type Change = (usize, u8);

/// A cipher that also opens a page with one damaged byte.
pub(in crate::store::pile) struct Correcting {
    cipher: Arc<dyn Cipher>,
    /// What was found for each page that was tried, by its context.
    tried: Mutex<HashMap<Vec<u8>, Option<Change>>>,
}

impl Correcting {
    pub fn new(cipher: Arc<dyn Cipher>) -> Self {
        Self { cipher, tried: Mutex::default() }
    }

    /// Opens the text in `sealed` if it is authentic after `change`, and else leaves all as it was.
    fn open_changed(&self, context: &[u8], sealed: &mut [u8], (place, bits): Change) -> bool {
        sealed[place] ^= bits;
        let parts = sealed
            .split_first_chunk_mut()
            .and_then(|(nonce, rest)| Some((nonce, rest.split_last_chunk_mut()?)));
        let is_open =
            parts.is_some_and(|(nonce, (text, tag))| self.cipher.open(context, nonce, text, tag));
        if !is_open {
            sealed[place] ^= bits;
        }
        is_open
    }

    fn find_change(&self, context: &[u8], mut sealed: Vec<u8>) -> Option<Change> {
        let mut tried = self.tried.lock().unwrap_or_else(PoisonError::into_inner);
        // A torn write leaves stretches of zeros, which no sealed page has.
        let is_torn = sealed.windows(8).any(|window| window == [0; 8]);
        if !tried.contains_key(context) && !is_torn && tried.len() < MAX_PAGES_BY_BIT {
            let (bits, bytes): (Vec<u8>, _) = (1..=u8::MAX).partition(|it| it.is_power_of_two());
            let bytes = bytes.into_iter().filter(|_| tried.len() < MAX_PAGES_BY_BYTE);
            let length = sealed.len();
            let mut changes = bits
                .into_iter()
                .chain(bytes)
                .flat_map(|bits| (0..length).map(move |place| (place, bits)));
            let found = changes.find(|&change| self.open_changed(context, &mut sealed, change));
            tried.insert(context.into(), found);
        }
        *tried.get(context)?
    }
}

impl Cipher for Correcting {
    fn seal(&self, context: &[u8], text: &mut [u8]) -> io::Result<([u8; NONCE], [u8; TAG])> {
        self.cipher.seal(context, text)
    }

    fn open(&self, context: &[u8], nonce: &[u8; NONCE], text: &mut [u8], tag: &[u8; TAG]) -> bool {
        if self.cipher.open(context, nonce, text, tag) {
            return true;
        }
        let mut sealed = [nonce, &*text, tag].concat();
        let change = self.find_change(context, sealed.clone());
        let is_open = change.is_some_and(|change| self.open_changed(context, &mut sealed, change));
        text.copy_from_slice(&sealed[NONCE..][..text.len()]);
        is_open
    }
}
