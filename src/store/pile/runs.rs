//! The index from hash to offset: a few sorted runs, each at least twice as long as the next.

use std::convert::Infallible;
use std::ops::{Deref, Range};

use anybytes::View;
use pilesearch_formats::pile::RunEntry;

#[derive(Clone)]
pub(super) struct Run {
    /// Where the run's record starts.
    pub offset: u64,
    pub entries: View<[RunEntry]>,
}

impl Run {
    /// Where the blobs lie whose hashes have this prefix, newest first.
    pub fn offsets(&self, prefix: u64) -> impl Iterator<Item = u64> {
        let window = |range| Ok::<_, Infallible>(&self.entries[range]);
        let Ok(offsets) = search(self.entries.len(), prefix, window);
        offsets
    }
}

/// The same for a run of `length` entries, of which `window` gives any range.
///
/// Hashes are uniform, so the prefix tells its place to within about the square root of the length.
/// Searching out from there touches a page or two, however long the run is.
pub(super) fn search<W: Deref<Target = [RunEntry]>, E>(
    length: usize,
    prefix: u64,
    window: impl Fn(Range<usize>) -> Result<W, E>,
) -> Result<impl Iterator<Item = u64>, E> {
    let guess = ((u128::from(prefix) * length as u128) >> 64) as usize;
    let mut reach = length.isqrt() + 1;
    loop {
        let (low, high) = (guess.saturating_sub(reach), length.min(guess.saturating_add(reach)));
        let entries = window(low..high)?;
        let end = count_up_to(prefix, &entries, length);
        let start = end - entries[..end].iter().rev().take_while(|it| it.prefix == prefix).count();
        if (start > 0 || low == 0) && (end < entries.len() || high == length) {
            return Ok((start..end).rev().map(move |place| entries[place].offset.get()));
        }
        reach = reach.saturating_mul(4);
    }
}

/// How many of `entries`, a part of a run of `length`, have no greater prefix. Each probe is a miss
/// of the cache, and by how much one is off tells where to look next, so three nearly always do.
fn count_up_to(prefix: u64, entries: &[RunEntry], length: usize) -> usize {
    const NEAR: usize = 12;
    let is_counted = |entry: &RunEntry| entry.prefix.get() <= prefix;
    let improve = |place: usize| {
        let miss = i128::from(prefix) - i128::from(entries.get(place)?.prefix.get());
        place.checked_add_signed(((miss * length as i128) >> 64) as isize)
    };
    let nearby = improve(entries.len() / 2).and_then(improve).and_then(|place| {
        let first = place.checked_sub(NEAR)?;
        let count = entries.get(first..place + NEAR)?.partition_point(is_counted);
        (0 < count && count < 2 * NEAR).then_some(first + count)
    });
    nearby.unwrap_or_else(|| entries.partition_point(is_counted))
}

/// Merges `entries` with the runs at the end that are not much longer. Returns the runs that stay,
/// and the new one to follow them. An entry is rewritten a logarithmic number of times.
pub(super) fn merge(mut runs: &[Run], mut entries: Vec<RunEntry>) -> (&[Run], Vec<RunEntry>) {
    while let [older @ .., last] = runs
        && last.entries.len() < 2 * entries.len()
    {
        entries.extend_from_slice(&last.entries);
        runs = older;
    }
    // The stable sort makes use of the stretches that are in order already.
    entries.sort_by_key(|entry| (entry.prefix.get(), entry.offset.get()));
    (runs, entries)
}

#[cfg(test)]
mod tests {
    use anybytes::Bytes;
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn probing_counts_what_a_binary_search_counts() {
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
            let run = Run { offset: 0, entries: Bytes::from(entries).view().unwrap() };
            for &wanted in prefixes.iter().chain([&absent]) {
                let scanned = (0..prefixes.len() as u64).rev().filter(|&i| prefixes[i as usize] == wanted);
                prop_assert_eq!(run.offsets(wanted).collect::<Vec<_>>(), scanned.collect::<Vec<_>>());
            }
        }
    }
}
