//! Kernels for WebAssembly with 128-bit SIMD.

use std::arch::wasm32::*;

use bytemuck::cast;
use half::f16;
use pilesearch_formats::batches::BATCH;
use pilesearch_formats::codes::Block;

use super::Lanes;

/// There is no fast product of bytes, so even and odd bytes are taken apart, as lanes of 16 bits.
pub fn dots<const BITS: i32, const ROWS: usize>(query: &[Lanes], codes: [&[Block]; 4]) -> [i32; 4] {
    let (query, _) = query.as_chunks::<ROWS>();
    let codes = codes.map(|code| &code[..query.len()]);
    let (mask, mut sums) = (i16x8_splat((1 << BITS) - 1), [i32x4_splat(0); 4]);
    for (i, rows) in query.iter().enumerate() {
        for half in 0..2 {
            let blocks = [0, 1, 2, 3].map(|code| cast::<_, [v128; 2]>(codes[code][i])[half]);
            for (row, &lanes) in rows.iter().enumerate() {
                let (lanes, shift) = (cast::<_, [v128; 2]>(lanes)[half], row as u32 * BITS as u32);
                let (even, odd) = (i16x8_shr(i16x8_shl(lanes, 8), 8), i16x8_shr(lanes, 8));
                for (sum, block) in sums.iter_mut().zip(blocks) {
                    let low = i32x4_dot_i16x8(v128_and(u16x8_shr(block, shift), mask), even);
                    let high = i32x4_dot_i16x8(v128_and(u16x8_shr(block, shift + 8), mask), odd);
                    *sum = i32x4_add(*sum, i32x4_add(low, high));
                }
            }
        }
    }
    sums.map(|sum| cast::<_, [i32; 4]>(sum).iter().sum())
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
        *out = cast([u32x4_extend_low_u16x8(group), u32x4_extend_high_u16x8(group)].map(widen));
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
