//! Push and pull: copies what some names reach, and then moves those names together.

use std::collections::BTreeMap;
use std::path::Path;

use super::packer::Packer;
use super::place::Place;
use super::target::Target;
use super::walk::{self, Copied, Destination};
use super::{AnyPile, Options};
use crate::pipeline::{Expectation, open_writer};
use crate::{BlobSink, Bytes, Error, Handle, Hash, Hashed, Move, Pile, Result, Snapshot};

/// What a [`push`] or a [`pull`] did.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Transferred {
    /// Each name, with what it now points at on both sides.
    pub names: BTreeMap<String, Hash>,
    /// How many blobs the destination lacked.
    pub blobs: usize,
    /// Their size.
    pub bytes: u64,
}

/// Copies `names`, or with none all, from one [place](super) to another, which is made if it is missing.
///
/// Only the blobs that it lacks travel, and each is checked. Its names move last and together, and its other names
/// stay. So if this fails, they are as they were, and another try takes up the work. If another writer moves them
/// first, this fails. What is encrypted goes only to a place that is encrypted with the same key.
#[doc(alias("upload", "publish", "replicate", "sync"))]
pub fn push(
    from: impl AsRef<Path>,
    to: impl AsRef<Path>,
    names: &[&str],
    options: &Options,
) -> Result<Transferred> {
    let to = Place::parse(to.as_ref(), options)?;
    let for_source = options.for_source().cache("", 0);
    let source = super::open(&from, &for_source)?;
    let key = for_source.key_for(from.as_ref(), source.is_encrypted())?;
    transfer(&source, to, names, &options.clone().key(options.key.clone().or(key)))
}

impl AnyPile {
    /// Like [`push`], from a pile that is open, such as one in memory. If it is encrypted, `options` need a key.
    pub fn push(
        &self,
        to: impl AsRef<Path>,
        names: &[&str],
        options: &Options,
    ) -> Result<Transferred> {
        let name = Path::new("the pile to push");
        let options = options.clone().key(options.key_for(name, self.is_encrypted())?);
        if self.is_encrypted() && options.key.is_none() {
            return Err(Error::NeedsKey { path: name.into() });
        }
        transfer(self, Place::parse(to.as_ref(), &options)?, names, &options)
    }
}

fn transfer(source: &AnyPile, to: Place, names: &[&str], options: &Options) -> Result<Transferred> {
    let resolve = |&name: &&str| Ok((name.into(), source.resolve::<Bytes>(name)?.hash()));
    let names = if names.is_empty() {
        source.names()?
    } else {
        names.iter().map(resolve).collect::<Result<_>>()?
    };
    let Copied { blobs, bytes, .. } = match to {
        Place::Pile(path) => to_pile(source, &names, &path, options)?,
        other => to_packs(source, &names, other, options)?,
    };
    Ok(Transferred { names, blobs: blobs.len(), bytes })
}

/// A [`push`], as the side that receives calls it.
#[doc(alias("download", "fetch", "clone"))]
pub fn pull(
    from: impl AsRef<Path>,
    to: impl AsRef<Path>,
    names: &[&str],
    options: &Options,
) -> Result<Transferred> {
    push(from, to, names, options)
}

/// Removes a name from a pushed pile, and returns what it pointed at. That stays until a [`squash`](super::squash).
pub fn unset(place: impl AsRef<Path>, name: &str, options: &Options) -> Result<Hash> {
    let bucket = Place::parse(place.as_ref(), options)?.into_bucket()?;
    let hash = super::open(place, options)?.resolve::<Bytes>(name)?.hash();
    let target = Target::open(bucket, options)?;
    check_expectation(&[(name.into(), hash)].into(), target.any_pile().as_ref(), options)?;
    let (mut names, catalogue) = (target.names()?, target.catalogue()?);
    let removed = names.remove(name).unwrap_or(hash);
    Packer::new(target, catalogue).commit(&names, None).map(|()| removed)
}

fn to_packs(
    source: &AnyPile,
    names: &BTreeMap<String, Hash>,
    to: Place,
    options: &Options,
) -> Result<Copied> {
    let target = Target::open(to.into_bucket()?, options)?;
    check_expectation(names, target.any_pile().as_ref(), options)?;
    let target = target.prepared(options)?;
    let (before, catalogue) = (target.names()?, target.catalogue()?);
    let mut packer = Packer::new(target, catalogue);
    let copied = walk::copy(source, names.values().copied().collect(), &mut packer, options)?;
    packer.catalogue.has_loose_references |= copied.has_loose_references;
    let all = before.clone().into_iter().chain(names.clone()).collect();
    if copied.blobs.is_empty() && all == before && packer.target.pile().is_some() {
        return Ok(copied);
    }
    packer.commit(&all, Some(source.blobs())).map(|()| copied)
}

fn to_pile(
    source: &AnyPile,
    names: &BTreeMap<String, Hash>,
    path: &Path,
    options: &Options,
) -> Result<Copied> {
    let key = options.key_for(path, Snapshot::needs_key(path))?;
    // If it cannot be read, the writer makes it, or tells why not.
    let before = Snapshot::open_with(path, key.as_ref()).ok();
    check_expectation(names, before.clone().map(AnyPile::Local).as_ref(), options)?;
    let mut pile = open_writer(path, key.as_ref(), options.reporter.0.clone())?;
    let change = |(name, &hash): (&String, &Hash)| {
        let change = Move::to(name, Handle::<Bytes>::from_hash(hash));
        match before.as_ref().and_then(|it| it.resolve::<Bytes>(name).ok()) {
            Some(current) => change.replacing(current),
            None => change.if_new(),
        }
    };
    let copied = walk::copy(source, names.values().copied().collect(), &mut pile, options)?;
    pile.commit(names.iter().map(change)).map(|()| copied)
}

fn check_expectation(
    names: &BTreeMap<String, Hash>,
    pile: Option<&AnyPile>,
    options: &Options,
) -> Result<()> {
    let Some(reference) = &options.expected else { return Ok(()) };
    Error::check_setting(
        names.len() == 1,
        "the number of names",
        "1 with an expectation",
        names.len(),
    )?;
    let name = names.keys().next().cloned().unwrap_or_default();
    let now = (&*name, pile.and_then(|it| it.resolve::<Bytes>(&name).ok()).map(Hash::from));
    Expectation::new(reference, now, |it| Some(pile?.find(it)))?.check(now)
}

impl Destination for Pile {
    fn has_all(&self, hashes: &[Hash], _: bool) -> Result<Vec<bool>> {
        let snapshot = self.snapshot();
        Ok(hashes.iter().map(|&hash| snapshot.has(hash)).collect())
    }

    fn put(&mut self, blob: &Hashed) -> Result<()> {
        self.put_hashed(blob)
    }

    fn save_progress(&mut self) -> Result<()> {
        BlobSink::save_progress(self)
    }
}
