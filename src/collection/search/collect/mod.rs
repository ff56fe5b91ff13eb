//! Collectors: what is made of a search's matches. Each is a file here.
//!
//! Lucene pushes every match at its collector. Ours is handed a segment's [`Matches`] and pulls what it
//! needs, so that a top-k still prunes, and a count scores nothing.

mod by_id;
mod count;
mod facets;
mod groups;
mod sorted;
mod top_docs;

use std::borrow::Cow;

use roaring::RoaringBitmap;

pub(super) use self::by_id::ById;
pub(super) use self::count::Count;
pub(super) use self::facets::Facets;
pub(super) use self::groups::GroupCount;
pub(super) use self::sorted::Sorted;
pub(super) use self::top_docs::TopDocs;
use super::Work;
use super::resolve::ResolvedSearch;
use super::retrieve::{Retrieved, Retriever, Score, SegmentScope};
use crate::Result;

pub(super) trait Collector {
    type Output;

    /// Takes the matches in one segment. It is called once for each, oldest first, even if there are
    /// none.
    fn collect(&mut self, matches: &Matches<'_>) -> Result<()>;

    fn finish(self) -> Self::Output;
}

impl ResolvedSearch<'_> {
    /// Runs `collector` over every segment.
    pub fn collect<C: Collector>(&self, mut collector: C) -> Result<C::Output> {
        for scope in self.scopes() {
            collector.collect(&Matches { search: self, scope })?;
        }
        Ok(collector.finish())
    }
}

/// The matches of a search in one segment. None is looked for until it is asked for.
pub(super) struct Matches<'a> {
    search: &'a ResolvedSearch<'a>,
    pub scope: SegmentScope<'a>,
}

impl Matches<'_> {
    /// The admitted documents that any side matches, or with no side all of them. Examples are left out.
    pub fn all(&self) -> Result<Cow<'_, RoaringBitmap>> {
        let Self { search, scope } = self;
        if scope.is_skipped {
            return Ok(Cow::Owned(RoaringBitmap::new()));
        }
        if search.sides().next().is_none() {
            return Ok(Cow::Borrowed(scope.admitted()));
        }
        let mut all = RoaringBitmap::new();
        let min_score = search.min_score.filter(|_| search.fusion.is_none());
        for side in search.sides() {
            all |= side.retriever.matches(scope, min_score)?;
        }
        for example in search.excluded.iter().filter_map(|key| scope.segment.number(key)) {
            all.remove(example);
        }
        Ok(Cow::Owned(all))
    }

    /// The `k` best by one side that score at least `threshold`, best first. Examples may be among them.
    pub fn top_k(
        &self,
        retriever: &dyn Retriever,
        k: usize,
        threshold: Option<Score>,
    ) -> Result<Vec<(u32, Score)>> {
        let retrieved = match self.scope.is_skipped {
            true => Retrieved::default(),
            false => retriever.top_k(&self.scope, k, threshold)?,
        };
        Ok(self.record(retriever, retrieved))
    }

    /// The documents that were `retrieved` here. The work goes to the search's recorder.
    pub fn record(&self, retriever: &dyn Retriever, retrieved: Retrieved) -> Vec<(u32, Score)> {
        let (Self { search, scope }, Retrieved { documents, steps }) = (self, retrieved);
        if let Some(recorder) = search.context.recorder {
            let live = scope.segment.len();
            recorder.work.borrow_mut().push(Work {
                side: retriever.side(),
                collection: search.context.name.map(Into::into),
                segment: scope.number,
                documents: live,
                admitted: scope.selection.map_or(live, |it| it.documents.len() as usize),
                steps,
            });
        }
        documents
    }
}
