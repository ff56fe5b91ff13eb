//! The second stage: what each side finds in one segment.

mod clusters;
mod passages;
mod text;
mod vector;

use pilesearch_formats::Value;
use roaring::RoaringBitmap;

pub(super) use self::text::TextRetriever;
pub(in crate::collection) use self::vector::DocumentCollector;
pub(super) use self::vector::VectorRetriever;
use super::Side;
use crate::collection::segment::{Segment, Selection};
use crate::collection::view::Address;
use crate::ranking::OrderedScore;
use crate::vector::{Budget, KnnCollector};
use crate::{Result, Step};

/// One side of a search, which finds documents and scores them.
pub(super) trait Retriever {
    fn side(&self) -> Side;

    /// Every admitted document that matches and reaches `min_score`, without scores.
    fn matches(&self, scope: &SegmentScope<'_>, min_score: Option<f32>) -> Result<RoaringBitmap>;

    /// The `k` best admitted documents that score at least `threshold`. It skips whatever cannot be
    /// among them.
    fn top_k(
        &self,
        scope: &SegmentScope<'_>,
        k: usize,
        threshold: Option<Score>,
    ) -> Result<Retrieved>;

    /// [`top_k`](Self::top_k) for each of `scopes`, if this side does better by taking them together.
    fn top_k_of_all<'a>(
        &self,
        _scopes: &mut dyn Iterator<Item = SegmentScope<'a>>,
        _k: usize,
    ) -> Result<Option<Vec<Retrieved>>> {
        Ok(None)
    }

    /// The exact score of each of `candidates`, or `None` for one that this side cannot score.
    fn rescore(&self, candidates: &[Candidate]) -> Result<Vec<Option<f32>>>;
}

/// The best documents of one segment, and how they were found.
#[derive(Default)]
pub(super) struct Retrieved {
    /// Best first. Ties go to the lower number, which has the lower key.
    pub documents: Vec<(u32, Score)>,
    pub steps: Vec<Step>,
}

/// A score that can be compared with the others of its side.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Score {
    pub value: OrderedScore,
    /// For text, the integer that `value` was rounded from. It tells close scores apart.
    pub raw: u64,
}

/// A document in a ranking.
#[derive(Clone, Copy)]
pub(super) struct Candidate {
    pub address: Address,
    pub key: Value,
    pub score: f32,
}

/// The documents of one segment that a search admits: those that are live and pass its filter.
pub(super) struct SegmentScope<'a> {
    pub number: usize,
    pub segment: &'a Segment,
    /// `None` if all are admitted.
    pub selection: Option<&'a Selection>,
    /// Whether the segment can have no hit, so that its indexes need not be opened.
    pub is_skipped: bool,
}

impl<'a> SegmentScope<'a> {
    pub fn admitted(&self) -> &'a RoaringBitmap {
        &self.selection.unwrap_or_else(|| self.segment.live()).documents
    }

    /// Offers `collector` the nodes of admitted documents that may be among the `k` nearest in a space.
    fn knn(
        &self,
        number: usize,
        query: &[f32],
        k: usize,
        budget: Budget,
        collector: &mut impl KnnCollector,
    ) -> Result<Vec<Step>> {
        let space = self.segment.space(number)?;
        match self.selection {
            Some(selection) => {
                let filter = selection.in_space(number, space);
                space.searcher.knn_filtered(query, k, budget, &filter, collector)
            }
            None => Ok(vec![space.searcher.knn(query, k, budget, collector)?]),
        }
    }

    pub fn candidate(&self, number: u32, score: f32) -> Candidate {
        let address = Address { segment: self.number, number };
        Candidate { address, key: self.segment.key(number), score }
    }
}
