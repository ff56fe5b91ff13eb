//! The ciphers behind a [`Key`]: Argon2id (RFC 9106) for passphrases, and XChaCha20-Poly1305 for pages.
//! `blob-formats/spec/ENCRYPTED.md` has the construction.

mod cipher;
mod secret;

use std::path::Path;
use std::sync::Arc;
use std::{env, fs};

use zeroize::Zeroizing;

use self::cipher::XChaCha;
use self::secret::Passphrase;
use crate::runtime::environment;
use crate::store::TEMPORARY_CIPHER;
use crate::{Error, Key, Result};

impl Key {
    /// The variable that [`from_environment`](Self::from_environment) reads.
    pub const VARIABLE: &str = "PILESEARCH_PASSPHRASE";

    /// The key that `passphrase` stands for. It may be any bytes, but not none.
    ///
    /// Text loses one line break at its end, and its accents are composed (NFC). A pile's passphrase is
    /// stretched when the key first opens it, which takes 64 MiB and a noticeable moment. But exactly 64
    /// hex digits are taken for a random key of 256 bits, and are used at once.
    ///
    /// ```
    /// use pilesearch::Key;
    /// use pilesearch::prelude::*;
    ///
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let path = folder.path().join("notes.pile");
    /// let key = Key::new("a long passphrase of one's own")?;
    /// let mut pile = Pile::open_with(&path, &key)?;
    /// let handle = pile.put(&Bytes::from("hello"))?;
    /// pile.set("greeting", handle)?;
    ///
    /// assert!(Snapshot::open(&path).is_err());
    /// assert_eq!(&Snapshot::open_with(&path, &key)?.get(handle)?[..], b"hello");
    /// # Ok::<(), pilesearch::Error>(())
    /// ```
    pub fn new(passphrase: impl AsRef<[u8]>) -> Result<Self> {
        let passphrase = Passphrase::new(passphrase.as_ref())?;
        // WebAssembly has no files.
        if TEMPORARY_CIPHER.get().is_none() && cfg!(not(target_family = "wasm")) {
            let failed =
                |cause| Error::Io { action: "make a key for", path: env::temp_dir(), cause };
            let cipher = XChaCha::random().map_err(failed)?;
            TEMPORARY_CIPHER.get_or_init(|| Arc::new(cipher));
        }
        Ok(Self(Arc::new(passphrase)))
    }

    /// Like [`new`](Self::new), with the content of a file.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let failed = |cause| Error::Io { action: "read the key in", path: path.into(), cause };
        Self::new(Zeroizing::new(fs::read(path).map_err(failed)?))
    }

    /// Like [`new`](Self::new), with the value of `PILESEARCH_PASSPHRASE` unless that is unset or empty.
    pub fn from_environment() -> Result<Option<Self>> {
        let value = environment::variable(Self::VARIABLE);
        value.map(|value| Self::new(Zeroizing::new(value.into_encoded_bytes()))).transpose()
    }
}
