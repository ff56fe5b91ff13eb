//! Kernels for x86-64 with AVX2.

use std::arch::x86_64::*;

use bytemuck::cast;

use super::Lanes;

#[target_feature(enable = "avx2")]
pub fn dots(query: &[Lanes], codes: [&[Lanes]; 4]) -> [i32; 4] {
    let codes = codes.map(|code| &code[..query.len()]);
    let mut sums = [_mm256_setzero_si256(); 4];
    for (i, &lanes) in query.iter().enumerate() {
        // The byte multiply takes one unsigned factor, so the query's signs move to the code. Two
        // products of ±127 fit in the 16 bits that it sums them to.
        let (signs, sizes) = (cast(lanes), _mm256_abs_epi8(cast(lanes)));
        for (sum, code) in sums.iter_mut().zip(codes) {
            let pairs = _mm256_maddubs_epi16(sizes, _mm256_sign_epi8(cast(code[i]), signs));
            *sum = _mm256_add_epi32(*sum, _mm256_madd_epi16(pairs, _mm256_set1_epi16(1)));
        }
    }
    let [a, b, c, d] = sums;
    let halves = _mm256_hadd_epi32(_mm256_hadd_epi32(a, b), _mm256_hadd_epi32(c, d));
    cast(_mm_add_epi32(_mm256_castsi256_si128(halves), _mm256_extracti128_si256::<1>(halves)))
}
