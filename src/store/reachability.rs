//! Reachability: the mark phase of garbage collection, shared by squash, verify and repair.
//!
//! Marking is conservative (Boehm and Weiser, 1988, "Garbage Collection in an Uncooperative
//! Environment"): it needs no description of a blob's layout, and takes whatever looks like a
//! reference for one. Here a reference is the hash of a stored blob, as 32 bytes or 64 hex digits,
//! at any offset. Unlike an address, a hash does not occur by chance, so next to no garbage is
//! retained. Our own formats that would hide a hash, by front coding or compression, are decoded
//! first.

use anybytes::Bytes;
use foldhash::HashSet;
use pilesearch_formats::Hash;
use pilesearch_formats::documents::Page;
use pilesearch_formats::sb25::Sb25;

use crate::runtime::parallel::*;
use crate::{Error, Hashed, Result};

/// Gives a blob's bytes unchecked, or [`Error::MissingBlob`].
type Fetch<'a> = Box<dyn Fn(Hash) -> Result<Bytes> + Sync + 'a>;

/// How many blobs are scanned in parallel before any of them is visited.
const BATCH: usize = 4096;

/// Marks the blobs that are reachable from some roots.
pub(crate) struct Marker<'a> {
    fetch: Fetch<'a>,
    filter: PrefixFilter,
    marked: HashSet<Hash>,
}

impl<'a> Marker<'a> {
    /// For a store of `count` blobs whose hashes have these prefixes.
    pub(super) fn new(fetch: Fetch<'a>, count: u64, prefixes: impl Iterator<Item = u64>) -> Self {
        Self { fetch, filter: PrefixFilter::new(count, prefixes), marked: HashSet::default() }
    }

    /// Marks and visits `roots` and all that they reach, except what is marked already. A blob that
    /// is damaged or missing is visited as `None`. Any bytes that `fetch` gives for it are still
    /// scanned.
    pub fn mark(
        &mut self,
        roots: impl IntoIterator<Item = Hash>,
        mut visit: impl FnMut(Hash, Option<Hashed>) -> Result<()>,
    ) -> Result<()> {
        let Self { fetch, filter, marked } = self;
        let scan = |&hash: &Hash| {
            let Ok(blob) = fetch(hash).map(Hashed::new) else { return (hash, None, Vec::new()) };
            let mut references = filter.candidates(blob.bytes());
            references.retain(|&other| !matches!(fetch(other), Err(Error::MissingBlob { .. })));
            (hash, (blob.hash() == hash).then_some(blob), references)
        };
        // 1. Mark the roots.
        let mut worklist: Vec<Hash> =
            roots.into_iter().filter(|&hash| marked.insert(hash)).collect();
        while !worklist.is_empty() {
            // 2. Check a batch of marked blobs against their hashes, and scan them for references.
            let batch = worklist.split_off(worklist.len().saturating_sub(BATCH));
            for (hash, blob, references) in batch.par_iter().map(scan).collect::<Vec<_>>() {
                // 3. Visit each in a fixed order, and mark what it refers to.
                visit(hash, blob)?;
                worklist.extend(references.into_iter().filter(|&hash| marked.insert(hash)));
            }
        }
        Ok(())
    }
}

/// A Bloom filter over the stored hashes, whose one hash function is their leading bits. It spares
/// the index a look-up for nearly every offset of a scanned blob.
pub(crate) struct PrefixFilter {
    bits: Vec<u64>,
    shift: u32,
}

impl PrefixFilter {
    pub fn new(count: u64, prefixes: impl Iterator<Item = u64>) -> Self {
        // 128 to 256 bits for each blob, and 128 MiB at most.
        let width = (count.max(1).ilog2() + 8).min(30);
        let mut filter = Self { bits: vec![0; 1 << (width - 6)], shift: 64 - width };
        for bit in prefixes.map(|prefix| prefix >> filter.shift) {
            filter.bits[bit as usize / 64] |= 1 << (bit % 64);
        }
        filter
    }

    #[inline]
    fn may_contain(&self, hash: &Hash) -> bool {
        let bit = hash.prefix() >> self.shift;
        self.bits[bit as usize / 64] >> (bit % 64) & 1 == 1
    }

    /// Everything in `blob` that may be the hash of a stored blob.
    pub fn candidates(&self, blob: &Bytes) -> Vec<Hash> {
        let mut found = Vec::new();
        self.scan(blob, &mut found);
        if let Ok(index) = Sb25::open(blob.clone()) {
            let values = index.keys().values(0).chain(index.terms().values(0));
            found.extend(values.map(|value| Hash(value.0)).filter(|hash| self.may_contain(hash)));
        } else if let Ok(page) = Page::decode(blob.clone()) {
            page.records().for_each(|record| self.scan(record, &mut found));
        }
        found
    }

    fn scan(&self, bytes: &[u8], found: &mut Vec<Hash>) {
        let raw = bytes.windows(32).filter_map(|window| window.try_into().ok().map(Hash));
        let digits = bytes.split(|byte| !byte.is_ascii_hexdigit()).flat_map(|run| run.windows(64));
        let hexadecimal = digits.filter_map(|hex| str::from_utf8(hex).ok()?.parse().ok());
        found.extend(raw.filter(|hash| self.may_contain(hash)));
        found.extend(hexadecimal.filter(|hash| self.may_contain(hash)));
    }
}
