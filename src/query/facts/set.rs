//! A set of facts, which is indexed when it is first read.

use std::fmt;
use std::ops::{Add, AddAssign};
use std::sync::OnceLock;

use anybytes::Bytes;
use pilesearch_formats::facts::Facts;

use super::Trible;
use crate::store::Watch;
use crate::{Blob, BlobSource, Hash, Result};

/// A set of facts. It is a [`Blob`]: equal sets have equal bytes, and one from a pile is queried in
/// place.
///
/// Adding facts only notes them. The first read after that sorts and indexes the whole set, so add
/// in batches. `+` and `+=` are the union.
///
/// A set from a pile checks each range when it first reads it. Once it has met damage, its queries and its
/// `try_` methods fail, and it cannot be stored. The same goes for any set that is made from it.
#[derive(Clone, Default)]
#[doc(alias("triple store", "graph"))]
pub struct TribleSet {
    /// The facts to index, in any order and with any repeats. Unused once `index` is set.
    added: Vec<Trible>,
    index: OnceLock<Facts>,
    /// That of a stored set, or else one that has failed if a set that this was made from had.
    pub(super) watch: Watch,
}

impl TribleSet {
    /// The empty set.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a fact.
    pub fn insert(&mut self, fact: Trible) {
        self.extend([fact]);
    }

    /// How many facts there are.
    pub fn len(&self) -> usize {
        self.index().len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.index().is_empty()
    }

    /// Whether `fact` is in the set. At damage it is not.
    pub fn contains(&self, fact: &Trible) -> bool {
        self.try_contains(fact).unwrap_or(false)
    }

    /// Like [`contains`](Self::contains), but fails at damage.
    pub fn try_contains(&self, fact: &Trible) -> Result<bool> {
        let index = self.index();
        let [Some(entity), Some(attribute), Some(value)] =
            fact.to_values().map(|v| index.number(&v))
        else {
            return self.watch.checked(Ok(false));
        };
        let values = index.trie(0, 1).thirds(entity, attribute);
        self.watch.checked(Ok(values.binary_search(&value.into()).is_ok()))
    }

    /// The facts, grouped by entity, in an order that depends only on the set. They end early at damage.
    pub fn iter(&self) -> impl Iterator<Item = Trible> {
        self.index().iter().take_while(|_| !self.watch.has_failed()).map(Trible::from_values)
    }

    /// Like [`iter`](Self::iter), but checks all of the set first.
    pub fn try_iter(&self) -> Result<impl Iterator<Item = Trible>> {
        self.try_bytes().map(|_| self.index().iter().map(Trible::from_values))
    }

    /// The facts that are in either set.
    pub fn union(&self, other: &Self) -> Self {
        self.clone() + other.clone()
    }

    /// The facts that are in both sets.
    pub fn intersection(&self, other: &Self) -> Self {
        Self::made_from(
            self.iter().filter(|fact| other.contains(fact)).collect(),
            [&self.watch, &other.watch],
        )
    }

    /// The facts that are in this set, but not in `other`.
    pub fn difference(&self, other: &Self) -> Self {
        Self::made_from(
            self.iter().filter(|fact| !other.contains(fact)).collect(),
            [&self.watch, &other.watch],
        )
    }

    pub(super) fn index(&self) -> &Facts {
        self.index.get_or_init(|| {
            let facts: Vec<_> = self.added.iter().map(|fact| fact.to_values()).collect();
            Facts::open(Facts::encode(&facts)).expect("the encoder's output is sound")
        })
    }

    /// The set of `facts`, which were read under the watch of `sources`.
    fn made_from<const N: usize>(facts: Vec<Trible>, sources: [&Watch; N]) -> Self {
        let failure = sources.into_iter().find_map(|watch| watch.verify().err());
        Self {
            added: facts,
            index: OnceLock::new(),
            watch: failure.map(Watch::failed).unwrap_or_default(),
        }
    }

    /// The same set, with its facts in `added`.
    fn unindexed(self) -> Self {
        if self.index.get().is_some() {
            Self::made_from(self.iter().collect(), [&self.watch])
        } else {
            self
        }
    }
}

impl Blob for TribleSet {
    fn from_bytes(bytes: Bytes) -> Result<Self> {
        Ok(Self { added: Vec::new(), index: Facts::open(bytes)?.into(), watch: Watch::default() })
    }

    fn read_from(store: &dyn BlobSource, hash: Hash) -> Result<Self> {
        let watch = Watch::default();
        Ok(Self {
            added: Vec::new(),
            index: watch.open(store, hash, Facts::open_lazy)?.into(),
            watch,
        })
    }

    fn bytes(&self) -> &Bytes {
        self.index().sections().bytes()
    }

    fn try_bytes(&self) -> Result<&Bytes> {
        let bytes = self.bytes();
        self.watch.verify().map(|()| bytes)
    }
}

impl Extend<Trible> for TribleSet {
    fn extend<I: IntoIterator<Item = Trible>>(&mut self, facts: I) {
        if self.index.get().is_some() {
            *self = std::mem::take(self).unindexed();
        }
        self.added.extend(facts);
    }
}

impl FromIterator<Trible> for TribleSet {
    fn from_iter<I: IntoIterator<Item = Trible>>(facts: I) -> Self {
        Self::made_from(facts.into_iter().collect(), [])
    }
}

impl FromIterator<TribleSet> for TribleSet {
    fn from_iter<I: IntoIterator<Item = Self>>(sets: I) -> Self {
        sets.into_iter().fold(Self::new(), Add::add)
    }
}

impl AddAssign for TribleSet {
    fn add_assign(&mut self, other: Self) {
        let other = other.unindexed();
        self.extend(other.added);
        if other.watch.has_failed() {
            self.watch = other.watch;
        }
    }
}

impl Add for TribleSet {
    type Output = Self;

    fn add(mut self, other: Self) -> Self {
        self += other;
        self
    }
}

impl PartialEq for TribleSet {
    fn eq(&self, other: &Self) -> bool {
        self.bytes() == other.bytes()
    }
}

impl Eq for TribleSet {}

impl fmt::Debug for TribleSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.iter()).finish()
    }
}
