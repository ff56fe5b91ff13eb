//! From what the user knows to the key of one pile.

use std::io;
use std::sync::{Arc, Mutex, PoisonError};

use argon2::{Algorithm, Argon2, Block, Params, Version};
use pilesearch_formats::Hash;
use pilesearch_formats::encrypted::Derivation;
use pilesearch_formats::pile::FORMAT;
use unicode_normalization::UnicodeNormalization;
use zeroize::Zeroizing;

use super::cipher::{XChaCha, random};
use crate::store::{Cipher, Secret};
use crate::{Error, Result};

/// Memory in KiB, passes and lanes: the second option that RFC 9106 recommends.
const COST: [u32; 3] = [64 << 10, 3, 4];

/// A header is not trusted before the key is known, so it may ask for no more than this.
const MAX_COST: [u32; 3] = [1 << 20, 16, 16];

pub(super) struct Passphrase {
    bytes: Zeroizing<Vec<u8>>,
    /// The ciphers so far, so that opening a pile again stretches nothing.
    derived: Mutex<Vec<(Derivation, Arc<dyn Cipher>)>>,
}

impl Passphrase {
    pub fn new(bytes: &[u8]) -> Result<Self> {
        let bytes = Zeroizing::new(match str::from_utf8(bytes) {
            Ok(text) => {
                let line = text.strip_suffix("\r\n").or(text.strip_suffix('\n')).unwrap_or(text);
                line.nfc().collect::<String>().into_bytes()
            }
            Err(_) => bytes.to_vec(),
        });
        Error::check_setting(!bytes.is_empty(), "a key", "at least one byte", "empty")?;
        Ok(Self { bytes, derived: Mutex::default() })
    }

    /// The bytes that this spells, if it is 64 hex digits.
    fn random_key(&self) -> Option<Zeroizing<[u8; 32]>> {
        Some(str::from_utf8(&self.bytes).ok()?.parse::<Hash>().ok()?.0.into())
    }

    fn stretch(&self, derivation: &Derivation) -> Result<Zeroizing<[u8; 32]>> {
        let cost = [derivation.memory, derivation.passes, derivation.lanes].map(|it| it.get());
        let is_bearable = cost.iter().zip(MAX_COST).all(|(&asked, most)| asked <= most);
        let params = Params::new(cost[0], cost[1], cost[2], None).ok().filter(|_| is_bearable);
        let params = params.ok_or_else(|| FORMAT.damaged("cost of Argon2id"))?;
        let mut memory = Zeroizing::new(vec![Block::new(); params.block_count()]);
        let mut key = Zeroizing::new([0; 32]);
        Argon2::new(Algorithm::Argon2id, Version::V0x13, params)
            .hash_password_into_with_memory(&self.bytes, &derivation.salt, &mut *key, &mut *memory)
            .map_err(|_| Error::OverLimit { what: "the key's length", limit: u32::MAX.into() })?;
        Ok(key)
    }
}

impl Secret for Passphrase {
    fn new_derivation(&self) -> io::Result<Derivation> {
        let cost = if self.random_key().is_some() { [0; 3] } else { COST };
        let [memory, passes, lanes] = cost.map(Into::into);
        Ok(Derivation { memory, passes, lanes, salt: random()? })
    }

    fn cipher(&self, derivation: &Derivation) -> Result<Option<Arc<dyn Cipher>>> {
        let mut derived = self.derived.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, cipher)) = derived.iter().find(|it| it.0 == *derivation) {
            return Ok(Some(cipher.clone()));
        }
        let key = match (derivation.memory.get(), self.random_key()) {
            (0, None) => return Ok(None),
            (0, Some(key)) => Zeroizing::new(blake3::keyed_hash(&key, &derivation.salt).into()),
            _ => self.stretch(derivation)?,
        };
        let cipher: Arc<dyn Cipher> = Arc::new(XChaCha::new(&key));
        derived.push((*derivation, cipher.clone()));
        Ok(Some(cipher))
    }
}
