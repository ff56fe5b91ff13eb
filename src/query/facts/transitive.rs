//! The transitive closure of an attribute.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::rc::Rc;

use pilesearch_formats::facts::Facts;

use super::pattern::number;
use super::{Attribute, TribleSet};
use crate::query::variable::Slot;
use crate::query::{Binding, Constraint, Formula, Id, Term, VariableId};
use crate::{Result, Value};

/// The position in a fact of the start of a step, and of its end.
const POSITIONS: [usize; 2] = [0, 2];

/// A guess at how many more entities lie beyond those one step away.
const SPREAD: usize = 8;

impl TribleSet {
    /// Holds if one or more steps along the attribute `A` lead from `from` to `to`. Cycles are fine.
    /// In a [`pattern!`](crate::pattern) this is written `{ ?from @ attribute+: ?to }`.
    pub fn reaches<A: Attribute<Value = Id>>(
        &self,
        from: impl Term<Id>,
        to: impl Term<Id>,
    ) -> Formula<'_> {
        let (facts, ends) = (self.index(), [from.into_slot(), to.into_slot()]);
        let attribute = number(facts, &A::id().into());
        let closure = Closure { facts, attribute, ends, last: RefCell::new(None) };
        match ends {
            [Slot::Constant(from), Slot::Constant(to)] => {
                Formula::constant(closure.joins(&from, &to))
            }
            _ => closure.into(),
        }
    }
}

struct Closure<'a> {
    facts: &'a Facts,
    attribute: u32,
    ends: [Slot; 2],
    /// The last walk, with the end and the entity that it started from.
    last: RefCell<Option<((usize, u32), Reached)>>,
}

type Reached = Rc<BTreeSet<u32>>;

impl Closure<'_> {
    fn steps(&self, end: usize, entity: u32) -> impl ExactSizeIterator<Item = u32> {
        self.facts.trie(POSITIONS[end], 1).thirds(entity, self.attribute).iter().map(|n| n.get())
    }

    /// What can be at the other end when `start` is at `end`.
    fn walk(&self, end: usize, start: &Value) -> Reached {
        let start = number(self.facts, start);
        if let Some((_, reached)) =
            self.last.borrow().as_ref().filter(|last| last.0 == (end, start))
        {
            return reached.clone();
        }
        let (mut reached, mut frontier) = (BTreeSet::new(), vec![start]);
        while let Some(entity) = frontier.pop() {
            frontier.extend(self.steps(end, entity).filter(|&next| reached.insert(next)));
        }
        self.last.borrow_mut().insert(((end, start), reached.into())).1.clone()
    }

    fn joins(&self, from: &Value, to: &Value) -> bool {
        self.walk(0, from).contains(&number(self.facts, to))
    }

    /// The end that `variable` is at, and what is known to be at the other.
    fn situation<'b>(
        &'b self,
        variable: VariableId,
        binding: &'b Binding,
    ) -> (usize, Option<&'b Value>) {
        let end = usize::from(self.ends[0] != Slot::Variable(variable));
        (end, self.ends[1 - end].value(binding))
    }

    /// All that is at `end` of any step.
    fn all_at(&self, end: usize) -> impl ExactSizeIterator<Item = u32> {
        self.facts.trie(1, POSITIONS[end]).seconds(self.attribute).iter().map(|n| n.get())
    }
}

impl Constraint for Closure<'_> {
    fn variables(&self) -> Vec<VariableId> {
        self.ends.into_iter().filter_map(Slot::variable).collect()
    }

    fn estimate(&self, variable: VariableId, binding: &Binding) -> usize {
        match self.situation(variable, binding) {
            (end, Some(other)) => {
                self.steps(1 - end, number(self.facts, other)).len().saturating_mul(SPREAD)
            }
            (end, None) => self.all_at(end).len(),
        }
    }

    fn propose(&self, variable: VariableId, binding: &Binding, out: &mut Vec<Value>) -> Result<()> {
        let value = |number| self.facts.value(number);
        match self.situation(variable, binding) {
            (end, Some(other)) => out.extend(self.walk(1 - end, other).iter().copied().map(value)),
            (end, None) => {
                out.extend(self.all_at(end).map(value));
                self.confirm(variable, binding, out)?;
            }
        }
        Ok(())
    }

    fn confirm(
        &self,
        variable: VariableId,
        binding: &Binding,
        values: &mut Vec<Value>,
    ) -> Result<()> {
        let number = |value: &Value| number(self.facts, value);
        match self.situation(variable, binding) {
            (end, Some(other)) => {
                let reached = self.walk(1 - end, other);
                values.retain(|value| reached.contains(&number(value)));
            }
            _ if self.ends[0] == self.ends[1] => values.retain(|value| self.joins(value, value)),
            (end, None) => values.retain(|value| self.steps(end, number(value)).len() > 0),
        }
        Ok(())
    }
}
