//! Kernels for WebAssembly with 128-bit SIMD.

use std::arch::wasm32::*;

use bytemuck::cast;
use half::f16;
use pilesearch_formats::batches::BATCH;
use pilesearch_formats::codes::Block;

use super::Lanes;
use crate::vector::metric::ROW;

/// There is no fast product of bytes, so even and odd bytes are taken apart, as lanes of 16 bits.
/// One side of each product stays in the high byte, which saves shifts and makes the sums 256 times
/// too large. They still fit: a lane adds at most 4,096 products of 128 and 15.
///
/// The module is optimised for size, which unrolls nothing, so a block's work is spelt out.
pub fn dots<const BITS: i32, const ROWS: usize>(query: &[Lanes], codes: [&[Block]; 4]) -> [i32; 4] {
    let (query, _) = query.as_chunks::<ROWS>();
    let code = |code: usize| &codes[code][..query.len()];
    let codes = [code(0), code(1), code(2), code(3)];
    // Engines would make a constant anew at each use.
    let low = std::hint::black_box(i16x8_splat((1 << BITS) - 1));
    let (high, mut sums) = (i16x8_shl(low, 8), [i32x4_splat(0); 4]);
    for (i, rows) in query.iter().enumerate() {
        macro_rules! add {
            ($half:literal, rows $($row:literal)*) => {
                let load = |bytes: Block| cast::<_, [v128; 2]>(bytes)[$half];
                let bits = [load(codes[0][i]), load(codes[1][i]), load(codes[2][i]), load(codes[3][i])];
                $(if let Some(&lanes) = rows.get($row) {
                    let lanes = load(cast(lanes));
                    let (even, odd) = (i16x8_shl(lanes, 8), i16x8_shr(lanes, 8));
                    add!(bits, $row, even, odd, codes 0 1 2 3);
                })*
            };
            ($bits:ident, $row:literal, $even:ident, $odd:ident, codes $($code:literal)*) => {$(
                let bits = u16x8_shr($bits[$code], $row * BITS as u32);
                let evens = i32x4_dot_i16x8(v128_and(bits, low), $even);
                let odds = i32x4_dot_i16x8(v128_and(bits, high), $odd);
                sums[$code] = i32x4_add(sums[$code], i32x4_add(evens, odds));
            )*};
        }
        add!(0, rows 0 1 2 3 4 5 6 7);
        add!(1, rows 0 1 2 3 4 5 6 7);
    }
    let pairs =
        |a, b| i32x4_add(i32x4_shuffle::<0, 2, 4, 6>(a, b), i32x4_shuffle::<1, 3, 5, 7>(a, b));
    let sum = |code: usize| i32x4_shr(sums[code], 8);
    cast(pairs(pairs(sum(0), sum(1)), pairs(sum(2), sum(3))))
}

/// For each lane, the sum of the products in whole rows. A build for size would not use vectors.
pub fn products(a: &[impl Copy + Into<f64>], b: &[f32]) -> [f64; ROW] {
    let mut sums = [f64x2_splat(0.0); ROW / 2];
    for (a, b) in a.as_chunks::<ROW>().0.iter().zip(b.as_chunks::<ROW>().0) {
        macro_rules! add {
            ($($i:literal)*) => {$(
                let a2 = f64x2(a[2 * $i].into(), a[2 * $i + 1].into());
                let b2 = f64x2(b[2 * $i].into(), b[2 * $i + 1].into());
                sums[$i] = f64x2_add(sums[$i], f64x2_mul(a2, b2));
            )*};
        }
        add!(0 1 2 3 4 5 6 7);
    }
    cast(sums)
}

/// Replaces `a` and `b` by `a + b` and `a - b`, in whole groups of four, and returns what is left.
#[inline(always)]
pub fn butterflies<'a>(a: &'a mut [f32], b: &'a mut [f32]) -> (&'a mut [f32], &'a mut [f32]) {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks_mut::<4>(), b.as_chunks_mut::<4>());
    for (a, b) in a.iter_mut().zip(b) {
        (*a, *b) = (cast(f32x4_add(cast(*a), cast(*b))), cast(f32x4_sub(cast(*a), cast(*b))));
    }
    (a_rest, b_rest)
}

/// Converts whole groups of eight, and returns how many elements that was.
pub fn widen(halves: &[f16], out: &mut [f32]) -> usize {
    // In place as an `f32`, a half's exponent is 112 too low. That also holds for the tiny ones.
    let (scale, top) = (f32x4_splat(f32::from_bits(239 << 23)), u32x4_splat(0x7c00 << 13));
    let widen = |bits: v128| {
        let size = u32x4_shl(v128_and(bits, u32x4_splat(0x7fff)), 13);
        let unbounded = v128_and(i32x4_ge(size, top), u32x4_splat(0xff << 23));
        let sign = u32x4_shl(u32x4_shr(bits, 15), 31);
        v128_or(v128_or(f32x4_mul(size, scale), unbounded), sign)
    };
    let (groups, _) = halves.as_chunks::<8>();
    for (&group, out) in groups.iter().zip(out.as_chunks_mut::<8>().0) {
        let group = cast(group);
        *out = cast([widen(u32x4_extend_low_u16x8(group)), widen(u32x4_extend_high_u16x8(group))]);
    }
    groups.len() * 8
}

pub fn look_up(tables: &[Block], codes: &[Block]) -> [u16; BATCH] {
    let (mask, zero) = (u8x16_splat(15), u8x16_splat(0));
    let mut sums = [zero; 4];
    for (&tables, &codes) in tables.as_chunks::<2>().0.iter().zip(codes.as_chunks::<2>().0) {
        let mut bytes = [zero; 2];
        for (table, code) in
            cast::<_, [v128; 4]>(tables).into_iter().zip(cast::<_, [v128; 4]>(codes))
        {
            bytes[0] = u8x16_add(bytes[0], u8x16_swizzle(table, v128_and(code, mask)));
            bytes[1] = u8x16_add(bytes[1], u8x16_swizzle(table, u8x16_shr(code, 4)));
        }
        for (i, bytes) in bytes.into_iter().enumerate() {
            sums[2 * i] = u16x8_add(sums[2 * i], u16x8_extend_low_u8x16(bytes));
            sums[2 * i + 1] = u16x8_add(sums[2 * i + 1], u16x8_extend_high_u8x16(bytes));
        }
    }
    cast(sums)
}
