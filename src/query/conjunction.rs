//! A conjunctive query as the join sees it: which variables its constraints have, and which to bind next.

use super::constraint::try_retain;
use super::{Binding, Constraint, Join, VariableId};
use crate::{Result, Value};

/// The parts of a formula, all of which must hold.
#[derive(Default)]
pub(super) struct Conjuncts<'a> {
    pub constraints: Vec<Box<dyn Constraint + 'a>>,
    pub conditions: Vec<Condition<'a>>,
    /// The existentially quantified variables. All others are free.
    pub existentials: Vec<VariableId>,
    /// A variable inside an `or` or a `not` that nothing there can bind.
    pub unbindable: Option<VariableId>,
}

/// An `or` or a `not` without free variables. It is checked once, before any variable is bound.
pub(super) struct Condition<'a> {
    pub branches: Vec<Conjunction<'a>>,
    /// Whether some branch must have a solution, or else none may.
    pub must_hold: bool,
}

/// A conjunctive query, ready to be run any number of times.
pub(crate) struct Conjunction<'a> {
    conjuncts: Conjuncts<'a>,
    /// Each distinct variable of each constraint, by constraint: the query's hypergraph.
    pub(super) occurrences: Vec<Occurrence>,
}

/// One variable in one constraint.
#[derive(Clone, Copy)]
pub(super) struct Occurrence {
    pub constraint: usize,
    pub variable: VariableId,
    /// Whether no other constraint has the variable, so that it is not a join variable.
    pub is_lonely: bool,
}

impl<'a> Conjunction<'a> {
    pub(super) fn new(conjuncts: Conjuncts<'a>) -> Self {
        let mut occurrences = Vec::new();
        for (constraint, relation) in conjuncts.constraints.iter().enumerate() {
            let variables = relation.variables();
            assert!(!variables.is_empty(), "a constraint must have a variable");
            let distinct =
                (0..variables.len()).filter(|&i| !variables[..i].contains(&variables[i]));
            occurrences.extend(distinct.map(|i| Occurrence {
                constraint,
                variable: variables[i],
                is_lonely: false,
            }));
        }
        for i in 0..occurrences.len() {
            let variable = occurrences[i].variable;
            occurrences[i].is_lonely =
                occurrences.iter().filter(|it| it.variable == variable).count() == 1;
        }
        Self { conjuncts, occurrences }
    }

    pub(super) fn constraint(&self, occurrence: &Occurrence) -> &(dyn Constraint + 'a) {
        &*self.conjuncts.constraints[occurrence.constraint]
    }

    /// The scope of each constraint: the occurrences of its variables.
    pub(super) fn scopes(&self) -> impl Iterator<Item = &[Occurrence]> {
        self.occurrences.chunk_by(|a, b| a.constraint == b.constraint)
    }

    /// The variables that are not existentially quantified, with repeats.
    pub fn free_variables(&self) -> impl Iterator<Item = VariableId> {
        self.occurrences
            .iter()
            .map(|it| it.variable)
            .filter(|it| !self.conjuncts.existentials.contains(it))
    }

    pub fn is_free(&self, variable: VariableId) -> bool {
        self.free_variables().any(|other| other == variable)
    }

    /// A variable that no ordering can bind, if those that `is_given` accepts are bound from the
    /// start. This is Datalog's safety check, and reads no data.
    pub fn unbindable(&self, is_given: &dyn Fn(VariableId) -> bool) -> Option<VariableId> {
        let mut bindable = Vec::new();
        loop {
            let is_bound = |variable| is_given(variable) || bindable.contains(&variable);
            let mut unbound = self.occurrences.iter().filter(|it| !is_bound(it.variable));
            match unbound.clone().find(|it| self.constraint(it).can_propose(it.variable, &is_bound))
            {
                Some(next) => bindable.push(next.variable),
                None => return unbound.next().map(|it| it.variable).or(self.conjuncts.unbindable),
            }
        }
    }

    /// A variable that keeps this from being run for the values of the `wanted` ones.
    pub fn unsafe_variable(&self, wanted: &[VariableId]) -> Option<VariableId> {
        let unused = wanted.iter().copied().find(|&variable| !self.is_free(variable));
        unused.or_else(|| self.unbindable(&|_| false))
    }

    /// The constraint's cardinality estimate for the variable. `None` if the variable is bound, or
    /// the constraint cannot propose it yet.
    pub(super) fn cardinality(&self, occurrence: &Occurrence, binding: &Binding) -> Option<usize> {
        let variable = occurrence.variable;
        let is_bound = |variable| binding.get(variable).is_some();
        let can_propose =
            !is_bound(variable) && self.constraint(occurrence).can_propose(variable, &is_bound);
        can_propose.then(|| self.constraint(occurrence).estimate(variable, binding))
    }

    /// The variable ordering heuristic: the occurrence that is to propose next, with its estimate. There is one
    /// of `estimates` for each.
    pub(super) fn choose(
        &self,
        estimates: &[Option<usize>],
        binding: &Binding,
    ) -> Option<(&Occurrence, usize)> {
        let choices = || {
            self.occurrences
                .iter()
                .zip(estimates)
                .filter_map(|(it, &estimate)| Some((it, estimate?)))
        };
        let (smallest, estimate) = choices().min_by_key(|&(_, estimate)| estimate)?;
        // None or one are always best, since they do not branch. For one variable, costs go as estimates do.
        if estimate <= 1 || choices().all(|(other, _)| other.variable == smallest.variable) {
            return Some((smallest, estimate));
        }
        choices().min_by_key(|&(it, estimate)| self.cost(it, estimate, binding))
    }

    /// Fewer candidates are better.
    ///
    /// A lonely variable narrows nothing else, so it comes last. One that shares no
    /// constraint with a bound variable starts a cross product, so it has to be much smaller.
    fn cost(
        &self,
        occurrence: &Occurrence,
        cardinality: usize,
        binding: &Binding,
    ) -> (bool, usize) {
        const CROSS_PRODUCT_PENALTY: usize = 64;
        let is_bound = |other: &Occurrence| binding.get(other.variable).is_some();
        let scopes = || {
            self.scopes().filter(|scope| scope.iter().any(|it| it.variable == occurrence.variable))
        };
        let penalty = if scopes().flatten().any(is_bound) { 1 } else { CROSS_PRODUCT_PENALTY };
        (occurrence.is_lonely, cardinality.saturating_mul(penalty))
    }

    /// About how many values `variable` has in the solutions. If nothing can propose it yet, the
    /// largest estimate for any other variable stands in.
    pub fn estimate(&self, variable: VariableId, binding: &Binding) -> usize {
        let cardinality = |it: &Occurrence| self.cardinality(it, binding);
        let direct = self
            .occurrences
            .iter()
            .filter(|it| it.variable == variable)
            .filter_map(cardinality)
            .min();
        direct
            .or_else(|| self.occurrences.iter().filter_map(cardinality).max())
            .unwrap_or(usize::MAX)
    }

    /// Whether any of `branches` has a solution that extends `binding`. Stops at the first.
    pub fn any_holds(branches: &[Self], binding: &Binding) -> Result<bool> {
        for branch in branches {
            if Join::new(binding.clone(), Vec::new()).next(branch)?.is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Keeps those of `values` for `variable` with which there is a solution. All other free variables are in
    /// `binding`.
    pub(super) fn retain(
        &self,
        variable: VariableId,
        binding: &Binding,
        values: &mut Vec<Value>,
    ) -> Result<()> {
        let has_variable = |scope: &[Occurrence]| scope.iter().any(|it| it.variable == variable);
        let Conjuncts { constraints, conditions, existentials, .. } = &self.conjuncts;
        // With nothing left to search for, each constraint can take all values at once.
        if existentials.is_empty() && conditions.is_empty() && self.scopes().all(has_variable) {
            return constraints.iter().try_for_each(|it| it.confirm(variable, binding, values));
        }
        let mut join = Join::new(Binding::new(), Vec::new());
        try_retain(values, |&value| {
            join.restart(binding, variable, value);
            Ok(join.next(self)?.is_some())
        })
    }

    /// Checks the parts that are ground: the conditions, and the constraints whose variables are
    /// all in `binding` already. The join would never consult those, as it asks only about unbound
    /// variables.
    pub(super) fn ground_parts_hold(&self, binding: &mut Binding) -> Result<bool> {
        for Condition { branches, must_hold } in &self.conjuncts.conditions {
            if Self::any_holds(branches, binding)? != *must_hold {
                return Ok(false);
            }
        }
        for scope in self.scopes() {
            let is_ground = scope.iter().all(|it| binding.get(it.variable).is_some());
            let Some(&value) = binding.get(scope[0].variable).filter(|_| is_ground) else {
                continue;
            };
            // Unbind one variable, so that the constraint can be asked to confirm its value.
            let mut values = vec![value];
            binding.unset(scope[0].variable);
            self.constraint(&scope[0]).confirm(scope[0].variable, binding, &mut values)?;
            binding.set(scope[0].variable, value);
            if values.is_empty() {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
