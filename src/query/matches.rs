//! Text search as a relation.

use std::cell::RefCell;

use super::sets::Membership;
use super::{Binding, Constraint, ValueType, Variable, VariableId};
use crate::bm25::Scorer;
use crate::{BM25Index, Result, Value, hash_tokens};

impl BM25Index {
    /// Binds `document` to each key that has any of `terms` and whose [`score`](Self::score) is at
    /// least `floor`. It is exact.
    ///
    /// If another constraint has fewer candidates, this only skips to those in the postings.
    pub fn matches<'a, K: ValueType>(
        &'a self,
        document: Variable<K>,
        terms: &[Value],
        floor: f32,
    ) -> impl Constraint + use<'a, K> {
        let estimate = self.max_matches(terms);
        let variable = document.id();
        let terms = terms.to_vec();
        Matches { index: self, variable, terms, floor, estimate, scorer: RefCell::new(None) }
    }

    /// [`matches`](Self::matches), for the terms that [`hash_tokens`] finds in `text`.
    pub fn matches_text<'a, K: ValueType>(
        &'a self,
        document: Variable<K>,
        text: &str,
        floor: f32,
    ) -> impl Constraint + use<'a, K> {
        self.matches(document, &hash_tokens(text), floor)
    }

    /// Binds `document` to each key of [`top_k`](Self::top_k): the best of the whole index, whatever
    /// the other constraints allow.
    pub fn top_matches<'a, K: ValueType>(
        &'a self,
        document: Variable<K>,
        terms: &[Value],
        k: usize,
    ) -> impl Constraint + use<'a, K> {
        let estimate = self.max_matches(terms).min(k);
        let terms = terms.to_vec();
        let list = move || Ok(self.top_k(&terms, k)?.into_iter().map(|(key, _)| key).collect());
        Membership::new(document.id(), estimate, list)
    }

    /// An upper bound on the number of matches, from document frequencies alone.
    fn max_matches(&self, terms: &[Value]) -> usize {
        terms.iter().fold(0, |sum, term| self.len().min(sum + self.document_frequency(term)))
    }
}

/// The keys whose score for `terms` is at least `floor`.
struct Matches<'a> {
    index: &'a BM25Index,
    variable: VariableId,
    terms: Vec<Value>,
    floor: f32,
    estimate: usize,
    /// Made on first use, where its failure can be returned.
    scorer: RefCell<Option<Scorer<'a>>>,
}

impl Matches<'_> {
    fn with_scorer(&self, work: impl FnOnce(&mut Scorer<'_>)) -> Result<()> {
        match &mut *self.scorer.borrow_mut() {
            Some(scorer) => work(scorer),
            none => work(none.insert(self.index.scorer(&self.terms, self.floor)?)),
        }
        self.index.watch().check()
    }
}

impl Constraint for Matches<'_> {
    fn variables(&self) -> Vec<VariableId> {
        vec![self.variable]
    }

    fn estimate(&self, _: VariableId, _: &Binding) -> usize {
        self.estimate
    }

    fn propose(&self, _: VariableId, _: &Binding, out: &mut Vec<Value>) -> Result<()> {
        let keys = self.index.view().keys();
        self.with_scorer(|scorer| {
            out.extend(scorer.matches().iter().map(|&number| keys.value(number)))
        })
    }

    fn confirm(&self, _: VariableId, _: &Binding, values: &mut Vec<Value>) -> Result<()> {
        let keys = self.index.view().keys();
        // Keys sort as documents do, so in this order a cursor decodes each block once at most.
        values.sort_unstable();
        self.with_scorer(|scorer| {
            values.retain(|key| keys.rank(key).is_some_and(|number| scorer.is_match(number)));
        })
    }
}
