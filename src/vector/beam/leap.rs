//! The walk over batches. Its beam holds only estimates, and a node is measured when it is visited.

use pilesearch_formats::batches::Batches;

use super::{Beam, Near, Trail, Walk};
use crate::simd;
use crate::vector::codes::{Ruler, Scout};

impl Walk {
    /// The nodes that a walk from `entry` with a beam of `width` visits, nearest first. A node can be
    /// in the beam several times, with an estimate from each neighbour, so they may be fewer.
    pub fn leap(
        &mut self,
        batches: &Batches,
        ruler: &Ruler<'_>,
        scout: &Scout,
        entry: u32,
        width: usize,
    ) -> &[Near] {
        let Self { beam, trail, visited } = self;
        beam.reset(width);
        trail.prepare(ruler.nodes());
        visited.clear();
        simd::vectorised(
            #[inline(always)]
            || {
                let mut here = Some(entry);
                trail.extend(here.into_iter(), ruler.nodes());
                while let Some(node) = here {
                    // The next node is chosen before this one's neighbours are known, so that its
                    // bytes arrive while they are scored.
                    let ahead = next_new(beam, trail, ruler);
                    // A core tracks only so many loads, so they are spread over the work.
                    let mut coming = ahead.map_or(&[][..], |node| batches.bytes(node)).chunks(512);
                    let mut load = || coming.next().map(simd::prefetch_all).is_some();
                    load();
                    ruler.measure(&[node], |near| visited.push(near));
                    let distance = visited[visited.len() - 1].distance();
                    for (lead, codes) in batches.of(node) {
                        load();
                        let (estimates, reach) =
                            (scout.estimate(lead, codes, distance), beam.reach());
                        load();
                        let mut near_enough = 0u32;
                        for (slot, &estimate) in estimates.iter().enumerate() {
                            near_enough |= u32::from(estimate < reach) << slot;
                        }
                        while near_enough != 0 {
                            load();
                            let slot = near_enough.trailing_zeros() as usize;
                            near_enough &= near_enough - 1;
                            let neighbour = lead.neighbours[slot].get();
                            if (neighbour as usize) < ruler.nodes() && !trail.has(neighbour) {
                                beam.offer(Near::new(estimates[slot], neighbour), &());
                            }
                        }
                    }
                    while load() {}
                    here = ahead.or_else(|| {
                        next_new(beam, trail, ruler)
                            .inspect(|&node| simd::prefetch_all(batches.bytes(node)))
                    });
                }
            },
        );
        trail.clear();
        visited.sort_unstable();
        visited
    }
}

/// Takes the nearest node of the beam that has not been visited, and starts loading its code.
#[inline(always)]
fn next_new(beam: &mut Beam, trail: &mut Trail, ruler: &Ruler<'_>) -> Option<u32> {
    loop {
        let node = beam.take(&())?;
        if !trail.has(node) {
            trail.extend([node].into_iter(), ruler.nodes());
            ruler.prefetch(node);
            return Some(node);
        }
    }
}
