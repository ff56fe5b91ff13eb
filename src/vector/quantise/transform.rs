//! The transform before quantisation: from embeddings to points, and from scores to distances.
//!
//! The distance between points `x` and `q` is `bias(x) + bias(q) - 2 x·q`. Under cosine and L2 the
//! bias is the squared length, which makes it the squared Euclidean distance. Under the dot product
//! the bias is 0, and distances can be negative.

use pilesearch_formats::codes::{Codes, Header};
use zerocopy::little_endian::F32;

use super::rotation::Rotation;
use crate::runtime::parallel::*;
use crate::vector::kernels::dot;
use crate::vector::{AnyEmbedding, HNSWSettings, Metric, Nodes};
use crate::{Hashed, Result};

/// The centre is the mean of this many nodes: those with the lowest hashes, which are a fair sample.
const CENTRE_SAMPLE: usize = 16_384;

/// Scales, centres and rotates. Taking off the mean spends a code's bits on what tells embeddings
/// apart, not on what they share.
pub(in crate::vector) struct Transform {
    pub metric: Metric,
    /// A power of two that brings the longest embedding near length 1, so that squares fit an
    /// `f32`. Under cosine it is 1, and each embedding is normalised instead.
    pub scale: f64,
    /// Zero under the dot product, whose order a shift would change.
    pub centre: Vec<f32>,
    rotation: Rotation,
}

impl Transform {
    /// The transform that `codes` were made with.
    pub fn from_codes(metric: Metric, codes: &Codes) -> Self {
        Self::new(metric, codes.header().scale.get(), codes.centre(), codes.header().elements())
    }

    /// For codes of this many `elements`.
    pub fn new(metric: Metric, scale: f64, centre: &[F32], elements: usize) -> Self {
        let centre = centre.iter().map(|x| x.get()).collect();
        Self { metric, scale, centre, rotation: Rotation::new(elements) }
    }

    /// Takes the scale and the centre from `nodes`. It can be applied only [`for_codes`](Self::for_codes).
    pub fn fit(settings: &HNSWSettings, nodes: &Nodes<'_>) -> Result<Self> {
        let &HNSWSettings { metric, dimension, .. } = settings;
        let embedding = |bytes| AnyEmbedding::from_bytes(bytes, dimension);
        let squared_length = |blob: &Hashed| {
            let vector = embedding(blob.bytes().clone())?.to_f32();
            Ok(dot(&vector, &vector))
        };
        let sampled =
            if metric == Metric::Dot { 0 } else { nodes.handles.len().min(CENTRE_SAMPLE) };
        let (mut sample, mut longest) = (vec![Vec::new(); sampled], 0.0);
        (nodes.for_each_batch)(&mut |batch| {
            let last = nodes.handles[..sampled].last();
            for blob in batch.iter().filter(|blob| last.is_some_and(|last| blob.hash() <= *last)) {
                sample[nodes.rank(&blob.hash()) as usize] = blob.bytes().to_vec();
            }
            if metric != Metric::Cosine {
                let lengths: Vec<f64> =
                    batch.par_iter().map(squared_length).collect::<Result<_>>()?;
                longest = lengths.into_iter().fold(longest, f64::max);
            }
            Ok(())
        })?;

        let scale = libm::ldexp(1.0, -libm::frexp(f64::sqrt(longest)).1);
        let mut transform = Self { metric, scale, centre: Vec::new(), rotation: Rotation::new(0) };
        let (mut sums, mut buffer) = (vec![0.0; dimension], Vec::new());
        for bytes in sample {
            let embedding = embedding(bytes.into())?;
            let scaled = transform.scaled(embedding.widen(&mut buffer));
            sums.iter_mut().zip(scaled).for_each(|(sum, x)| *sum += x);
        }
        transform.centre = sums.iter().map(|sum| (sum / sampled.max(1) as f64) as f32).collect();
        Ok(transform)
    }

    /// This transform, with the rotation for codes of that shape.
    pub fn for_codes(&self, header: &Header) -> Self {
        Self { centre: self.centre.clone(), rotation: Rotation::new(header.elements()), ..*self }
    }

    fn scaled<'a>(&self, vector: &'a [f32]) -> impl Iterator<Item = f64> + use<'a> {
        let is_cosine = self.metric == Metric::Cosine;
        let scale = if is_cosine { 1.0 / dot(vector, vector).sqrt() } else { self.scale };
        vector.iter().map(move |&x| f64::from(x) * scale)
    }

    /// The point of `vector`. It has as many elements as a code, which may be more than `vector`
    /// has.
    pub fn apply(&self, vector: &[f32]) -> Vec<f32> {
        let mut point = Vec::with_capacity(self.rotation.elements());
        point
            .extend(self.scaled(vector).zip(&self.centre).map(|(x, &c)| (x - f64::from(c)) as f32));
        point.resize(self.rotation.elements(), 0.0);
        self.rotation.apply(&mut point);
        point
    }

    /// The distance from a query within which lie all points that have at least `score`. It is
    /// rounded outwards, since scores are rounded too.
    pub fn radius(&self, score: f32) -> f32 {
        let score = f64::from(score.next_down());
        let distance = match self.metric {
            Metric::Cosine => 2.0 - 2.0 * score,
            Metric::L2 => (score.min(0.0) * self.scale).powi(2),
            Metric::Dot => -2.0 * score * self.scale * self.scale,
        };
        (distance as f32).next_up()
    }
}
