//! Constraints combined by and, or and not.

use std::fmt;

use super::conjunction::{Condition, Conjunction, Conjuncts};
use super::logic::{Predicate, Union};
use super::{Binding, Constraint, VariableId};
use crate::Result;

/// Constraints that must all hold. The macros make these, and any [`Constraint`] converts into one.
#[derive(Default)]
#[must_use = "a formula does nothing until `find!` or `exists!` runs it"]
#[doc(alias("conjunctive query", "graph pattern"))]
pub struct Formula<'a> {
    conjuncts: Conjuncts<'a>,
}

impl<'a, C: Constraint + 'a> From<C> for Formula<'a> {
    fn from(constraint: C) -> Self {
        Self {
            conjuncts: Conjuncts {
                constraints: vec![Box::new(constraint)],
                ..Conjuncts::default()
            },
        }
    }
}

impl<'a> Formula<'a> {
    /// Holds when all of `parts` hold. This is [`and!`](crate::and).
    pub fn all(parts: impl IntoIterator<Item = Self>) -> Self {
        let mut all = Conjuncts::default();
        for Self { conjuncts: part } in parts {
            all.constraints.extend(part.constraints);
            all.conditions.extend(part.conditions);
            all.existentials.extend(part.existentials);
            all.unbindable = all.unbindable.or(part.unbindable);
        }
        Self { conjuncts: all }
    }

    /// Holds when any of `parts` holds. This is [`or!`](crate::or).
    pub fn any(parts: impl IntoIterator<Item = Self>) -> Self {
        Self::subquery(true, parts.into_iter().map(Self::into_conjunction).collect())
    }

    /// Holds when this does not. This is [`not!`](crate::not).
    pub fn negated(self) -> Self {
        Self::subquery(false, vec![self.into_conjunction()])
    }

    /// Holds when this does for some values of `variables`. This is [`temp!`](crate::temp).
    pub fn for_some(mut self, variables: &[VariableId]) -> Self {
        self.conjuncts.existentials.extend(variables);
        self
    }

    /// Holds when `test` passes, which is run once `variables` are all bound. It binds none of them.
    /// This is [`filter!`](crate::filter).
    pub fn test(variables: &[VariableId], test: impl Fn(&Binding) -> Result<bool> + 'a) -> Self {
        Predicate { variables: variables.to_vec(), test }.into()
    }

    /// Always holds, or never does.
    pub(crate) fn constant(holds: bool) -> Self {
        Self::subquery(!holds, Vec::new())
    }

    /// With what `wrap` makes of each constraint, in their order.
    pub(crate) fn wrapped<C: Constraint + 'a>(
        mut self,
        mut wrap: impl FnMut(Box<dyn Constraint + 'a>) -> C,
    ) -> Self {
        let constraints = self.conjuncts.constraints.into_iter();
        self.conjuncts.constraints = constraints.map(|it| Box::new(wrap(it)) as _).collect();
        self
    }

    pub(crate) fn into_conjunction(self) -> Conjunction<'a> {
        Conjunction::new(self.conjuncts)
    }

    /// The disjunction of `branches` if `must_hold`, and otherwise its negation.
    fn subquery(must_hold: bool, branches: Vec<Conjunction<'a>>) -> Self {
        let unbindable =
            branches.iter().find_map(|branch| branch.unbindable(&|v| branch.is_free(v)));
        let union = Union::new(branches, must_hold);
        let mut formula = if union.variables.is_empty() {
            // Without variables it cannot be a constraint.
            let conditions = vec![Condition { branches: union.branches, must_hold }];
            Self { conjuncts: Conjuncts { conditions, ..Conjuncts::default() } }
        } else {
            union.into()
        };
        formula.conjuncts.unbindable = unbindable;
        formula
    }
}

impl fmt::Debug for Formula<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list()
            .entries(self.conjuncts.constraints.iter().map(|part| part.variables()))
            .finish()
    }
}
