//! The hash for x86-64 with AVX2. A register holds the same word of each input.

use std::arch::x86_64::*;

use bytemuck::cast;
use pilesearch_formats::Hash;

use super::LANES;
use crate::runtime::simd::{Instructions, Level};

const BLOCK: usize = 64;
const CHUNK: usize = 1024;

const IV: [u32; 8] = [
    0x6a09e667, 0xbb67ae85, 0x3c6ef372, 0xa54ff53a, 0x510e527f, 0x9b05688c, 0x1f83d9ab, 0x5be0cd19,
];
const PERMUTATION: [usize; 16] = [2, 6, 3, 10, 7, 0, 4, 13, 1, 11, 12, 5, 9, 14, 15, 8];

const CHUNK_START: u32 = 1;
const CHUNK_END: u32 = 2;
const PARENT: u32 = 4;
const ROOT: u32 = 8;

/// Whether the CPU has AVX2, and inputs of this `length` gain. Longer ones fill the lanes by themselves.
pub fn takes(length: usize) -> bool {
    Level::chosen().instructions() == Instructions::Avx2 && (1..LANES * CHUNK).contains(&length)
}

/// All `inputs` have the same length.
#[target_feature(enable = "avx2")]
pub fn hashes(inputs: [&[u8]; LANES]) -> [Hash; LANES] {
    transposed(subtree(inputs, 0, ROOT)).map(|words| Hash(cast(words)))
}

/// The chaining values of `inputs`, which start at the chunk with this `number`.
#[target_feature(enable = "avx2")]
fn subtree(inputs: [&[u8]; LANES], number: u32, root: u32) -> [__m256i; 8] {
    let (length, mut value) = (inputs[0].len(), cast(IV.map(|word| [word; LANES])));
    if length > CHUNK {
        let half = length.next_power_of_two() / 2;
        let left = subtree(inputs.map(|input| &input[..half]), number, 0);
        let right = subtree(inputs.map(|input| &input[half..]), number + (half / CHUNK) as u32, 0);
        return compress(value, cast([left, right]), [0, 0, BLOCK as u32, PARENT | root]);
    }
    for start in (0..length).step_by(BLOCK) {
        let mut halves = [[_mm256_setzero_si256(); LANES]; 2];
        for (lane, input) in inputs.iter().enumerate() {
            let padded = || std::array::from_fn(|i| input.get(start + i).copied().unwrap_or(0));
            let block: [u8; BLOCK] = input[start..].first_chunk().copied().unwrap_or_else(padded);
            [halves[0][lane], halves[1][lane]] = cast(block);
        }
        let (message, rest) =
            (cast([transposed(halves[0]), transposed(halves[1])]), length - start);
        let first = if start == 0 { CHUNK_START } else { 0 };
        let last = if rest <= BLOCK { CHUNK_END | root } else { 0 };
        value = compress(value, message, [number, 0, rest.min(BLOCK) as u32, first | last]);
    }
    value
}

/// `tail` is the end of the state: the chunk's number in two words, the block's length, and the flags.
#[target_feature(enable = "avx2")]
fn compress(value: [__m256i; 8], mut words: [__m256i; 16], tail: [u32; 4]) -> [__m256i; 8] {
    let mut state: [__m256i; 16] = cast([value, value]);
    for i in 0..4 {
        [state[8 + i], state[12 + i]] = cast([[IV[i]; LANES], [tail[i]; LANES]]);
    }
    macro_rules! mix {
        ($a:expr, $b:expr, $c:expr, $d:expr, $word:expr, $long:literal, $short:literal) => {
            state[$a] = _mm256_add_epi32(_mm256_add_epi32(state[$a], $word), state[$b]);
            state[$d] = rotated::<$long, { 32 - $long }>(_mm256_xor_si256(state[$d], state[$a]));
            state[$c] = _mm256_add_epi32(state[$c], state[$d]);
            state[$b] = rotated::<$short, { 32 - $short }>(_mm256_xor_si256(state[$b], state[$c]));
        };
        // The four quarters are independent, so each half step is taken in all before the next.
        ($([$a:expr, $b:expr, $c:expr, $d:expr] $first:expr),*) => {
            $(mix!($a, $b, $c, $d, words[$first], 16, 12);)*
            $(mix!($a, $b, $c, $d, words[$first + 1], 8, 7);)*
        };
    }
    for _ in 0..7 {
        mix!([0, 4, 8, 12] 0, [1, 5, 9, 13] 2, [2, 6, 10, 14] 4, [3, 7, 11, 15] 6);
        mix!([0, 5, 10, 15] 8, [1, 6, 11, 12] 10, [2, 7, 8, 13] 12, [3, 4, 9, 14] 14);
        let before = words;
        for (word, from) in words.iter_mut().zip(PERMUTATION) {
            *word = before[from];
        }
    }
    let [mut low, high]: [[__m256i; 8]; 2] = cast(state);
    for (low, high) in low.iter_mut().zip(high) {
        *low = _mm256_xor_si256(*low, high);
    }
    low
}

#[inline]
#[target_feature(enable = "avx2")]
fn rotated<const RIGHT: i32, const LEFT: i32>(words: __m256i) -> __m256i {
    _mm256_or_si256(_mm256_srli_epi32::<RIGHT>(words), _mm256_slli_epi32::<LEFT>(words))
}

/// Three perfect shuffles transpose eight rows of eight words.
#[inline]
#[target_feature(enable = "avx2")]
fn transposed(mut rows: [__m256i; 8]) -> [__m256i; 8] {
    for _ in 0..3 {
        let before = rows;
        for i in 0..4 {
            let low = _mm256_unpacklo_epi32(before[i], before[i + 4]);
            let high = _mm256_unpackhi_epi32(before[i], before[i + 4]);
            rows[2 * i] = _mm256_permute2x128_si256::<0x20>(low, high);
            rows[2 * i + 1] = _mm256_permute2x128_si256::<0x31>(low, high);
        }
    }
    rows
}
