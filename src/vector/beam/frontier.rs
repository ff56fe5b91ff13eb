//! The estimates that a leap has made and not yet followed.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use pilesearch_formats::batches::{BATCH, Lead};

use super::{Near, Trail};

/// Stands for a slot that is taken or was never open.
const CLOSED: i32 = i32::MAX;

const TAKEN: usize = 1024;

/// Few estimates are ever followed, so none is sorted: they stay in their batches, and only the best
/// of each batch waits in a heap.
#[derive(Default)]
pub(super) struct Frontier {
    /// For each slot, its estimate as an integer whose low bits are the slot, and its node.
    batches: Vec<([i32; BATCH], [u32; BATCH])>,
    /// Each batch's least key, and its number.
    best: BinaryHeap<Reverse<i64>>,
    /// Most nodes that were taken, each at its number modulo the length. Asking the trail about
    /// every slot would miss the first cache.
    taken: Vec<u32>,
}

impl Frontier {
    pub fn clear(&mut self) {
        self.batches.clear();
        self.best.clear();
        self.taken.clear();
        self.taken.resize(TAKEN, u32::MAX);
    }

    /// Adds the neighbours of a batch. [`clear`](Self::clear) must have come first.
    #[inline(always)]
    pub fn add(&mut self, lead: &Lead, estimates: &[f32; BATCH], reach: f32) {
        let (mut keys, mut nodes) = ([CLOSED; BATCH], [0; BATCH]);
        for slot in 0..BATCH {
            nodes[slot] = lead.neighbours[slot].get();
            keys[slot] = Near::key(estimates[slot]) & -(BATCH as i32) | slot as i32;
        }
        let taken = &self.taken[..TAKEN];
        for (key, node) in keys.iter_mut().zip(nodes) {
            *key =
                std::hint::select_unpredictable(taken[node as usize % TAKEN] == node, CLOSED, *key);
        }
        let least = least(&keys);
        if least < Near::key(reach) {
            self.best.push(Reverse(i64::from(least) << 32 | self.batches.len() as i64));
            self.batches.push((keys, nodes));
        }
    }

    /// The node with the best estimate below `reach` that has not been met.
    #[inline(always)]
    pub fn take(&mut self, reach: f32, trail: &Trail) -> Option<u32> {
        let reach = Near::key(reach);
        loop {
            let mut top = self.best.peek_mut()?;
            let (key, number) = ((top.0 >> 32) as i32, top.0 as u32);
            if key >= reach {
                return None;
            }
            let (keys, nodes) = &mut self.batches[number as usize];
            keys.iter_mut().for_each(|other| *other = if *other == key { CLOSED } else { *other });
            match least(keys) {
                next if next < reach => top.0 = i64::from(next) << 32 | i64::from(number),
                _ => drop(PeekMut::pop(top)),
            }
            let node = nodes[key as usize % BATCH];
            if !trail.has(node) {
                self.taken[node as usize % TAKEN] = node;
                return Some(node);
            }
        }
    }
}

#[inline(always)]
fn least(keys: &[i32; BATCH]) -> i32 {
    keys.iter().fold(CLOSED, |least, &key| least.min(key))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const NODES: usize = 4 * TAKEN;

    proptest! {
        #[test]
        fn it_gives_what_a_search_of_all_estimates_gives(seed: u64) {
            let mut rng = fastrand::Rng::with_seed(seed);
            let (mut frontier, mut trail) = (Frontier::default(), Trail::default());
            trail.prepare(NODES);
            frontier.clear();
            // Estimates are whole numbers, which the slot in their low bits cannot reorder.
            let (mut all, mut reach) = (Vec::<(f32, u32)>::new(), 500.5);
            for _ in 0..100 {
                if rng.u8(..3) == 0 {
                    let nodes = [0; BATCH].map(|_| if rng.u8(..8) == 0 { u32::MAX } else { rng.u32(..NODES as u32 / 16) * 16 });
                    let estimates = [0; BATCH].map(|_| rng.i32(-200..800) as f32);
                    let lead = Lead { neighbours: nodes.map(Into::into), ..Lead::default() };
                    frontier.add(&lead, &estimates, reach);
                    all.extend(estimates.into_iter().zip(nodes));
                }
                reach -= rng.u8(..12) as f32;
                all.retain(|&(estimate, node)| estimate < reach && !trail.has(node));
                let best = all.iter().map(|it| it.0).reduce(f32::min);
                let taken = frontier.take(reach, &trail);
                prop_assert_eq!(taken.is_some(), best.is_some());
                prop_assert!(best.zip(taken).is_none_or(|pair| all.contains(&pair)));
                trail.extend(taken.into_iter(), NODES);
            }
        }
    }
}
