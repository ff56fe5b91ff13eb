//! An attribute as the edges of a graph, for its transitive closure.

use pilesearch_formats::facts::Facts;
use zerocopy::little_endian::U32;

use super::pattern::number_of;
use super::{Attribute, TribleSet};
use crate::query::{Closure, End, Formula, Id, Pair, Relation, Term};
use crate::store::Watch;
use crate::{Result, Value};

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
        let attribute = number_of(facts, &A::id().into());
        let relation = Closure::new(Edges { facts, watch: &self.watch, attribute });
        let pair = Pair { relation, ends: [from.into_slot(), to.into_slot()].map(Some) };
        pair.into_formula().unwrap_or_else(|_| self.constant(false))
    }
}

/// The facts with one attribute, as pairs of the entity and the value.
struct Edges<'a> {
    facts: &'a Facts,
    watch: &'a Watch,
    attribute: u32,
}

impl Edges<'_> {
    /// The numbers of the values that a [`Relation`]'s methods are about, ascending.
    fn numbers(&self, end: End, other: Option<&Value>) -> &[U32] {
        let (position, opposite) = if end == End::Subject { (0, 2) } else { (2, 0) };
        match other.map(|value| number_of(self.facts, value)) {
            Some(other) => self.facts.trie(opposite, 1).thirds(other, self.attribute),
            None => self.facts.trie(1, position).seconds(self.attribute),
        }
    }
}

impl Relation for Edges<'_> {
    fn count(&self, end: End, other: Option<&Value>) -> usize {
        self.numbers(end, other).len()
    }

    fn list(&self, end: End, other: Option<&Value>, out: &mut Vec<Value>) -> Result<()> {
        out.extend(self.numbers(end, other).iter().map(|number| self.facts.value(number.get())));
        self.watch.check()
    }

    fn retain(&self, end: End, other: Option<&Value>, values: &mut Vec<Value>) -> Result<()> {
        let numbers = self.numbers(end, other);
        values.retain(|value| numbers.binary_search(&number_of(self.facts, value).into()).is_ok());
        self.watch.check()
    }
}
