//! Kernels for x86-64 with AVX2.

use std::arch::x86_64::*;
use std::ops::Range;

use bytemuck::cast;
use half::f16;
use pilesearch_formats::batches::BATCH;
use pilesearch_formats::codes::Block;

use super::{QueryRow, STRIP, SUM_LANES, StripStep};

#[target_feature(enable = "avx2")]
pub fn dots<const BITS: i32, const ROWS: usize>(
    query: &[QueryRow],
    codes: [&[Block]; 4],
) -> [i32; 4] {
    let (query, _) = query.as_chunks::<ROWS>();
    assert!(codes[0].len() == query.len() && codes[1].len() == query.len());
    assert!(codes[2].len() == query.len() && codes[3].len() == query.len());
    let mask = _mm256_set1_epi8((1 << BITS) - 1);
    let mut sums = [_mm256_setzero_si256(); 4];
    // Sums of adjacent products. Those of four blocks fit in 16 bits.
    let mut add = |blocks: Range<usize>| {
        let mut pairs = [_mm256_setzero_si256(); 4];
        for i in blocks {
            for code in 0..4 {
                let mut block: __m256i = cast(codes[code][i]);
                for elements in query[i] {
                    let levels = _mm256_and_si256(block, mask);
                    let products = _mm256_maddubs_epi16(levels, cast(elements));
                    pairs[code] = _mm256_add_epi16(pairs[code], products);
                    block = _mm256_srli_epi16::<BITS>(block);
                }
            }
        }
        for (sum, pairs) in sums.iter_mut().zip(pairs) {
            *sum = _mm256_add_epi32(*sum, _mm256_madd_epi16(pairs, _mm256_set1_epi16(1)));
        }
    };
    let mut start = 0;
    while start < query.len() {
        let end = query.len().min(start + 4);
        add(start..end);
        start = end;
    }
    let [a, b, c, d] = sums;
    let halves = _mm256_hadd_epi32(_mm256_hadd_epi32(a, b), _mm256_hadd_epi32(c, d));
    cast(_mm_add_epi32(_mm256_castsi256_si128(halves), _mm256_extracti128_si256::<1>(halves)))
}

#[target_feature(enable = "avx2")]
pub fn strip_dots(queries: [&[QueryRow]; 4], strip: &[StripStep]) -> [[i32; STRIP]; 4] {
    let mut sums = [[_mm256_setzero_si256(); 2]; 4];
    for (row, steps) in strip.as_chunks::<8>().0.iter().enumerate() {
        // Sums of adjacent products. Those of eight steps fit in 16 bits.
        let mut pairs = [[_mm256_setzero_si256(); 2]; 4];
        let rows = [&queries[0][row], &queries[1][row], &queries[2][row], &queries[3][row]];
        for (step, &levels) in steps.iter().enumerate() {
            let levels: [__m256i; 2] = cast(levels);
            for query in 0..4 {
                let four = _mm256_set1_epi32(cast(rows[query].as_chunks::<4>().0[step]));
                for half in 0..2 {
                    // This never saturates, but a plain sum would be reordered, and run out of registers.
                    let products = _mm256_maddubs_epi16(levels[half], four);
                    pairs[query][half] = _mm256_adds_epi16(pairs[query][half], products);
                }
            }
        }
        for (sum, &pairs) in sums.as_flattened_mut().iter_mut().zip(pairs.as_flattened()) {
            *sum = _mm256_add_epi32(*sum, _mm256_madd_epi16(pairs, _mm256_set1_epi16(1)));
        }
    }
    cast(sums)
}

/// A product of two f32s is exact in an f64, so fusing it with the sum changes no bit.
#[target_feature(enable = "avx2,f16c,fma")]
pub fn cosine_sums(query: &[[f64; SUM_LANES]], bytes: &[u8]) -> [f64; 2] {
    let mut sums = [[_mm256_setzero_pd(); 4]; 2];
    let mut add = |query: [f64; SUM_LANES], elements: [__m128; 4]| {
        for (i, query) in cast::<_, [__m256d; 4]>(query).into_iter().enumerate() {
            let elements = _mm256_cvtps_pd(elements[i]);
            sums[0][i] = _mm256_fmadd_pd(query, elements, sums[0][i]);
            sums[1][i] = _mm256_fmadd_pd(elements, elements, sums[1][i]);
        }
    };
    if bytes.len() == query.len() * SUM_LANES * size_of::<f16>() {
        for (&query, &halves) in query.iter().zip(bytes.as_chunks::<32>().0) {
            let [a, b, c, d]: [i64; 4] = cast(halves);
            let widen = |four| _mm_cvtph_ps(_mm_cvtsi64_si128(four));
            add(query, [widen(a), widen(b), widen(c), widen(d)]);
        }
    } else {
        for (&query, &elements) in query.iter().zip(bytes.as_chunks::<64>().0) {
            add(query, cast(elements));
        }
    }
    let reduce = |[a, b, c, d]: [__m256d; 4]| {
        let lanes: [f64; 4] = cast(_mm256_add_pd(_mm256_add_pd(a, c), _mm256_add_pd(b, d)));
        (lanes[0] + lanes[2]) + (lanes[1] + lanes[3])
    };
    [reduce(sums[0]), reduce(sums[1])]
}

/// Converts whole groups of eight, and returns how many elements that was.
#[target_feature(enable = "avx2,f16c")]
pub fn f16_to_f32(halves: &[f16], out: &mut [f32]) -> usize {
    let (groups, _) = halves.as_chunks::<8>();
    for (&group, out) in groups.iter().zip(out.as_chunks_mut::<8>().0) {
        *out = cast(_mm256_cvtph_ps(cast(group)));
    }
    groups.len() * 8
}

#[target_feature(enable = "avx2")]
pub fn look_up(tables: &[Block], codes: &[Block]) -> [u16; BATCH] {
    let mask = _mm256_set1_epi8(15);
    let zero = _mm256_setzero_si256();
    let mut sums = [zero; 2];
    for (tables, codes) in tables.as_chunks::<4>().0.iter().zip(codes.as_chunks::<4>().0) {
        // The entries of four tables are added up as bytes, for the first 16 slots and for the
        // rest. Each half of a register has its own table, for the same slots.
        let mut bytes = [zero; 2];
        for i in 0..4 {
            let table = cast(tables[i]);
            let code = cast(codes[i]);
            let low = _mm256_and_si256(code, mask);
            let high = _mm256_and_si256(_mm256_srli_epi16::<4>(code), mask);
            bytes[0] = _mm256_add_epi8(bytes[0], _mm256_shuffle_epi8(table, low));
            bytes[1] = _mm256_add_epi8(bytes[1], _mm256_shuffle_epi8(table, high));
        }
        for i in 0..2 {
            let front = _mm256_cvtepu8_epi16(_mm256_castsi256_si128(bytes[i]));
            let back = _mm256_cvtepu8_epi16(_mm256_extracti128_si256::<1>(bytes[i]));
            sums[i] = _mm256_add_epi16(sums[i], _mm256_add_epi16(front, back));
        }
    }
    cast(sums)
}
