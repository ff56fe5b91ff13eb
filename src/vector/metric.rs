//! Exact scores. They are summed in `f64` in one fixed order, so every CPU gives the same bits.

use crate::names::names;
use crate::{Error, Result, simd};

/// How two vectors are compared. A higher score is always better.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Metric {
    /// The cosine of the angle, from -1 to 1.
    #[default]
    Cosine,
    /// The Euclidean distance, negated.
    L2,
    /// The dot product.
    Dot,
}

names!(Metric, "the metric": Cosine = "cosine", L2 = "l2", Dot = "dot");

impl Metric {
    /// `vector` without what this metric ignores: under cosine, its length.
    pub(crate) fn canonical(self, vector: &[f32]) -> Vec<f32> {
        let length = if self == Self::Cosine { dot(vector, vector).sqrt() } else { 1.0 };
        vector.iter().map(|&x| (f64::from(x) / length) as f32).collect()
    }

    /// Fails unless `vector` can be compared with others of `dimension` elements.
    pub(crate) fn check(self, vector: &[f32], dimension: usize) -> Result<()> {
        if vector.len() != dimension {
            return Err(Error::WrongDimension { expected: dimension, found: vector.len() });
        }
        let squared_length = dot(vector, vector);
        if !squared_length.is_finite() {
            let index = vector.iter().position(|x| !x.is_finite()).unwrap_or_default();
            return Err(Error::NotFinite { index, value: vector[index] });
        }
        if squared_length == 0.0 && self == Self::Cosine { Err(Error::ZeroVector) } else { Ok(()) }
    }
}

/// Scores vectors against one query.
pub(crate) struct Scorer {
    metric: Metric,
    query: Vec<f64>,
    squared_length: f64,
}

impl Scorer {
    pub fn new(metric: Metric, query: &[f32], dimension: usize) -> Result<Self> {
        metric.check(query, dimension)?;
        Ok(Self {
            metric,
            query: query.iter().map(|&x| x.into()).collect(),
            squared_length: dot(query, query),
        })
    }

    /// The same with the query and `vector` swapped.
    pub fn score(&self, vector: &[f32]) -> f32 {
        let score = match self.metric {
            Metric::Cosine => {
                dot(&self.query, vector) / (self.squared_length * dot(vector, vector)).sqrt()
            }
            Metric::L2 => -sum_over(&self.query, vector, |a, b| (a - b) * (a - b)).sqrt(),
            Metric::Dot => dot(&self.query, vector),
        };
        // Adding zero turns -0 into 0, so that the two tie.
        (score as f32).clamp(f32::MIN, f32::MAX) + 0.0
    }
}

pub(super) fn dot(a: &[impl Copy + Into<f64>], b: &[f32]) -> f64 {
    sum_over(a, b, |a, b| a * b)
}

/// Sums `term` over pairs of elements, in independent lanes that fill vector registers.
#[inline(always)]
fn sum_over(a: &[impl Copy + Into<f64>], b: &[f32], term: impl Fn(f64, f64) -> f64) -> f64 {
    const LANES: usize = 16;
    let ((a_rows, a_rest), (b_rows, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut sums = simd::vectorised(
        #[inline(always)]
        || {
            let mut sums = [0.0; LANES];
            for (a, b) in a_rows.iter().zip(b_rows) {
                // Spelt out, since a build for size would keep a loop's sums in memory.
                macro_rules! add {
                    ($($i:literal)*) => { $(sums[$i] += term(a[$i].into(), b[$i].into());)* };
                }
                add!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15);
            }
            sums
        },
    );
    for half in [8, 4, 2, 1] {
        (0..half).for_each(|lane| sums[lane] += sums[lane + half]);
    }
    a_rest.iter().zip(b_rest).fold(sums[0], |sum, (&a, &b)| sum + term(a.into(), b.into()))
}
