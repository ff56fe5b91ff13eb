//! Connectivity repair: makes every node of the base layer reachable from the entry point.
//!
//! Pruning can take the last link to an outlier, or to one of many near-duplicates, and no search
//! could then return it. HNSW leaves such nodes as they are. The repair is like the last phase of
//! Fu et al., 2019, "Fast Approximate Nearest Neighbor Search With The Navigating Spreading-out
//! Graph": traverse the graph from the entry point, and link to each node that was missed from a
//! near one that was not. Ours writes only into spare slots, so the bound on degrees still holds.

use pilesearch_formats::codes::Codes;

use crate::vector::Metric;
use crate::vector::beam::{BeamSearch, Width};
use crate::vector::graph::{ENTRY_POINT, Graph, Layer};
use crate::vector::quantise::{DistanceEstimator, QuantisedQuery};

/// The beam width of the search for a node to link from.
const EF: usize = 32;

/// Every row of `base` must have a slot to spare. `upper` are the layers above it, top first.
pub(in crate::vector) fn repair_connectivity(
    base: &mut Layer,
    upper: &[Layer],
    metric: Metric,
    codes: &Codes,
) {
    // 1. Mark what the entry point leads to.
    let mut reached = vec![false; base.nodes()];
    base.mark_reachable(ENTRY_POINT, &mut reached);

    // Always reachable and with room: the node that was repaired last has not used its spare slot.
    let mut fallback = ENTRY_POINT;
    for node in 0..base.nodes() as u32 {
        if reached[node as usize] {
            continue;
        }

        // 2. Search for the nearest reachable node that has room for a link.
        let query = QuantisedQuery::from_node(codes, node);
        let estimator = DistanceEstimator::coarse(metric, codes, &query);
        let nearest = BeamSearch::with(|search| {
            let entry_points = [search.greedy_descent(upper.iter(), &estimator, |_| {}), fallback];
            let (found, _) =
                search.search_adaptively(base, estimator, &entry_points, Width::fixed(EF), 0);
            let mut nodes = found.iter().map(|candidate| candidate.node());
            nodes.find(|&other| reached[other as usize] && base.has_room(other))
        });

        // 3. Link from it, and mark all that the link makes reachable.
        let source = nearest.unwrap_or(fallback);
        base.set_row(source, &[base.row(source), &[node]].concat());
        base.mark_reachable(node, &mut reached);
        fallback = node;
    }
}
