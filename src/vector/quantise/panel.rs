//! Estimates the distances from many queries to the same nodes, as a product of two matrices.
//!
//! The nodes' codes are unpacked and transposed once, into *strips*. A kernel then needs no shifts or masks and
//! no sums across a register, and shares each load among four queries. The distances are those of
//! [`DistanceEstimator::distances`], to the bit, and without such a kernel they come from there.

use super::DistanceEstimator;
use crate::runtime::simd;
use crate::vector::kernels::{STRIP, StripDots, StripStep};

/// The buffers for that. It is for codes of four bits, and the first plane.
#[derive(Default)]
pub(in crate::vector) struct Panel {
    steps: Vec<StripStep>,
    /// The biases and the steps of the nodes of each strip.
    factors: Vec<[[f32; STRIP]; 2]>,
    distances: [Vec<f32>; 4],
}

impl Panel {
    /// Calls `emit` with each of `places`, and the distances to `nodes` by the estimator at that place.
    pub fn compare(
        &mut self,
        nodes: &[u32],
        estimators: &[DistanceEstimator<'_>],
        places: &[usize],
        mut emit: impl FnMut(usize, &[f32]),
    ) {
        let Some(kernel) = StripDots::new(simd::Level::chosen()).filter(|_| places.len() > 3)
        else {
            for &place in places {
                estimators[place].distances(nodes, &mut self.distances[0]);
                emit(place, &self.distances[0]);
            }
            return;
        };
        self.lay_out(nodes, &estimators[places[0]]);
        for places in places.chunks(4) {
            self.multiply(
                kernel,
                [0, 1, 2, 3].map(|i| &estimators[places[i.min(places.len() - 1)]]),
            );
            for (&place, distances) in places.iter().zip(&self.distances) {
                emit(place, &distances[..nodes.len()]);
            }
        }
    }

    fn lay_out(&mut self, nodes: &[u32], estimator: &DistanceEstimator<'_>) {
        nodes.iter().take(STRIP).for_each(|&node| estimator.prefetch(node));
        let (strips, length) =
            (nodes.len().div_ceil(STRIP), 16 * estimator.code_of(nodes[0]).0.len());
        self.steps.resize(strips * length, [[0; 4]; STRIP]);
        self.factors.resize(strips, [[0.0; STRIP]; 2]);
        self.distances.iter_mut().for_each(|distances| distances.resize(strips * STRIP, 0.0));
        for (strip, steps) in self.steps.chunks_mut(length).enumerate() {
            // A block holds two rows of 32 elements, and so 16 steps. It goes into the first eight.
            let (blocks, _) = steps.as_chunks_mut::<16>();
            for (slot, &node) in nodes[strip * STRIP..].iter().take(STRIP).enumerate() {
                nodes.get((strip + 1) * STRIP + slot).inspect(|&&next| estimator.prefetch(next));
                let (code, factors) = estimator.code_of(node);
                self.factors[strip][0][slot] = factors.bias.get();
                self.factors[strip][1][slot] = factors.step.get();
                for (steps, block) in blocks.iter_mut().zip(code) {
                    steps
                        .iter_mut()
                        .zip(block.as_chunks().0)
                        .for_each(|(it, four)| it[slot] = *four);
                }
            }
            for steps in blocks {
                let (low, high) =
                    steps.as_flattened_mut().as_flattened_mut().split_at_mut(32 * STRIP);
                low.iter_mut()
                    .zip(high)
                    .for_each(|(low, high)| (*low, *high) = (*low & 15, *low >> 4));
            }
        }
    }

    fn multiply(&mut self, kernel: StripDots, estimators: [&DistanceEstimator<'_>; 4]) {
        let queries = estimators.map(DistanceEstimator::query_code);
        let strips = self.steps.chunks(self.steps.len() / self.factors.len()).zip(&self.factors);
        simd::vectorised(
            #[inline(always)]
            || {
                for (strip, (steps, factors)) in strips.enumerate() {
                    let dots = kernel.run(queries, steps);
                    for i in 0..4 {
                        let out = &mut self.distances[i].as_chunks_mut().0[strip];
                        *out = estimators[i].distances_of_dots(dots[i], factors);
                    }
                }
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use super::super::{QuantisedQuery, quantise_points};
    use super::*;
    use crate::vector::Metric;

    #[test]
    fn a_panel_gives_the_distances_of_the_estimator() {
        let (mut rng, mut panel) = (fastrand::Rng::with_seed(1), Panel::default());
        for (elements, metric) in [(64, Metric::L2), (384, Metric::Dot), (4_096, Metric::L2)] {
            // Equal magnitudes give the greatest sums.
            let mut draw = |i: usize| -> Vec<f32> {
                (0..elements).map(|_| if i < 2 { 1.0 } else { rng.f32() - 0.5 }).collect()
            };
            let points: Vec<_> = (0..70).map(&mut draw).collect();
            let codes = quantise_points(metric, &points).unwrap();
            let queries: Vec<_> =
                (0..9).map(|node| QuantisedQuery::from_node(&codes, node)).collect();
            let estimators: Vec<_> =
                queries.iter().map(|it| DistanceEstimator::coarse(metric, &codes, it)).collect();
            for count in [70, 1, 16, 17] {
                let (nodes, mut seen) = (Vec::from_iter((0..count).rev()), Vec::new());
                panel.compare(&nodes, &estimators, &[8, 0, 1, 3, 4, 6], |place, found| {
                    let mut expected = Vec::new();
                    estimators[place].distances(&nodes, &mut expected);
                    assert_eq!(found, expected);
                    seen.push(place);
                });
                assert_eq!(seen, [8, 0, 1, 3, 4, 6]);
            }
        }
    }
}
