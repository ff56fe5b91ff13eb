//! One query's cursors, for asking about many documents.

use super::max_score;
use super::weights::WeightedTerm;
use crate::top_k::TopK;

/// Tells which documents reach a floor.
pub(crate) struct Scorer<'a> {
    pub(super) terms: Vec<WeightedTerm<'a>>,
    pub(super) documents: u32,
    /// The floor in points; at least 1.
    pub(super) least: u64,
    pub(super) listed: Option<Vec<u32>>,
}

impl Scorer<'_> {
    pub fn is_match(&mut self, document: u32) -> bool {
        self.terms.iter_mut().map(|term| term.points(document)).sum::<u64>() >= self.least
    }

    /// All of them, ascending. They are listed once.
    pub fn matches(&mut self) -> &[u32] {
        self.listed.get_or_insert_with(|| {
            let mut all = TopK::new(usize::MAX, self.least);
            max_score::search(&mut self.terms, self.documents, &mut all);
            let mut documents: Vec<u32> = all.into_ranked().map(|(document, _)| document).collect();
            documents.sort_unstable();
            documents
        })
    }
}
