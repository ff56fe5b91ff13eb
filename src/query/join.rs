//! The worst-case-optimal join (Generic Join: Ngo, Ré and Rudra, 2013).
//!
//! It binds one variable at a time, depth first. At each step it picks the variable and constraint
//! with the lowest estimate under the binding so far, so the order differs from branch to branch,
//! and no step does more work than its smallest list of candidates. It puts off a variable that would
//! only multiply the branches: see [`Conjunction::cost`].

use foldhash::HashSet;

use super::{Binding, Constraint, Formula, VariableId};
use crate::{Error, Result, Value};

/// A formula, ready to be run any number of times.
pub(super) struct Conjunction<'a> {
    formula: Formula<'a>,
    /// Each variable of each constraint, by constraint.
    uses: Vec<Use>,
}

#[derive(Clone, Copy)]
struct Use {
    constraint: usize,
    variable: VariableId,
    /// Whether no other constraint has the variable.
    is_lonely: bool,
}

impl<'a> Conjunction<'a> {
    pub fn new(formula: Formula<'a>) -> Self {
        let mut uses = Vec::new();
        for (constraint, relation) in formula.constraints.iter().enumerate() {
            let variables = relation.variables();
            assert!(!variables.is_empty(), "a constraint must have a variable");
            let distinct =
                (0..variables.len()).filter(|&i| !variables[..i].contains(&variables[i]));
            uses.extend(distinct.map(|i| Use {
                constraint,
                variable: variables[i],
                is_lonely: false,
            }));
        }
        for i in 0..uses.len() {
            uses[i].is_lonely =
                uses.iter().filter(|other| other.variable == uses[i].variable).count() == 1;
        }
        Self { formula, uses }
    }

    fn constraint(&self, of: &Use) -> &(dyn Constraint + 'a) {
        &*self.formula.constraints[of.constraint]
    }

    /// The uses of each constraint.
    fn scopes(&self) -> impl Iterator<Item = &[Use]> {
        self.uses.chunk_by(|a, b| a.constraint == b.constraint)
    }

    pub fn free_variables(&self) -> impl Iterator<Item = VariableId> {
        self.uses.iter().map(|it| it.variable).filter(|it| !self.formula.locals.contains(it))
    }

    pub fn is_free(&self, variable: VariableId) -> bool {
        self.free_variables().any(|other| other == variable)
    }

    /// A variable that no order of binding reaches, starting from those that `is_given` accepts.
    pub fn unbindable(&self, is_given: &dyn Fn(VariableId) -> bool) -> Option<VariableId> {
        let mut reached = Vec::new();
        loop {
            let is_bound = |variable| is_given(variable) || reached.contains(&variable);
            let mut open = self.uses.iter().filter(|it| !is_bound(it.variable));
            match open.clone().find(|it| self.constraint(it).can_propose(it.variable, &is_bound)) {
                Some(next) => reached.push(next.variable),
                None => return open.next().map(|it| it.variable).or(self.formula.unbindable),
            }
        }
    }

    /// `None` if the variable is bound, or the constraint cannot propose it yet.
    fn estimate_of(&self, it: &Use, binding: &Binding) -> Option<usize> {
        let is_bound = |variable| binding.get(variable).is_some();
        let can_propose =
            !is_bound(it.variable) && self.constraint(it).can_propose(it.variable, &is_bound);
        can_propose.then(|| self.constraint(it).estimate(it.variable, binding))
    }

    /// Ranks the choices of what to bind next, given how many values each would propose.
    ///
    /// A variable in only one constraint narrows nothing else, so it comes last. One that shares no
    /// constraint with a bound variable starts a cross product, so it has to be much smaller.
    fn cost(&self, it: &Use, size: usize, binding: &Binding) -> (bool, usize) {
        const CROSS_PRODUCT: usize = 64;
        let is_bound = |other: &Use| binding.get(other.variable).is_some();
        let scopes = || {
            self.scopes().filter(|scope| scope.iter().any(|other| other.variable == it.variable))
        };
        match size {
            0 | 1 => (false, size),
            _ if scopes().flatten().any(is_bound) => (it.is_lonely, size),
            _ => (it.is_lonely, size.saturating_mul(CROSS_PRODUCT)),
        }
    }

    /// About how many values `variable` has in the solutions.
    pub fn estimate(&self, variable: VariableId, binding: &Binding) -> usize {
        let estimate = |it: &Use| self.estimate_of(it, binding);
        let direct =
            self.uses.iter().filter(|it| it.variable == variable).filter_map(estimate).min();
        direct.or_else(|| self.uses.iter().filter_map(estimate).max()).unwrap_or(usize::MAX)
    }

    pub fn any_holds(branches: &[Self], binding: &Binding) -> Result<bool> {
        for branch in branches {
            if Join::new(binding.clone(), Vec::new()).next(branch)?.is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Checks what a join from `binding` would never ask, because it has no variable left to bind.
    fn admits(&self, binding: &mut Binding) -> Result<bool> {
        for (wanted, branches) in &self.formula.conditions {
            if Self::any_holds(branches, binding)? != *wanted {
                return Ok(false);
            }
        }
        for scope in self.scopes() {
            let is_settled = scope.iter().all(|it| binding.get(it.variable).is_some());
            let Some(&value) = binding.get(scope[0].variable).filter(|_| is_settled) else {
                continue;
            };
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

/// One variable on the way down.
struct Level {
    variable: VariableId,
    /// The values that are left to try, last first.
    values: Vec<Value>,
    /// For each use, its estimate just before this variable was bound.
    estimates: Vec<Option<usize>>,
}

/// A search for the solutions of a conjunction that differ in the `wanted` variables.
pub(super) struct Join {
    binding: Binding,
    wanted: Vec<VariableId>,
    is_started: bool,
    levels: Vec<Level>,
    /// Levels that are done, kept for their allocations.
    spare: Vec<Level>,
    /// The solutions given so far that another way down could give again.
    given: HashSet<Vec<Value>>,
}

impl Join {
    pub fn new(binding: Binding, wanted: Vec<VariableId>) -> Self {
        let (levels, spare, given) = Default::default();
        Self { binding, wanted, is_started: false, levels, spare, given }
    }

    /// The next solution. `of` must be the same in every call.
    pub fn next(&mut self, of: &Conjunction<'_>) -> Result<Option<&Binding>> {
        if std::mem::replace(&mut self.is_started, true) {
            // Other values for the variables below the last wanted one would only repeat the row.
            while self.levels.last().is_some_and(|level| !self.wanted.contains(&level.variable)) {
                self.ascend();
            }
        } else if !of.admits(&mut self.binding)? {
            return Ok(None);
        } else if !self.descend(of)? {
            return Ok(Some(&self.binding));
        }
        while let Some(level) = self.levels.last_mut() {
            let Some(value) = level.values.pop() else {
                self.ascend();
                continue;
            };
            self.binding.set(level.variable, value);
            if !self.descend(of)? && self.is_new() {
                return Ok(Some(&self.binding));
            }
        }
        Ok(None)
    }

    fn ascend(&mut self) {
        if let Some(level) = self.levels.pop() {
            self.binding.unset(level.variable);
            self.spare.push(level);
        }
    }

    /// Lists the values of the most promising variable. Returns false if all are bound.
    fn descend(&mut self, of: &Conjunction<'_>) -> Result<bool> {
        let binding = &self.binding;
        let Some(open) = of.uses.iter().find(|it| binding.get(it.variable).is_none()) else {
            return Ok(false);
        };
        let fresh = || Level { variable: open.variable, values: Vec::new(), estimates: Vec::new() };
        let mut level = self.spare.pop().unwrap_or_else(fresh);

        // Only the constraints on the variable bound last can have changed their minds.
        level.estimates.clear();
        for scope in of.scopes() {
            match self
                .levels
                .last()
                .filter(|above| scope.iter().all(|it| it.variable != above.variable))
            {
                Some(above) => {
                    level.estimates.extend(&above.estimates[level.estimates.len()..][..scope.len()])
                }
                None => level.estimates.extend(scope.iter().map(|it| of.estimate_of(it, binding))),
            }
        }
        let offers =
            of.uses.iter().zip(&level.estimates).filter_map(|(it, size)| Some((it, (*size)?)));
        let Some((best, _)) = offers.min_by_key(|&(it, size)| of.cost(it, size, binding)) else {
            return Err(Error::Unbound { variable: open.variable.name });
        };

        level.variable = best.variable;
        level.values.clear();
        of.constraint(best).propose(best.variable, binding, &mut level.values)?;
        for other in &of.uses {
            let is_other = other.variable == best.variable && other.constraint != best.constraint;
            if is_other && !level.values.is_empty() {
                of.constraint(other).confirm(best.variable, binding, &mut level.values)?;
            }
        }
        level.values.reverse();
        self.levels.push(level);
        Ok(true)
    }

    /// A solution can come twice only if an unwanted variable was bound before a wanted one.
    fn is_new(&mut self) -> bool {
        let is_wanted = |level: &Level| self.wanted.contains(&level.variable);
        let can_repeat = self.levels.iter().skip_while(|level| is_wanted(level)).any(is_wanted);
        let row = self.wanted.iter().filter_map(|&variable| self.binding.get(variable).copied());
        !can_repeat || self.given.insert(row.collect())
    }
}
