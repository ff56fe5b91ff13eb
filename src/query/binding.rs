//! Untyped variables, and the partial assignment of values to them that the join extends.

use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::Value;

/// A variable without its type, as a [`Constraint`](super::Constraint) sees it.
#[derive(Clone, Copy, Eq)]
pub struct VariableId {
    /// Unique in the process, so that a function can make a formula without being given a scope.
    serial: u64,
    pub(super) name: &'static str,
}

impl VariableId {
    /// A variable that differs from all others.
    pub(super) fn fresh(name: &'static str) -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self { serial: NEXT.fetch_add(1, Ordering::Relaxed), name }
    }
}

impl PartialEq for VariableId {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.serial == other.serial
    }
}

impl fmt::Debug for VariableId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "?{}", self.name)
    }
}

/// The values of the variables that are bound so far.
#[derive(Clone, Debug, Default)]
#[doc(alias("assignment", "substitution", "solution mapping"))]
pub struct Binding(Vec<(VariableId, Value)>);

impl Binding {
    /// Binds nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// The value of `variable`, if it is bound.
    #[inline]
    pub fn get(&self, variable: VariableId) -> Option<&Value> {
        self.0.iter().find(|(other, _)| *other == variable).map(|(_, value)| value)
    }

    /// Binds `variable`, or binds it anew.
    #[inline]
    pub fn set(&mut self, variable: VariableId, value: Value) {
        match self.0.iter_mut().find(|(other, _)| *other == variable) {
            Some(entry) => entry.1 = value,
            None => self.0.push((variable, value)),
        }
    }

    /// Makes this equal to `other`, without allocating.
    pub(super) fn reset_to(&mut self, other: &Self) {
        self.0.clone_from(&other.0);
    }

    #[inline]
    pub(super) fn unset(&mut self, variable: VariableId) {
        if let Some(place) = self.0.iter().rposition(|(other, _)| *other == variable) {
            self.0.remove(place);
        }
    }
}
