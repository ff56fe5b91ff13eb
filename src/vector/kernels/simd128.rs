//! Kernels for WebAssembly with 128-bit SIMD.

use std::arch::wasm32::*;

use bytemuck::cast;
use half::f16;
use pilesearch_formats::batches::BATCH;
use pilesearch_formats::codes::Block;

use super::Lanes;

/// There is no fast product of bytes, so even and odd bytes are taken apart, as lanes of 16 bits.
///
/// The module is optimised for size, which unrolls nothing, so the four codes are spelt out.
pub fn dots<const BITS: i32, const ROWS: usize>(query: &[Lanes], codes: [&[Block]; 4]) -> [i32; 4] {
    let (query, _) = query.as_flattened().as_chunks::<16>();
    let length = query.len() / ROWS;
    let halves = |code: usize| &codes[code].as_flattened().as_chunks::<16>().0[..length];
    let codes = [halves(0), halves(1), halves(2), halves(3)];
    let (mask, mut sums) = (i16x8_splat((1 << BITS) - 1), [i32x4_splat(0); 4]);
    for i in 0..length {
        let load = |code: usize| -> v128 { cast(codes[code][i]) };
        let mut blocks = [load(0), load(1), load(2), load(3)];
        for row in 0..ROWS {
            let lanes = cast(query[2 * (i / 2 * ROWS + row) + i % 2]);
            let (even, odd) = (i16x8_shr(i16x8_shl(lanes, 8), 8), i16x8_shr(lanes, 8));
            macro_rules! add {
                ($($code:literal)*) => {$(
                    let low = i32x4_dot_i16x8(v128_and(blocks[$code], mask), even);
                    let high = i32x4_dot_i16x8(v128_and(u16x8_shr(blocks[$code], 8), mask), odd);
                    sums[$code] = i32x4_add(sums[$code], i32x4_add(low, high));
                    blocks[$code] = u16x8_shr(blocks[$code], BITS as u32);
                )*};
            }
            add!(0 1 2 3);
        }
    }
    let pairs =
        |a, b| i32x4_add(i32x4_shuffle::<0, 2, 4, 6>(a, b), i32x4_shuffle::<1, 3, 5, 7>(a, b));
    cast(pairs(pairs(sums[0], sums[1]), pairs(sums[2], sums[3])))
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
