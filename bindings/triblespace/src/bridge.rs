//! What a query needs to use our constraints: shared variables, and a way out for errors.

use std::any::Any;
use std::cell::RefCell;
use std::sync::LazyLock;
use std::{array, fmt, iter};

use pilesearch::query::{Constraint, ValueType, Variable};
use pilesearch::{Error, Handle, Result, Value};
use triblespace_core::inline::InlineEncoding;
use triblespace_core::query as theirs;

use crate::lifted::{Failure, Lifted, Link};
use crate::{HandleOf, Kind};

/// The rows of a TribleSpace query that has pilesearch constraints in it, each found when it is
/// asked for.
///
/// TribleSpace's constraints cannot fail, and ours can. The first error is the last item; the rows
/// before it are right, but may not be all.
pub fn bridged<Q: IntoIterator>(
    query: impl FnOnce(&Bridge) -> Q,
) -> impl Iterator<Item = Result<Q::Item>> {
    let bridge = Bridge { variables: RefCell::default(), failure: Failure::default() };
    let mut rows = Some(query(&bridge).into_iter());
    iter::from_fn(move || {
        let row = rows.as_mut()?.next();
        let item = bridge.failure.take().map(Err).or(row.map(Ok));
        if !matches!(item, Some(Ok(_))) {
            rows = None;
        }
        item
    })
}

/// Turns TribleSpace's variables into ours, and our constraints into its. [`bridged`] lends one.
pub struct Bridge {
    /// Each with its `Variable<T>`, so that asking twice gives the same one.
    variables: RefCell<Vec<(Link, Box<dyn Any>)>>,
    failure: Failure,
}

impl Bridge {
    /// `variable` as plain bytes, as `matches` takes it.
    pub fn value<S: InlineEncoding>(&self, variable: theirs::Variable<S>) -> Variable<Value> {
        self.variable(variable.index)
    }

    /// `variable` as a handle, as `similar` takes it.
    pub fn handle<T: Kind>(&self, variable: theirs::Variable<HandleOf<T>>) -> Variable<Handle<T>> {
        self.variable(variable.index)
    }

    /// Makes `constraint` one that can stand in TribleSpace's `and!` and `or!`.
    ///
    /// The query fails with [`Error::Unbound`] if `constraint` has a variable that is not from this
    /// bridge, or when the join reaches one that nothing can bind. The error names a variable by its
    /// place in `find!`, from `#0`.
    ///
    /// # Panics
    ///
    /// If `constraint` has one variable both as a value and as a handle. The result panics if
    /// another thread uses or drops it, so it does not suit `into_par_iter`.
    pub fn lift<'a, C: Constraint + 'a>(
        &self,
        constraint: C,
    ) -> impl theirs::Constraint<'a> + Send + Sync + use<'a, C> {
        let (known, mut links) = (self.variables.borrow(), Vec::<Link>::new());
        for variable in constraint.variables() {
            let Some(&(link, _)) = known.iter().find(|(link, _)| link.ours == variable) else {
                self.failure.note(Error::Unbound { variable: "(not from this bridge)" });
                continue;
            };
            match links.iter().find(|other| other.theirs == link.theirs) {
                Some(other) => assert!(other.ours == variable, "{variable:?} has two types"),
                None => links.push(link),
            }
        }
        Lifted::new(Box::new(constraint), links, self.failure.clone())
    }

    fn variable<T: ValueType + 'static>(&self, index: theirs::VariableId) -> Variable<T> {
        let mut known = self.variables.borrow_mut();
        let same = known.iter().filter(|(link, _)| link.theirs == index);
        let earlier = same.filter_map(|(_, typed)| typed.downcast_ref()).copied().next();
        earlier.unwrap_or_else(|| {
            let name = name(index);
            let variable = Variable::<T>::new(name);
            known.push((Link { ours: variable.id(), theirs: index, name }, Box::new(variable)));
            variable
        })
    }
}

impl fmt::Debug for Bridge {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Bridge").finish_non_exhaustive()
    }
}

/// TribleSpace's variables have no names, and a query has at most 128.
fn name(index: theirs::VariableId) -> &'static str {
    static NAMES: LazyLock<[String; 128]> = LazyLock::new(|| array::from_fn(|i| format!("#{i}")));
    &NAMES[index]
}
