//! Keeps the `k` best matches by one side's score.

use super::{Collector, Matches};
use crate::Result;
use crate::collection::search::retrieve::{Candidate, Retriever, Score};
use crate::runtime::sort;

pub(in crate::collection::search) struct TopDocs<'a> {
    retriever: &'a dyn Retriever,
    k: usize,
    /// Best first. Ties go to the lower key.
    best: Vec<(Score, Candidate)>,
}

impl<'a> TopDocs<'a> {
    pub fn new(retriever: &'a dyn Retriever, k: usize) -> Self {
        Self { retriever, k, best: Vec::new() }
    }
}

impl Collector for TopDocs<'_> {
    type Output = Vec<Candidate>;

    fn collect(&mut self, matches: &Matches<'_>) -> Result<()> {
        // The oldest segment is usually the largest, so the later ones start from a high threshold.
        let worst = self.best.last().filter(|_| self.best.len() == self.k);
        let found = matches.top_k(self.retriever, self.k, worst.map(|&(score, _)| score))?;
        matches.scope.segment.prefetch_keys(found.iter().map(|&(number, _)| number));
        self.best.extend(found.into_iter().map(|(number, score): (u32, Score)| {
            (score, matches.scope.candidate(number, score.value.0))
        }));
        sort::by(&mut self.best, |a, b| b.0.cmp(&a.0).then_with(|| a.1.key.cmp(&b.1.key)));
        self.best.truncate(self.k);
        Ok(())
    }

    fn finish(self) -> Vec<Candidate> {
        self.best.into_iter().map(|(_, candidate)| candidate).collect()
    }
}
