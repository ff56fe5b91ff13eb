//! A partition of nodes into small clusters, like the lists of an inverted file (IVF).
//!
//! It is k-means (Lloyd, 1982, "Least Squares Quantization in PCM") on two levels: into *groups*, and each of
//! those into clusters. The nearest clusters to a point are then sought only in its nearest groups, so that
//! costs the square root of their number. A last round lets each node cross into another group.
//!
//! Nothing is drawn at random. The nodes come in the order of their hashes, so the first are a fair sample.

use std::ops::Range;

use pilesearch_formats::codes::Codes;

use crate::Result;
use crate::runtime::parallel::*;
use crate::runtime::{Reporter, simd};
use crate::vector::Metric;
use crate::vector::quantise::{DistanceEstimator, QuantisedQuery, quantise_points};

/// The mean number of nodes in a cluster.
const CLUSTER: usize = 128;

/// The most. Equal points cannot be told apart, so a larger cluster is simply cut.
pub(super) const MAX_CLUSTER: usize = 4 * CLUSTER;

/// k-means takes this many rounds, all but the last on this many nodes for each centre.
const ROUNDS: usize = 4;
const SAMPLE_PER_CENTRE: usize = 64;

/// In how many groups a node's own cluster is sought, and its nearest clusters.
const HOME_GROUPS: usize = 4;
const PROBED_GROUPS: usize = 12;

pub(super) struct Partition {
    /// None is empty. Those of a group are next to each other.
    pub clusters: Vec<Vec<u32>>,
    /// The clusters of each group.
    groups: Vec<Range<u32>>,
    /// The centre of each cluster, and then that of each group.
    centres: Codes,
}

impl Partition {
    /// Clusters `nodes`, of which there is at least one, by Euclidean distance. `metric` is only for
    /// [`nearest`](Self::nearest).
    pub fn new(codes: &Codes, metric: Metric, nodes: &[u32], reporter: &Reporter) -> Result<Self> {
        let groups = k_means(codes, nodes, (nodes.len() / CLUSTER).isqrt(), ROUNDS);
        let split = |group: &Vec<u32>| {
            let count = (group.len() / CLUSTER).min(4 * groups.len());
            reporter.advance(0).map(|()| k_means(codes, group, count, ROUNDS))
        };
        let nested = groups.par_iter().map(split).collect::<Result<_>>()?;
        let rough = Self::of(codes, Metric::L2, nested)?;

        let homes = |nodes: &[u32]| {
            let queries = nodes.iter().map(|&node| QuantisedQuery::from_node(codes, node));
            reporter.advance(0)?;
            Ok(queries.map(|query| rough.probe(&query, HOME_GROUPS, 1)[0]).collect())
        };
        let homes = nodes.par_chunks(1024).map(homes).collect::<Result<Vec<Vec<u32>>>>()?.concat();
        let clusters = gather(nodes, &homes, rough.clusters.len());
        let cut = |cluster: &Vec<u32>| -> Vec<Vec<u32>> {
            cluster.chunks(MAX_CLUSTER).map(<[u32]>::to_vec).collect()
        };
        let clusters_of = |group: &Range<u32>| -> Vec<_> {
            group.clone().flat_map(|cluster| cut(&clusters[cluster as usize])).collect()
        };
        let groups = rough.groups.iter().map(clusters_of).filter(|group| !group.is_empty());
        Self::of(codes, metric, groups.collect())
    }

    /// From the clusters of each group.
    fn of(codes: &Codes, metric: Metric, nested: Vec<Vec<Vec<u32>>>) -> Result<Self> {
        let (mut clusters, mut groups) = (Vec::new(), Vec::new());
        for group in nested {
            groups.push(clusters.len() as u32..(clusters.len() + group.len()) as u32);
            clusters.extend(group);
        }
        let mut points: Vec<_> = clusters.par_iter().map(|it| centre(codes, it)).collect();
        for group in &groups {
            let parts = group.clone().map(|it| it as usize);
            points.push(mean(parts.map(|it| (points[it].clone(), clusters[it].len()))));
        }
        Ok(Self { clusters, groups, centres: quantise_points(metric, &points)? })
    }

    /// The clusters nearest to `query`, until they hold this many `nodes`.
    pub fn nearest(&self, query: &QuantisedQuery, nodes: usize) -> Vec<u32> {
        let mut clusters = self.probe(query, PROBED_GROUPS, nodes.div_ceil(CLUSTER));
        let mut left = nodes;
        clusters.retain(|&cluster| {
            let has_room = left > 0;
            left = left.saturating_sub(self.clusters[cluster as usize].len());
            has_room
        });
        clusters
    }

    /// The `count` nearest clusters in this many of the nearest `groups`, nearest first.
    fn probe(&self, query: &QuantisedQuery, groups: usize, count: usize) -> Vec<u32> {
        let estimator = DistanceEstimator::for_ranking(&self.centres, query);
        let first = self.clusters.len() as u32;
        let all: Vec<u32> = (first..).take(self.groups.len()).collect();
        let mut clusters = Vec::new();
        for group in estimator.nearest(&all, groups) {
            clusters.extend(self.groups[(group.node() - first) as usize].clone());
        }
        estimator.nearest(&clusters, count).iter().map(|it| it.node()).collect()
    }
}

/// Up to `count` clusters, none empty, that keep the order of `nodes`.
pub(in crate::vector) fn k_means(
    codes: &Codes,
    nodes: &[u32],
    count: usize,
    rounds: usize,
) -> Vec<Vec<u32>> {
    if count <= 1 {
        return vec![nodes.to_vec()];
    }
    let sample = &nodes[..nodes.len().min(count * SAMPLE_PER_CENTRE)];
    let mut clusters: Vec<_> = nodes[..count].iter().map(|&node| vec![node]).collect();
    for round in 1..=rounds {
        let as_query =
            |cluster: &Vec<u32>| QuantisedQuery::from_point(Metric::L2, &centre(codes, cluster));
        let centres: Vec<_> = clusters.iter().map(as_query).collect();
        let nodes = if round < rounds { sample } else { nodes };
        let homes: Vec<_> =
            nodes.par_chunks(CLUSTER).map(|it| assign(codes, &centres, it)).collect();
        clusters = gather(nodes, &homes.concat(), centres.len());
        clusters.retain(|cluster| !cluster.is_empty());
    }
    clusters
}

/// The nearest of `centres` to each of `nodes`.
fn assign(codes: &Codes, centres: &[QuantisedQuery], nodes: &[u32]) -> Vec<u32> {
    let (mut least, mut homes) = (vec![f32::INFINITY; nodes.len()], vec![0; nodes.len()]);
    let mut distances = Vec::new();
    for (number, centre) in (0..).zip(centres) {
        DistanceEstimator::for_ranking(codes, centre).distances(nodes, &mut distances);
        for ((least, home), &distance) in least.iter_mut().zip(&mut homes).zip(&distances) {
            (*least, *home) = if distance < *least { (distance, number) } else { (*least, *home) };
        }
    }
    homes
}

/// The nodes of each of `count` clusters, given the home of each.
fn gather(nodes: &[u32], homes: &[u32], count: usize) -> Vec<Vec<u32>> {
    let mut clusters = vec![Vec::new(); count];
    nodes.iter().zip(homes).for_each(|(&node, &home)| clusters[home as usize].push(node));
    clusters
}

fn centre(codes: &Codes, nodes: &[u32]) -> Vec<f32> {
    mean(nodes.iter().map(|&node| (QuantisedQuery::from_node(codes, node).dequantise(), 1)))
}

/// Of points with their weights.
fn mean(points: impl Iterator<Item = (Vec<f32>, usize)>) -> Vec<f32> {
    let (mut sums, mut total) = (Vec::new(), 0);
    simd::vectorised(
        #[inline(always)]
        || {
            for (point, weight) in points {
                sums.resize(point.len(), 0.0);
                sums.iter_mut().zip(point).for_each(|(sum, x)| *sum += x * weight as f32);
                total += weight;
            }
        },
    );
    sums.iter().map(|sum| sum / total as f32).collect()
}
