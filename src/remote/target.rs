//! A place that packs are written to, as it was when the writer came.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;

use anybytes::Bytes;
use pilesearch_formats::encrypted::{self, PAGE};
use pilesearch_formats::packs::{Catalogue, Head, Pack, State, StoredHead, prefix_of};

use super::hosts::{Bucket, Object};
use super::{AnyPile, Options, fetcher};
use crate::store::Cipher;
use crate::store::remote::try_all;
use crate::{Error, Hash, RemotePile, Result};

pub(super) struct Target {
    pub bucket: Arc<dyn Bucket>,
    /// The head's file and the pile, unless there is none yet.
    found: Option<(Object, RemotePile)>,
    pub head: Head,
    lock: Option<(encrypted::Header, Arc<dyn Cipher>)>,
}

impl Target {
    pub fn open(bucket: Arc<dyn Bucket>, options: &Options) -> Result<Self> {
        let target =
            Self { bucket: bucket.clone(), found: None, head: Head::default(), lock: None };
        if let Some(object) = fetcher::read_head(&*bucket)? {
            let pile = fetcher::open_folder(bucket, &object, options)?;
            let open = pile.head().expect("a folder has a head").clone();
            return Ok(Self {
                found: Some((object, pile)),
                head: open.head,
                lock: open.lock,
                ..target
            });
        }
        Ok(target)
    }

    /// Makes it ready for packs. With a key, a new pile starts with a head without names. That has the salts, so an
    /// interrupted push can resume.
    pub fn prepared(mut self, options: &Options) -> Result<Self> {
        let Some(key) = options.key.as_ref().filter(|_| self.found.is_none()) else {
            return Ok(self);
        };
        let (header, cipher) = key.new_header().map_err(|cause| self.no_randomness(cause))?;
        let (secret, _) = cipher.seal(&[], &mut []).map_err(|cause| self.no_randomness(cause))?;
        (self.lock, self.head.salt) = (Some((header, cipher)), Hash::of(&secret));
        self.publish(&Catalogue::default(), Vec::new())?;
        Self::open(self.bucket, options)
    }

    fn no_randomness(&self, cause: io::Error) -> Error {
        Error::Io { action: "encrypt", path: self.bucket.url().into(), cause }
    }

    pub fn pile(&self) -> Option<&RemotePile> {
        self.found.as_ref().map(|(_, pile)| pile)
    }

    pub fn any_pile(&self) -> Option<AnyPile> {
        self.pile().cloned().map(AnyPile::Remote)
    }

    pub fn names(&self) -> Result<BTreeMap<String, Hash>> {
        self.pile().map_or(Ok(BTreeMap::new()), RemotePile::names)
    }

    /// That of [`head`](Self::head).
    pub fn catalogue(&self) -> Result<Catalogue> {
        let read = |pile: &RemotePile| pile.read_packs(|packed, _| Ok(packed.catalogue.clone()));
        self.pile().map_or(Ok(Catalogue::default()), read)
    }

    /// Whether it has each of `hashes`. If they `are_listed`, no run is looked in.
    pub fn has_all(&self, hashes: &[Hash], are_listed: bool) -> Result<Vec<bool>> {
        let Some(pile) = self.pile() else { return Ok(vec![false; hashes.len()]) };
        pile.read_packs(|packed, reading| {
            try_all(hashes.iter().map(prefix_of).map(|prefix| match are_listed {
                true => Ok(packed.listed(&prefix).is_some()),
                false => Ok(packed.entry(reading, &prefix)?.is_some()),
            }))
        })
    }

    /// The pack with this `content`. Its name is the same for every writer that starts from this head, and for no
    /// other. So an interrupted push finds its packs again, and no later one reuses what a squash deletes.
    pub fn pack(&self, content: &[u8]) -> Pack {
        let hash = blake3::keyed_hash(&self.head.salt.0, content);
        Pack {
            name: std::array::from_fn(|i| hash.as_bytes()[i]),
            length: (content.len() as u32).into(),
        }
    }

    fn stored(&self, mut plain: Vec<u8>) -> Result<Bytes> {
        let Some((_, cipher)) = &self.lock else { return Ok(plain.into()) };
        let mut sealed = Vec::new();
        plain.resize(plain.len().next_multiple_of(PAGE), 0);
        cipher.seal_pages(0, &plain, &mut sealed).map_err(|cause| self.no_randomness(cause))?;
        Ok(sealed.into())
    }

    /// Writes a pack, unless it is there.
    pub fn write(&self, pack: &Pack, content: &[u8]) -> Result<()> {
        /// Sending less than this is as fast as asking.
        const WORTH_ASKING: usize = 256 << 10;
        let (file, stored) = (pack.to_string(), self.stored(content.to_vec())?);
        let is_there = stored.len() >= WORTH_ASKING && self.bucket.has(&file, stored.len() as u64);
        if is_there { Ok(()) } else { self.bucket.put(&file, stored) }
    }

    /// Writes `catalogue`, and then moves the head to it, unless another writer has. Gives the catalogue's file.
    pub fn publish(&self, catalogue: &Catalogue, states: Vec<State>) -> Result<Pack> {
        let bytes = catalogue.encode();
        Error::check_limit("the size of a catalogue", bytes.len(), u32::MAX as usize)?;
        let (file, catalogue_hash) = (self.pack(&bytes), Hash::of(&bytes));
        self.write(&file, &bytes)?;
        let mut head = Head { salt: self.head.salt, catalogue: file, catalogue_hash, states };
        head.salt = Hash::of(&head.encode());
        let stored = StoredHead {
            lock: self.lock.as_ref().map(|it| it.0),
            body: self.stored(head.encode())?,
        };
        match self.bucket.replace_head(self.found.as_ref().map(|it| &it.0), stored.encode())? {
            true => Ok(file),
            false => Err(Error::Overtaken { url: self.bucket.url() }),
        }
    }
}
