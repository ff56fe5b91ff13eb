//! Builds straight into packs, on one machine or on many.

use std::path::Path;

use foldhash::HashSet;
use pilesearch_formats::facts;
use pilesearch_formats::packs::{Catalogue, PACK};
use pilesearch_formats::sections::Tag;

use super::packer::{Packer, has_frame};
use super::place::Place;
use super::target::Target;
use super::walk::Destination;
use super::{AnyPile, Options, links};
use crate::{BlobSink, Bytes, Handle, Hash, Hashed, Move, Result};

/// A sink whose blobs go straight to a folder or an object store, unless they are there already.
///
/// For a build on many machines, open one to [`commit`](Self::commit) with first. Each worker then opens its own,
/// and sends back a [`receipt`](Self::receipt). A worker can be run twice, or be lost: packs that no commit takes
/// are left for a [`squash`](super::squash).
pub struct Upload {
    packer: Packer,
    seen: HashSet<Hash>,
    /// Those that are no part of a collection, as far as is known yet. Anything may lead to them, and they anywhere.
    strays: HashSet<Hash>,
    /// Not yet looked for in the destination, with their size.
    waiting: (Vec<Hashed>, usize),
}

impl Upload {
    /// Starts from the pile as it is now, if there is one.
    pub fn open(place: impl AsRef<Path>, options: &Options) -> Result<Self> {
        let target = Target::open(Place::parse(place.as_ref(), options)?.into_bucket()?, options)?;
        let (seen, strays, waiting) = Default::default();
        Ok(Self {
            packer: Packer::new(target.prepared(options)?, Catalogue::default()),
            seen,
            strays,
            waiting,
        })
    }

    /// The pile that it started from.
    pub fn pile(&self) -> Option<AnyPile> {
        self.packer.target.any_pile()
    }

    /// Writes what was put, and tells where that lies: in 24 bytes for each blob, and a little more.
    pub fn receipt(mut self) -> Result<Bytes> {
        self.finish().map(|()| self.packer.catalogue.encode())
    }

    /// Takes over the blobs of another upload to the same place, which was opened after this. Tells how many.
    pub fn accept(&mut self, receipt: Bytes) -> Result<usize> {
        let other = Catalogue::decode(receipt)?;
        let count = other.listed.len() + other.recent.len();
        self.packer.absorb(other);
        Ok(count)
    }

    /// Points `name` at `target`, unless [another writer](crate::Error::Overtaken) has changed the pile since this
    /// was opened. All that `target` leads to must have been put, or be there.
    pub fn commit<T>(mut self, name: &str, target: Handle<T>) -> Result<()> {
        self.finish()?;
        let (mut names, earlier) = (self.packer.target.names()?, self.packer.target.catalogue()?);
        if names.get(name) == Some(&target.hash()) {
            return Ok(());
        }
        Move::to(name, target).apply(&mut names)?;
        let (added, pile) = (std::mem::replace(&mut self.packer.catalogue, earlier), self.pile());
        self.packer.absorb(added);
        self.packer.commit(&names, pile.as_ref().map(AnyPile::blobs))
    }

    /// Writes all that was put.
    fn finish(&mut self) -> Result<()> {
        self.packer.catalogue.has_loose_references |= !self.strays.is_empty();
        self.pack().and_then(|()| self.packer.flush())
    }

    fn pack(&mut self) -> Result<()> {
        let hashes: Vec<Hash> = self.waiting.0.iter().map(Hashed::hash).collect();
        for (blob, is_there) in self.waiting.0.iter().zip(self.packer.has_all(&hashes, false)?) {
            if !is_there {
                self.packer.put(blob)?;
            }
        }
        self.waiting = Default::default();
        Ok(())
    }
}

impl BlobSink for Upload {
    fn put_hashed(&mut self, blob: &Hashed) -> Result<()> {
        if self.seen.insert(blob.hash()) {
            if !has_frame(blob.bytes()) || Tag::of(blob.bytes()) == facts::FORMAT.magic {
                self.strays.insert(blob.hash());
            }
            for (hash, _) in links::listed(blob.bytes()).into_iter().flat_map(|it| it.blobs) {
                self.strays.remove(&hash);
            }
            self.waiting.0.push(blob.clone());
            self.waiting.1 += blob.bytes().len();
        }
        if self.waiting.1 as u64 >= PACK { self.pack() } else { Ok(()) }
    }
}
