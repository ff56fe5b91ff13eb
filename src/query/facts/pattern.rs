//! A triple pattern: one fact with variables in it.
//!
//! Values are dictionary-encoded as numbers, and the facts are indexed in all six orders. So
//! whichever positions are known, the candidates for another are one sorted slice, whose length is
//! an exact cardinality for the join.

use std::cell::{Cell, OnceCell};

use pilesearch_formats::facts::Facts;
use zerocopy::little_endian::U32;

use super::directory::Directory;
use super::{Attribute, Run, TribleSet};
use crate::query::Variable;
use crate::query::sets::Membership;
use crate::query::variable::Slot;
use crate::query::{Binding, Constraint, Formula, Id, Term, VariableId};
use crate::store::Watch;
use crate::{Result, Value};

/// The number of a value that is in no fact. Every trie is empty below it.
pub(super) const ABSENT: u32 = u32::MAX;

/// A directory is made after one lookup for this many values of the set, by when those have cost about as much.
const VALUES_PER_LOOKUP: usize = 256;

/// The numbers at the entity, attribute and value positions, as far as they are known.
type Known = [Option<u32>; 3];

impl TribleSet {
    /// Holds if `entity` has `value` for the attribute `A`. [`pattern!`](crate::pattern) calls this.
    pub fn has<A: Attribute>(
        &self,
        entity: impl Term<Id>,
        value: impl Term<A::Value>,
    ) -> Formula<'_> {
        self.triple(entity, A::id(), value)
    }

    /// Like [`has`](Self::has), for an attribute that is a variable or is known only at run time.
    pub fn triple<V>(
        &self,
        entity: impl Term<Id>,
        attribute: impl Term<Id>,
        value: impl Term<V>,
    ) -> Formula<'_> {
        let facts = self.index();
        let slots = [entity.into_slot(), attribute.into_slot(), value.into_slot()];
        let constants = slots.map(|slot| Some(number_of(facts, slot.value(&Binding::new())?)));
        match slots.map(Slot::variable) {
            [None, None, None] => self.constant(occurs(facts, constants)),
            variables => {
                let (watch, (last, lookups, directories)) = (&self.watch, Default::default());
                Pattern { facts, watch, constants, variables, last, lookups, directories }.into()
            }
        }
    }

    /// The formula for what was just read from this set: `holds`, or else the error of reading it.
    pub(super) fn constant(&self, holds: bool) -> Formula<'_> {
        if !self.watch.has_failed() {
            return Formula::constant(holds);
        }
        // Only a constraint can fail, and a constraint needs a variable.
        let fact = Variable::<Value>::new("fact").id();
        let failing = Membership::new(fact, 0, || self.watch.check().map(|()| Vec::new()));
        Formula::from(failing).for_some(&[fact])
    }
}

/// The number of `value` in the dictionary, or [`ABSENT`].
pub(super) fn number_of(facts: &Facts, value: &Value) -> u32 {
    facts.number(value).unwrap_or(ABSENT)
}

/// What occurs at `position` together with what is known of the other two, ascending.
#[inline]
fn candidates(facts: &Facts, position: usize, known: Known) -> &[U32] {
    // The attribute comes second, because an entity or a value has far fewer facts to search.
    let [first, second] = [[2, 1], [0, 2], [0, 1]][position];
    match (known[first], known[second]) {
        (Some(a), Some(b)) => facts.trie(first, second).thirds(a, b),
        (Some(a), None) => facts.trie(first, position).seconds(a),
        (None, Some(b)) => facts.trie(second, position).seconds(b),
        (None, None) => facts.trie(position, first).firsts(),
    }
}

/// Whether any fact agrees with all that is known.
#[inline]
fn occurs(facts: &Facts, known: Known) -> bool {
    match known {
        [_, _, Some(value)] if known[0].is_some() => {
            candidates(facts, 2, known).binary_search(&value.into()).is_ok()
        }
        [Some(_), _, _] => !candidates(facts, 2, known).is_empty(),
        [None, _, _] => !candidates(facts, 0, known).is_empty(),
    }
}

struct Pattern<'a> {
    facts: &'a Facts,
    watch: &'a Watch,
    constants: Known,
    variables: [Option<VariableId>; 3],
    /// The value that was last bound at each position, and its number.
    last: [Cell<Option<(Value, u32)>>; 3],
    /// How often an entity, and a value, has been looked up under the constant attribute.
    lookups: [Cell<usize>; 2],
    /// For the entities, and the values, that the attribute has.
    directories: [OnceCell<Directory>; 2],
}

impl Pattern<'_> {
    #[inline]
    fn known(&self, binding: &Binding) -> Known {
        let bound = |i: usize| Some(self.number(i, binding.get(self.variables[i]?)?));
        let at = |i: usize| self.constants[i].or_else(|| bound(i));
        [at(0), at(1), at(2)]
    }

    #[inline]
    fn number(&self, position: usize, value: &Value) -> u32 {
        if let Some((last, number)) = self.last[position].get()
            && last == *value
        {
            return number;
        }
        let number = number_of(self.facts, value);
        self.last[position].set(Some((*value, number)));
        number
    }

    #[inline]
    fn positions(&self, variable: VariableId) -> impl Iterator<Item = usize> {
        (0..3).filter(move |&i| self.variables[i] == Some(variable))
    }

    /// The constant attribute, with the directory of what it has at `position`, if that is worth making by
    /// now. `lookups` are about to be made.
    #[inline]
    fn directory(&self, position: usize, lookups: usize) -> Option<(u32, &Directory)> {
        let (attribute, end) = (self.constants[1].filter(|_| position != 1)?, position / 2);
        self.lookups[end].set(self.lookups[end].get().saturating_add(lookups));
        let limit = self.facts.value_count();
        let make = || Directory::new(self.facts.trie(1, position).seconds(attribute), limit);
        let is_worthwhile = self.lookups[end].get() > 2 + limit / VALUES_PER_LOOKUP;
        is_worthwhile.then(|| (attribute, self.directories[end].get_or_init(make)))
    }

    #[inline]
    fn candidates(&self, position: usize, known: Known) -> &[U32] {
        let other = 2 - position;
        if let Some(number) = known[other]
            && self.constants[other].is_none()
            && let Some((attribute, directory)) = self.directory(other, 1)
        {
            let trie = self.facts.trie(1, other);
            return directory.place(number).map_or(&[], |place| trie.thirds_at(attribute, place));
        }
        candidates(self.facts, position, known)
    }

    #[inline]
    fn position(&self, variable: VariableId) -> usize {
        self.positions(variable).next().unwrap_or(0)
    }
}

impl Constraint for Pattern<'_> {
    fn variables(&self) -> Vec<VariableId> {
        self.variables.into_iter().flatten().collect()
    }

    fn estimate(&self, variable: VariableId, binding: &Binding) -> usize {
        self.candidates(self.position(variable), self.known(binding)).len()
    }

    fn propose(&self, variable: VariableId, binding: &Binding, out: &mut Vec<Value>) -> Result<()> {
        let candidates = self.candidates(self.position(variable), self.known(binding));
        out.extend(candidates.iter().map(|number| self.facts.value(number.get())));
        // Those fit the variable's first position. If it is repeated, they must fit the others too.
        if self.positions(variable).count() > 1 {
            self.confirm(variable, binding, out)
        } else {
            self.watch.check()
        }
    }

    fn stored_run(&self, variable: VariableId, binding: &Binding) -> Option<Run<'_>> {
        let (position, known) = (self.position(variable), self.known(binding));
        // With less known the run is long, and a directory confirms faster than a search of it.
        let is_narrow = known.iter().flatten().count() == 2;
        let (facts, watch) = (self.facts, self.watch);
        is_narrow.then(|| Run { facts, watch, numbers: self.candidates(position, known) })
    }

    fn confirm(
        &self,
        variable: VariableId,
        binding: &Binding,
        values: &mut Vec<Value>,
    ) -> Result<()> {
        let (position, mut known) = (self.position(variable), self.known(binding));
        let number = |value: &Value| number_of(self.facts, value);
        if self.positions(variable).count() > 1 {
            values.retain(|value| {
                self.positions(variable).for_each(|i| known[i] = Some(number(value)));
                occurs(self.facts, known)
            });
        } else if known[2 - position].is_none()
            && let Some((_, directory)) = self.directory(position, values.len())
        {
            values.retain(|value| directory.place(number(value)).is_some());
        } else {
            let candidates = self.candidates(position, known);
            values.retain(|value| candidates.binary_search(&number(value).into()).is_ok());
        }
        self.watch.check()
    }
}
