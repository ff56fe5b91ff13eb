//! A worst-case optimal join: Generic Join (Ngo, Ré and Rudra, 2013, "Skew Strikes Back: New
//! Developments in the Theory of Join Algorithms").
//!
//! Instead of joining two relations at a time, it binds one variable at a time. A variable's
//! candidates are the intersection of what each constraint on it allows. The constraint with the
//! lowest cardinality estimate *proposes* its values and the others *confirm* them, so an
//! intersection costs about as much as its smallest side, and no intermediate result is
//! materialised.
//!
//! Ours departs from the source in these ways:
//!
//! - The variable ordering is adaptive. It is chosen at each step from the estimates under the
//!   binding so far, and so differs from branch to branch: see [`Conjunction::choose`].
//! - The search is depth first on an explicit stack, so that it can stop after each row.
//! - Patterns over the same facts are intersected as sorted numbers, and only what is left is decoded.
//! - A constraint may be unable to propose a variable until others are bound, or ever, and its
//!   estimate may be a guess. The worst-case bound holds only for those that can list and count
//!   their values.

use foldhash::HashSet;
use zerocopy::little_endian::U32;

use super::conjunction::{Conjunction, Occurrence};
use super::{Binding, VariableId};
use crate::{Error, Result, Value};

/// A frame of the search's stack: one variable, and what is left to try for it.
struct Level {
    variable: VariableId,
    /// The candidates that are left to try, last first.
    candidates: Vec<Value>,
    /// For each occurrence, its cardinality estimate just before this variable was bound.
    estimates: Vec<Option<usize>>,
}

/// How one variable came to be bound, summed over the branches that bound it alike.
#[derive(Clone, Copy)]
pub(crate) struct Trace {
    /// How many variables were bound before it.
    pub depth: usize,
    pub variable: VariableId,
    /// The number of the constraint that proposed it.
    pub proposer: usize,
    pub branches: usize,
    pub estimated: usize,
    pub proposed: usize,
    pub confirmed: usize,
}

impl Trace {
    /// That for `proposer` at `depth`, which is added if it is missing.
    fn find<'a>(traces: &'a mut Vec<Self>, depth: usize, proposer: &Occurrence) -> &'a mut Self {
        let &Occurrence { constraint: proposer, variable, .. } = proposer;
        let is_same =
            |it: &Self| (it.depth, it.variable, it.proposer) == (depth, variable, proposer);
        let place = traces.iter().position(is_same).unwrap_or_else(|| {
            let [branches, estimated, proposed, confirmed] = [0; 4];
            traces.push(Self {
                depth,
                variable,
                proposer,
                branches,
                estimated,
                proposed,
                confirmed,
            });
            traces.len() - 1
        });
        &mut traces[place]
    }
}

/// A backtracking search for the solutions of a conjunction that are distinct in the `projection`.
pub(crate) struct Join {
    binding: Binding,
    projection: Vec<VariableId>,
    is_started: bool,
    levels: Vec<Level>,
    /// Levels that are done, kept for their allocations.
    spare_levels: Vec<Level>,
    /// The rows so far that another branch of the search could give again.
    emitted: HashSet<Vec<Value>>,
    intersection: Intersection,
    /// `None` unless the search is to be explained.
    pub traces: Option<Vec<Trace>>,
}

impl Join {
    /// A search for the solutions that extend `binding`.
    pub fn new(binding: Binding, projection: Vec<VariableId>) -> Self {
        Self {
            binding,
            projection,
            is_started: false,
            levels: Vec::new(),
            spare_levels: Vec::new(),
            emitted: HashSet::default(),
            intersection: Intersection::default(),
            traces: None,
        }
    }

    /// Starts again, from `binding` with one more variable bound.
    pub(super) fn restart(&mut self, binding: &Binding, variable: VariableId, value: Value) {
        self.spare_levels.append(&mut self.levels);
        self.emitted.clear();
        self.binding.reset_to(binding);
        self.binding.set(variable, value);
        self.is_started = false;
    }

    /// How many rows are kept in memory, so that none is given twice.
    pub fn remembered(&self) -> usize {
        self.emitted.len()
    }

    /// The next solution. `query` must be the same in every call.
    pub fn next(&mut self, query: &Conjunction<'_>) -> Result<Option<&Binding>> {
        if std::mem::replace(&mut self.is_started, true) {
            // Other values for the variables after the last projected one would only repeat the
            // row.
            while self.levels.last().is_some_and(|level| !self.projection.contains(&level.variable))
            {
                self.pop_level();
            }
        } else if !query.ground_parts_hold(&mut self.binding)? {
            return Ok(None);
        } else if !self.push_level(query)? {
            return Ok(Some(&self.binding));
        }
        while let Some(level) = self.levels.last_mut() {
            // Bind the deepest variable to its next candidate, or backtrack if it has none.
            let Some(value) = level.candidates.pop() else {
                self.pop_level();
                continue;
            };
            self.binding.set(level.variable, value);
            // Go on to another variable. If none is left, this is a solution.
            if !self.push_level(query)? && self.is_new_row() {
                return Ok(Some(&self.binding));
            }
        }
        Ok(None)
    }

    fn pop_level(&mut self) {
        if let Some(level) = self.levels.pop() {
            self.binding.unset(level.variable);
            self.spare_levels.push(level);
        }
    }

    /// One step of Generic Join: picks the next variable, and pushes a level with its candidates.
    /// Returns false if all variables are bound.
    fn push_level(&mut self, query: &Conjunction<'_>) -> Result<bool> {
        let binding = &self.binding;
        let Some(unbound) = query.occurrences.iter().find(|it| binding.get(it.variable).is_none())
        else {
            return Ok(false);
        };
        let fresh =
            || Level { variable: unbound.variable, candidates: Vec::new(), estimates: Vec::new() };
        let mut level = self.spare_levels.pop().unwrap_or_else(fresh);

        // 1. Estimate cardinalities. Only the constraints on the variable bound last can have new
        //    ones.
        level.estimates.clear();
        for scope in query.scopes() {
            let is_unaffected =
                |parent: &&Level| scope.iter().all(|it| it.variable != parent.variable);
            match self.levels.last().filter(is_unaffected) {
                Some(parent) => level
                    .estimates
                    .extend(&parent.estimates[level.estimates.len()..][..scope.len()]),
                None => {
                    level.estimates.extend(scope.iter().map(|it| query.cardinality(it, binding)))
                }
            }
        }

        // 2. Choose the variable, and the constraint that proposes it.
        let Some((proposer, estimate)) = query.choose(&level.estimates, binding) else {
            return Err(Error::Unbound { variable: unbound.variable.name });
        };

        // 3. Intersect: that constraint lists its values, and each other one on the variable
        //    filters them.
        level.variable = proposer.variable;
        let proposed = self.intersection.fill(&mut level, query, proposer, binding)?;
        if let Some(traces) = &mut self.traces {
            let trace = Trace::find(traces, self.levels.len(), proposer);
            trace.branches += 1;
            trace.estimated = trace.estimated.saturating_add(estimate);
            trace.proposed += proposed;
            trace.confirmed += level.candidates.len();
        }
        level.candidates.reverse();
        self.levels.push(level);
        Ok(true)
    }

    /// Whether the current solution's row is not a duplicate. A row can repeat only if a variable
    /// outside the projection was bound before one inside it, so only those rows are remembered.
    fn is_new_row(&mut self) -> bool {
        let is_projected = |level: &Level| self.projection.contains(&level.variable);
        let can_repeat =
            self.levels.iter().skip_while(|level| is_projected(level)).any(is_projected);
        let row =
            self.projection.iter().filter_map(|&variable| self.binding.get(variable).copied());
        !can_repeat || self.emitted.insert(row.collect())
    }
}

/// Works out the candidates of a level. It is kept for its allocations.
#[derive(Default)]
struct Intersection {
    /// The constraints that are yet to confirm.
    others: Vec<Occurrence>,
    numbers: Vec<U32>,
}

impl Intersection {
    /// Gives `level` the values that all constraints on its variable allow. Returns how many were proposed.
    fn fill(
        &mut self,
        level: &mut Level,
        query: &Conjunction<'_>,
        proposer: &Occurrence,
        binding: &Binding,
    ) -> Result<usize> {
        let (variable, Self { others, numbers }) = (proposer.variable, self);
        others.clear();
        // Those that can only test come last, as they may run a subquery for each value.
        for only_tests in [false, true].into_iter().filter(|_| !proposer.is_lonely) {
            for (other, estimate) in query.occurrences.iter().zip(&level.estimates) {
                let is_other =
                    other.variable == variable && other.constraint != proposer.constraint;
                others.extend((is_other && estimate.is_none() == only_tests).then_some(other));
            }
        }
        let (candidates, stored_run) = (&mut level.candidates, |it: &Occurrence| {
            query.constraint(it).stored_run(variable, binding)
        });
        candidates.clear();
        let proposed = if !others.is_empty()
            && let Some(run) = stored_run(proposer)
        {
            run.copy_to(numbers);
            let proposed = numbers.len();
            others.retain(|other| {
                let shared = stored_run(other).filter(|it| it.shares_dictionary(&run));
                shared.map(|it| it.retain(numbers)).is_none()
            });
            run.decode(numbers, candidates).map(|()| proposed)?
        } else {
            query
                .constraint(proposer)
                .propose(variable, binding, candidates)
                .map(|()| candidates.len())?
        };
        for other in others.iter() {
            if !candidates.is_empty() {
                query.constraint(other).confirm(variable, binding, candidates)?;
            }
        }
        Ok(proposed)
    }
}
