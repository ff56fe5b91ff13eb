//! Graph construction from a partition, with no search of the graph.
//!
//! Inserting a node takes thousands of estimates, each of which waits for memory. Comparing whole clusters is
//! a product of matrices, and ten times cheaper for each pair. That is the idea of Rubel et al., 2026, "PiPNN:
//! Ultra-Scalable Graph-Based Nearest Neighbor Indexing". There, random clusters overlap. Ours do not, and each
//! node is compared with the clusters nearest to it, as a query of an inverted file is.
//!
//! A node chooses its neighbours by HNSW's heuristic among the nearest that it met, the nearest of each
//! cluster, which lie in all directions, and its neighbours in the layer above, which lie far off.
//!
//! The nodes are also numbered by cluster. A walk then stays within few pages of memory, or of a disk.

use pilesearch_formats::codes::Codes;

use super::partition::Partition;
use super::pool::Pool;
use super::select::{prune, select_neighbours};
use super::{layer_sizes, row_shape};
use crate::Result;
use crate::runtime::parallel::*;
use crate::runtime::{Reporter, sort};
use crate::vector::graph::Layer;
use crate::vector::quantise::{DistanceEstimator, Panel, QuantisedQuery};
use crate::vector::{HNSWSettings, Metric};

/// For each unit of `ef_construction`, a node is compared with this many others.
const COMPARED_PER_EF: usize = 64;

/// But with no more than one in this many, unless that is fewer than this many for each unit.
const NODES_PER_COMPARED: usize = 12;
const LEAST_COMPARED_PER_EF: usize = 8;

/// Of those, it keeps the nearest for each so many units.
const EF_PER_KEPT: usize = 3;

/// A thread links a *block* of nodes at a time, which share the cost of laying out each cluster. Together they
/// keep about this many candidates.
const BLOCK_CANDIDATES: usize = 1 << 18;

/// A linked graph.
pub(in crate::vector) struct Clustered {
    /// Top first. Each row of the base layer has a slot to spare.
    pub layers: Vec<Layer>,
    /// In the order of the nodes.
    pub codes: Codes,
    /// For each node, the rank of its handle.
    pub ranks: Vec<u32>,
}

/// Numbers and links the nodes of `codes`, which are in the order of their handles. There is at least one.
pub(in crate::vector) fn link_clusters(
    codes: Codes,
    settings: &HNSWSettings,
    reporter: &Reporter,
) -> Result<Clustered> {
    let count = codes.header().nodes.get();
    let sizes = layer_sizes(count as usize, settings.m);
    reporter.begin("linking vectors", count as usize);

    // 1. Number the nodes by cluster. A layer still holds the first of the one below, and the entry point stays.
    let mut whole = Partition::new(&codes, settings.metric, &Vec::from_iter(0..count), reporter)?;
    let mut ranks = whole.clusters.concat();
    let layers_without = |&rank: &u32| sizes.iter().filter(|&&size| rank as usize >= size).count();
    sort::by_key(&mut ranks, |rank| (layers_without(rank), *rank != 0));
    let nodes = inverse(&ranks);
    whole.clusters.iter_mut().flatten().for_each(|rank| *rank = nodes[*rank as usize]);
    let codes = codes.reordered(&ranks)?;

    // 2. Link the layers from the top.
    let mut layers: Vec<Layer> = Vec::new();
    for (level, &size) in sizes.iter().enumerate().rev() {
        let own =
            (level > 0).then(|| Partition::new(&codes, settings.metric, &nodes[..size], reporter));
        let (own, (row_length, max_degree)) = (own.transpose()?, row_shape(level, settings.m));
        let partition = own.as_ref().unwrap_or(&whole);
        let ef = settings.ef_construction;
        let linker = Linker {
            codes: &codes,
            partition,
            above: layers.last(),
            metric: settings.metric,
            compared: (size / NODES_PER_COMPARED)
                .clamp(LEAST_COMPARED_PER_EF * ef, COMPARED_PER_EF * ef),
            kept: (ef / EF_PER_KEPT).max(max_degree),
            max_degree,
            reporter,
        };
        let mut layer = Layer::new(size, row_length);
        linker.link_forward(&mut layer, level == 0)?;
        linker.link_back(&mut layer)?;
        layers.push(layer);
    }
    Ok(Clustered { layers, codes, ranks })
}

/// The inverse of a permutation.
pub(in crate::vector) fn inverse(permutation: &[u32]) -> Vec<u32> {
    let mut inverse = vec![0; permutation.len()];
    (0..).zip(permutation).for_each(|(index, &value)| inverse[value as usize] = index);
    inverse
}

/// Links one layer.
struct Linker<'a> {
    codes: &'a Codes,
    /// Of the layer's nodes.
    partition: &'a Partition,
    above: Option<&'a Layer>,
    metric: Metric,
    /// With about how many others a node is compared.
    compared: usize,
    /// How many of the nearest of those are candidates.
    kept: usize,
    max_degree: usize,
    reporter: &'a Reporter,
}

impl Linker<'_> {
    /// Gives each node the neighbours that it chooses. Those of the base layer count as progress.
    fn link_forward(&self, layer: &mut Layer, is_base: bool) -> Result<()> {
        let clusters = (0..).zip(&self.partition.clusters);
        let members: Vec<(u32, u32)> = clusters
            .flat_map(|(home, nodes)| nodes.iter().map(move |&node| (node, home)))
            .collect();
        // The blocks depend on the threads, but no row depends on its block.
        let block = members.len().div_ceil(2 * current_num_threads());
        let block = block.min(BLOCK_CANDIDATES.div_ceil(self.kept.max(64)));
        let link = |block: &[(u32, u32)]| {
            let rows = self.rows(block)?;
            self.reporter.advance(if is_base { block.len() } else { 0 }).map(|()| rows)
        };
        for round in members.chunks(16 * block * current_num_threads()) {
            let rows: Vec<_> =
                round.par_chunks(block).with_max_len(1).map(link).collect::<Result<_>>()?;
            for (&(node, _), row) in round.iter().zip(rows.into_iter().flatten()) {
                layer.set_row(node, &row);
            }
        }
        Ok(())
    }

    /// The rows of a `block` of nodes, each of which comes with its own cluster.
    fn rows(&self, block: &[(u32, u32)]) -> Result<Vec<Vec<u32>>> {
        let &Self { codes, partition, metric, .. } = self;
        self.reporter.advance(0)?;
        let queries: Vec<_> =
            block.iter().map(|it| QuantisedQuery::from_node(codes, it.0)).collect();
        let estimators: Vec<_> =
            queries.iter().map(|query| DistanceEstimator::coarse(metric, codes, query)).collect();

        // 1. Find each node's clusters, and so each cluster's nodes.
        let probes_of = |(query, &(_, home)): (&QuantisedQuery, &(u32, u32))| {
            let mut probes = partition.nearest(query, self.compared);
            probes.extend((!probes.contains(&home)).then_some(home));
            probes
        };
        let probes: Vec<_> = queries.iter().zip(block).map(probes_of).collect();
        let mut visitors = vec![Vec::new(); partition.clusters.len()];
        for (place, probes) in probes.iter().enumerate() {
            probes.iter().for_each(|&cluster| visitors[cluster as usize].push(place));
        }

        // 2. Compare them. The block's own clusters come first, since they narrow the radii most.
        let mut pools = vec![Pool::new(self.kept); block.len()];
        let (mut panel, first) = (Panel::default(), block[0].1 as usize);
        for number in (first..visitors.len()).chain(0..first).filter(|&it| !visitors[it].is_empty())
        {
            let cluster = &partition.clusters[number];
            panel.compare(cluster, &estimators, &visitors[number], |place, distances| {
                pools[place].offer(cluster, distances);
            });
        }

        // 3. Select from each pool by all eight bits. Where four could not tell the nearest, fill it again.
        let select = |(place, mut pool): (usize, Pool)| {
            let (node, fine) =
                (block[place].0, DistanceEstimator::finest(metric, codes, &queries[place]));
            if pool.furthest().is_some_and(|it| estimators[place].is_too_coarse_at(it)) {
                pool = self.pool_by(&fine, &probes[place]);
            }
            let above = self.above.filter(|above| (node as usize) < above.nodes());
            let far = above.into_iter().flat_map(|above| above.row(node).iter().copied());
            let mut candidates =
                fine.estimate_sorted(pool.into_nodes().chain(far).filter(|&it| it != node));
            candidates.dedup();
            select_neighbours(codes, metric, candidates, self.max_degree)
        };
        Ok(pools.into_iter().enumerate().map(select).collect())
    }

    fn pool_by(&self, estimator: &DistanceEstimator<'_>, clusters: &[u32]) -> Pool {
        let (mut pool, mut distances) = (Pool::new(self.kept), Vec::new());
        for cluster in clusters.iter().map(|&it| &self.partition.clusters[it as usize]) {
            estimator.distances(cluster, &mut distances);
            pool.offer(cluster, &distances);
        }
        pool
    }

    /// Adds the reverse of each link, and prunes the rows that overflow.
    fn link_back(&self, layer: &mut Layer) -> Result<()> {
        const STEP: u32 = 1 << 16;
        let (incoming, count) = (layer.reversed(), layer.nodes() as u32);
        let extend = |own: &[u32], node: u32| {
            let added = incoming.row(node).iter().filter(|other| !own.contains(other));
            let all = own.iter().chain(added).copied().collect();
            prune(self.codes, self.metric, node, all, self.max_degree)
        };
        for start in (0..count).step_by(STEP as usize) {
            let nodes = (start..count.min(start + STEP)).into_par_iter();
            let rows: Vec<_> = nodes.map(|node| extend(layer.row(node), node)).collect();
            (start..).zip(rows).for_each(|(node, row)| layer.set_row(node, &row));
            self.reporter.advance(0)?;
        }
        Ok(())
    }
}
