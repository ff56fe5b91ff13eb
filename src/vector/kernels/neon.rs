//! Kernels for AArch64.

use std::arch::aarch64::*;

use bytemuck::cast;

use super::Lanes;

#[target_feature(enable = "neon")]
pub fn dots(query: &[Lanes], codes: [&[Lanes]; 4]) -> [i32; 4] {
    let codes = codes.map(|code| &code[..query.len()]);
    let mut sums = [vdupq_n_s32(0); 4];
    for (i, &lanes) in query.iter().enumerate() {
        let halves: [int8x16_t; 2] = cast(lanes);
        for (sum, code) in sums.iter_mut().zip(codes) {
            for (a, b) in halves.into_iter().zip(cast::<_, [int8x16_t; 2]>(code[i])) {
                // Two products of ±127 fit in 16 bits.
                let pairs = vmlal_high_s8(vmull_s8(vget_low_s8(a), vget_low_s8(b)), a, b);
                *sum = vpadalq_s16(*sum, pairs);
            }
        }
    }
    let [a, b, c, d] = sums;
    cast(vpaddq_s32(vpaddq_s32(a, b), vpaddq_s32(c, d)))
}
