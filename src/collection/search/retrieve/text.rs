//! Retrieval by BM25.

use roaring::RoaringBitmap;

use super::{Candidate, Retrieved, Retriever, Score, SegmentScope};
use crate::bm25::{Arena, Expression, FieldMask, Scale};
use crate::collection::text::marks::{self, Mark};
use crate::ranking::OrderedScore;
use crate::{Collection, Result, Side, TextQuery};

/// Every match has at least this raw score.
const ANY_MATCH: u64 = 1;

pub(in crate::collection::search) struct TextRetriever<'a> {
    collection: &'a Collection,
    expression: Expression,
    scale: Scale,
}

impl<'a> TextRetriever<'a> {
    pub fn new(
        collection: &'a Collection,
        peers: &[Collection],
        query: &TextQuery,
    ) -> Result<Self> {
        let expression = collection.resolve_among(peers, query)?;
        if collection.is_remote() {
            collection.prefetch_postings(&expression)?;
        }
        Ok(Self { collection, expression, scale: collection.scale() })
    }

    /// What the query matches in `text`, whichever field that is from.
    pub fn matches_in(&self, text: &str) -> Result<Vec<Mark>> {
        marks::find(&self.expression, &self.collection.schema().analysis, text, FieldMask::MAX)
    }
}

impl Retriever for TextRetriever<'_> {
    fn side(&self) -> Side {
        Side::Text
    }

    fn matches(&self, scope: &SegmentScope<'_>, min_score: Option<f32>) -> Result<RoaringBitmap> {
        let least = min_score.map_or(ANY_MATCH, |score| self.scale.min_raw_score(score));
        let matches = scope.segment.plan(&self.expression, &Arena::default())?.all_matches(least);
        Ok(scope.segment.bitmap(matches.into_iter()) & scope.admitted())
    }

    fn top_k(
        &self,
        scope: &SegmentScope<'_>,
        k: usize,
        threshold: Option<Score>,
    ) -> Result<Retrieved> {
        let arena = Arena::default();
        let mut plan = scope.segment.plan(&self.expression, &arena)?;
        let threshold = threshold.map_or(ANY_MATCH, |score| score.raw);
        let (best, steps) = plan.top_k(k, threshold, scope.selection.map(|it| &it.documents));
        let score = |raw| Score { value: OrderedScore(self.scale.score(raw)), raw };
        let documents = best.into_ranked().map(|(number, raw)| (number, score(raw))).collect();
        Ok(Retrieved { documents, steps })
    }

    /// A document that does not match scores 0.
    fn rescore(&self, candidates: &[Candidate]) -> Result<Vec<Option<f32>>> {
        let mut scores = vec![None; candidates.len()];
        for (number, segment) in self.collection.segments().iter().enumerate() {
            let arena = Arena::default();
            let mut plan = segment.plan(&self.expression, &arena)?;
            for (Candidate { address, .. }, score) in candidates.iter().zip(&mut scores) {
                if address.segment == number {
                    *score = Some(self.scale.score(plan.raw_score(address.number)));
                }
            }
        }
        Ok(scores)
    }
}
