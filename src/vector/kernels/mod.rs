//! The inner loops of vector search, for each set of SIMD instructions.
//!
//! Every kernel gives the same bits on every CPU. Integer sums and conversions from `f16` are
//! exact, and `float` fixes the order of the rest. This file has each kernel's contract and chooses
//! among its versions; its tests compare all that the CPU can run with a plain loop. Nothing here
//! imports from the rest of `vector`.
#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
mod avx2;
mod float;
#[cfg(target_arch = "aarch64")]
mod neon;
#[cfg(not(all(target_arch = "wasm32", target_feature = "simd128")))]
mod portable;
#[cfg(all(target_arch = "wasm32", target_feature = "simd128"))]
mod simd128;

use half::f16;
use half::slice::HalfFloatSliceExt;
use pilesearch_formats::batches::BATCH;
use pilesearch_formats::codes::{Block, LANES};

pub(super) use self::float::{butterflies, dot, squared_distance};
use crate::runtime::simd::{Instructions, Level};

/// A floating-point sum is kept as this many independent ones. Stored bytes depend on the number.
const SUM_LANES: usize = 16;

/// Consecutive elements of a quantised query, one for each byte of a [`Block`]. A block of a code
/// with `bits` bits an element meets `8 / bits` such rows.
pub(super) type QueryRow = [i8; LANES];

/// The kernel for the dot products of a query with four codes. Taking several at once shares the
/// loads of the query and the final sums.
#[derive(Clone, Copy)]
pub(super) struct CodeDots(unsafe fn(&[QueryRow], [&[Block]; 4]) -> [i32; 4]);

impl CodeDots {
    /// For codes of 1, 2 or 4 bits an element.
    pub fn new(level: Level, bits: u8) -> Self {
        macro_rules! from {
            ($module:ident) => {
                match bits {
                    1 => Self($module::dots::<1, 8>),
                    2 => Self($module::dots::<2, 4>),
                    _ => Self($module::dots::<4, 2>),
                }
            };
        }
        match level.instructions() {
            #[cfg(not(all(target_arch = "wasm32", target_feature = "simd128")))]
            Instructions::Portable => from!(portable),
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx2 => from!(avx2),
            #[cfg(target_arch = "aarch64")]
            Instructions::Neon => from!(neon),
            #[cfg(all(target_arch = "wasm32", target_feature = "simd128"))]
            Instructions::Simd128 => from!(simd128),
        }
    }

    /// Each code has as many elements as `query`, and they count as unsigned. With more than 16,384
    /// elements, sums may overflow.
    #[inline(always)]
    pub fn run(self, query: &[QueryRow], codes: [&[Block]; 4]) -> [i32; 4] {
        // SAFETY: `new` chose the function by a level, which proves that the CPU can run it.
        unsafe { (self.0)(query, codes) }
    }
}

/// The codes in a strip.
pub(super) const STRIP: usize = 16;

/// Four consecutive elements of each code of a strip, unpacked to a byte each. None is above 15.
pub(super) type StripStep = [[u8; 4]; STRIP];

/// The kernel for the dot products of four queries with all codes of a strip.
#[derive(Clone, Copy)]
pub(super) struct StripDots(StripKernel);

type StripKernel = unsafe fn([&[QueryRow]; 4], &[StripStep]) -> [[i32; STRIP]; 4];

impl StripDots {
    /// `None` if `level` has no such kernel.
    pub fn new(level: Level) -> Option<Self> {
        #[cfg(target_arch = "x86_64")]
        if level.instructions() == Instructions::Avx2 {
            return Some(Self(avx2::strip_dots));
        }
        let _ = level;
        None
    }

    /// `strip` has as many elements for each code as each of the `queries`.
    #[inline(always)]
    pub fn run(self, queries: [&[QueryRow]; 4], strip: &[StripStep]) -> [[i32; STRIP]; 4] {
        // SAFETY: `new` chose the function by a level, which proves that the CPU can run it.
        unsafe { (self.0)(queries, strip) }
    }
}

/// No entry of a look-up table is larger, so that the sum of four fits in a byte.
pub(super) const MAX_TABLE_ENTRY: u8 = 63;

/// FastScan: for each slot of a batch, the sum of the entries of `tables` that its `codes` pick.
/// Both have the same number of blocks, a multiple of eight.
#[inline(always)]
pub(super) fn look_up(level: Level, tables: &[Block], codes: &[Block]) -> [i32; BATCH] {
    let mut totals = [0; BATCH];
    // This many blocks cannot overflow a sum of 16 bits.
    for (tables, codes) in tables.chunks(256).zip(codes.chunks(256)) {
        let sums = match level.instructions() {
            #[cfg(not(all(target_arch = "wasm32", target_feature = "simd128")))]
            Instructions::Portable => portable::look_up(tables, codes),
            #[cfg(target_arch = "x86_64")]
            // SAFETY: the level proves that the CPU has AVX2.
            Instructions::Avx2 => unsafe { avx2::look_up(tables, codes) },
            #[cfg(target_arch = "aarch64")]
            // SAFETY: the level proves that the CPU has NEON.
            Instructions::Neon => unsafe { neon::look_up(tables, codes) },
            #[cfg(all(target_arch = "wasm32", target_feature = "simd128"))]
            Instructions::Simd128 => simd128::look_up(tables, codes),
        };
        for slot in 0..BATCH {
            totals[slot] += i32::from(sums[slot]);
        }
    }
    totals
}

/// The [`dot`] products of an embedding with `query` and with itself, in one pass over its `bytes`, which are
/// f16 or f32. `query` holds f32s too. `None` if `level` has no kernel for that many.
pub(super) fn cosine_sums(level: Level, query: &[f64], bytes: &[u8]) -> Option<[f64; 2]> {
    #[cfg(target_arch = "x86_64")]
    if level.instructions() == Instructions::Avx2
        && let (rows, []) = query.as_chunks()
    {
        // SAFETY: the level proves that the CPU has AVX2, F16C and FMA.
        return Some(unsafe { avx2::cosine_sums(rows, bytes) });
    }
    let _ = (level, query, bytes);
    None
}

/// Converts `halves` into `out`, which is as long.
pub(super) fn f16_to_f32(level: Level, halves: &[f16], out: &mut [f32]) {
    let done = match level.instructions() {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: the level proves that the CPU has AVX2 and F16C.
        Instructions::Avx2 => unsafe { avx2::f16_to_f32(halves, out) },
        #[cfg(all(target_arch = "wasm32", target_feature = "simd128"))]
        Instructions::Simd128 => simd128::f16_to_f32(halves, out),
        #[cfg(not(all(target_arch = "wasm32", target_feature = "simd128")))]
        _ => match has_f16_instructions() {
            true => 0,
            false => portable::f16_to_f32(halves, out),
        },
    };
    halves[done..].convert_to_f32_slice(&mut out[done..]);
}

/// Whether `half` will find instructions for its conversion, which beat the portable kernel.
#[cfg(not(all(target_arch = "wasm32", target_feature = "simd128")))]
fn has_f16_instructions() -> bool {
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    return std::arch::is_x86_feature_detected!("f16c");
    #[cfg(target_arch = "aarch64")]
    return std::arch::is_aarch64_feature_detected!("fp16");
    #[cfg(not(any(target_arch = "x86", target_arch = "x86_64", target_arch = "aarch64")))]
    false
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn every_kernel_gives_the_plain_dot_product(
            seed: u64,
            bits in prop::sample::select(&[1u8, 2, 4][..]),
            // 256 blocks of four bits are the greatest dimension.
            blocks in prop_oneof![9 => 1..12usize, 1 => Just(256)],
            is_extreme: bool,
        ) {
            let mut rng = fastrand::Rng::with_seed(seed);
            let mut draw = |extreme: u8| [0; LANES].map(|_| if is_extreme { extreme } else { rng.u8(..) });
            let per_byte = 8 / usize::from(bits);
            let query: Vec<QueryRow> = (0..blocks * per_byte).map(|_| draw(128).map(|y| y as i8)).collect();
            let codes: [Vec<Block>; 4] = [0; 4].map(|_| (0..blocks).map(|_| draw(255)).collect());
            let plain = |code: &Vec<Block>| -> i32 {
                let level = |row: usize, j: usize| {
                    code[row / per_byte][j] >> (row % per_byte * usize::from(bits)) & ((1 << bits) - 1)
                };
                (0..query.len() * LANES)
                    .map(|i| i32::from(query[i / LANES][i % LANES]) * i32::from(level(i / LANES, i % LANES)))
                    .sum()
            };
            for level in Level::available() {
                let found = CodeDots::new(level, bits).run(&query, codes.each_ref().map(Vec::as_slice));
                prop_assert_eq!(found, codes.each_ref().map(plain));
            }
        }
    }

    #[test]
    fn every_kernel_looks_up_what_the_format_says() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (blocks, least) in
            [(8, 0), (48, 0), (256, MAX_TABLE_ENTRY), (264, 0), (2_048, MAX_TABLE_ENTRY)]
        {
            let tables: Vec<Block> =
                (0..blocks).map(|_| [0; LANES].map(|_| rng.u8(least..=MAX_TABLE_ENTRY))).collect();
            let codes: Vec<Block> = (0..blocks).map(|_| [0; LANES].map(|_| rng.u8(..))).collect();
            let entry = |slot: usize, group: usize| {
                let (byte, bit) = pilesearch_formats::batches::place(slot, 4 * group);
                i32::from(
                    tables.as_flattened()
                        [16 * group + usize::from(codes.as_flattened()[byte] >> bit & 15)],
                )
            };
            let plain: [i32; BATCH] =
                std::array::from_fn(|slot| (0..2 * blocks).map(|group| entry(slot, group)).sum());
            for level in Level::available() {
                assert_eq!(look_up(level, &tables, &codes), plain);
            }
            // A build uses only one of these. They take no more blocks than fit sums of 16 bits.
            if blocks <= 256 {
                for kernel in [portable::look_up_by_shuffle, portable::look_up_bytewise] {
                    assert_eq!(kernel(&tables, &codes).map(i32::from), plain);
                }
            }
        }
    }

    #[test]
    fn the_sums_of_a_cosine_are_the_plain_ones_to_the_bit() {
        let mut rng = fastrand::Rng::with_seed(1);
        for length in [16, 48, 100, 384] {
            let mut draw = || (0..length).map(|_| rng.f32() - 0.5).collect::<Vec<f32>>();
            let (query, wide): (Vec<f64>, _) =
                (draw().into_iter().map(f64::from).collect(), draw());
            let halves: Vec<f16> = wide.iter().copied().map(f16::from_f32).collect();
            let narrow = halves.to_f32_vec();
            for (bytes, vector) in
                [(bytemuck::cast_slice(&wide), &wide), (bytemuck::cast_slice(&halves), &narrow)]
            {
                for sums in
                    Level::available().into_iter().filter_map(|it| cosine_sums(it, &query, bytes))
                {
                    assert_eq!(sums, [dot(&query, vector), dot(vector, vector)]);
                }
            }
        }
    }

    #[test]
    fn every_kernel_converts_every_half_exactly() {
        let halves: Vec<f16> = (1..=u16::MAX).map(f16::from_bits).filter(|x| !x.is_nan()).collect();
        for level in Level::available() {
            let mut out = vec![0.0; halves.len()];
            f16_to_f32(level, &halves, &mut out);
            assert!(halves.iter().zip(out).all(|(x, y)| x.to_f32_const().to_bits() == y.to_bits()));
        }
    }

    /// No level leads to this kernel on a CPU that has instructions for the conversion.
    #[test]
    fn the_portable_kernel_converts_every_half_exactly() {
        let halves: Vec<f16> = (0..=u16::MAX).map(f16::from_bits).collect();
        let mut out = vec![0.0; halves.len()];
        assert_eq!(portable::f16_to_f32(&halves, &mut out), halves.len());
        assert!(halves.iter().zip(out).all(|(x, y)| x.to_f32_const().to_bits() == y.to_bits()));
    }
}
