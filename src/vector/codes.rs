//! Embeddings as signed bytes, and distances between them.
//!
//! A walk compares *points*: embeddings scaled to unit length, less their mean. The squared
//! distance between two points is 2 - 2 cos. Taking off the mean spends the eight bits on what
//! tells embeddings apart, not on what they share.

use pilesearch_formats::codes::{Codes, Factors, LANES};
use rayon::prelude::*;

use super::AnyEmbedding;
use super::beam::Near;
use super::kernels::{self, Lanes};
use super::metric::unit;
use crate::Result;
use crate::simd::{self, Level};

/// The mean is taken over this many nodes. They are in hash order, so that is a fair sample.
const CENTRE_SAMPLE: usize = 16_384;

/// Encodes `embeddings`, which have passed the metric's check.
pub(super) fn encode(embeddings: &[AnyEmbedding], dimension: usize) -> Result<Codes> {
    let sample = &embeddings[..embeddings.len().min(CENTRE_SAMPLE)];
    let mut sums = vec![0.0; dimension];
    let mut buffer = Vec::new();
    for embedding in sample {
        let point = unit(embedding.widen(&mut buffer));
        sums.iter_mut().zip(point).for_each(|(sum, x)| *sum += f64::from(x));
    }
    let centre: Vec<f32> =
        sums.iter().map(|sum| (sum / sample.len().max(1) as f64) as f32).collect();

    let stride = dimension.next_multiple_of(LANES);
    let mut codes = vec![0; embeddings.len() * stride];
    let rows = embeddings.par_iter().zip(codes.par_chunks_mut(stride));
    let factors = rows.map_init(Vec::new, |buffer, (embedding, code)| {
        round(embedding.widen(buffer), centre.iter().copied(), code)
    });
    let factors = factors.collect();
    Ok(Codes::open(Codes::encode(&centre, factors, codes))?)
}

/// Writes the code of `vector`: its point, scaled so that the largest element is ±127.
fn round(vector: &[f32], centre: impl Iterator<Item = f32>, code: &mut [i8]) -> Factors {
    let point: Vec<f32> = unit(vector).zip(centre).map(|(x, centre)| x - centre).collect();
    // Sizes order as their bits do, and integers vectorise.
    let largest = f32::from_bits(point.iter().map(|x| x.abs().to_bits()).fold(0, u32::max));
    let scale = (largest / 127.0).max(f32::MIN_POSITIVE);
    let stretch = 1.0 / scale;
    let mut squares = 0;
    for (byte, x) in code.iter_mut().zip(point) {
        // Adding 1.5 × 2²³ rounds to the nearest integer, and leaves it in the lowest bits.
        *byte = (x * stretch + 12_582_912.0).to_bits() as i8;
        squares += i32::from(*byte).pow(2);
    }
    Factors { scale: scale.into(), squared_length: (scale * scale * squares as f32).into() }
}

/// The code of a query.
pub(super) struct QueryCode {
    code: Vec<Lanes>,
    factors: Factors,
}

impl QueryCode {
    pub fn new(codes: &Codes, query: &[f32]) -> Self {
        let mut code = vec![[0; LANES]; codes.stride() / LANES];
        let factors = round(query, codes.centre().iter().map(|x| x.get()), code.as_flattened_mut());
        Self { code, factors }
    }
}

/// Measures squared distances from one code to the codes of nodes.
#[derive(Clone, Copy)]
pub(super) struct Ruler<'a> {
    level: Level,
    codes: &'a [Lanes],
    factors: &'a [Factors],
    origin: &'a [Lanes],
    origin_factors: Factors,
}

impl<'a> Ruler<'a> {
    pub fn from_query(codes: &'a Codes, query: &'a QueryCode) -> Self {
        Self::new(codes, &query.code, query.factors)
    }

    pub fn from_node(codes: &'a Codes, node: u32) -> Self {
        let code = &codes.codes()[node as usize * codes.stride()..][..codes.stride()];
        Self::new(codes, code.as_chunks().0, codes.factors()[node as usize])
    }

    fn new(codes: &'a Codes, origin: &'a [Lanes], origin_factors: Factors) -> Self {
        let (factors, codes) = (codes.factors(), codes.codes().as_chunks().0);
        Self { level: Level::chosen(), codes, factors, origin, origin_factors }
    }

    #[inline(always)]
    pub fn nodes(&self) -> usize {
        self.factors.len()
    }

    #[inline(always)]
    fn code(&self, node: u32) -> &'a [Lanes] {
        &self.codes[node as usize * self.origin.len()..][..self.origin.len()]
    }

    #[inline(always)]
    pub fn prefetch(&self, node: u32) {
        simd::prefetch_all(self.code(node));
        simd::prefetch(self.factors.as_ptr().wrapping_add(node as usize));
    }

    /// Calls `found` with the distance to each of `nodes`, in order.
    #[inline(always)]
    pub fn measure(&self, nodes: &[u32], mut found: impl FnMut(Near)) {
        let Factors { scale, squared_length } = self.origin_factors;
        for group in nodes.chunks(4) {
            let codes = std::array::from_fn(|i| self.code(group[i.min(group.len() - 1)]));
            for (&node, dot) in group.iter().zip(kernels::dots(self.level, self.origin, codes)) {
                let other = self.factors[node as usize];
                let product = scale.get() * other.scale.get() * dot as f32;
                let distance = squared_length.get() + other.squared_length.get() - 2.0 * product;
                found(Near::new(distance, node));
            }
        }
    }

    /// The best score that a node measured as `near` can have, given the rounding of both codes.
    #[inline]
    pub fn best_score(&self, near: Near, certainty: Certainty) -> f32 {
        let other = self.factors[near.node() as usize];
        let (a, b) = (self.origin_factors.scale.get(), other.scale.get());
        let elements = (self.origin.len() * LANES) as f32;
        // What `f32` arithmetic may have lost, with room to spare.
        let noise = 2e-6 * (self.origin_factors.squared_length.get() + other.squared_length.get());
        let squared = (near.distance() - noise).max(0.0);
        let least = match certainty {
            // No element is off by more than half a step.
            Certainty::Always => {
                (squared.sqrt() - 0.501 * (a + b) * elements.sqrt()).max(0.0).powi(2)
            }
            // Rounding errors are uniform: they add their variance, and scatter along the distance.
            Certainty::Likely => {
                let variance = (a * a + b * b) / 12.0;
                squared - 2.0 * elements * variance - 8.0 * (variance * squared).sqrt()
            }
        };
        1.0 - least / 2.0 + 1e-6
    }
}

/// How sure a bound is.
#[derive(Clone, Copy)]
pub(super) enum Certainty {
    /// It is proven.
    Always,
    /// It is four standard deviations out, and so much tighter.
    Likely,
}
