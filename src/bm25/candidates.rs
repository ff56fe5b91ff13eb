//! The inner loops of a text search.

use std::cell::Cell;

use pilesearch_formats::sb25::Postings;

use super::max_score::Leaf;

/// A window has two to the power of this many documents.
pub(super) const SHIFT: u32 = 12;
const WINDOW: usize = 1 << SHIFT;

/// The documents of one window that may still reach the bar.
///
/// Its loops write every item and advance only past those that stay, because a branch there would
/// be mispredicted half of the time. Indices are taken modulo the size, which spares bounds checks.
pub(super) struct Candidates {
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

    /// Lends this thread's candidates to `work`.
    pub fn with(work: impl FnOnce(&mut Self)) {
        thread_local!(static SPARE: Cell<Option<Box<Candidates>>> = const { Cell::new(None) });
        let mut candidates = SPARE.take().unwrap_or_else(Self::new);
        work(&mut candidates);
        SPARE.set(Some(candidates));
    }

    /// Takes out each document with its points.
    #[inline(always)]
    pub fn drain(&mut self) -> impl Iterator<Item = (u32, u64)> {
        self.documents
            .iter()
            .copied()
            .zip(self.points.iter().copied())
            .take(std::mem::take(&mut self.count))
    }

    #[inline(always)]
    fn keep_if(&mut self, kept: &mut usize, document: u32, points: u64, stays: bool) {
        self.documents[*kept % (2 * WINDOW)] = document;
        self.points[*kept % (2 * WINDOW)] = points;
        *kept += usize::from(stays);
    }

    /// Starts from the postings of one term that have at least `cutoff` points.
    #[inline(always)]
    pub fn propose(&mut self, term: &mut Leaf<'_>, start: u32, cutoff: u64) {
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
    pub fn accumulate(&mut self, term: &mut Leaf<'_>, start: u32) {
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
    pub fn gather(&mut self, cutoff: u64) {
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
    pub fn probe(&mut self, term: &mut Leaf<'_>, cutoff: u64) {
        let mut kept = 0;
        if let Postings::Bitmap(bitmap) = &term.postings {
            for i in 0..self.count.min(WINDOW) {
                let document = self.documents[i];
                let (held, index) = bitmap.probe(document);
                let score = u64::from(held) * u64::from(term.postings.score(index));
                let points = self.points[i].wrapping_add(term.weight * score);
                self.keep_if(
                    &mut kept,
                    document,
                    points,
                    (points >= cutoff) & (held | !term.is_required),
                );
            }
        } else {
            for i in 0..self.count.min(WINDOW) {
                let document = self.documents[i];
                let more = term.points(document);
                let points = self.points[i].wrapping_add(more);
                self.keep_if(
                    &mut kept,
                    document,
                    points,
                    (points >= cutoff) & (more > 0 || !term.is_required),
                );
            }
        }
        self.count = kept;
    }
}
