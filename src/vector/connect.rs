//! Makes every node reachable from the entry. Pruning can take the last link to an outlier, or to
//! one of many near-duplicates.

use pilesearch_formats::codes::Codes;

use super::Metric;
use super::beam::{Graph, Walk};
use super::codes::{Origin, Ruler};
use super::construct::Layer;

/// The width of the search for a node to link from.
const BEAM: usize = 32;

/// Marks all nodes that `start` leads to and that are not marked yet.
pub(super) fn flood(graph: &impl Graph, start: u32, reached: &mut [bool]) {
    let mut frontier = Vec::new();
    let mut reach = |node: u32, frontier: &mut Vec<u32>| {
        if reached.get_mut(node as usize).is_some_and(|mark| !std::mem::replace(mark, true)) {
            frontier.push(node);
        }
    };
    reach(start, &mut frontier);
    while let Some(node) = frontier.pop() {
        graph.neighbours(node).for_each(|neighbour| reach(neighbour, &mut frontier));
    }
}

/// Links each node of `base` that cannot be reached from the nearest reachable one with room.
pub(super) fn connect(base: &mut Layer, upper: &[Layer], metric: Metric, codes: &Codes) {
    let mut reached = vec![false; base.nodes()];
    flood(base, 0, &mut reached);
    // Every row starts with a slot to spare, and the node linked last has not used its own.
    let mut last = 0;
    for node in 0..base.nodes() as u32 {
        if reached[node as usize] {
            continue;
        }
        let origin = Origin::of_node(codes, node);
        let ruler = Ruler::coarse(metric, codes, &origin);
        let nearest = Walk::with(|walk| {
            let entry = walk.descend(upper.iter(), &ruler, |_| {});
            let found = walk.focus(base, ruler, &[entry, last], BEAM, 0).0.iter().map(|n| n.node());
            found.into_iter().find(|&other| reached[other as usize] && base.has_room(other))
        });
        let source = nearest.unwrap_or(last);
        base.set_row(source, &[base.row(source), &[node]].concat());
        flood(base, node, &mut reached);
        last = node;
    }
}
