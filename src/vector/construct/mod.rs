//! Graph construction. `bulk` links the clusters of a `partition`, or else `hnsw` inserts the nodes one by
//! one. `connect` repairs what pruning cut off. For FastScan, `refine` then chooses a fuller set of neighbours.
//! `select` is the rule for pruning.
//!
//! All distances here are estimated from eight-bit codes; no embedding is read.

mod bulk;
mod connect;
mod hnsw;
mod partition;
mod pool;
mod refine;
mod select;

pub(super) use self::bulk::{Clustered, inverse, link_clusters};
pub(super) use self::connect::repair_connectivity;
pub(super) use self::hnsw::build_layers;
pub(super) use self::partition::k_means;
pub(super) use self::refine::refine_for_fast_scan;

/// The nodes in each layer, from the base up. No level is drawn at random: handles are hashes, so a layer
/// simply holds the lowest `1/m` of those in the layer below.
fn layer_sizes(nodes: usize, m: usize) -> Vec<usize> {
    let size_above = |&size: &usize| Some(size / m).filter(|&size| size > 1);
    std::iter::successors(Some(nodes), size_above).collect()
}

/// The slots in a row of the layer at `level`, and how many may be filled. The base layer keeps one for `connect`.
fn row_shape(level: usize, m: usize) -> (usize, usize) {
    if level == 0 { (2 * m, 2 * m - 1) } else { (m, m) }
}
