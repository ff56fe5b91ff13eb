//! The lazy iterator over the results of a query.

use std::fmt;
use std::iter::FusedIterator;

use super::{Binding, Conjunction, Formula, Join, VariableId};
use crate::{Error, Result};

/// The distinct rows of a query, each found when it is asked for. An error is the last item.
#[must_use = "a query does nothing until its rows are asked for"]
#[doc(alias("result set", "solutions"))]
pub struct Rows<'a, R> {
    conjunction: Conjunction<'a>,
    /// `None` after the last item.
    join: Option<Result<Join>>,
    read: Reader<'a, R>,
}

type Reader<'a, R> = Box<dyn Fn(&Binding) -> Result<R> + 'a>;

impl<'a, R> Rows<'a, R> {
    /// What `read` makes of each solution of `formula` that differs in the `wanted` variables. This
    /// is [`find!`](crate::find).
    pub fn new(
        wanted: &[VariableId],
        formula: Formula<'a>,
        read: impl Fn(&Binding) -> Result<R> + 'a,
    ) -> Self {
        let conjunction = formula.into_conjunction();
        let join = match conjunction.unsafe_variable(wanted) {
            Some(variable) => Err(Error::Unbound { variable: variable.name }),
            None => Ok(Join::new(Binding::new(), wanted.to_vec())),
        };
        Self { conjunction, join: Some(join), read: Box::new(read) }
    }
}

impl<R> Iterator for Rows<'_, R> {
    type Item = Result<R>;

    fn next(&mut self) -> Option<Result<R>> {
        let Some(Ok(join)) = &mut self.join else { return self.join.take()?.err().map(Err) };
        let row = join.next(&self.conjunction).transpose().map(|binding| (self.read)(binding?));
        if !matches!(row, Some(Ok(_))) {
            self.join = None;
        }
        row
    }
}

impl<R> FusedIterator for Rows<'_, R> {}

impl<R> fmt::Debug for Rows<'_, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Rows").finish_non_exhaustive()
    }
}
