//! A pile that is read, wherever it lies.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::SystemTime;

use super::place::Place;
use super::walk::{self, Nowhere};
use super::{Options, fetcher};
use crate::{
    BlobSource, Bytes, Collection, Collections, Handle, Hash, RemotePile, Result, Snapshot,
};

/// A pile as it was when it was opened.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum AnyPile {
    /// A file on this machine.
    Local(Snapshot),
    /// A URL, or a folder of packs. It fetches what is read, and blocks meanwhile.
    Remote(RemotePile),
}

/// A state that a name has had.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct State {
    /// What it pointed at.
    pub hash: Hash,
    /// When it was set to that.
    pub time: SystemTime,
}

/// Opens the pile at a [place](super). Of a remote one, this fetches the head.
pub fn open(place: impl AsRef<Path>, options: &Options) -> Result<AnyPile> {
    match Place::parse(place.as_ref(), options)? {
        Place::Pile(path) => {
            let key = options.key_for(&path, Snapshot::needs_key(&path))?;
            Snapshot::open_with(path, key.as_ref()).map(AnyPile::Local)
        }
        Place::Bucket(bucket) => fetcher::open(bucket, options).map(AnyPile::Remote),
        Place::Web(web) => fetcher::open(web, options).map(AnyPile::Remote),
    }
}

impl AnyPile {
    /// Every name, with what it points at.
    pub fn names(&self) -> Result<BTreeMap<String, Hash>> {
        match self {
            Self::Local(pile) => Ok(pile.names().map(|(name, hash)| (name.into(), hash)).collect()),
            Self::Remote(pile) => pile.names(),
        }
    }

    /// The handle that `name` points at, or [`Error::UnknownName`](crate::Error::UnknownName).
    pub fn resolve<T>(&self, name: &str) -> Result<Handle<T>> {
        match self {
            Self::Local(pile) => pile.resolve(name),
            Self::Remote(pile) => pile.resolve(name),
        }
    }

    /// See [`Snapshot::find`] and [`RemotePile::find`].
    pub fn find(&self, reference: &str) -> Result<Hash> {
        match self {
            Self::Local(pile) => pile.find(reference),
            Self::Remote(pile) => pile.find(reference),
        }
    }

    /// The states that `name` has had, newest first. Fails if it never had one. Damage to an
    /// earlier commit is the last item.
    pub fn log(&self, name: &str) -> Result<Vec<Result<State>>> {
        let state = |commit: Snapshot| Ok((commit.resolve::<Bytes>(name)?.hash(), commit.time()));
        let states: Vec<_> = match self {
            Self::Local(pile) => pile.log(name).map(|it| it.and_then(state)).collect(),
            Self::Remote(pile) => pile.log(name, usize::MAX)?.into_iter().map(Ok).collect(),
        };
        if states.is_empty() {
            self.resolve::<Bytes>(name)?;
        }
        Ok(states.into_iter().map(|it| it.map(|(hash, time)| State { hash, time })).collect())
    }

    /// Opens the collection that `name` points at.
    pub fn collection(&self, name: &str) -> Result<Collection> {
        self.open(self.resolve::<Bytes>(name)?.hash())
    }

    /// Opens the collection that a [reference](Self::find) stands for.
    pub fn collection_at(&self, reference: &str) -> Result<Collection> {
        self.open(self.find(reference)?)
    }

    /// Opens the collections that `names` point at, to be searched as one.
    pub fn collections(&self, names: &[impl AsRef<str>]) -> Result<Collections> {
        let open = |name| self.collection(name).map(|collection| (name, collection));
        Collections::new(names.iter().map(AsRef::as_ref).map(open).collect::<Result<Vec<_>>>()?)
    }

    fn open(&self, hash: Hash) -> Result<Collection> {
        match self {
            Self::Local(pile) => Collection::open(pile, Handle::from_hash(hash)),
            Self::Remote(pile) => Collection::open(pile, Handle::from_hash(hash)),
        }
    }

    /// Its blobs.
    pub fn blobs(&self) -> &dyn BlobSource {
        match self {
            Self::Local(pile) => pile,
            Self::Remote(pile) => pile,
        }
    }

    /// Whether it is encrypted.
    pub fn is_encrypted(&self) -> bool {
        match self {
            Self::Local(pile) => pile.is_encrypted(),
            Self::Remote(pile) => pile.is_encrypted(),
        }
    }

    /// How many blobs it has, and how many bytes it takes.
    #[doc(hidden)]
    pub fn size(&self) -> Result<(u64, u64)> {
        match self {
            Self::Local(pile) => Ok((pile.blob_count(), pile.bytes().len() as u64)),
            Self::Remote(pile) => Ok((pile.blob_count()?, pile.size()?)),
        }
    }

    /// Reads all that the names reach, from the host and not from the cache. Fails at the first blob that is
    /// damaged or missing.
    #[doc(hidden)]
    pub fn check(&self) -> Result<()> {
        let roots = self.names()?.into_values().collect();
        walk::copy(&self.uncached(), roots, &mut Nowhere, &Options::new()).map(drop)
    }

    /// For reading much of it once.
    pub(super) fn uncached(&self) -> Self {
        match self {
            Self::Local(_) => self.clone(),
            Self::Remote(pile) => Self::Remote(pile.without_cache()),
        }
    }
}
