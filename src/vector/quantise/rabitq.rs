//! The RaBitQ quantiser: from points to codes.
//!
//! From Gao and Long, 2024, "RaBitQ: Quantizing High-Dimensional Vectors with a Theoretical Error
//! Bound for Approximate Nearest Neighbor Search", and for more than one bit, Gao et al., 2025,
//! "Practical and Asymptotically Optimal Quantization of High-Dimensional Vectors in Euclidean
//! Space for Approximate Nearest Neighbor Search". A randomly rotated point `x` is rounded to a
//! vector `y` on a uniform grid, and stored with the factor `step = x·x / x·y`. That factor makes
//! the error `step × y - x` perpendicular to `x`. So `step × q·y` is an unbiased estimate of `q·x`,
//! and a better one the nearer `q` is to `x`. No codebook is trained.
//!
//! Ours departs from the papers in these ways:
//!
//! - For two and four bits it tries five spacings of the grid, and does not search for the best.
//! - Eight bits are plain scalar quantisation with the same factor. They are stored in two *planes*
//!   of four, and the high plane alone is a coarser code with factors of its own.
//! - A query is quantised like an eight-bit point, by plain and not by randomised rounding.

use pilesearch_formats::codes::{Accuracy, Block, Codes, Factors, Header, LANES};

use crate::runtime::simd;
use crate::vector::Metric;
use crate::vector::kernels::{QueryRow, dot};

/// The spacing, in standard deviations, at which a uniform grid of 2 or 4 bits quantises normally
/// distributed elements with the least squared error.
const BEST_SPACINGS: [f32; 2] = [0.996, 0.335];

/// The multiples of that spacing that are tried for each point.
const TRIED_MULTIPLES: [f32; 5] = [0.8, 0.9, 1.0, 1.1, 1.2];

/// One plane's part of a node's code.
pub(in crate::vector) struct PlaneCode {
    pub factors: Factors,
    pub accuracy: Accuracy,
    pub blocks: Vec<Block>,
}

/// The code of `point` in the shape that `header` gives, high plane first.
pub(in crate::vector) fn quantise_point(
    metric: Metric,
    point: &[f32],
    header: &Header,
) -> Vec<PlaneCode> {
    // Each plane goes through three steps: 1. round the point to a grid; 2. pack the grid's values
    // as unsigned levels; 3. compute the factors that correct for the rounding.
    let plane = |rounded: &[f32], blocks| {
        let (factors, accuracy) = correction(metric, point, rounded);
        PlaneCode { factors, accuracy, blocks }
    };
    if header.planes == 1 {
        let rounded = round_to_grid(point, header.bits);
        let zero_level = f32::from((1u8 << header.bits) - 1) / 2.0;
        return vec![plane(&rounded, pack(rounded.iter().map(|y| (y + zero_level) as u8), header))];
    }
    // The factors of the low plane describe all eight bits, since it is never read alone.
    let fine = round_to_i8(point);
    let levels: Vec<u8> = fine.iter().map(|y| (y + 128.0) as u8).collect();
    let coarse: Vec<f32> = levels.iter().map(|level| f32::from(level >> 4) - 7.5).collect();
    vec![
        plane(&coarse, pack(levels.iter().map(|level| level >> 4), header)),
        plane(&fine, pack(levels.iter().map(|level| level & 15), header)),
    ]
}

/// The nearest integer, for magnitudes below 2²². Unlike `f32::round`, it vectorises on any CPU.
#[inline(always)]
fn round_to_integer(x: f32) -> f32 {
    /// 1.5 × 2²³: around this, an `f32` has no bits left for a fraction.
    const SHIFT: f32 = 12_582_912.0;
    (x + SHIFT) - SHIFT
}

/// `point` scaled so that its largest element is ±127, and rounded to integers.
fn round_to_i8(point: &[f32]) -> Vec<f32> {
    // Magnitudes order as their bits do, and a maximum of integers vectorises.
    let largest = f32::from_bits(point.iter().map(|x| x.abs().to_bits()).fold(0, u32::max));
    let scale = 127.0 / largest.max(1e-30);
    point.iter().map(|x| round_to_integer(x * scale)).collect()
}

/// `point` scaled and rounded to the `2^bits` values ±0.5, ±1.5 and so on. Of the scales that are
/// tried, takes the one that keeps its direction best.
fn round_to_grid(point: &[f32], bits: u8) -> Vec<f32> {
    if bits == 1 {
        return point.iter().map(|&x| if x > 0.0 { 0.5 } else { -0.5 }).collect();
    }
    let limit = f32::from((1u8 << bits) - 1) / 2.0;
    let deviation = ((dot(point, point) / point.len() as f64).sqrt() as f32).max(1e-30);
    let trials = TRIED_MULTIPLES.map(|multiple| {
        let scale = 1.0 / (multiple * BEST_SPACINGS[usize::from(bits / 4)] * deviation);
        let round = |x: &f32| (round_to_integer(x * scale - 0.5) + 0.5).clamp(-limit, limit);
        let rounded: Vec<f32> = point.iter().map(round).collect();
        let alignment = dot(point, &rounded) / dot(&rounded, &rounded).sqrt();
        (alignment, rounded)
    });
    trials.into_iter().max_by(|a, b| a.0.total_cmp(&b.0)).expect("steps were tried").1
}

/// RaBitQ's correction factors for `point` as `rounded`, and the size of the error that is left.
fn correction(metric: Metric, point: &[f32], rounded: &[f32]) -> (Factors, Accuracy) {
    let squared_length = dot(point, point);
    let overlap = dot(point, rounded);
    let step = if overlap > 0.0 { squared_length / overlap } else { 0.0 };
    // By Pythagoras, since the error is perpendicular to the point.
    let error = (step * step * dot(rounded, rounded) - squared_length).abs().sqrt();
    let bias = if metric == Metric::Dot { 0.0 } else { squared_length as f32 };
    (
        Factors { bias: bias.into(), step: (step as f32).into() },
        Accuracy { error: (error as f32).into(), length: (squared_length.sqrt() as f32).into() },
    )
}

/// Packs one level for each element, in the order that [`Block`] describes.
fn pack(levels: impl Iterator<Item = u8>, header: &Header) -> Vec<Block> {
    let bits = usize::from(header.bits);
    let rows_per_block = 8 / bits;
    let levels: Vec<u8> = levels.collect();
    let mut blocks = vec![[0; LANES]; header.blocks()];
    for (row, levels) in levels.as_chunks::<LANES>().0.iter().enumerate() {
        let bytes = blocks[row / rows_per_block].iter_mut().zip(levels);
        bytes.for_each(|(byte, level)| *byte |= level << (row % rows_per_block * bits));
    }
    blocks
}

/// The point that distances are estimated from, in eight bits an element. While a graph is built,
/// that is one of its nodes.
pub(in crate::vector) struct QuantisedQuery {
    pub code: Vec<QueryRow>,
    /// The sum of the elements of `code`.
    pub sum: i32,
    pub factors: Factors,
    pub accuracy: Accuracy,
}

impl QuantisedQuery {
    /// Quantises a `point` that has been transformed for `metric`.
    pub fn from_point(metric: Metric, point: &[f32]) -> Self {
        let rounded = round_to_i8(point);
        let (factors, accuracy) = correction(metric, point, &rounded);
        let code = rounded.as_chunks::<LANES>().0.iter().map(|row| row.map(|y| y as i8)).collect();
        Self::new(code, factors, accuracy)
    }

    /// Joins the two planes of a node's code. Panics if `codes` have only one.
    pub fn from_node(codes: &Codes, node: u32) -> Self {
        let [high, low] = codes.unloaded_planes().0 else {
            unreachable!("graphs are built on two planes")
        };
        let node = node as usize;
        let blocks = codes.header().blocks();
        let mut code = Vec::with_capacity(2 * blocks);
        simd::vectorised(
            #[inline(always)]
            || {
                for i in node * blocks..(node + 1) * blocks {
                    let (high, low) = (high.blocks[i], low.blocks[i]);
                    // Flipping the top bit takes 128 off an unsigned level.
                    let join = |high: u8, low: u8| ((high & 0xf0 | low & 0x0f) ^ 0x80) as i8;
                    code.push(std::array::from_fn(|j| join(high[j] << 4, low[j])));
                    code.push(std::array::from_fn(|j| join(high[j], low[j] >> 4)));
                }
                Self::new(code, low.factors[node], low.accuracies[node])
            },
        )
    }

    /// The point that the code stands for.
    #[inline(always)]
    pub fn dequantise(&self) -> Vec<f32> {
        self.code.as_flattened().iter().map(|&y| f32::from(y) * self.factors.step.get()).collect()
    }

    #[inline(always)]
    fn new(code: Vec<QueryRow>, factors: Factors, accuracy: Accuracy) -> Self {
        let sum = code.as_flattened().iter().map(|&y| i32::from(y)).sum();
        Self { code, sum, factors, accuracy }
    }
}
