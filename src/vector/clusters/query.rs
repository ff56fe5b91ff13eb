//! A query's distances to the centres and the rows of one SCLU blob.

use std::ops::Range;

use pilesearch_formats::clusters::Clusters;

use crate::runtime::simd;
use crate::vector::Metric;
use crate::vector::kernels::{CodeDots, dot};
use crate::vector::quantise::{QuantisedQuery, Transform};

/// A query vector, prepared for one blob. Its distances can be compared with those of other blobs.
pub(crate) struct ClusterQuery<'a> {
    pub view: &'a Clusters,
    metric: Metric,
    point: Vec<f32>,
    quantised: QuantisedQuery,
    /// Undoes the blob's scale in a distance.
    unit: f64,
}

impl<'a> ClusterQuery<'a> {
    /// `vector` has the blob's dimension.
    pub fn new(view: &'a Clusters, metric: Metric, vector: &[f32]) -> Self {
        let (scale, elements) = (view.header().scale.get(), view.header().elements());
        let point = Transform::new(metric, scale, view.origin(), elements).apply(vector);
        let quantised = QuantisedQuery::from_point(metric, &point);
        Self { view, metric, point, quantised, unit: 1.0 / (scale * scale) }
    }

    /// The distance of each cluster's centre, with its rows.
    pub fn clusters(&self) -> impl Iterator<Item = (f64, Range<usize>)> {
        let (own, mut centre) = (dot(&self.point, &self.point), Vec::new());
        self.view.centres().map(move |(rows, step, multiples)| {
            centre.clear();
            centre.extend(multiples.iter().map(|&y| f32::from(y) * step));
            let biases = if self.metric == Metric::Dot { 0.0 } else { own + dot(&centre, &centre) };
            ((biases - 2.0 * dot(&self.point, &centre)) * self.unit, rows)
        })
    }

    /// Calls `emit` with the estimated distance, the number and the document of each of `rows` whose document
    /// `admits` lets through. They are those of a cluster whose centre is at `distance`.
    pub fn scan(
        &self,
        (distance, rows): (f64, Range<usize>),
        admits: &dyn Fn(u32) -> bool,
        emit: &mut dyn FnMut(f64, usize, u32),
    ) {
        let numbered = rows.clone().zip(self.view.rows(rows));
        let admitted: Vec<_> =
            numbered.filter(|(_, (start, _))| admits(start.document.get())).collect();
        let kernel = CodeDots::new(simd::Level::chosen(), 1);
        let (step, offset) =
            (2.0 * self.quantised.factors.step.get(), self.quantised.sum as f32 / 2.0);
        for group in admitted.chunks(4) {
            let codes = std::array::from_fn(|i| group[i.min(group.len() - 1)].1.1);
            for (&(row, (start, _)), dot) in
                group.iter().zip(kernel.run(&self.quantised.code, codes))
            {
                let residual = start.factors.bias.get()
                    - step * start.factors.step.get() * (dot as f32 - offset);
                emit(distance + f64::from(residual) * self.unit, row, start.document.get());
            }
        }
    }
}
