//! HNSW's neighbour selection heuristic, also known as diversity pruning.
//!
//! From Malkov and Yashunin, 2018 (see `hnsw`). A node that linked only to its nearest neighbours
//! would spend all its edges on one cluster. So a candidate is dropped if a neighbour that is
//! already selected is nearer to it than the node is: a search can get there through that
//! neighbour. Ours also drops the duplicates of a selected neighbour, and does not refill the row
//! with what it dropped.

use pilesearch_formats::codes::Codes;

use crate::vector::Metric;
use crate::vector::candidate::Candidate;
use crate::vector::quantise::{DistanceEstimator, QuantisedQuery};

/// All of `neighbours` if there are at most `max_degree`, else a selection of them for `node`.
pub(super) fn prune(
    codes: &Codes,
    metric: Metric,
    node: u32,
    neighbours: Vec<u32>,
    max_degree: usize,
) -> Vec<u32> {
    if neighbours.len() <= max_degree {
        return neighbours;
    }
    let query = QuantisedQuery::from_node(codes, node);
    let fine = DistanceEstimator::finest(metric, codes, &query);
    select_neighbours(codes, metric, fine.estimate_sorted(neighbours.into_iter()), max_degree)
}

/// Selects up to `max_degree` neighbours for a node. `candidates` have their distances from that
/// node, and come nearest first, as does the result.
pub(super) fn select_neighbours(
    codes: &Codes,
    metric: Metric,
    mut candidates: Vec<Candidate>,
    max_degree: usize,
) -> Vec<u32> {
    // Under the dot product, no distance says that two points are the same.
    let duplicate_distance = if metric == Metric::Dot { f32::NEG_INFINITY } else { 0.0 };
    let mut selected = Vec::with_capacity(max_degree);
    let mut rest = Vec::new();
    while let Some(nearest) = candidates.first().filter(|_| selected.len() < max_degree) {
        // 1. Select the nearest candidate that is left.
        selected.push(nearest.node());

        // 2. Drop those that are nearer to it than to the node, and move the others up in place.
        let query = QuantisedQuery::from_node(codes, nearest.node());
        rest.clear();
        rest.extend(candidates[1..].iter().map(|candidate| candidate.node()));
        let mut index = 0;
        let mut kept = 0;
        DistanceEstimator::finest(metric, codes, &query).estimate(&rest, |from_selected| {
            index += 1;
            candidates[kept] = candidates[index];
            let distance = from_selected.distance();
            kept += usize::from(
                distance >= candidates[index].distance() && distance > duplicate_distance,
            );
        });
        candidates.truncate(kept);
    }
    selected
}
