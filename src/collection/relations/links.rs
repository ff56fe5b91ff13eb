//! Which document each value of a field names, and the reverse: a join index that fills as it is used.
//!
//! A field holds the ids that it refers to as text, so each step along it is a search of a sorted table. A
//! collection remembers the outcomes for its later queries. Memory is taken only for the pages that are used.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use pilesearch_formats::Hash;

use crate::collection::segment::Segment;
use crate::collection::view::Address;

/// The links of so many field indexes are kept. Beyond that the oldest go, as facts may be replaced without end.
const MAX_KEPT: usize = 256;

/// The links of one field index to the documents of one collection.
pub(super) struct Links {
    /// By rank, the bits of the address.
    targets: Memo,
    /// By segment and number: 0 if no value names the document, or else the rank plus 1.
    ranks: Vec<Memo>,
}

impl Links {
    /// The document that the value with this `rank` is known to name.
    #[inline]
    pub fn target(&self, rank: u32) -> Option<Address> {
        self.targets.get(rank).map(Address::from_bits)
    }

    /// If it is known, the rank of the value that names the document at `address`, if one does.
    #[inline]
    pub fn rank(&self, address: Address) -> Option<Option<u32>> {
        Some((self.ranks.get(address.segment)?.get(address.number)? as u32).checked_sub(1))
    }

    /// Notes that the value with this `rank`, or that none, names the document at `address`.
    pub fn note(&self, rank: Option<u32>, address: Address) {
        let Some(ranks) = self.ranks.get(address.segment) else { return };
        ranks.set(address.number, rank.map_or(0, |rank| u64::from(rank) + 1));
        rank.inspect(|&rank| self.targets.set(rank, address.to_bits()));
    }
}

/// A collection's [`Links`], by the hash of the field index, which may be one of other facts.
#[derive(Default)]
pub(in crate::collection) struct LinkCache(Mutex<Vec<(Hash, Arc<Links>)>>);

impl LinkCache {
    /// Those from the index with this `hash`, which has so many `values`, to the documents of `segments`.
    pub(super) fn get(&self, hash: Hash, values: u32, segments: &[Segment]) -> Arc<Links> {
        let mut all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, links)) = all.iter().find(|(other, _)| *other == hash) {
            return links.clone();
        }
        let ranks = segments.iter().map(|segment| Memo::new(segment.text.len())).collect();
        let links = Arc::new(Links { targets: Memo::new(values as usize), ranks });
        all.truncate(MAX_KEPT - 1);
        all.insert(0, (hash, links.clone()));
        links
    }
}

/// An array of numbers that threads fill in. A cell holds its number plus 1, or 0 until that is known.
struct Memo(Vec<OnceLock<Box<[AtomicU64; Self::PAGE]>>>);

impl Memo {
    const PAGE: usize = 512;

    fn new(length: usize) -> Self {
        Self((0..length.div_ceil(Self::PAGE)).map(|_| OnceLock::new()).collect())
    }

    #[inline]
    fn get(&self, index: u32) -> Option<u64> {
        let page = self.0.get(index as usize / Self::PAGE)?.get()?;
        page[index as usize % Self::PAGE].load(Relaxed).checked_sub(1)
    }

    fn set(&self, index: u32, number: u64) {
        if let Some(page) = self.0.get(index as usize / Self::PAGE) {
            let page = page.get_or_init(|| Box::new([const { AtomicU64::new(0) }; Self::PAGE]));
            page[index as usize % Self::PAGE].store(number + 1, Relaxed);
        }
    }
}
