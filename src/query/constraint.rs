//! What the join asks of a relation.

use super::facts::Run;
use super::{Binding, VariableId};
use crate::{Result, Value};

/// A relation over one or more variables.
///
/// The join binds one variable at a time. The constraint with the lowest estimate proposes values
/// for it, and each other one that has the variable confirms them. It is only ever asked about its
/// own variables, and only about one that is not bound.
///
/// When all its other variables are bound, a constraint must be exact. Before that it may let
/// values through that lead nowhere, but must not hold back any that could lead to a row.
///
/// ```
/// use pilesearch::prelude::*;
/// use pilesearch::query::{Binding, Constraint, ValueType, Variable, VariableId};
///
/// /// The numbers below a limit.
/// struct Below(Variable<u64>, u64);
///
/// impl Constraint for Below {
///     fn variables(&self) -> Vec<VariableId> {
///         vec![self.0.id()]
///     }
///
///     fn estimate(&self, _: VariableId, _: &Binding) -> usize {
///         self.1 as usize
///     }
///
///     fn propose(&self, _: VariableId, _: &Binding, out: &mut Vec<Value>) -> pilesearch::Result<()> {
///         out.extend((0..self.1).map(Value::from));
///         Ok(())
///     }
///
///     fn confirm(&self, _: VariableId, _: &Binding, values: &mut Vec<Value>) -> pilesearch::Result<()> {
///         values.retain(|&value| u64::from_value(value).is_some_and(|number| number < self.1));
///         Ok(())
///     }
/// }
///
/// assert_eq!(find!((n: u64), and!(Below(n, 1_000), n.is_in([7, 7_000]))).count(), 1);
/// ```
#[doc(alias("relation", "atom", "predicate"))]
pub trait Constraint {
    /// The variables that this constrains; at least one.
    fn variables(&self) -> Vec<VariableId>;

    /// Whether this can list values for `variable` once the variables that `is_bound` accepts are
    /// bound. Binding more must never take that away.
    fn can_propose(&self, _variable: VariableId, _is_bound: &dyn Fn(VariableId) -> bool) -> bool {
        true
    }

    /// About how many values `propose` would give. It should be cheap. It steers the variable
    /// ordering, so a wrong estimate costs only time.
    #[doc(alias("cardinality", "selectivity"))]
    fn estimate(&self, variable: VariableId, binding: &Binding) -> usize;

    /// Puts the possible values of `variable` into `out`, which is empty, each once.
    fn propose(&self, variable: VariableId, binding: &Binding, out: &mut Vec<Value>) -> Result<()>;

    /// Removes from `values` those that `variable` cannot have. It may change their order.
    #[doc(alias = "intersect")]
    fn confirm(
        &self,
        variable: VariableId,
        binding: &Binding,
        values: &mut Vec<Value>,
    ) -> Result<()>;

    /// What `propose` would give, undecoded, if this is a pattern over facts. Only this crate can make one.
    #[doc(hidden)]
    fn stored_run(&self, _variable: VariableId, _binding: &Binding) -> Option<Run<'_>> {
        None
    }
}

/// A fallible [`Vec::retain`]. After an error, it tests no more values and drops them.
pub(super) fn try_retain(
    values: &mut Vec<Value>,
    mut passes: impl FnMut(&Value) -> Result<bool>,
) -> Result<()> {
    let mut outcome = Ok(());
    values.retain(|value| {
        outcome.is_ok()
            && passes(value).unwrap_or_else(|error| {
                outcome = Err(error);
                false
            })
    });
    outcome
}

/// Whether all of `variables` but `variable` are bound.
pub(super) fn is_last(variables: &[VariableId], variable: VariableId, binding: &Binding) -> bool {
    variables.iter().all(|&other| other == variable || binding.get(other).is_some())
}

/// [`Constraint::confirm`] for a constraint that can only test a complete binding of its
/// `variables`. It keeps all `values` unless `variable` is the last of those to be bound.
pub(crate) fn confirm_when_last(
    variables: &[VariableId],
    variable: VariableId,
    binding: &Binding,
    values: &mut Vec<Value>,
    mut passes: impl FnMut(&Binding) -> Result<bool>,
) -> Result<()> {
    if !is_last(variables, variable, binding) {
        return Ok(());
    }
    let mut binding = binding.clone();
    try_retain(values, |&value| {
        binding.set(variable, value);
        passes(&binding)
    })
}
