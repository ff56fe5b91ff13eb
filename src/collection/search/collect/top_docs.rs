//! Keeps the `k` best matches by one side's score.

use super::{Collector, Matches};
use crate::Result;
use crate::collection::search::resolve::ResolvedSearch;
use crate::collection::search::retrieve::{Candidate, Retrieved, Retriever, Score};
use crate::collection::view::Address;
use crate::runtime::sort;

pub(in crate::collection::search) struct TopDocs<'a> {
    retriever: &'a dyn Retriever,
    k: usize,
    /// For each segment that is left, if the retriever took them all together.
    retrieved: Option<std::vec::IntoIter<Retrieved>>,
    /// Best first: `k` of them, and any that tie with the last. Only their keys can settle that.
    best: Vec<(Score, Address)>,
}

impl<'a> TopDocs<'a> {
    /// Best first. Ties go to the lower key.
    pub fn find(
        search: &ResolvedSearch<'_>,
        retriever: &'a dyn Retriever,
        k: usize,
    ) -> Result<Vec<Candidate>> {
        let retrieved = retriever.top_k_of_all(&mut search.scopes(), k)?.map(Vec::into_iter);
        let best = search.collect(Self { retriever, k, retrieved, best: Vec::new() })?;
        let keys = search.collection.keys_at(best.iter().map(|&(_, address)| address))?;
        let candidate = |(&(score, address), key): (&(Score, Address), _)| Candidate {
            address,
            key,
            score: score.value.0,
        };
        let mut candidates: Vec<_> = best.iter().zip(keys).map(candidate).collect();
        if search.collection.segments().len() > 1 {
            let mut rest = &mut candidates[..];
            for tied in best.chunk_by(|a, b| a.0 == b.0) {
                let own = rest.split_off_mut(..tied.len()).expect("there is one for each");
                sort::by(own, |a, b| a.key.cmp(&b.key));
            }
            candidates.truncate(k);
        }
        Ok(candidates)
    }

    fn worst(&self) -> Option<Score> {
        self.best.get(self.k.checked_sub(1)?).map(|&(score, _)| score)
    }
}

impl Collector for TopDocs<'_> {
    type Output = Vec<(Score, Address)>;

    fn collect(&mut self, matches: &Matches<'_>) -> Result<()> {
        let found = match self.retrieved.as_mut().and_then(Iterator::next) {
            Some(retrieved) => matches.record(self.retriever, retrieved),
            // The oldest segment is usually the largest, so the later ones start from a high threshold.
            None => matches.top_k(self.retriever, self.k, self.worst())?,
        };
        let segment = matches.scope.number;
        self.best
            .extend(found.into_iter().map(|(number, score)| (score, Address { segment, number })));
        sort::by(&mut self.best, |a, b| b.0.cmp(&a.0));
        if let Some(worst) = self.worst() {
            self.best.truncate(self.best.partition_point(|&(score, _)| score >= worst));
        }
        Ok(())
    }

    fn finish(self) -> Self::Output {
        self.best
    }
}
