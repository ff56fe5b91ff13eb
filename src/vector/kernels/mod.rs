//! The integer dot products that steer a walk, for each set of instructions.
//!
//! Integer sums are exact, so every kernel gives the same result.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "aarch64")]
mod neon;

use pilesearch_formats::codes::LANES;

use crate::simd::{Instructions, Level};

/// A stretch of a code. Its elements lie within ±127.
pub(super) type Lanes = [i8; LANES];

/// The dot products of `query` with four codes of its length. Taking several at once shares the
/// loads of the query and the final sums.
#[inline]
#[allow(unsafe_code)]
pub(super) fn dots(level: Level, query: &[Lanes], codes: [&[Lanes]; 4]) -> [i32; 4] {
    match level.instructions() {
        Instructions::Portable => codes.map(|code| portable_dot(query, code)),
        #[cfg(target_arch = "x86_64")]
        // SAFETY: the level proves that the CPU has AVX2.
        Instructions::Avx2 => unsafe { avx2::dots(query, codes) },
        #[cfg(target_arch = "aarch64")]
        // SAFETY: the level proves that the CPU has NEON.
        Instructions::Neon => unsafe { neon::dots(query, codes) },
    }
}

fn portable_dot(a: &[Lanes], b: &[Lanes]) -> i32 {
    let pairs = a.as_flattened().iter().zip(b.as_flattened());
    pairs.fold(0, |sum, (&a, &b)| sum.wrapping_add(i32::from(a) * i32::from(b)))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn codes() -> impl Strategy<Value = [Vec<Lanes>; 5]> {
        let element = prop_oneof![-127..=127i8, Just(127), Just(-127)];
        let lanes = prop::array::uniform32(element);
        (1..20usize).prop_flat_map(move |length| {
            prop::array::uniform5(prop::collection::vec(lanes.clone(), length))
        })
    }

    proptest! {
        #[test]
        fn every_kernel_agrees_with_the_portable_one([query, a, b, c, d] in codes()) {
            let codes = [&a[..], &b, &c, &d];
            for level in Level::available() {
                prop_assert_eq!(dots(level, &query, codes), codes.map(|code| portable_dot(&query, code)));
            }
        }
    }

    #[test]
    fn the_largest_sums_do_not_saturate() {
        let (high, low) = (vec![[127; LANES]; 512], vec![[-127; LANES]; 512]);
        let most = 127 * 127 * 16_384;
        for level in Level::available() {
            assert_eq!(dots(level, &low, [&low, &high, &low, &high]), [most, -most, most, -most]);
        }
    }
}
