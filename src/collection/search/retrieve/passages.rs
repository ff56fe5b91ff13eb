//! The nearest documents, where each has many vectors and scores as its best. This is known as MaxP.
//!
//! The graph knows only passages, and several of the nearest may be of one document. So it is asked for
//! more and more of them, until they are of enough documents.

use foldhash::HashSet;

use super::{Retrieved, Score, SegmentScope};
use crate::Result;
use crate::ranking::{OrderedScore, TopK};
use crate::vector::{Budget, ExactScorer};

/// The first round asks for this many passages for each hit, and each later one for so many times more.
const GROWTH: usize = 3;

/// The `k` best admitted documents in the space with this `number` that score at least `threshold`.
pub(super) fn knn(
    scope: &SegmentScope<'_>,
    number: usize,
    query: &[f32],
    k: usize,
    threshold: OrderedScore,
    budget: Budget,
) -> Result<Retrieved> {
    let space = scope.segment.space(number)?;
    let is_admitted = |it: &u32| scope.selection.is_none_or(|only| only.documents.contains(*it));
    let (mut documents, mut steps, mut wanted) = (HashSet::default(), Vec::new(), k);
    // 1. Find the documents of the nearest passages.
    while documents.len() < k {
        wanted = wanted.saturating_mul(GROWTH).min(space.searcher.nodes());
        let mut nearest = TopK::new(wanted, threshold);
        steps.extend(scope.knn(number, query, wanted, budget, &mut nearest)?);
        let nearest = nearest.into_ranked();
        let is_all = nearest.len() < wanted || wanted == space.searcher.nodes();
        let mut previous = None;
        documents.clear();
        for (node, score) in nearest {
            if documents.len() >= k && previous != Some(score) {
                break;
            }
            documents.extend(space.map.documents(node).filter(is_admitted));
            previous = Some(score);
        }
        if is_all {
            break;
        }
    }
    // 2. Score each by all of its passages, since the graph may have missed its best.
    let settings = space.searcher.settings();
    let scorer = ExactScorer::new(settings.metric, query, settings.dimension)?;
    let scored = |document| (document, scope.segment.best_passage(number, document, &scorer));
    let mut best = TopK::new(k, threshold);
    for (document, passage) in documents.into_iter().map(scored).collect::<Vec<_>>() {
        passage?.inspect(|&(_, score)| best.offer(OrderedScore(score), document));
    }
    let documents = best.into_ranked().map(|(document, value)| (document, Score { value, raw: 0 }));
    Ok(Retrieved { documents: documents.collect(), steps })
}
