//! Exact top-k for a sum of terms, by MaxScore (Turtle and Flood, 1995) over windows of documents.
//!
//! Each window has a bound for each term. Windows are searched in the order of their summed bounds,
//! which raises the bar early, and the search ends at the first that cannot reach it. In a window,
//! the common terms that together cannot reach the bar are only *probed*, for the candidates that
//! the other terms *propose*.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use pilesearch_formats::sb25::Postings;

use super::candidates::{Candidates, SHIFT};
use crate::simd;
use crate::top_k::TopK;

/// One distinct term of a query.
pub(crate) struct Leaf<'a> {
    pub postings: Postings<'a>,
    pub weight: u64,
    /// Whether documents without it are of no interest.
    pub is_required: bool,
}

impl Leaf<'_> {
    /// The points that this term gives `document`.
    #[inline(always)]
    pub fn points(&mut self, document: u32) -> u64 {
        let index = self.postings.find(document);
        index.map_or(0, |index| self.weight * u64::from(self.postings.score(index)))
    }
}

/// Takes the results of a search.
pub(crate) trait Collector {
    /// The fewest points that a document from `first` on needs; at least 1. It never falls.
    fn needed(&self, first: u32) -> u64;

    /// Whether `document` may be offered at all.
    fn admits(&self, _document: u32) -> bool {
        true
    }

    fn offer(&mut self, points: u64, document: u32);
}

impl Collector for TopK<u64> {
    #[inline(always)]
    fn needed(&self, first: u32) -> u64 {
        let (bar, holder) = self.bar();
        bar.saturating_add(u64::from(first > holder))
    }

    #[inline(always)]
    fn offer(&mut self, points: u64, document: u32) {
        TopK::offer(self, points, document);
    }
}

/// Collects every document with enough points.
pub(crate) struct AllReaching {
    least: u64,
    documents: Vec<u32>,
}

impl AllReaching {
    pub fn new(least: u64) -> Self {
        Self { least, documents: Vec::new() }
    }

    pub fn into_sorted(mut self) -> Vec<u32> {
        self.documents.sort_unstable();
        self.documents
    }
}

impl Collector for AllReaching {
    fn needed(&self, _: u32) -> u64 {
        self.least
    }

    fn offer(&mut self, _: u64, document: u32) {
        self.documents.push(document);
    }
}

/// Offers `collector` every document that it needs. `judge` is given a document with its sum over the
/// leaves, and returns its true points, which must not be more.
pub(crate) fn search<'a>(
    leaves: &mut [Leaf<'a>],
    documents: u32,
    collector: &mut impl Collector,
    mut judge: impl FnMut(&mut [Leaf<'a>], u32, u64) -> u64,
) {
    Candidates::with(|candidates| {
        simd::vectorised(
            #[inline(always)]
            || {
                let mut windows = Windows::new(leaves, documents);
                while let Some((total, Reverse(window))) = windows.queue.pop()
                    && let needed = collector.needed(window << SHIFT)
                    && total >= needed
                {
                    windows.search(window, total, needed, leaves, candidates);
                    for (document, points) in candidates.drain() {
                        if points >= collector.needed(document) && collector.admits(document) {
                            let points = judge(leaves, document, points);
                            if points >= collector.needed(document) {
                                collector.offer(points, document);
                            }
                        }
                    }
                }
            },
        );
    });
}

struct Windows {
    count: usize,
    /// The leaves that count, from common to rare.
    order: Vec<usize>,
    /// For each of those, its best score in each window.
    best_scores: Vec<u16>,
    /// The windows that are left, with their summed bounds.
    queue: BinaryHeap<(u64, Reverse<u32>)>,
    /// The leaves of the window at hand with their bounds, by role.
    proposing: Vec<(usize, u64)>,
    probed: Vec<(usize, u64)>,
}

impl Windows {
    #[inline(always)]
    fn new(leaves: &mut [Leaf<'_>], documents: u32) -> Self {
        let count = (documents >> SHIFT) as usize + 1;
        let mut order: Vec<usize> = (0..leaves.len()).filter(|&i| leaves[i].weight > 0).collect();
        order.sort_by_key(|&i| Reverse(leaves[i].postings.frequency()));
        let mut best_scores = vec![0; order.len() * count];
        let mut totals = vec![0; count];
        for (&i, scores) in order.iter().zip(best_scores.chunks_mut(count)) {
            leaves[i].postings.bound_windows(SHIFT, scores);
            for (total, &score) in totals.iter_mut().zip(&*scores) {
                *total += leaves[i].weight * u64::from(score);
            }
        }
        for (_, scores) in
            order.iter().zip(best_scores.chunks(count)).filter(|(i, _)| leaves[**i].is_required)
        {
            totals
                .iter_mut()
                .zip(scores)
                .for_each(|(total, &score)| *total *= u64::from(score > 0));
        }
        let queue = (0..).zip(totals).filter(|(_, total)| *total > 0);
        let queue = queue.map(|(window, total)| (total, Reverse(window))).collect();
        Self { count, order, best_scores, queue, proposing: Vec::new(), probed: Vec::new() }
    }

    /// Leaves in `candidates` the documents of `window` whose sum is at least `needed`.
    #[inline(always)]
    fn search(
        &mut self,
        window: u32,
        total: u64,
        needed: u64,
        leaves: &mut [Leaf<'_>],
        candidates: &mut Candidates,
    ) {
        let Self { proposing, probed, .. } = self;
        // What the probed terms can add to a candidate.
        let mut reserve = 0;
        // The rarest term that no candidate can do without.
        let mut vital = None;
        proposing.clear();
        probed.clear();
        for (&i, &score) in
            self.order.iter().zip(self.best_scores[window as usize..].iter().step_by(self.count))
        {
            let bound = leaves[i].weight * u64::from(score);
            if bound == 0 {
                continue;
            }
            if leaves[i].is_required || total - bound < needed {
                vital = Some((i, bound));
            }
            if reserve + bound < needed {
                reserve += bound;
                probed.push((i, bound));
            } else {
                proposing.push((i, bound));
            }
        }
        let frequency = |&(i, _): &(usize, u64)| u64::from(leaves[i].postings.frequency());
        if let Some(vital) = vital
            && (leaves.iter().any(|leaf| leaf.is_required)
                || frequency(&vital) < proposing.iter().map(frequency).sum())
        {
            probed.append(proposing);
            probed.retain(|&other| other != vital);
            proposing.push(vital);
            reserve = total - vital.1;
        }

        let start = window << SHIFT;
        if let [(only, _)] = proposing[..] {
            candidates.propose(&mut leaves[only], start, needed.saturating_sub(reserve));
        } else {
            for &(i, _) in &*proposing {
                candidates.accumulate(&mut leaves[i], start);
            }
            candidates.gather(needed - reserve);
        }
        for &(i, bound) in probed.iter().rev() {
            reserve -= bound;
            candidates.probe(&mut leaves[i], needed.saturating_sub(reserve));
        }
    }
}
