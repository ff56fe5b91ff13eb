//! HNSW construction by insertion, in parallel, with the same result on any number of threads.
//!
//! The graph is that of Malkov and Yashunin, 2018, "Efficient and Robust Approximate Nearest
//! Neighbor Search Using Hierarchical Navigable Small World Graphs": a node is inserted by
//! searching for its nearest neighbours, and linking both ways to a diverse few of them. The
//! batches are after Manohar et al., 2024, "ParlayANN: Scalable and Deterministic Parallel
//! Graph-Based Approximate Nearest Neighbor Search Algorithms": all nodes of a batch search the
//! frozen layer at once, and then their links are added in a fixed order, so nothing is locked.
//!
//! Ours departs from them in these ways:
//!
//! - Layers are built one at a time from the top, each starting as a copy of the one above.
//! - A batch grows the layer by a sixteenth, where ParlayANN doubles it.
//! - In the base layer a new node selects up to `2m - 1` neighbours, not `m`. The last slot of each
//!   row is kept for `connect`.

use std::ops::Range;

use pilesearch_formats::codes::Codes;

use super::select::{prune, select_neighbours};
use super::{layer_sizes, row_shape};
use crate::Result;
use crate::runtime::Reporter;
use crate::runtime::parallel::*;
use crate::vector::HNSWSettings;
use crate::vector::beam::{BeamSearch, Width};
use crate::vector::graph::{ENTRY_POINT, Graph, Layer};
use crate::vector::quantise::{DistanceEstimator, QuantisedQuery};

/// A batch inserts one node for this many that the layer has. Its nodes cannot find each other, so
/// it must be a small part of the layer.
const NODES_PER_INSERTION: usize = 16;

/// Builds all layers, top first. Each row of the base layer has a slot to spare.
pub(in crate::vector) fn build_layers(
    codes: &Codes,
    settings: &HNSWSettings,
    reporter: &Reporter,
) -> Result<Vec<Layer>> {
    let sizes = layer_sizes(codes.header().nodes.get() as usize, settings.m);
    reporter.begin("linking vectors", sizes[0].saturating_sub(1));

    let mut upper: Vec<Layer> = Vec::new();
    for (level, &size) in sizes.iter().enumerate().rev() {
        let (row_length, max_degree) = row_shape(level, settings.m);

        // Start from the layer above, or from the entry point alone.
        let mut layer = Layer::new(size, row_length);
        for (node, row) in (0..).zip(upper.last().into_iter().flat_map(Layer::rows)) {
            layer.set_row(node, row);
        }

        // Insert the other nodes, in batches that grow with the layer.
        let inserter = Inserter { codes, upper: &upper, max_degree, settings };
        let mut start = upper.last().map_or(1, Layer::nodes);
        while start < size {
            let end = size.min(start + (start / NODES_PER_INSERTION).max(1));
            inserter.insert_batch(&mut layer, start as u32..end as u32, reporter)?;
            start = end;
        }
        upper.push(layer);
    }
    Ok(upper)
}

/// Inserts nodes into one layer.
struct Inserter<'a> {
    codes: &'a Codes,
    /// The finished layers above it, top first.
    upper: &'a [Layer],
    max_degree: usize,
    settings: &'a HNSWSettings,
}

impl Inserter<'_> {
    fn insert_batch(
        &self,
        layer: &mut Layer,
        batch: Range<u32>,
        reporter: &Reporter,
    ) -> Result<()> {
        // 1. Descend through the upper layers, and sort the nodes by their paths. Nodes with the
        //    same path are close, so one's search leaves in the cache the codes that the next will
        //    read.
        let mut paths: Vec<_> =
            batch.into_par_iter().map(|node| (self.descent_path(node), node)).collect();
        paths.par_sort_unstable_by(Ord::cmp);

        // 2. Search the frozen layer for each node's neighbours.
        let search = |(path, node): &(Vec<u32>, u32)| {
            let entry_point = path.last().copied().unwrap_or(ENTRY_POINT);
            let row = self.find_neighbours(layer, *node, entry_point);
            reporter.advance(1).map(|()| (*node, row))
        };
        let rows: Vec<_> = paths.par_iter().with_max_len(32).map(search).collect::<Result<_>>()?;

        // 3. Link each node to its neighbours.
        let mut back_links = Vec::new();
        for (node, row) in rows {
            layer.set_row(node, &row);
            back_links.extend(row.into_iter().map(|neighbour| (neighbour, node)));
        }

        // 4. Link the neighbours back, and prune the rows that overflow. Sorting gives all new
        //    links of a row to one thread, in a fixed order.
        back_links.par_sort_unstable_by(Ord::cmp);
        let extend_row = |links: &[(u32, u32)]| {
            let node = links[0].0;
            let added = links.iter().map(|&(_, inserted)| inserted);
            let all = layer.neighbours(node).chain(added).collect();
            (node, prune(self.codes, self.settings.metric, node, all, self.max_degree))
        };
        let rows: Vec<_> = back_links.par_chunk_by(|a, b| a.0 == b.0).map(extend_row).collect();
        rows.into_iter().for_each(|(node, row)| layer.set_row(node, &row));
        Ok(())
    }

    /// Where the greedy descent towards `node` ends in each upper layer, top first.
    fn descent_path(&self, node: u32) -> Vec<u32> {
        let query = QuantisedQuery::from_node(self.codes, node);
        let estimator = DistanceEstimator::coarse(self.settings.metric, self.codes, &query);
        let mut path = Vec::new();
        BeamSearch::with(|search| {
            search.greedy_descent(self.upper.iter(), &estimator, |nearest| path.push(nearest))
        });
        path
    }

    /// The row of a node that joins `layer`. Candidates are found with the coarse estimator where
    /// that will do, and always selected with the fine one.
    fn find_neighbours(&self, layer: &Layer, node: u32, entry_point: u32) -> Vec<u32> {
        let HNSWSettings { metric, m, ef_construction, .. } = *self.settings;
        let query = QuantisedQuery::from_node(self.codes, node);
        let coarse = DistanceEstimator::coarse(metric, self.codes, &query);
        let fine = DistanceEstimator::finest(metric, self.codes, &query);
        let width = Width::fixed(ef_construction);
        let candidates = BeamSearch::with(|search| {
            let (found, _) = search.search_adaptively(layer, coarse, &[entry_point], width, m);
            fine.estimate_sorted(found.iter().map(|candidate| candidate.node()))
        });
        select_neighbours(self.codes, metric, candidates, self.max_degree)
    }
}
