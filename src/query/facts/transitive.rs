//! The transitive closure of an attribute, like the property path `attribute+` of SPARQL.
//!
//! The closure is never materialised. Once one end of the path is known, a plain graph search from
//! there finds what can be at the other, in time that follows the edges it reaches. The facts are
//! indexed in both directions, so either end will do. The last search is cached, since the join
//! tends to ask about one entity many times in a row.
//!
//! An *end* is 0 for the source of an edge or a path, and 1 for its target.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::rc::Rc;

use pilesearch_formats::facts::Facts;

use super::pattern::number_of;
use super::{Attribute, TribleSet};
use crate::query::variable::Slot;
use crate::query::{Binding, Constraint, Formula, Id, Term, VariableId};
use crate::store::Watch;
use crate::{Result, Value};

/// The position in a fact of each end of an edge: the entity and the value.
const POSITIONS: [usize; 2] = [0, 2];

/// A guess at how many entities are reachable for each direct neighbour.
const REACHED_PER_NEIGHBOUR: usize = 8;

impl TribleSet {
    /// Holds if one or more steps along the attribute `A` lead from `from` to `to`. Cycles are fine.
    /// In a [`pattern!`](crate::pattern) this is written `{ ?from @ attribute+: ?to }`.
    #[doc(alias("transitive closure", "property path", "reachability"))]
    pub fn reaches<A: Attribute<Value = Id>>(
        &self,
        from: impl Term<Id>,
        to: impl Term<Id>,
    ) -> Formula<'_> {
        let facts = self.index();
        let ends = [from.into_slot(), to.into_slot()];
        let attribute = number_of(facts, &A::id().into());
        let closure = TransitiveClosure {
            facts,
            watch: &self.watch,
            attribute,
            ends,
            cache: RefCell::new(None),
        };
        match ends {
            [Slot::Constant(from), Slot::Constant(to)] => {
                self.constant(closure.has_path(&from, &to))
            }
            _ => closure.into(),
        }
    }
}

struct TransitiveClosure<'a> {
    facts: &'a Facts,
    watch: &'a Watch,
    attribute: u32,
    ends: [Slot; 2],
    cache: RefCell<Option<LastSearch>>,
}

type Reached = Rc<BTreeSet<u32>>;

/// The arguments and the result of [`TransitiveClosure::reachable`].
struct LastSearch {
    end: usize,
    start: u32,
    reached: Reached,
}

impl TransitiveClosure<'_> {
    /// What is at the other end of each edge that has `entity` at `end`.
    fn neighbours(&self, end: usize, entity: u32) -> impl ExactSizeIterator<Item = u32> {
        self.facts.trie(POSITIONS[end], 1).thirds(entity, self.attribute).iter().map(|n| n.get())
    }

    /// What is at the other end of each path that has `start` at `end`.
    fn reachable(&self, end: usize, start: &Value) -> Reached {
        // 1. Reuse the last search if it was the same.
        let start = number_of(self.facts, start);
        if let Some(last) = &*self.cache.borrow()
            && last.end == end
            && last.start == start
        {
            return last.reached.clone();
        }
        // 2. Search the graph. A path has at least one edge, so `start` is reached only by a cycle.
        let mut reached = BTreeSet::new();
        let mut stack = vec![start];
        while let Some(entity) = stack.pop() {
            stack.extend(self.neighbours(end, entity).filter(|&next| reached.insert(next)));
        }
        // 3. Cache the result.
        let reached = Rc::new(reached);
        self.cache.replace(Some(LastSearch { end, start, reached: reached.clone() }));
        reached
    }

    fn has_path(&self, from: &Value, to: &Value) -> bool {
        self.reachable(0, from).contains(&number_of(self.facts, to))
    }

    /// The end that `variable` is at, and what is known to be at the other.
    fn locate<'b>(
        &'b self,
        variable: VariableId,
        binding: &'b Binding,
    ) -> (usize, Option<&'b Value>) {
        let end = usize::from(self.ends[0] != Slot::Variable(variable));
        (end, self.ends[1 - end].value(binding))
    }

    /// All that is at `end` of any edge.
    fn endpoints(&self, end: usize) -> impl ExactSizeIterator<Item = u32> {
        self.facts.trie(1, POSITIONS[end]).seconds(self.attribute).iter().map(|n| n.get())
    }
}

impl Constraint for TransitiveClosure<'_> {
    fn variables(&self) -> Vec<VariableId> {
        self.ends.into_iter().filter_map(Slot::variable).collect()
    }

    fn estimate(&self, variable: VariableId, binding: &Binding) -> usize {
        match self.locate(variable, binding) {
            (end, Some(other)) => self
                .neighbours(1 - end, number_of(self.facts, other))
                .len()
                .saturating_mul(REACHED_PER_NEIGHBOUR),
            (end, None) => self.endpoints(end).len(),
        }
    }

    fn propose(&self, variable: VariableId, binding: &Binding, out: &mut Vec<Value>) -> Result<()> {
        let value = |number| self.facts.value(number);
        match self.locate(variable, binding) {
            (end, Some(other)) => {
                out.extend(self.reachable(1 - end, other).iter().copied().map(value))
            }
            (end, None) => {
                out.extend(self.endpoints(end).map(value));
                self.confirm(variable, binding, out)?;
            }
        }
        self.watch.check()
    }

    fn confirm(
        &self,
        variable: VariableId,
        binding: &Binding,
        values: &mut Vec<Value>,
    ) -> Result<()> {
        let number = |value: &Value| number_of(self.facts, value);
        match self.locate(variable, binding) {
            (end, Some(other)) => {
                let reached = self.reachable(1 - end, other);
                values.retain(|value| reached.contains(&number(value)));
            }
            // One variable at both ends asks for the entities that lie on a cycle.
            _ if self.ends[0] == self.ends[1] => values.retain(|value| self.has_path(value, value)),
            (end, None) => values.retain(|value| self.neighbours(end, number(value)).len() > 0),
        }
        self.watch.check()
    }
}
