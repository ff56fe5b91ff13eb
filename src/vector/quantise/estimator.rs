//! RaBitQ's distance estimator and its error bound. It plays the part of faiss's
//! `DistanceComputer`.
//!
//! After Gao and Long, 2024 (see `rabitq`). The dot product of two points is estimated as the
//! integer dot product of their codes, times both their steps. If the codes stand for `q + e` and
//! `x + f`, that is off by `e·x + f·q + e·f`. Each error is perpendicular to its own point, so
//! `e·x` is also `e·(x - q)`, and is at most `|e|` times the smaller of `|x|` and `|x - q|`;
//! likewise `f·q`. The lengths of points and errors are stored, so this gives a bound that always
//! holds. And since the rotation leaves an error pointing anywhere among `D` dimensions, such a
//! product has a standard deviation of about `1/√D` of its limit, which gives a much tighter bound
//! that nearly always holds.
//!
//! The paper's bound is of the second kind. Ours adds the first for exact search, counts the
//! query's own error, and tightens as the search radius shrinks.

use pilesearch_formats::codes::{Accuracy, Block, Codes, Factors, LANES, Plane, PlaneLoader};

use wide::i32x4;

use super::rabitq::QuantisedQuery;
use crate::runtime::simd;
use crate::vector::Metric;
use crate::vector::candidate::Candidate;
use crate::vector::kernels::{CodeDots, QueryRow};

/// Distances are estimated this many at a time, which is what the kernels take.
pub(in crate::vector) const GROUP: usize = 4;

/// Which bound on an estimate's error decides that a node is too far away.
#[derive(Clone, Copy)]
pub(in crate::vector) enum ErrorBound {
    /// The worst case, which always holds.
    Proven,
    /// This many standard deviations, or the worst case if that is less.
    Deviations(f32),
}

/// Estimates distances from one query to nodes, by the first plane of their codes or by both.
#[derive(Clone, Copy)]
pub(in crate::vector) struct DistanceEstimator<'a> {
    query: &'a QuantisedQuery,
    metric: Metric,
    kernel: CodeDots,
    /// The blocks of a node in a plane.
    stride: usize,
    first_plane: &'a [Block],
    second_plane: Option<&'a [Block]>,
    /// The last plane in use, whose factors and accuracies apply, and any after it.
    planes: &'a [Plane],
    factors: &'a [Factors],
    /// One for each plane of the codes.
    loaders: &'a [PlaneLoader],
    /// Whether the codes and factors of the planes in use may be read without loading.
    is_loaded: bool,
    /// What storing levels unsigned adds to a dot product: the query's sum times the level of zero.
    offset: f32,
}

impl<'a> DistanceEstimator<'a> {
    /// The estimator that reads only the first plane.
    pub fn coarse(metric: Metric, codes: &'a Codes, query: &'a QuantisedQuery) -> Self {
        let header = codes.header();
        let (planes, loaders) = codes.unloaded_planes();
        Self {
            query,
            metric,
            kernel: CodeDots::new(simd::Level::chosen(), header.bits),
            stride: header.blocks(),
            first_plane: &planes[0].blocks,
            second_plane: None,
            planes,
            factors: &planes[0].factors,
            loaders,
            is_loaded: loaders[0].is_loaded(),
            offset: query.sum as f32 * f32::from((1u8 << header.bits) - 1) / 2.0,
        }
    }

    /// A coarse estimator whose distances are good only for comparing: they may be off by a term for the query or
    /// for the node, if just one of the two is under the dot product.
    pub fn for_ranking(codes: &'a Codes, query: &'a QuantisedQuery) -> Self {
        Self::coarse(Metric::Dot, codes, query)
    }

    /// The estimator that reads all planes.
    pub fn finest(metric: Metric, codes: &'a Codes, query: &'a QuantisedQuery) -> Self {
        let coarse = Self::coarse(metric, codes, query);
        coarse.finer().unwrap_or(coarse)
    }

    /// The estimator that reads one more plane, if there is one.
    pub fn finer(&self) -> Option<Self> {
        let next = self.planes.get(1)?;
        Some(Self {
            second_plane: Some(&next.blocks),
            planes: &self.planes[1..],
            factors: &next.factors,
            is_loaded: self.is_loaded && self.loaders[1].is_loaded(),
            offset: self.query.sum as f32 * 128.0,
            ..*self
        })
    }

    /// The same estimator, after loading what it reads of every node.
    pub fn loaded(self) -> Self {
        self.loaders[..=self.last_plane()].iter().for_each(|it| it.load_range(0..self.nodes()));
        Self { is_loaded: true, ..self }
    }

    #[inline(always)]
    fn last_plane(&self) -> usize {
        usize::from(self.second_plane.is_some())
    }

    #[inline(always)]
    fn load(&self, nodes: [u32; GROUP]) {
        if !self.is_loaded {
            for node in nodes {
                self.loaders[0].load(node);
            }
            if self.second_plane.is_some() {
                for node in nodes {
                    self.loaders[1].load(node);
                }
            }
        }
    }

    #[inline(always)]
    fn accuracy(&self, node: u32) -> Accuracy {
        self.loaders[self.last_plane()].load_accuracy(node);
        self.planes[0].accuracies[node as usize]
    }

    /// How many nodes have codes. The other methods panic on any other node.
    #[inline(always)]
    pub fn nodes(&self) -> usize {
        self.factors.len()
    }

    #[inline(always)]
    fn code(&self, plane: &'a [Block], node: u32) -> &'a [Block] {
        &plane[node as usize * self.stride..][..self.stride]
    }

    /// The first plane of the code of `node`, and its factors. For a build, whose codes need no loading.
    #[inline(always)]
    pub(super) fn code_of(&self, node: u32) -> (&'a [Block], Factors) {
        (self.code(self.first_plane, node), self.factors[node as usize])
    }

    pub(super) fn query_code(&self) -> &'a [QueryRow] {
        &self.query.code
    }

    /// Starts loading all that an estimate for `node` reads.
    #[inline(always)]
    pub fn prefetch(&self, node: u32) {
        simd::prefetch_row(self.first_plane, node as usize, self.stride);
        simd::prefetch_row(self.factors, node as usize, 1);
        if let Some(second_plane) = self.second_plane {
            simd::prefetch_row(second_plane, node as usize, self.stride);
        }
    }

    #[inline(always)]
    fn dots(&self, plane: &'a [Block], [a, b, c, d]: [u32; 4]) -> [i32; 4] {
        let codes =
            [self.code(plane, a), self.code(plane, b), self.code(plane, c), self.code(plane, d)];
        self.kernel.run(&self.query.code, codes)
    }

    /// The distances of a `group` of one to four nodes, which all cost the same. The last is repeated.
    #[inline(always)]
    pub fn of_group(&self, group: &[u32]) -> [f32; GROUP] {
        // 1. Take the integer dot products.
        let last = group.len() - 1;
        let [a, b, c, d] = [group[0], group[last.min(1)], group[last.min(2)], group[last]];
        self.load([a, b, c, d]);
        let mut dots = self.dots(self.first_plane, [a, b, c, d]);
        if let Some(second_plane) = self.second_plane {
            let low = self.dots(second_plane, [a, b, c, d]);
            dots = ((i32x4::from(dots) << 4u32) + i32x4::from(low)).to_array();
        }

        // 2. Turn them into distances.
        let of = |node: u32| self.factors[node as usize];
        let (a, b, c, d) = (of(a), of(b), of(c), of(d));
        let biases = [a.bias.get(), b.bias.get(), c.bias.get(), d.bias.get()];
        let steps = [a.step.get(), b.step.get(), c.step.get(), d.step.get()];
        self.distances_of_dots(dots, &[biases, steps])
    }

    /// From the dot products with some nodes' codes, and their factors.
    #[inline(always)]
    pub(super) fn distances_of_dots<const N: usize>(
        &self,
        dots: [i32; N],
        [biases, steps]: &[[f32; N]; 2],
    ) -> [f32; N] {
        let (bias, step) = (self.query.factors.bias.get(), 2.0 * self.query.factors.step.get());
        let least = if self.metric == Metric::Dot { f32::NEG_INFINITY } else { 0.0 };
        let mut distances = [0.0; N];
        for i in 0..N {
            let distance = bias + biases[i] - step * steps[i] * (dots[i] as f32 - self.offset);
            // A query too large for an `f32` gives NaN. As the least distance, that rules out nothing.
            distances[i] = if distance > least { distance } else { least };
        }
        distances
    }

    /// Calls `emit` with each of `nodes` and its distance, in order.
    #[inline(always)]
    pub fn estimate(&self, nodes: &[u32], mut emit: impl FnMut(Candidate)) {
        for group in nodes.chunks(GROUP) {
            for (&node, distance) in group.iter().zip(self.of_group(group)) {
                emit(Candidate::new(distance, node));
            }
        }
    }

    /// Replaces `out` by the distances of `nodes`.
    pub fn distances(&self, nodes: &[u32], out: &mut Vec<f32>) {
        const LOOKAHEAD: usize = 3;
        out.resize(nodes.len().next_multiple_of(GROUP), 0.0);
        let ((groups, rest), outs) = (nodes.as_chunks::<GROUP>(), out.as_chunks_mut().0);
        nodes.iter().take(LOOKAHEAD * GROUP).for_each(|&node| self.prefetch(node));
        simd::vectorised(
            #[inline(always)]
            || {
                for (i, (group, out)) in groups.iter().zip(&mut *outs).enumerate() {
                    // The CPU sees by itself where nodes are close together.
                    let ahead = groups.get(i + LOOKAHEAD);
                    if let Some(ahead) = ahead.filter(|it| it[3].wrapping_sub(group[0]) > 32) {
                        for &node in ahead {
                            self.prefetch(node);
                        }
                    }
                    *out = self.of_group(group);
                }
                if let Some(last) = outs.get_mut(groups.len()) {
                    *last = self.of_group(rest);
                }
            },
        );
        out.truncate(nodes.len());
    }

    /// The `count` nearest of `nodes`, nearest first.
    pub fn nearest(&self, nodes: &[u32], count: usize) -> Vec<Candidate> {
        let mut distances = Vec::new();
        self.distances(nodes, &mut distances);
        Candidate::nearest(nodes, &distances, count)
    }

    /// A few `nodes` with their distances, nearest first. Prefetches all of them at once.
    pub fn estimate_sorted(&self, nodes: impl Iterator<Item = u32>) -> Vec<Candidate> {
        let nodes: Vec<u32> = nodes.collect();
        nodes.iter().for_each(|&node| self.prefetch(node));
        let mut candidates = Vec::with_capacity(nodes.len());
        self.estimate(&nodes, |candidate| candidates.push(candidate));
        candidates.sort_unstable();
        candidates
    }

    /// Those of `nodes`, which are at these estimated `distances`, that may truly be within `radius`.
    pub fn within(
        &self,
        nodes: &[u32],
        distances: &[f32],
        radius: f32,
        bound: ErrorBound,
    ) -> Vec<Candidate> {
        let (worst_error, mut candidates) =
            (self.max_error(radius, bound)(self.planes[0].worst), Vec::with_capacity(64));
        let furthest = (radius + worst_error).next_up();
        let furthest = if furthest.is_nan() { f32::INFINITY } else { furthest };
        Candidate::push_within(nodes, distances, furthest, &mut candidates);
        candidates.retain(self.may_be_within(radius, bound));
        candidates
    }

    /// The error bound, as a function of a node's accuracy: by how much its estimated distance can
    /// be too large, if its true distance is within `radius`. The module's comment derives it.
    #[inline(always)]
    fn max_error(&self, radius: f32, bound: ErrorBound) -> impl Fn(Accuracy) -> f32 + use<> {
        /// A little over 1, since the stored lengths are rounded.
        const WORST_CASE: f32 = 1.001;
        let share = match bound {
            ErrorBound::Proven => WORST_CASE,
            ErrorBound::Deviations(z) => {
                (z / (LANES as f32 * self.query.code.len() as f32).sqrt()).min(WORST_CASE)
            }
        };
        let query_error = self.query.accuracy.error.get();
        let query_length = self.query.accuracy.length.get();
        // The most that |x - q| can be. Under the dot product, a distance does not limit it.
        let apart = if self.metric == Metric::Dot { f32::INFINITY } else { radius.max(0.0).sqrt() };
        #[inline(always)]
        move |accuracy| {
            let error = accuracy.error.get();
            let length = accuracy.length.get();
            let capped = |length: f32| if length < apart { length } else { apart };
            let quantisation =
                share * (query_error * capped(length) + error * capped(query_length));
            let floating_point = 2e-6 * (query_length + length + 2.0 * error).powi(2) + 1e-30;
            // A distance has the dot product in it twice.
            2.0 * (quantisation + query_error * error) + floating_point
        }
    }

    /// The test of whether a candidate from this estimator may truly be within `radius`.
    #[inline(always)]
    pub fn may_be_within(&self, radius: f32, bound: ErrorBound) -> impl Fn(&Candidate) -> bool {
        let max_error = self.max_error(radius, bound);
        // Most nodes are out by more than any node's error, so their own accuracy need not be read.
        let worst_error = max_error(self.planes[0].worst);
        #[inline(always)]
        move |candidate| {
            let is_out = |error: f32| candidate.distance() - error > radius;
            !is_out(worst_error) && !is_out(max_error(self.accuracy(candidate.node())))
        }
    }

    /// The distance that `candidate` would have if it lay in the query's direction, where that is not 0.
    pub fn least_distance(&self, candidate: Candidate) -> f32 {
        if self.metric != Metric::Dot {
            return 0.0;
        }
        let length = self.accuracy(candidate.node()).length.get();
        -2.0 * length * self.query.accuracy.length.get()
    }

    /// Whether the typical error at `candidate` is so large a part of its distance that estimates
    /// cannot order the nodes around it.
    pub fn is_too_coarse_at(&self, candidate: Candidate) -> bool {
        const MAX_RELATIVE_ERROR: f32 = 0.04;
        let max_error = self.max_error(candidate.distance(), ErrorBound::Deviations(1.0));
        let error = max_error(self.accuracy(candidate.node()));
        error > MAX_RELATIVE_ERROR * candidate.distance().abs()
    }
}
