//! `matches` and `similar` as relations of a document's id and its score.
//!
//! If this relation proposes, it lists all of its documents once. If another has fewer candidates, only those
//! are scored, until that has cost as much as the list would.

use std::cell::{Cell, RefCell};
use std::ops::Deref;

use foldhash::HashMap;
use pilesearch_formats::field::encode_number;

use super::Dictionary;
use super::scorers::Scorer;
use crate::collection::view::Address;
use crate::query::{End, Relation};
use crate::{Result, Value};

/// What it costs to score some candidates, and each of them, where listing a document costs 1.
const BATCH_COST: usize = 64;
const CANDIDATE_COST: usize = 4;

/// A score as a variable holds it, which is as a number is indexed.
pub(in crate::collection) fn score_value(score: f32) -> Value {
    Value::padded(&encode_number(score.clamp(f32::MIN, f32::MAX).into(), 0))
}

pub(in crate::collection) struct Scored<D> {
    dictionary: D,
    scorer: Box<dyn Scorer>,
    estimate: usize,
    /// Every document of the relation, ascending, once they are listed.
    listed: RefCell<Option<Vec<Address>>>,
    /// Whether what is not listed is not in the relation. A walk of a graph can miss some.
    is_closed: Cell<bool>,
    /// Those of all documents that have been listed or confirmed, by the bits of their addresses.
    scores: RefCell<HashMap<u64, f32>>,
    /// What the candidates have cost so far.
    spent: Cell<usize>,
}

impl<D: Deref<Target = Dictionary>> Scored<D> {
    pub fn new(dictionary: D, scorer: impl Scorer + 'static) -> Result<Self> {
        let estimate = dictionary
            .collection()
            .read(|this| this.segments().iter().map(|it| scorer.estimate(it)).sum())?;
        // Scoring all documents is one step of a join, but takes as long as very many.
        dictionary.guard.look()?;
        let (listed, is_closed, scores, spent) = Default::default();
        let scorer = Box::new(scorer);
        Ok(Self { dictionary, scorer, estimate, listed, is_closed, scores, spent })
    }

    /// Leaves out all but the best documents: fewer than `count`, and each better than any that is left out.
    /// Returns whether there was none to leave out.
    pub fn keep_best(&self, count: usize) -> Result<bool> {
        let mut best = self.dictionary.collection().read(|it| self.scorer.best(it, count))?;
        best.sort_unstable_by(|a, b| b.1.total_cmp(&a.1));
        let last = best.get(count - 1).map(|&(_, score)| score);
        best.retain(|&(_, score)| last.is_none_or(|last| score > last));
        best.sort_unstable_by_key(|&(address, _)| address);
        self.set_listed(best, true);
        Ok(last.is_none())
    }

    /// Undoes [`keep_best`](Self::keep_best).
    pub fn keep_all(&self) {
        self.listed.take();
        self.is_closed.set(false);
    }

    fn list_all(&self) -> Result<()> {
        if self.listed.borrow().is_some() {
            return Ok(());
        }
        let (collection, mut listed) = (self.dictionary.collection(), Vec::new());
        for (segment, view) in collection.segments().iter().enumerate() {
            let all = collection.read(|_| self.scorer.all(view))?;
            let live = all.into_iter().filter(|&(number, _)| !view.deleted.contains(number));
            listed.extend(live.map(|(number, score)| (Address { segment, number }, score)));
        }
        self.dictionary.check().map(|()| self.set_listed(listed, self.scorer.is_exact()))
    }

    fn set_listed(&self, listed: Vec<(Address, f32)>, is_closed: bool) {
        self.scores
            .replace(listed.iter().map(|&(address, score)| (address.to_bits(), score)).collect());
        self.listed.replace(Some(listed.into_iter().map(|(address, _)| address).collect()));
        self.is_closed.set(is_closed);
    }

    /// Makes sure that [`known`](Self::known) has the score of each of `ids` that is in the relation.
    fn score(&self, ids: &[Value]) -> Result<()> {
        self.spent.set(self.spent.get().saturating_add(BATCH_COST + CANDIDATE_COST * ids.len()));
        if self.is_closed.get() || (self.scorer.is_exact() && self.spent.get() > self.estimate) {
            return self.list_all();
        }
        let mut addresses =
            Vec::from_iter(ids.iter().filter_map(|id| self.dictionary.address(0, id)));
        addresses.sort_unstable();
        for group in addresses.chunk_by(|a, b| a.segment == b.segment) {
            let (segment, numbers) =
                (group[0].segment, Vec::from_iter(group.iter().map(|it| it.number)));
            let scores = self
                .dictionary
                .collection()
                .read(|it| self.scorer.among(&it.segments()[segment], &numbers))?;
            let keyed = |(number, score)| (Address { segment, number }.to_bits(), score);
            self.scores.borrow_mut().extend(scores.into_iter().map(keyed));
        }
        self.dictionary.check()
    }

    #[inline]
    fn known(&self, id: &Value) -> Option<f32> {
        self.scores.borrow().get(&self.dictionary.address(0, id)?.to_bits()).copied()
    }

    fn score_of(&self, id: &Value) -> Result<Option<Value>> {
        let score = match self.known(id) {
            None => self.score(&[*id]).map(|()| self.known(id))?,
            known => known,
        };
        Ok(score.map(score_value))
    }
}

impl<D: Deref<Target = Dictionary>> Relation for Scored<D> {
    /// Only a document has a score.
    fn can_list_all(&self, end: End) -> bool {
        end == End::Subject
    }

    fn count(&self, end: End, _: Option<&Value>) -> usize {
        match end {
            End::Subject => self.listed.borrow().as_ref().map_or(self.estimate, Vec::len),
            End::Object => 1,
        }
    }

    fn list(&self, end: End, other: Option<&Value>, out: &mut Vec<Value>) -> Result<()> {
        if let (End::Object, Some(id)) = (end, other) {
            return self.score_of(id).map(|score| out.extend(score));
        }
        self.list_all()?;
        let listed = self.listed.borrow();
        out.extend(listed.iter().flatten().map(|&address| self.dictionary.id_at(0, address)));
        out.retain(|id| other.is_none_or(|&score| self.known(id).map(score_value) == Some(score)));
        self.dictionary.check()
    }

    fn retain(&self, end: End, other: Option<&Value>, values: &mut Vec<Value>) -> Result<()> {
        match (end, other) {
            (End::Subject, _) => {
                self.score(values)?;
                let is_wanted = |score| other.is_none_or(|&it| it == score_value(score));
                values.retain(|id| self.known(id).is_some_and(is_wanted));
            }
            (End::Object, Some(id)) => {
                let score = self.score_of(id)?;
                values.retain(|&value| Some(value) == score);
            }
            // The document is a variable, and is checked against the score once it is bound.
            (End::Object, None) => {}
        }
        self.dictionary.check()
    }
}
