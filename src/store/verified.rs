//! Checks the ranges of a blob against its hash, by its [`tree`] or without one.

use std::ops::Range;
use std::sync::OnceLock;

use anybytes::Bytes;
use pilesearch_formats::Hash;
use pilesearch_formats::lazy::Flags;
use pilesearch_formats::tree::{self, ChainingValue, FANOUT, GROUP};

use super::BlobRanges;
use crate::runtime::parallel::*;
use crate::runtime::simd;
use crate::{Error, Result};

/// The tree of `blob`, if it is large enough to need one.
pub(crate) fn tree_of(blob: &[u8]) -> Option<Vec<u8>> {
    let value = |(number, group)| tree::of_group(number, group);
    let groups = || blob.par_chunks(GROUP).enumerate().map(value).collect();
    (blob.len() > tree::MAX_WITHOUT_TREE).then(|| tree::encode(groups()))
}

/// A blob that can be checked only as a whole, which loading does not do.
pub(super) struct Unverified<R> {
    hash: Hash,
    stored: R,
    is_sound: OnceLock<bool>,
}

impl<R> Unverified<R> {
    pub fn new(hash: Hash, stored: R) -> Self {
        Self { hash, stored, is_sound: OnceLock::new() }
    }

    fn check(&self, is_sound: bool) -> Result<()> {
        if is_sound { Ok(()) } else { Err(Error::DamagedBlob { hash: self.hash }) }
    }
}

impl<R: BlobRanges> BlobRanges for Unverified<R> {
    fn memory(&self) -> &Bytes {
        self.stored.memory()
    }

    fn load(&self, range: Range<usize>) -> Result<()> {
        self.stored.load(range)
    }

    fn is_loaded(&self) -> bool {
        self.stored.is_loaded()
    }

    fn verify(&self) -> Result<()> {
        self.load(0..self.memory().len())?;
        self.check(*self.is_sound.get_or_init(|| Hash::of(self.memory()) == self.hash))
    }
}

/// A blob whose groups are checked as they are loaded, each by the path from it to the root of its tree.
///
/// Neither the blob nor the tree is trusted. If the tree is damaged, the blob is checked as a whole.
pub(super) struct Verified<R> {
    blob: Unverified<R>,
    tree: R,
    levels: Vec<Range<usize>>,
    /// For each of the tree's values, whether it is the first of siblings that have been checked.
    checked: Flags,
}

impl<R: BlobRanges> Verified<R> {
    /// The blob must be longer than a group.
    pub fn new(hash: Hash, blob: R, tree: R) -> Self {
        let levels = tree::levels(blob.memory().len());
        let checked = Flags::new(levels.last().map_or(0, |top| top.end));
        Self { blob: Unverified::new(hash, blob), tree, levels, checked }
    }

    /// The value at `index` in a `level`, or `None` if the tree does not lead from there to the hash.
    fn value(&self, level: usize, index: usize) -> Result<Option<ChainingValue>> {
        const SIZE: usize = size_of::<ChainingValue>();
        let first = self.levels[level].start + index / FANOUT * FANOUT;
        let bytes = first * SIZE..self.levels[level].end.min(first + FANOUT) * SIZE;
        let siblings = || self.tree.memory()[bytes.clone()].as_chunks().0;
        if !self.checked.get(first) {
            match (bytes.end <= self.tree.memory().len()).then(|| self.tree.load(bytes.clone())) {
                None | Some(Err(Error::DamagedBlob { .. })) => return Ok(None),
                Some(loaded) => loaded?,
            }
            let is_sound = match level + 1 == self.levels.len() {
                true => tree::root(siblings()) == self.blob.hash,
                false => self.value(level + 1, index / FANOUT)? == Some(tree::parent(siblings())),
            };
            if !is_sound {
                return Ok(None);
            }
            self.checked.set(first);
        }
        Ok(Some(siblings()[index % FANOUT]))
    }
}

impl<R: BlobRanges> BlobRanges for Verified<R> {
    fn memory(&self) -> &Bytes {
        self.blob.memory()
    }

    fn load(&self, range: Range<usize>) -> Result<()> {
        let groups = range.start / GROUP..range.end.div_ceil(GROUP);
        let start_of = |group: usize| (group * GROUP).min(self.memory().len());
        self.blob.load(start_of(groups.start)..start_of(groups.end))?;
        for group in groups {
            let bytes = &self.memory()[start_of(group)..start_of(group + 1)];
            // The group comes from memory while its path is checked. Only a read maps a page for that.
            std::hint::black_box(bytes[bytes.len() / 2]);
            simd::prefetch_all(bytes);
            let Some(expected) = self.value(0, group)? else { return self.blob.verify() };
            self.blob.check(tree::of_group(group, bytes) == expected)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn just_the_damaged_group_fails_and_a_damaged_tree_fails_none() {
        let rng = &mut fastrand::Rng::with_seed(1);
        for length in [9 * GROUP - 1, FANOUT * GROUP + 1, (FANOUT * FANOUT + 1) * GROUP] {
            let mut blob = vec![0; length];
            rng.fill(&mut blob);
            let (hash, tree) = (Hash::of(&blob), tree_of(&blob).unwrap());
            let failures = |blob: &[u8], tree: &[u8]| {
                let verified =
                    Verified::new(hash, Bytes::from(blob.to_vec()), tree.to_vec().into());
                let fails =
                    |group: &usize| verified.load(group * GROUP..group * GROUP + 1).is_err();
                Vec::from_iter((0..length.div_ceil(GROUP)).filter(fails))
            };
            for place in [0, length - 1, rng.usize(..length), rng.usize(..length)] {
                let (mut bad_blob, mut bad_tree) = (blob.clone(), tree.clone());
                bad_blob[place] ^= 1 << rng.u32(..8);
                bad_tree[place % tree.len()] ^= 1;
                assert_eq!(failures(&bad_blob, &tree), [place / GROUP]);
                assert_eq!(failures(&blob, &bad_tree), [0; 0]);
                assert_eq!(failures(&blob, &tree[..place % tree.len()]), [0; 0]);
                // A tree that was made to fit the damage does not fit the hash.
                assert!(
                    failures(&bad_blob, &tree_of(&bad_blob).unwrap()).contains(&(place / GROUP))
                );
            }
        }
    }
}
