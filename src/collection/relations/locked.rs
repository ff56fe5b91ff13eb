//! Lets a constraint that caches what it reads be shared between threads.

use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::query::{Binding, Constraint, VariableId};
use crate::{Result, Value};

/// Programs may rely on a collection's constraints being `Send` and `Sync`.
pub(super) struct Locked<C>(Mutex<C>);

impl<C: Send> Locked<C> {
    pub fn new(constraint: C) -> Self {
        Self(constraint.into())
    }

    fn lock(&self) -> MutexGuard<'_, C> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// It can propose any variable, as those of a collection can.
impl<C: Constraint + Send> Constraint for Locked<C> {
    fn variables(&self) -> Vec<VariableId> {
        self.lock().variables()
    }

    fn estimate(&self, variable: VariableId, binding: &Binding) -> usize {
        self.lock().estimate(variable, binding)
    }

    fn propose(&self, variable: VariableId, binding: &Binding, out: &mut Vec<Value>) -> Result<()> {
        self.lock().propose(variable, binding, out)
    }

    fn confirm(
        &self,
        variable: VariableId,
        binding: &Binding,
        values: &mut Vec<Value>,
    ) -> Result<()> {
        self.lock().confirm(variable, binding, values)
    }
}
