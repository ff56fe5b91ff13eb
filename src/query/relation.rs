//! Binary relations, and the constraint that puts variables and constants at their ends.

use std::rc::Rc;

use super::constraint::try_retain;
use super::variable::Slot;
use super::{Binding, Constraint, Formula, VariableId};
use crate::{Result, Value};

/// One of the two places in a pair.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum End {
    /// What the pair is about: an entity or a document.
    Subject,
    /// What it says of that.
    Object,
}

impl End {
    pub fn opposite(self) -> Self {
        if self == Self::Subject { Self::Object } else { Self::Subject }
    }
}

/// A set of pairs that can be read from either end.
///
/// Each method is about the values at `end` of the pairs that have `other` at the opposite one, or with
/// `None` of all pairs.
pub(crate) trait Relation {
    /// Whether [`list`](Self::list) may be called for `end` with no `other`.
    fn can_list_all(&self, _end: End) -> bool {
        true
    }

    /// About how many there are.
    fn count(&self, end: End, other: Option<&Value>) -> usize;

    /// Puts each of them once into `out`, which is empty.
    fn list(&self, end: End, other: Option<&Value>, out: &mut Vec<Value>) -> Result<()>;

    /// Keeps exactly those of `values` that are among them, in any order.
    fn retain(&self, end: End, other: Option<&Value>, values: &mut Vec<Value>) -> Result<()>;
}

impl<R: Relation> Relation for Rc<R> {
    fn can_list_all(&self, end: End) -> bool {
        R::can_list_all(self, end)
    }

    fn count(&self, end: End, other: Option<&Value>) -> usize {
        R::count(self, end, other)
    }

    fn list(&self, end: End, other: Option<&Value>, out: &mut Vec<Value>) -> Result<()> {
        R::list(self, end, other, out)
    }

    fn retain(&self, end: End, other: Option<&Value>, values: &mut Vec<Value>) -> Result<()> {
        R::retain(self, end, other, values)
    }
}

/// A relation with a variable, a constant or a wildcard (`None`) at each end.
pub(crate) struct Pair<R> {
    pub relation: R,
    pub ends: [Option<Slot>; 2],
}

impl<R: Relation> Pair<R> {
    /// Without a variable, the relation is read now.
    pub fn into_formula<'a>(self) -> Result<Formula<'a>>
    where
        R: 'a,
    {
        match self.variables().is_empty() {
            true => self.holds(&Binding::new()).map(Formula::constant),
            false => Ok(self.into()),
        }
    }

    /// Whether any pair agrees with the constants and with `binding`.
    pub fn holds(&self, binding: &Binding) -> Result<bool> {
        let mut values = Vec::new();
        match [End::Subject, End::Object].map(|end| self.known(end, binding)) {
            [None, None] => self.relation.list(End::Subject, None, &mut values)?,
            [subject, object] => {
                let end = if subject.is_some() { End::Subject } else { End::Object };
                values.extend(subject.or(object));
                self.relation.retain(end, subject.and(object), &mut values)?;
            }
        }
        Ok(!values.is_empty())
    }

    #[inline]
    fn known<'b>(&'b self, end: End, binding: &'b Binding) -> Option<&'b Value> {
        self.ends[end as usize].as_ref()?.value(binding)
    }

    #[inline]
    fn end_of(&self, variable: VariableId) -> End {
        if self.ends[0] == Some(Slot::Variable(variable)) { End::Subject } else { End::Object }
    }

    /// Whether one variable is at both ends.
    #[inline]
    fn is_loop(&self) -> bool {
        matches!(self.ends, [Some(Slot::Variable(a)), Some(Slot::Variable(b))] if a == b)
    }
}

impl<R: Relation> Constraint for Pair<R> {
    fn variables(&self) -> Vec<VariableId> {
        self.ends.into_iter().filter_map(|slot| slot?.variable()).collect()
    }

    fn can_propose(&self, variable: VariableId, is_bound: &dyn Fn(VariableId) -> bool) -> bool {
        let end = self.end_of(variable);
        let is_known = |slot: Slot| slot.variable().is_none_or(is_bound);
        self.relation.can_list_all(end) || self.ends[end.opposite() as usize].is_some_and(is_known)
    }

    fn estimate(&self, variable: VariableId, binding: &Binding) -> usize {
        let end = self.end_of(variable);
        self.relation.count(end, self.known(end.opposite(), binding))
    }

    fn propose(&self, variable: VariableId, binding: &Binding, out: &mut Vec<Value>) -> Result<()> {
        let end = self.end_of(variable);
        self.relation.list(end, self.known(end.opposite(), binding), out)?;
        if self.is_loop() { self.confirm(variable, binding, out) } else { Ok(()) }
    }

    fn confirm(
        &self,
        variable: VariableId,
        binding: &Binding,
        values: &mut Vec<Value>,
    ) -> Result<()> {
        let end = self.end_of(variable);
        if !self.is_loop() {
            return self.relation.retain(end, self.known(end.opposite(), binding), values);
        }
        try_retain(values, |value| {
            let mut same = vec![*value];
            self.relation.retain(end, Some(value), &mut same).map(|()| !same.is_empty())
        })
    }
}
