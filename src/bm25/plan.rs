//! An expression, bound to the postings of one index, and matched in two phases.
//!
//! A document's raw score never exceeds its sum over all of the query's terms that are not
//! excluded. So the first phase, [`max_score`], prunes by that sum whatever the expression's shape.
//! Only the documents that are still competitive reach the second, in which the [`Verifier`]
//! evaluates the expression itself.

use roaring::RoaringBitmap;

use super::binder::{self, Arena};
use super::collector::{AllMatches, AllScores, SegmentCollector};
use super::cursor::TermCursor;
use super::expression::{Expression, Term};
use super::fields::Searched;
use super::max_score;
use super::node::Node;
use super::verifier::Verifier;
use crate::ranking::TopK;
use crate::{Method, Result, Step};

/// Looking a document up costs about as much as pruning this many postings.
const LOOK_UP_COST: usize = 32;

/// A query that is ready to run on one segment, like a tree of Lucene's `Scorer`s.
pub(crate) struct Plan<'a> {
    /// One for each distinct term, shared by the nodes that have it.
    cursors: Vec<TermCursor<'a>>,
    root: Node<'a>,
    verifier: Verifier<'a>,
    /// Whether the first phase is exact: see [`Node::is_term_sum`].
    is_term_sum: bool,
    documents: u32,
}

impl<'a> Plan<'a> {
    pub fn new(
        expression: &'a Expression,
        searched: Searched<'a>,
        arena: &'a Arena,
    ) -> Result<Self> {
        let (root, mut cursors) = binder::bind(expression, searched, arena)?;
        root.configure_cursors(&mut cursors, true);
        let is_term_sum = root.is_term_sum(true);
        let documents = searched.index.keys().len();
        Ok(Self { cursors, root, verifier: Verifier::new(searched), is_term_sum, documents })
    }

    /// An upper bound on the number of matches, from document frequencies alone.
    pub fn max_matches(&self) -> usize {
        let frequencies = |wanted: fn(&&TermCursor<'_>) -> bool| {
            self.cursors.iter().filter(wanted).map(|cursor| cursor.postings.frequency() as usize)
        };
        frequencies(|cursor| cursor.is_required)
            .min()
            .unwrap_or_else(|| frequencies(|cursor| cursor.weight > 0).sum())
    }

    /// The `k` best matches whose raw score is at least `floor`, among the `admitted` documents if
    /// given.
    pub fn top_k(
        &mut self,
        k: usize,
        floor: u64,
        admitted: Option<&RoaringBitmap>,
    ) -> (TopK<u64>, Vec<Step>) {
        let candidates =
            self.cursors.iter().map(|cursor| cursor.postings.frequency() as usize).sum();
        let step = |method, scored| vec![Step { method, beam: 0, candidates, scored }];
        // A very selective filter leads: each of its documents is looked up, and nothing is pruned.
        if let Some(filter) =
            admitted.filter(|it| it.len() as usize * LOOK_UP_COST < self.max_matches())
        {
            let mut best = TopK::new(k, floor);
            filter.iter().for_each(|document| best.offer(self.raw_score(document), document));
            return (best, step(Method::LookUp, filter.len() as usize));
        }
        let admits = |document| admitted.is_none_or(|all| all.contains(document));
        let is_disjunction = self.is_term_sum
            && (self.cursors.len() == 1 || self.cursors.iter().all(|cursor| !cursor.is_required));
        // The floor from an earlier segment is nearly always the higher one.
        let threshold = if is_disjunction && floor <= 1 {
            max_score::initial_threshold(&mut self.cursors, k, admits)
        } else {
            1
        };
        let mut best = TopK::new(k, floor.max(threshold));
        let scored = self.search(&mut best, admits);
        (best, step(Method::Pruning, scored))
    }

    /// All matches that reach `min_raw_score`, which must be at least 1, ascending.
    pub fn all_matches(&mut self, min_raw_score: u64) -> Vec<u32> {
        let mut all = AllMatches::new(min_raw_score);
        self.search(&mut all, |_| true);
        all.into_sorted()
    }

    /// Like [`all_matches`](Self::all_matches), each with its raw score.
    pub fn all_scored(&mut self, min_raw_score: u64) -> Vec<(u32, u64)> {
        let mut all = AllScores { min_raw_score, scores: Vec::new() };
        self.search(&mut all, |_| true);
        all.scores.sort_unstable_by_key(|&(document, _)| document);
        all.scores
    }

    /// Gives `collector` every competitive match that is admitted. Returns how many were scored in
    /// full.
    fn search(
        &mut self,
        collector: &mut impl SegmentCollector,
        admits: impl Fn(u32) -> bool,
    ) -> usize {
        let Self { cursors, root, verifier, is_term_sum, documents } = self;
        let mut verified = 0;
        max_score::search(cursors, *documents, collector, |cursors, document, sum| {
            if !admits(document) {
                return 0;
            }
            verified += 1;
            if *is_term_sum { sum } else { verifier.raw_score(root, cursors, document) }
        });
        verified
    }

    /// The raw score of one document, or 0 if it does not match. Seeks to it in each term's
    /// postings.
    pub fn raw_score(&mut self, document: u32) -> u64 {
        self.verifier.raw_score(&self.root, &mut self.cursors, document)
    }

    /// What each term that counts adds to the raw score of a matching document.
    pub fn explain(&mut self, document: u32) -> Vec<(&'a Term, u64)> {
        let mut shares = Vec::new();
        self.verifier.explain(&self.root, &mut self.cursors, document, &mut shares);
        shares
    }
}
