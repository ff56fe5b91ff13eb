//! Lets any constraint stop a query, so that no join can run away.

use std::rc::Rc;

use crate::collection::relations::Dictionary;
use crate::query::{Binding, Constraint, VariableId};
use crate::{Result, Value};

/// A constraint that asks the dictionary before each step whether to go on.
///
/// Planning a deep nest of subqueries can be slow too. The methods that cannot fail then answer at once, with
/// what leads the join to one that can.
pub(super) struct Guarded(pub Box<dyn Constraint>, pub Rc<Dictionary>);

impl Constraint for Guarded {
    fn variables(&self) -> Vec<VariableId> {
        self.0.variables()
    }

    fn can_propose(&self, variable: VariableId, is_bound: &dyn Fn(VariableId) -> bool) -> bool {
        self.1.guard.step().is_err() || self.0.can_propose(variable, is_bound)
    }

    fn estimate(&self, variable: VariableId, binding: &Binding) -> usize {
        self.1.guard.step().map_or(0, |()| self.0.estimate(variable, binding))
    }

    fn propose(&self, variable: VariableId, binding: &Binding, out: &mut Vec<Value>) -> Result<()> {
        self.1.guard.step()?;
        self.0.propose(variable, binding, out)
    }

    fn confirm(
        &self,
        variable: VariableId,
        binding: &Binding,
        values: &mut Vec<Value>,
    ) -> Result<()> {
        self.1.guard.step()?;
        self.0.confirm(variable, binding, values)
    }
}
