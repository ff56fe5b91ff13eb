//! Graph refinement for FastScan: chooses each node's neighbours anew, to fill its batches.
//!
//! The aim is that of SymphonyQG (Gou et al., 2025; see `beam::fast_scan`): a batch costs the same
//! full or not, so every slot should lead somewhere new. Ours starts from the finished base layer
//! and runs no search for candidates. That layer was linked while it grew, so a node's best
//! neighbours may have come after it, and each node now chooses again among all that are two hops
//! away. Slots that the neighbour selection heuristic leaves empty are filled by relaxing it step
//! by step.

use pilesearch_formats::codes::Codes;

use super::connect::repair_connectivity;
use super::select::select_neighbours;
use crate::Result;
use crate::runtime::Reporter;
use crate::runtime::parallel::*;
use crate::vector::Metric;
use crate::vector::candidate::Candidate;
use crate::vector::graph::{Graph, Layer};
use crate::vector::quantise::{DistanceEstimator, QuantisedQuery};

/// A node chooses among this many of its nearest for each slot.
const CANDIDATES_PER_SLOT: usize = 3;

/// How far the selection heuristic is relaxed, in turn, while slots are free. A candidate passes if
/// its distance from the node exceeds that from the nearest selected neighbour by less than this
/// share of the latter.
const RELAXATIONS: [f32; 9] = [0.0, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0, 2.0, f32::INFINITY];

/// A layer over the nodes of `base` whose rows have `slots` neighbours, where there are that many
/// candidates. `upper` are the layers above `base`, top first.
pub(in crate::vector) fn refine_for_fast_scan(
    base: &Layer,
    upper: &[Layer],
    codes: &Codes,
    metric: Metric,
    slots: usize,
    reporter: &Reporter,
) -> Result<Layer> {
    let refiner = Refiner { codes, metric };
    let nodes = || (0..base.nodes() as u32).into_par_iter();
    let pool_size = CANDIDATES_PER_SLOT * slots;
    reporter.begin("choosing neighbours", 3 * base.nodes());

    // 1. Gather a pool for each node: its neighbours, and the nearest of those that are two hops
    //    away or link to it. Select from that by the strict heuristic, leaving a slot for step 3.
    let incoming = in_neighbours(base.rows().collect(), pool_size);
    let select = |node: u32| {
        let two_hops = base.neighbours(node).flat_map(|next| base.neighbours(next));
        let around = two_hops.chain(incoming[node as usize].iter().copied());
        let nearest = refiner.nearest(node, around, pool_size);
        let mut pool: Vec<u32> = nearest.iter().map(|candidate| candidate.node()).collect();
        pool.extend(
            base.neighbours(node).filter(|&next| nearest.iter().all(|it| it.node() != next)),
        );
        let query = QuantisedQuery::from_node(codes, node);
        let candidates =
            DistanceEstimator::finest(metric, codes, &query).estimate_sorted(pool.iter().copied());
        reporter
            .advance(1)
            .map(|()| (select_neighbours(codes, metric, candidates, slots - 1), pool))
    };
    let results: Vec<_> = nodes().map(select).collect::<Result<_>>()?;
    let (selected, pools): (Vec<_>, Vec<_>) = results.into_iter().unzip();

    // 2. Add back links, without which few paths would lead to an outlier.
    let incoming = in_neighbours(selected.iter().map(Vec::as_slice).collect(), pool_size);
    let link_back = |node: u32| {
        let both_ways = selected[node as usize].iter().chain(&incoming[node as usize]).copied();
        reporter.advance(1).map(|()| refiner.fill_row(node, &[], both_ways, slots - 1))
    };
    let mut layer = Layer::from_rows(nodes().map(link_back).collect::<Result<_>>()?, slots);

    // 3. Make every node reachable.
    repair_connectivity(&mut layer, upper, metric, codes);

    // 4. Fill the slots that are still free from the pools.
    let fill = |node: u32| {
        let pool = pools[node as usize].iter().copied();
        reporter.advance(1).map(|()| refiner.fill_row(node, layer.row(node), pool, slots))
    };
    Ok(Layer::from_rows(nodes().map(fill).collect::<Result<_>>()?, slots))
}

/// For each node, the first `limit` of the nodes that link to it.
fn in_neighbours(rows: Vec<&[u32]>, limit: usize) -> Vec<Vec<u32>> {
    let mut incoming = vec![Vec::new(); rows.len()];
    for (node, row) in (0..).zip(rows) {
        for &neighbour in row {
            let sources = &mut incoming[neighbour as usize];
            sources.extend((sources.len() < limit).then_some(node));
        }
    }
    incoming
}

/// The parts of refinement that compare many nodes, and so use the coarse estimator.
struct Refiner<'a> {
    codes: &'a Codes,
    metric: Metric,
}

/// What the selection heuristic compares for a candidate.
struct Distances {
    to_node: f32,
    /// To the nearest of the node's neighbours so far.
    to_selected: f32,
}

impl Refiner<'_> {
    /// The `count` nearest to `node` of `others`, nearest first. Ignores repeats, and `node`
    /// itself.
    fn nearest(
        &self,
        node: u32,
        others: impl Iterator<Item = u32>,
        count: usize,
    ) -> Vec<Candidate> {
        let mut others: Vec<u32> = others.filter(|&other| other != node).collect();
        others.sort_unstable();
        others.dedup();
        let query = QuantisedQuery::from_node(self.codes, node);
        DistanceEstimator::coarse(self.metric, self.codes, &query).nearest(&others, count)
    }

    /// Lengthens `row`, the neighbours of `node`, to `length`. Takes the `candidates` that pass the
    /// selection heuristic with the least relaxation.
    fn fill_row(
        &self,
        node: u32,
        row: &[u32],
        candidates: impl Iterator<Item = u32>,
        length: usize,
    ) -> Vec<u32> {
        let nearest = self.nearest(node, candidates.filter(|it| !row.contains(it)), usize::MAX);
        let mut rest: Vec<u32> = nearest.iter().map(|candidate| candidate.node()).collect();
        if row.len() >= length || row.len() + rest.len() <= length {
            return row.iter().copied().chain(rest).take(length).collect();
        }
        // One for each of `rest`. They take account of the first `compared` neighbours in `row`.
        let mut distances: Vec<_> = nearest
            .iter()
            .map(|candidate| Distances { to_node: candidate.distance(), to_selected: f32::MAX })
            .collect();
        let mut compared = 0;
        let mut row = row.to_vec();
        for relaxation in RELAXATIONS {
            while row.len() < length {
                for &neighbour in &row[compared..] {
                    let query = QuantisedQuery::from_node(self.codes, neighbour);
                    let estimator = DistanceEstimator::coarse(self.metric, self.codes, &query);
                    let mut each = distances.iter_mut();
                    estimator.estimate(&rest, |candidate| {
                        if let Some(Distances { to_selected, .. }) = each.next() {
                            *to_selected = to_selected.min(candidate.distance());
                        }
                    });
                }
                compared = row.len();
                let passes = |&Distances { to_node, to_selected }: &Distances| {
                    relaxation.is_infinite()
                        || to_node < to_selected + relaxation * to_selected.abs()
                };
                let Some(index) = distances.iter().position(passes) else { break };
                distances.remove(index);
                row.push(rest.remove(index));
            }
        }
        row
    }
}
