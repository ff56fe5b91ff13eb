//! The index from hash to offset: a few sorted runs, each at least twice as long as the next.
//!
//! This is an LSM tree (O'Neil, Cheng, Gawlick and O'Neil, 1996, "The Log-Structured Merge-Tree")
//! whose memtable is the writer's map of uncommitted blobs. A commit flushes that as a new run, and
//! a look-up tries the runs from newest to oldest. There is no rolling merge in the background: the
//! commit itself merges whole runs, and leaves the old ones in the file for older snapshots.
//! Nothing is ever deleted, so there are no tombstones. The keys are hashes, and so uniform, which
//! lets interpolation search take the index of a B-tree or fence pointers.

use std::convert::Infallible;
use std::ops::{Deref, Range, RangeInclusive};

use pilesearch_formats::lazy::Lazy;
use pilesearch_formats::pile::RunEntry;

use crate::runtime::simd;

/// One index run: entries in ascending order of hash prefix, then of offset.
#[derive(Clone)]
pub(super) struct Run {
    /// Where the run's record starts.
    pub offset: u64,
    pub entries: Lazy<RunEntry>,
}

impl Run {
    /// Where the blobs lie whose hashes have this prefix, newest first.
    pub fn offsets(&self, prefix: u64) -> impl Iterator<Item = u64> {
        let window = |range| Ok::<_, Infallible>(self.entries.get(range).unwrap_or_default());
        let Ok(offsets) = search(self.entries.len(), prefix..=prefix, window);
        offsets
    }

    /// Where the blobs with these `prefixes` probably lie. All take each step of an interpolation search
    /// together, so that their cache misses overlap. Gives none while the run is not all loaded.
    pub fn probable_offsets(&self, prefixes: &[u64]) -> Vec<u64> {
        const STEPS: usize = 3;
        if !self.entries.is_loaded() {
            return Vec::new();
        }
        let (entries, length) = (self.entries.all(), self.entries.len());
        let mut indices: Vec<_> = prefixes.iter().map(|&it| guess(it, length)).collect();
        for _ in 0..STEPS {
            indices.iter().for_each(|&index| simd::prefetch(entries.as_ptr().wrapping_add(index)));
            for (index, &prefix) in indices.iter_mut().zip(prefixes) {
                *index = interpolate(prefix, entries, *index, length).unwrap_or(*index);
            }
        }
        let offset = |(index, &prefix): (usize, &u64)| {
            let mut around = entries.get(index.saturating_sub(6)..)?.iter().take(12);
            Some(around.find(|entry| entry.prefix == prefix)?.offset.get())
        };
        indices.into_iter().zip(prefixes).filter_map(offset).collect()
    }
}

/// [`Run::offsets`] for some `prefixes` that are close together, in a run of `length` entries that need not be
/// in memory: `window` reads any range.
///
/// Hashes are uniform, so a prefix predicts its index to within about the square root of the
/// length. Searching out from there touches a page or two, however long the run is.
pub(super) fn search<W: Deref<Target = [RunEntry]>, E>(
    length: usize,
    prefixes: RangeInclusive<u64>,
    window: impl Fn(Range<usize>) -> Result<W, E>,
) -> Result<impl Iterator<Item = u64>, E> {
    // 1. Interpolate the index from the prefix.
    let prefix = *prefixes.end();
    let guess = guess(prefix, length);
    let mut radius = length.isqrt() + 1;
    loop {
        // 2. Find the entries with this prefix in a window around the guess.
        let low = guess.saturating_sub(radius);
        let high = length.min(guess.saturating_add(radius));
        let entries = window(low..high)?;
        let end = count_up_to(prefix, &entries, length);
        let is_wanted = |entry: &&RunEntry| prefixes.contains(&entry.prefix.get());
        let start = end - entries[..end].iter().rev().take_while(is_wanted).count();
        // 3. If they may go on beyond the window, widen it and try again.
        if (start > 0 || low == 0) && (end < entries.len() || high == length) {
            return Ok((start..end).rev().map(move |index| entries[index].offset.get()));
        }
        radius = radius.saturating_mul(4);
    }
}

fn guess(prefix: u64, length: usize) -> usize {
    ((u128::from(prefix) * length as u128) >> 64) as usize
}

/// A better guess than `index` into `entries`, which are a window into a run of `length`.
fn interpolate(prefix: u64, entries: &[RunEntry], index: usize, length: usize) -> Option<usize> {
    let error = i128::from(prefix) - i128::from(entries.get(index)?.prefix.get());
    index.checked_add_signed(((error * length as i128) >> 64) as isize)
}

/// How many of `entries`, a window into a run of `length`, have a prefix of at most `prefix`.
///
/// Every probe is a cache miss, so this takes two steps of interpolation search and then searches
/// only the neighbourhood. In the rare case that the answer is not there, it bisects the whole
/// window.
fn count_up_to(prefix: u64, entries: &[RunEntry], length: usize) -> usize {
    const RADIUS: usize = 12;
    let is_counted = |entry: &RunEntry| entry.prefix.get() <= prefix;
    let interpolate = |index| interpolate(prefix, entries, index, length);
    let nearby = interpolate(entries.len() / 2).and_then(interpolate).and_then(|index| {
        let first = index.checked_sub(RADIUS)?;
        let count = entries.get(first..index + RADIUS)?.partition_point(is_counted);
        (0 < count && count < 2 * RADIUS).then_some(first + count)
    });
    nearby.unwrap_or_else(|| entries.partition_point(is_counted))
}

/// The merge policy: `entries` absorb the newest run for as long as it is less than twice their
/// length. Returns the runs that stay, and the new one to follow them. An entry is rewritten a
/// logarithmic number of times.
pub(super) fn merge(mut runs: &[Run], mut entries: Vec<RunEntry>) -> (&[Run], Vec<RunEntry>) {
    while let [older @ .., last] = runs
        && last.entries.len() < 2 * entries.len()
    {
        entries.extend_from_slice(last.entries.all());
        runs = older;
    }
    // The stable sort is adaptive: it merges the absorbed runs, which are in order already.
    entries.sort_by_key(|entry| (entry.prefix.get(), entry.offset.get()));
    (runs, entries)
}

#[cfg(test)]
mod tests {
    use anybytes::Bytes;
    use pilesearch_formats::lazy::LazyBytes;
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn interpolation_counts_what_a_binary_search_counts() {
        let mut rng = fastrand::Rng::with_seed(1);
        let entry = |_| RunEntry { prefix: rng.u64(..).into(), offset: 0.into() };
        let (_, entries) = merge(&[], (0..5_000).map(entry).collect());
        for prefix in entries.iter().flat_map(|it| [it.prefix.get(), it.prefix.get() - 1]) {
            let expected = entries.partition_point(|entry| entry.prefix.get() <= prefix);
            assert_eq!(count_up_to(prefix, &entries, entries.len()), expected);
        }
    }

    proptest! {
        #[test]
        fn a_run_finds_what_a_scan_finds_however_uneven_its_prefixes(
            prefixes in prop::collection::vec(prop_oneof![any::<u64>(), 0..4u64, Just(u64::MAX)], 0..300),
            absent: u64,
        ) {
            let entry = |(offset, &prefix): (u64, &u64)| RunEntry { prefix: prefix.into(), offset: offset.into() };
            let (_, entries) = merge(&[], (0..).zip(&prefixes).map(entry).collect());
            let run = Run { offset: 0, entries: LazyBytes::from(Bytes::from(entries)).cast().unwrap() };
            for &wanted in prefixes.iter().chain([&absent]) {
                let scanned = (0..prefixes.len() as u64).rev().filter(|&i| prefixes[i as usize] == wanted);
                prop_assert_eq!(run.offsets(wanted).collect::<Vec<_>>(), scanned.collect::<Vec<_>>());
            }
        }
    }
}
