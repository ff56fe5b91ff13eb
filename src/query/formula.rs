//! Constraints combined by and, or and not.

use std::fmt;

use super::join::Conjunction;
use super::logic::{Any, Test};
use super::{Binding, Constraint, VariableId};
use crate::Result;

/// Constraints that must all hold. The macros make these, and any [`Constraint`] converts into one.
#[derive(Default)]
#[must_use = "a formula does nothing until `find!` or `exists!` runs it"]
pub struct Formula<'a> {
    pub(super) constraints: Vec<Box<dyn Constraint + 'a>>,
    /// Formulas with no free variables, each with whether it must have a solution or must not.
    pub(super) conditions: Vec<(bool, Vec<Conjunction<'a>>)>,
    /// The variables that only have to exist.
    pub(super) locals: Vec<VariableId>,
    /// A variable inside an `or` or a `not` that nothing there can bind.
    pub(super) unbindable: Option<VariableId>,
}

impl<'a, C: Constraint + 'a> From<C> for Formula<'a> {
    fn from(constraint: C) -> Self {
        Self { constraints: vec![Box::new(constraint)], ..Self::default() }
    }
}

impl<'a> Formula<'a> {
    /// Holds when all of `parts` hold. This is [`and!`](crate::and).
    pub fn all(parts: impl IntoIterator<Item = Self>) -> Self {
        parts.into_iter().fold(Self::default(), |mut all, part| {
            all.constraints.extend(part.constraints);
            all.conditions.extend(part.conditions);
            all.locals.extend(part.locals);
            all.unbindable = all.unbindable.or(part.unbindable);
            all
        })
    }

    /// Holds when any of `parts` holds. This is [`or!`](crate::or).
    pub fn any(parts: impl IntoIterator<Item = Self>) -> Self {
        Self::nested(true, parts.into_iter().map(Conjunction::new).collect())
    }

    /// Holds when this does not. This is [`not!`](crate::not).
    pub fn negated(self) -> Self {
        Self::nested(false, vec![Conjunction::new(self)])
    }

    /// Holds when this does for some values of `variables`. This is [`temp!`](crate::temp).
    pub fn for_some(mut self, variables: &[VariableId]) -> Self {
        self.locals.extend(variables);
        self
    }

    /// Holds when `test` passes, which is run once `variables` are all bound. It binds none of them.
    /// This is [`filter!`](crate::filter).
    pub fn test(variables: &[VariableId], test: impl Fn(&Binding) -> Result<bool> + 'a) -> Self {
        Test { variables: variables.to_vec(), test }.into()
    }

    /// Always holds, or never does.
    pub(super) fn constant(holds: bool) -> Self {
        Self::nested(!holds, Vec::new())
    }

    /// Holds when "one of `branches` has a solution" is as `wanted`.
    fn nested(wanted: bool, branches: Vec<Conjunction<'a>>) -> Self {
        let unbindable =
            branches.iter().find_map(|branch| branch.unbindable(&|v| branch.is_free(v)));
        let any = Any::new(branches);
        let formula = if any.variables.is_empty() {
            Self { conditions: vec![(wanted, any.branches)], ..Self::default() }
        } else if wanted {
            any.into()
        } else {
            Self::test(&any.variables.clone(), move |binding| Ok(!any.holds(binding)?))
        };
        Self { unbindable, ..formula }
    }
}

impl fmt::Debug for Formula<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.constraints.iter().map(|part| part.variables())).finish()
    }
}
