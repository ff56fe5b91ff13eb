//! BLAKE3 of several short inputs at once, one in each SIMD lane.
//!
//! The `blake3` crate spreads the chunks of one long input over lanes, and so hashes an embedding one block at
//! a time. That was most of what a search paid for its first use of one. This follows the specification:
//! O'Connor, Aumasson, Neves and Wilcox-O'Hearn, 2020, "BLAKE3: One Function, Fast Everywhere".
#![allow(unsafe_code)]

use pilesearch_formats::Hash;

#[cfg(target_arch = "x86_64")]
mod avx2;

const LANES: usize = 8;

/// The [`Hash::of`] each of `inputs`. With AVX2, it is faster for those that are as long as their neighbours.
pub(super) fn hash_all(inputs: &[&[u8]]) -> Vec<Hash> {
    let mut hashes = Vec::with_capacity(inputs.len());
    for group in inputs.chunk_by(|a, b| a.len() == b.len()).flat_map(|alike| alike.chunks(LANES)) {
        #[cfg(target_arch = "x86_64")]
        if group.len() > 2 && avx2::takes(group[0].len()) {
            // SAFETY: `takes` proves that the CPU has AVX2.
            let all =
                unsafe { avx2::hashes(std::array::from_fn(|lane| group[lane % group.len()])) };
            hashes.extend(&all[..group.len()]);
            continue;
        }
        hashes.extend(group.iter().map(|input| Hash::of(input)));
    }
    hashes
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn the_hashes_are_those_of_the_crate(
            seed: u64,
            runs in prop::collection::vec((prop_oneof![0..9_000usize, (0..130usize).prop_map(|it| it * 64)], 1..12usize), 0..3),
        ) {
            let mut rng = fastrand::Rng::with_seed(seed);
            let lengths = runs.into_iter().flat_map(|(length, count)| vec![length; count]);
            let inputs: Vec<Vec<u8>> = lengths.map(|length| (0..length).map(|_| rng.u8(..)).collect()).collect();
            let inputs: Vec<&[u8]> = inputs.iter().map(Vec::as_slice).collect();
            prop_assert_eq!(hash_all(&inputs), Vec::from_iter(inputs.iter().map(|it| Hash::of(it))));
        }
    }
}
