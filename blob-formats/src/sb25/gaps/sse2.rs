//! Unpacks gaps on x86-64.
#![allow(unsafe_code)]

use std::arch::x86_64::*;

use zerocopy::transmute;

use super::{BLOCK, LANES, Row};

/// Repeats `$each` with `$i` as each constant from 0 to 31.
macro_rules! up_to_32 {
    ($i:ident => $each:expr) => {
        up_to_32!($i => $each; 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31)
    };
    ($i:ident => $each:expr; $($number:literal)*) => {
        [$({ const $i: usize = $number; $each }),*]
    };
}

type Kernel = unsafe fn(u32, &[Row], &mut [u32; BLOCK]);

static KERNELS: [Kernel; 32] = up_to_32!(WIDTH => of_width::<{ WIDTH + 1 }>);

#[inline]
pub fn unpack(previous: u32, rows: &[Row], out: &mut [u32; BLOCK]) {
    // No rows stand for gaps of zero, as one row of zeros does.
    let rows = if rows.is_empty() { &[Row::default()] } else { rows };
    // SAFETY: SSE2 is part of x86-64.
    unsafe { KERNELS[rows.len() - 1](previous, rows, out) }
}

/// Unrolled, so that every shift is a constant.
#[target_feature(enable = "sse2")]
fn of_width<const WIDTH: usize>(previous: u32, rows: &[Row], out: &mut [u32; BLOCK]) {
    let (rows, out) = (&rows[..WIDTH], out.as_chunks_mut::<LANES>().0);
    let mask = _mm_set1_epi32((u32::MAX >> (32 - WIDTH)).cast_signed());
    let mut last = _mm_set1_epi32(previous.cast_signed());
    up_to_32!(I => {
        let (row, shift) = (I.wrapping_mul(WIDTH) / 32, (I.wrapping_mul(WIDTH) % 32) as i32);
        let mut gaps = _mm_srl_epi32(transmute!(rows[row]), _mm_cvtsi32_si128(shift));
        if shift as usize + WIDTH > 32 {
            let high = _mm_sll_epi32(transmute!(rows[row + 1]), _mm_cvtsi32_si128(32 - shift));
            gaps = _mm_or_si128(gaps, high);
        }
        let mut sums = _mm_add_epi32(_mm_and_si128(gaps, mask), _mm_set1_epi32(1));
        sums = _mm_add_epi32(sums, _mm_slli_si128::<8>(sums));
        sums = _mm_add_epi32(sums, _mm_slli_si128::<4>(sums));
        last = _mm_add_epi32(sums, _mm_shuffle_epi32::<0xff>(last));
        out[I] = transmute!(last);
    });
}
