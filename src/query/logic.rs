//! Disjunction and predicates: the constraints behind `or!`, `not!` and `filter!`.

use std::cell::RefCell;

use super::constraint::{confirm_when_last, is_last};
use super::value_set::ValueSet;
use super::{Binding, Conjunction, Constraint, Join, VariableId};
use crate::{Error, Result, Value};

/// A disjunction, or its negation: an anti-join. Each branch is a subquery, run under the binding so far.
pub(super) struct Union<'a> {
    pub branches: Vec<Conjunction<'a>>,
    /// The variables that are free in any branch.
    pub variables: Vec<VariableId>,
    /// Whether some branch must have a solution, or else none may.
    must_hold: bool,
    /// For each set of bound variables that has been met, whether the branches can then bind all others.
    /// Without it, nested subqueries would be analysed an exponential number of times.
    is_safe: RefCell<Vec<(Vec<bool>, bool)>>,
}

impl<'a> Union<'a> {
    pub fn new(branches: Vec<Conjunction<'a>>, must_hold: bool) -> Self {
        let mut variables = Vec::new();
        for variable in branches.iter().flat_map(Conjunction::free_variables) {
            if !variables.contains(&variable) {
                variables.push(variable);
            }
        }
        Self { branches, variables, must_hold, is_safe: RefCell::default() }
    }

    fn is_safe(&self, is_bound: &dyn Fn(VariableId) -> bool) -> bool {
        let bound = || self.variables.iter().map(|&variable| is_bound(variable));
        let mut known = self.is_safe.borrow_mut();
        let place = known
            .iter()
            .position(|(set, _)| bound().eq(set.iter().copied()))
            .unwrap_or_else(|| {
                let is_safe =
                    self.branches.iter().all(|branch| branch.unbindable(is_bound).is_none());
                known.push((bound().collect(), is_safe));
                known.len() - 1
            });
        known[place].1
    }
}

impl Constraint for Union<'_> {
    fn variables(&self) -> Vec<VariableId> {
        self.variables.clone()
    }

    /// A branch without the variable allows it any value, and those cannot be listed.
    fn can_propose(&self, variable: VariableId, is_bound: &dyn Fn(VariableId) -> bool) -> bool {
        self.must_hold
            && self.branches.iter().all(|it| it.is_free(variable))
            && self.is_safe(is_bound)
    }

    fn estimate(&self, variable: VariableId, binding: &Binding) -> usize {
        let estimates = self.branches.iter().map(|branch| branch.estimate(variable, binding));
        estimates.fold(0, usize::saturating_add)
    }

    fn propose(&self, variable: VariableId, binding: &Binding, out: &mut Vec<Value>) -> Result<()> {
        for branch in &self.branches {
            let mut join = Join::new(binding.clone(), vec![variable]);
            while let Some(solution) = join.next(branch)? {
                out.extend(solution.get(variable));
            }
        }
        out.sort_unstable();
        out.dedup();
        Ok(())
    }

    fn confirm(
        &self,
        variable: VariableId,
        binding: &Binding,
        values: &mut Vec<Value>,
    ) -> Result<()> {
        if !is_last(&self.variables, variable, binding) {
            return Ok(());
        }
        let (mut holding, mut open) = (ValueSet::default(), Vec::new());
        for branch in &self.branches {
            open.extend(values.iter().filter(|&value| !holding.contains(value)));
            branch.retain(variable, binding, &mut open)?;
            open.drain(..).for_each(|value| _ = holding.insert(&value));
        }
        values.retain(|value| holding.contains(value) == self.must_hold);
        Ok(())
    }
}

/// A test of variables that something else binds.
pub(super) struct Predicate<F> {
    pub variables: Vec<VariableId>,
    pub test: F,
}

impl<F: Fn(&Binding) -> Result<bool>> Constraint for Predicate<F> {
    fn variables(&self) -> Vec<VariableId> {
        self.variables.clone()
    }

    fn can_propose(&self, _: VariableId, _: &dyn Fn(VariableId) -> bool) -> bool {
        false
    }

    fn estimate(&self, _: VariableId, _: &Binding) -> usize {
        usize::MAX
    }

    fn propose(&self, variable: VariableId, _: &Binding, _: &mut Vec<Value>) -> Result<()> {
        Err(Error::Unbound { variable: variable.name })
    }

    fn confirm(
        &self,
        variable: VariableId,
        binding: &Binding,
        values: &mut Vec<Value>,
    ) -> Result<()> {
        confirm_when_last(&self.variables, variable, binding, values, &self.test)
    }
}
