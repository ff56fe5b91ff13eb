//! Metrics, and exact scores. Those are summed in `f64` in one order, so every CPU gives the same
//! bits.

use super::AnyEmbedding;
use super::kernels::{cosine_sums, dot, squared_distance};
use crate::runtime::simd::Level;
use crate::syntax::named_choices;
use crate::{Error, Result};

/// How two vectors are compared. A higher score is always better.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[doc(alias("distance", "similarity", "MetricType", "VectorSimilarityFunction"))]
#[non_exhaustive]
pub enum Metric {
    /// The cosine of the angle, from -1 to 1.
    #[default]
    #[doc(alias = "angular")]
    Cosine,
    /// The Euclidean distance, negated.
    #[doc(alias("Euclidean", "METRIC_L2"))]
    L2,
    /// The dot product.
    #[doc(alias("inner product", "ip", "MIPS", "METRIC_INNER_PRODUCT"))]
    Dot,
}

named_choices!(Metric, "the metric": Cosine = "cosine", L2 = "l2", Dot = "dot");

impl Metric {
    /// `vector` normalised to length 1 under cosine, and unchanged under the other metrics.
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

/// Gives the exact scores of vectors against one query.
pub(crate) struct ExactScorer {
    metric: Metric,
    query: Vec<f64>,
    squared_length: f64,
}

impl ExactScorer {
    /// Fails unless `query` passes the metric's check.
    pub fn new(metric: Metric, query: &[f32], dimension: usize) -> Result<Self> {
        metric.check(query, dimension)?;
        Ok(Self {
            metric,
            query: query.iter().map(|&x| x.into()).collect(),
            squared_length: dot(query, query),
        })
    }

    /// Symmetric to the bit: swapping the query and `vector` gives the same score.
    pub fn score(&self, vector: &[f32]) -> f32 {
        rounded(match self.metric {
            Metric::Cosine => self.cosine([dot(&self.query, vector), dot(vector, vector)]),
            Metric::L2 => -squared_distance(&self.query, vector).sqrt(),
            Metric::Dot => dot(&self.query, vector),
        })
    }

    /// Like [`score`](Self::score), and for the cosine in one pass where a kernel can.
    pub fn score_embedding(&self, embedding: &AnyEmbedding) -> f32 {
        let is_cosine = self.metric == Metric::Cosine;
        let sums = is_cosine.then(|| cosine_sums(Level::chosen(), &self.query, embedding.bytes()));
        match sums.flatten() {
            Some(sums) => rounded(self.cosine(sums)),
            None => self.score(embedding.widen(&mut Vec::new())),
        }
    }

    fn cosine(&self, [product, squared_length]: [f64; 2]) -> f64 {
        product / (self.squared_length * squared_length).sqrt()
    }
}

fn rounded(score: f64) -> f32 {
    // Adding zero turns -0 into 0, so that the two tie.
    (score as f32).clamp(f32::MIN, f32::MAX) + 0.0
}
