//! Any constraint of ours as one of TribleSpace's.
//!
//! Its join asks about a batch of bindings at once, and ours answer for one. Neighbours in a batch
//! that agree on the constraint's own variables share one call.

use std::cell::RefCell;
use std::rc::Rc;

use pilesearch::query::{Binding, Constraint, VariableId};
use pilesearch::{Error, Result, Value};
use send_wrapper::SendWrapper;
use triblespace_core::query::{self as theirs, Candidates, Frontier, ProposalBuffer, VariableSet};

/// The estimate of a constraint that cannot propose yet: above any real one, yet `or!` can add it up.
const CANNOT_PROPOSE: usize = usize::MAX >> 16;

/// One variable, as each side knows it.
#[derive(Clone, Copy)]
pub(crate) struct Link {
    pub ours: VariableId,
    pub theirs: theirs::VariableId,
    pub name: &'static str,
}

/// The first error of a query. Once there is one, its lifted constraints do no work and never hold.
#[derive(Clone, Default)]
pub(crate) struct Failure(Rc<RefCell<Option<Error>>>);

impl Failure {
    pub fn note(&self, error: Error) {
        self.0.borrow_mut().get_or_insert(error);
    }

    pub fn take(&self) -> Option<Error> {
        self.0.take()
    }

    /// Whether `work` ran and succeeded.
    fn attempt(&self, work: impl FnOnce() -> Result<()>) -> bool {
        let has_failed = self.0.borrow().is_some();
        !has_failed && work().map_err(|error| self.note(error)).is_ok()
    }
}

pub(crate) struct Lifted<'a> {
    links: Vec<Link>,
    /// `and!` demands `Send + Sync`, which our constraints are not. This checks at run time instead.
    local: SendWrapper<Local<'a>>,
}

struct Local<'a> {
    constraint: Box<dyn Constraint + 'a>,
    failure: Failure,
    /// The join asks for every binding of a batch, and a vector estimate samples the index.
    last_estimate: RefCell<Option<(VariableId, Binding, usize)>>,
}

impl<'a> Lifted<'a> {
    pub fn new(constraint: Box<dyn Constraint + 'a>, links: Vec<Link>, failure: Failure) -> Self {
        let local = Local { constraint, failure, last_estimate: RefCell::default() };
        Self { links, local: SendWrapper::new(local) }
    }

    fn link(&self, variable: theirs::VariableId) -> Option<Link> {
        self.links.iter().copied().find(|link| link.theirs == variable)
    }

    fn others(&self, open: Link) -> impl Iterator<Item = &Link> {
        self.links.iter().filter(move |link| link.theirs != open.theirs)
    }

    /// What `row` has for the variables other than `open`.
    fn binding(&self, open: Link, row: &theirs::Binding<'_>) -> Binding {
        let mut binding = Binding::new();
        for link in self.others(open) {
            if let Some(&raw) = row.get(link.theirs) {
                binding.set(link.ours, Value(raw));
            }
        }
        binding
    }

    /// Whether [`binding`](Self::binding) would make `binding` of `row`.
    fn agrees(&self, open: Link, binding: &Binding, row: &theirs::Binding<'_>) -> bool {
        self.others(open).all(|it| binding.get(it.ours).map(|value| &value.0) == row.get(it.theirs))
    }

    fn can_propose(&self, open: Link, binding: &Binding) -> bool {
        self.local.constraint.can_propose(open.ours, &|variable| binding.get(variable).is_some())
    }

    fn list(&self, open: Link, binding: &Binding) -> Vec<Value> {
        let mut values = Vec::new();
        let is_listed = self.local.failure.attempt(|| {
            // The join takes the lowest estimate, so nothing else could propose either.
            if !self.can_propose(open, binding) {
                return Err(Error::Unbound { variable: open.name });
            }
            self.local.constraint.propose(open.ours, binding, &mut values)
        });
        if is_listed { values } else { Vec::new() }
    }

    /// Those of `values` that the constraint confirms, ascending.
    fn keep(&self, open: Link, binding: &Binding, mut values: Vec<Value>) -> Vec<Value> {
        values.sort_unstable();
        values.dedup();
        let confirm = || self.local.constraint.confirm(open.ours, binding, &mut values);
        if !self.local.failure.attempt(confirm) {
            values.clear();
        }
        values.sort_unstable();
        values
    }
}

impl<'a> theirs::Constraint<'a> for Lifted<'a> {
    fn variables(&self) -> VariableSet {
        let mut variables = VariableSet::new_empty();
        self.links.iter().for_each(|link| variables.set(link.theirs));
        variables
    }

    fn estimate(&self, variable: theirs::VariableId, row: &theirs::Binding<'_>) -> Option<usize> {
        let open = self.link(variable)?;
        let mut last = self.local.last_estimate.borrow_mut();
        if let Some((variable, binding, estimate)) = &*last
            && *variable == open.ours
            && self.agrees(open, binding, row)
        {
            return Some(*estimate);
        }
        let binding = self.binding(open, row);
        let estimate = if self.can_propose(open, &binding) {
            // The join compares only the lengths of estimates in bits.
            self.local.constraint.estimate(open.ours, &binding).min(CANNOT_PROPOSE / 2)
        } else {
            CANNOT_PROPOSE
        };
        *last = Some((open.ours, binding, estimate));
        Some(estimate)
    }

    fn propose(&self, variable: theirs::VariableId, rows: &Frontier<'_>, out: &mut ProposalBuffer) {
        let Some(open) = self.link(variable) else { return };
        let mut rows = (0..).zip(rows.rows()).peekable();
        while let Some((_, first)) = rows.peek() {
            let binding = self.binding(open, first);
            let values = self.list(open, &binding);
            while let Some((number, _)) = rows.next_if(|(_, row)| self.agrees(open, &binding, row))
            {
                out.open(number);
                out.extend(values.iter().map(|value| value.0));
            }
        }
    }

    fn confirm(&self, variable: theirs::VariableId, rows: &Frontier<'_>, all: &mut Candidates<'_>) {
        let Some(open) = self.link(variable) else { return };
        let live: Vec<usize> = (0..all.len()).filter(|&i| all.is_live(i)).collect();
        let mut rest = &live[..];
        while let Some(&first) = rest.first() {
            let row = |i| rows.row(all.parent(i) as usize);
            let binding = self.binding(open, &row(first));
            let length = rest.iter().take_while(|&&i| self.agrees(open, &binding, &row(i))).count();
            let (run, later) = rest.split_at(length);
            let values = run.iter().map(|&i| Value(all.values()[i])).collect();
            let kept = self.keep(open, &binding, values);
            for &i in run {
                if kept.binary_search(&Value(all.values()[i])).is_err() {
                    all.kill(i);
                }
            }
            rest = later;
        }
    }

    /// `or!` relies on this to drop a branch that an earlier variable has ruled out.
    fn satisfied(&self, row: &theirs::Binding<'_>) -> bool {
        if self.links.iter().any(|link| row.get(link.theirs).is_none()) {
            return true;
        }
        // Any variable may have been the last, and `similar` lets the first be outside its index.
        self.links.iter().any(|&open| {
            let value = row.get(open.theirs).map(|&raw| Value(raw));
            !self.keep(open, &self.binding(open, row), Vec::from_iter(value)).is_empty()
        })
    }
}
