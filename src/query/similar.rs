//! Vector search as a relation.

use std::cell::RefCell;
use std::rc::Rc;

use super::constraint::try_retain;
use super::sets::other;
use super::{Binding, Constraint, Variable, VariableId};
use crate::vector::{Neighbours, Scorer};
use crate::{AttachedHNSW, Element, Embedding, FlatIndex, Handle, Hash, Result, Value};

/// What a search starts from: a vector, or the handle of one.
#[derive(Clone, Debug)]
pub struct Probe(Start);

#[derive(Clone, Debug)]
enum Start {
    Vector(Vec<f32>),
    Stored(Hash),
    Variable(VariableId),
}

impl<T: Element> From<Handle<Embedding<T>>> for Probe {
    fn from(handle: Handle<Embedding<T>>) -> Self {
        Self(Start::Stored(handle.hash()))
    }
}

impl<V: AsRef<[f32]> + ?Sized> From<&V> for Probe {
    fn from(vector: &V) -> Self {
        Self(Start::Vector(vector.as_ref().to_vec()))
    }
}

/// Gives both kinds of index the same four constraints.
macro_rules! constraints {
    ($index:ident) => {
        impl<T: Element> $index<T> {
            /// Relates two embeddings whose score is at least `floor`. Something else must bind one
            /// of them, which need not be in the index; the other is.
            ///
            /// If another constraint has fewer candidates, this only scores those, exactly.
            /// Otherwise it lists what [`above`](Self::above) finds.
            pub fn similar(
                &self,
                a: Variable<Handle<Embedding<T>>>,
                b: Variable<Handle<Embedding<T>>>,
                floor: f32,
            ) -> impl Constraint {
                Similar::new(self, Start::Variable(a.id()), b.id(), Cut::Floor(floor))
            }

            /// Binds `embedding` to those in the index whose score with `probe` is at least `floor`,
            /// in the same way as [`similar`](Self::similar).
            pub fn similar_to<P: Into<Probe>>(
                &self,
                probe: P,
                embedding: Variable<Handle<Embedding<T>>>,
                floor: f32,
            ) -> impl Constraint + use<'_, T, P> {
                Similar::new(self, probe.into().0, embedding.id(), Cut::Floor(floor))
            }

            /// Binds `b` to the [`top_k`](Self::top_k) of `a`, which something else must bind. They
            /// are the nearest in the whole index, whatever the other constraints allow.
            pub fn top_similar(
                &self,
                a: Variable<Handle<Embedding<T>>>,
                b: Variable<Handle<Embedding<T>>>,
                k: usize,
            ) -> impl Constraint {
                Similar::new(self, Start::Variable(a.id()), b.id(), Cut::Top(k))
            }

            /// Binds `embedding` to the [`top_k`](Self::top_k) of `probe`.
            pub fn top_similar_to<P: Into<Probe>>(
                &self,
                probe: P,
                embedding: Variable<Handle<Embedding<T>>>,
                k: usize,
            ) -> impl Constraint + use<'_, T, P> {
                Similar::new(self, probe.into().0, embedding.id(), Cut::Top(k))
            }
        }
    };
}

constraints!(AttachedHNSW);
constraints!(FlatIndex);

#[derive(Clone, Copy)]
enum Cut {
    Floor(f32),
    Top(usize),
}

struct Similar<'a> {
    index: &'a dyn Neighbours,
    start: Start,
    end: VariableId,
    cut: Cut,
    /// The last list, with the embedding that it was made for. A join often asks for it again.
    last: RefCell<Option<(Option<Hash>, List)>>,
}

/// Ascending.
type List = Rc<[Value]>;

impl<'a> Similar<'a> {
    fn new(index: &'a dyn Neighbours, start: Start, end: VariableId, cut: Cut) -> Self {
        Self { index, start, end, cut, last: RefCell::new(None) }
    }

    /// The stored embedding on the side that is not `variable`, if there is one yet.
    fn stored(&self, variable: VariableId, binding: &Binding) -> Option<Hash> {
        match self.start {
            Start::Vector(_) => None,
            Start::Stored(hash) => Some(hash),
            Start::Variable(start) => {
                Some(Hash(binding.get(other([start, self.end], variable))?.0))
            }
        }
    }

    fn vector(&self, stored: Option<Hash>) -> Result<Vec<f32>> {
        match (&self.start, stored) {
            (Start::Vector(vector), _) => Ok(vector.clone()),
            (_, stored) => Ok(self.index.fetch(stored.unwrap_or_default())?.to_f32()),
        }
    }

    fn list(&self, stored: Option<Hash>) -> Result<List> {
        if let Some((_, list)) = self.last.borrow().as_ref().filter(|last| last.0 == stored) {
            return Ok(list.clone());
        }
        let hits = match self.cut {
            Cut::Floor(floor) => self.index.above(&self.vector(stored)?, floor)?,
            Cut::Top(k) => self.index.top_k(&self.vector(stored)?, k)?,
        };
        let mut list: Vec<Value> = hits.into_iter().map(|(hash, _)| Value(hash.0)).collect();
        list.sort_unstable();
        Ok(self.last.borrow_mut().insert((stored, list.into())).1.clone())
    }

    /// Keeps the `values` that are in the index and score at least `floor` with `vector`.
    fn keep_near(&self, vector: &[f32], floor: f32, values: &mut Vec<Value>) -> Result<()> {
        let (metric, dimension) = self.index.space();
        let (scorer, mut buffer) = (Scorer::new(metric, vector, dimension)?, Vec::new());
        try_retain(values, |value| {
            let member = self.index.member(Hash(value.0))?;
            Ok(member.is_some_and(|member| scorer.score(member.widen(&mut buffer)) >= floor))
        })
    }
}

impl Constraint for Similar<'_> {
    fn variables(&self) -> Vec<VariableId> {
        match self.start {
            Start::Variable(start) => vec![start, self.end],
            _ => vec![self.end],
        }
    }

    fn can_propose(&self, variable: VariableId, is_bound: &dyn Fn(VariableId) -> bool) -> bool {
        match (&self.start, self.cut) {
            (Start::Variable(start), Cut::Floor(_)) => {
                is_bound(other([*start, self.end], variable))
            }
            (Start::Variable(start), Cut::Top(_)) => is_bound(*start),
            _ => true,
        }
    }

    fn estimate(&self, variable: VariableId, binding: &Binding) -> usize {
        match self.cut {
            Cut::Top(k) => k,
            // On a failure this proposes, and so reports it.
            Cut::Floor(floor) => self
                .vector(self.stored(variable, binding))
                .and_then(|vector| self.index.cost_above(&vector, floor))
                .unwrap_or(0),
        }
    }

    fn propose(&self, variable: VariableId, binding: &Binding, out: &mut Vec<Value>) -> Result<()> {
        self.list(self.stored(variable, binding)).map(|list| out.extend_from_slice(&list))
    }

    fn confirm(
        &self,
        variable: VariableId,
        binding: &Binding,
        values: &mut Vec<Value>,
    ) -> Result<()> {
        let stored = self.stored(variable, binding);
        let holds = |start: Option<Hash>, end: &Value| match self.cut {
            Cut::Top(_) => Ok(self.list(start)?.binary_search(end).is_ok()),
            Cut::Floor(floor) => {
                let mut ends = vec![*end];
                self.keep_near(&self.vector(start)?, floor, &mut ends).map(|()| !ends.is_empty())
            }
        };
        match (&self.start, self.cut) {
            (Start::Variable(start), _) if *start == self.end => {
                try_retain(values, |value| holds(Some(Hash(value.0)), value))
            }
            (Start::Variable(_), _) if stored.is_none() => Ok(()),
            (_, Cut::Floor(floor)) => self.keep_near(&self.vector(stored)?, floor, values),
            _ => match binding.get(self.end) {
                Some(end) => try_retain(values, |start| holds(Some(Hash(start.0)), end)),
                None => try_retain(values, |end| holds(stored, end)),
            },
        }
    }
}
