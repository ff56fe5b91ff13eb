//! Exact top-k for a sum of terms, by MaxScore (Turtle and Flood, 1995) over windows of documents.
//!
//! Each window has a bound for each term. Windows are searched in the order of their summed bounds,
//! which raises the bar early, and the search ends at the first that cannot reach it. In a window,
//! the common terms that together cannot reach the bar are only *probed*, for the candidates that
//! the other terms *propose*.

use std::cell::Cell;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

use pilesearch_formats::sb25::Postings;

use super::weights::WeightedTerm;
use crate::simd;
use crate::top_k::TopK;

const SHIFT: u32 = 12;
const WINDOW: usize = 1 << SHIFT;

/// Offers `best` every document that can enter it. `terms` should go from common to rare.
pub(crate) fn search(terms: &mut [WeightedTerm<'_>], documents: u32, best: &mut TopK<u64>) {
    thread_local!(static SPARE: Cell<Option<Box<Candidates>>> = const { Cell::new(None) });
    let mut candidates = SPARE.take().unwrap_or_else(Candidates::new);
    simd::vectorised(
        #[inline(always)]
        || search_windows(terms, documents, best, &mut candidates),
    );
    SPARE.set(Some(candidates));
}

#[inline(always)]
fn search_windows(
    terms: &mut [WeightedTerm<'_>],
    documents: u32,
    best: &mut TopK<u64>,
    candidates: &mut Candidates,
) {
    let windows = (documents >> SHIFT) as usize + 1;
    let mut best_scores = vec![0; terms.len() * windows];
    let mut totals = vec![0; windows];
    for (term, scores) in terms.iter_mut().zip(best_scores.chunks_mut(windows)) {
        term.postings.bound_windows(SHIFT, scores);
        for (total, &score) in totals.iter_mut().zip(&*scores) {
            *total += term.weight * u64::from(score);
        }
    }
    let queue = (0..).zip(totals).filter(|(_, total)| *total > 0);
    let mut queue: BinaryHeap<(u64, Reverse<u32>)> =
        queue.map(|(window, total)| (total, Reverse(window))).collect();

    let (mut proposing, mut probed) = (Vec::new(), Vec::new());
    while let Some((total, Reverse(window))) = queue.pop()
        && best.would_keep(total, window << SHIFT)
    {
        let start = window << SHIFT;
        let (bar, holder) = best.bar();
        let needed = bar + u64::from(start > holder);

        // What the probed terms can add to a candidate.
        let mut reserve = 0;
        proposing.clear();
        for (i, term) in terms.iter().enumerate() {
            let bound = term.weight * u64::from(best_scores[i * windows + window as usize]);
            if bound > 0 && reserve + bound < needed {
                reserve += bound;
                probed.push((i, bound));
            } else if bound > 0 {
                proposing.push(i);
            }
        }

        if let [only] = proposing[..] {
            candidates.propose(&mut terms[only], start, needed - reserve);
        } else {
            for &i in &proposing {
                candidates.accumulate(&mut terms[i], start);
            }
            candidates.gather(needed - reserve);
        }
        while let Some((i, bound)) = probed.pop() {
            reserve -= bound;
            candidates.probe(&mut terms[i], needed - reserve);
        }
        for i in 0..std::mem::take(&mut candidates.count).min(WINDOW) {
            best.offer(candidates.points[i], candidates.documents[i]);
        }
    }
}

/// The documents of one window that may still reach the bar.
///
/// Its loops write every item and advance only past those that stay, because a branch there would
/// be mispredicted half of the time. Indices are taken modulo the size, which spares bounds checks.
struct Candidates {
    count: usize,
    documents: [u32; 2 * WINDOW],
    points: [u64; 2 * WINDOW],
    /// The points so far of each document of the window; all zero between windows.
    totals: [u64; WINDOW],
}

impl Candidates {
    fn new() -> Box<Self> {
        let (documents, points) = ([0; 2 * WINDOW], [0; 2 * WINDOW]);
        Box::new(Self { count: 0, documents, points, totals: [0; WINDOW] })
    }

    #[inline(always)]
    fn keep_if(&mut self, kept: &mut usize, document: u32, points: u64, stays: bool) {
        self.documents[*kept % (2 * WINDOW)] = document;
        self.points[*kept % (2 * WINDOW)] = points;
        *kept += usize::from(stays);
    }

    /// Starts from the postings of one term that have at least `cutoff` points.
    #[inline(always)]
    fn propose(&mut self, term: &mut WeightedTerm<'_>, start: u32, cutoff: u64) {
        let (weight, mut kept) = (term.weight, 0);
        term.postings.for_each_in(
            start,
            start.saturating_add(WINDOW as u32),
            #[inline(always)]
            |_, posting| {
                let points = weight * u64::from(posting.score);
                self.keep_if(&mut kept, posting.document, points, points >= cutoff);
            },
        );
        self.count = kept;
    }

    /// Adds a term's postings to the totals, and lists the documents that are new there.
    #[inline(always)]
    fn accumulate(&mut self, term: &mut WeightedTerm<'_>, start: u32) {
        let (weight, mut count) = (term.weight, self.count);
        term.postings.for_each_in(
            start,
            start.saturating_add(WINDOW as u32),
            #[inline(always)]
            |_, posting| {
                let total = &mut self.totals[posting.document as usize % WINDOW];
                self.documents[count % (2 * WINDOW)] = posting.document;
                count += usize::from(*total == 0);
                *total = total.wrapping_add(weight * u64::from(posting.score));
            },
        );
        self.count = count;
    }

    /// Starts from the totals that have at least `cutoff` points, and clears them all.
    #[inline(always)]
    fn gather(&mut self, cutoff: u64) {
        let mut kept = 0;
        for i in 0..self.count.min(2 * WINDOW) {
            let document = self.documents[i];
            let points = std::mem::take(&mut self.totals[document as usize % WINDOW]);
            self.keep_if(&mut kept, document, points, points >= cutoff);
        }
        self.count = kept;
    }

    /// Adds a term's points to the candidates, and keeps those that then have at least `cutoff`.
    #[inline(always)]
    fn probe(&mut self, term: &mut WeightedTerm<'_>, cutoff: u64) {
        let mut kept = 0;
        if let Postings::Bitmap(bitmap) = &term.postings {
            for i in 0..self.count.min(WINDOW) {
                let document = self.documents[i];
                let (held, index) = bitmap.probe(document);
                let score = u64::from(held) * u64::from(term.postings.score(index));
                let points = self.points[i].wrapping_add(term.weight * score);
                self.keep_if(&mut kept, document, points, points >= cutoff);
            }
        } else {
            for i in 0..self.count.min(WINDOW) {
                let document = self.documents[i];
                let points = self.points[i].wrapping_add(term.points(document));
                self.keep_if(&mut kept, document, points, points >= cutoff);
            }
        }
        self.count = kept;
    }
}
