//! A pseudo-random rotation by fast Walsh-Hadamard transforms, in `n log n` steps.
//!
//! RaBitQ needs a random rotation. It spreads a vector evenly over its elements, so one step size
//! suits them all, and quantisation errors point in no particular direction. The paper multiplies
//! by a dense matrix, in `n²` steps. Random sign flips followed by a Hadamard transform spread a
//! vector too (Ailon and Chazelle, 2006, "Approximate Nearest Neighbors and the Fast
//! Johnson-Lindenstrauss Transform"). Four such rounds, with a mixing step for lengths that are no
//! power of two, are the scheme of the RaBitQ library's `FhtKacRotator`.
//!
//! Our signs come from a fixed stream, so nothing is stored. The arithmetic is done in one order,
//! so every CPU gives the same bits.

use std::f32::consts::FRAC_1_SQRT_2;

use crate::runtime::simd;
use crate::vector::kernels::butterflies;

const ROUNDS: usize = 4;

pub(super) struct Rotation {
    /// For each round and element, 0 or the sign bit.
    sign_flips: Vec<u32>,
}

impl Rotation {
    /// For vectors of `elements` elements, a multiple of 64.
    pub fn new(elements: usize) -> Self {
        let mut stream = vec![0; ROUNDS * elements / 8];
        blake3::Hasher::new().update(b"pilesearch rotation").finalize_xof().fill(&mut stream);
        let flip = |i: usize| u32::from(stream[i / 8] >> (i % 8)) << 31;
        Self { sign_flips: (0..ROUNDS * elements).map(flip).collect() }
    }

    pub fn elements(&self) -> usize {
        self.sign_flips.len() / ROUNDS
    }

    /// Rotates `vector`, which has [`elements`](Self::elements) elements, in place.
    pub fn apply(&self, vector: &mut [f32]) {
        let length = vector.len();
        let power_of_two = 1 << length.ilog2();
        simd::vectorised(
            #[inline(always)]
            || {
                for (round, flips) in self.sign_flips.chunks(length).enumerate() {
                    // 1. Flip signs.
                    for (x, flip) in vector.iter_mut().zip(flips) {
                        *x = f32::from_bits(x.to_bits() ^ flip);
                    }

                    // 2. Transform as many elements as a power of two covers: the first in even
                    //    rounds, and the last in odd ones.
                    hadamard(&mut vector[round % 2 * (length - power_of_two)..][..power_of_two]);

                    // 3. If that left some out, mix the two halves of the vector.
                    if power_of_two < length {
                        butterflies(vector);
                        vector.iter_mut().for_each(|x| *x *= FRAC_1_SQRT_2);
                    }
                }
            },
        );
    }
}

/// The orthonormal Walsh-Hadamard transform. The length is a power of two, and at least 64.
#[inline(always)]
fn hadamard(vector: &mut [f32]) {
    /// A stage whose size is known when compiling, so that it unrolls.
    #[inline(always)]
    fn stage<const SIZE: usize>(vector: &mut [f32]) {
        vector.as_chunks_mut::<SIZE>().0.iter_mut().for_each(|part| butterflies(part));
    }
    if cfg!(target_family = "wasm") {
        stage::<2>(vector);
        stage::<4>(vector);
        stage::<8>(vector);
    } else {
        // The same three stages, in a form that stays within one register.
        for part in vector.as_chunks_mut::<8>().0 {
            for step in [1, 2, 4] {
                let before = *part;
                for i in 0..8 {
                    let sign = if i & step == 0 { 1.0 } else { -1.0 };
                    part[i] = before[i ^ step] + sign * before[i];
                }
            }
        }
    }
    stage::<16>(vector);
    stage::<32>(vector);
    stage::<64>(vector);
    for power in 7..=vector.len().ilog2() {
        vector.chunks_mut(1 << power).for_each(butterflies);
    }
    let scale = 1.0 / (vector.len() as f32).sqrt();
    vector.iter_mut().for_each(|x| *x *= scale);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vector::kernels::dot;

    #[test]
    fn axes_stay_orthonormal_and_are_spread_out() {
        for elements in [64, 192, 384, 960, 1024] {
            let rotation = Rotation::new(elements);
            let axes = [0, 1, elements / 2, elements - 1].map(|axis| {
                let mut vector: Vec<f32> = (0..elements).map(|i| f32::from(i == axis)).collect();
                rotation.apply(&mut vector);
                vector
            });
            for (i, a) in axes.iter().enumerate() {
                assert!(a.iter().all(|x| x.abs() < 5.0 / (elements as f32).sqrt()));
                for (j, b) in axes.iter().enumerate() {
                    assert!((dot(a, b) - f64::from(i == j)).abs() < 1e-5);
                }
            }
        }
    }
}
