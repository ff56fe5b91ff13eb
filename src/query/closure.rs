//! The transitive closure of a relation, like the property path `relation+` of SPARQL.
//!
//! The closure is never materialised. Once one end of a path is known, a breadth-first search from there
//! finds what can be at the other. That search is kept, since the join tends to ask about one start many times
//! in a row, and it goes only as far as it must.
//!
//! To confirm a few candidates it can be far cheaper to search from each of them, as it is from a leaf of a
//! tree to its root. Which way is cheaper is not known beforehand, so the two get equal shares of the steps.

use std::cell::{Cell, RefCell, RefMut};

use super::constraint::try_retain;
use super::relation::{End, Relation};
use super::value_set::ValueSet;
use crate::{Result, Value};

/// A guess at how many nodes lie beyond each one that a search has yet to visit.
const BEYOND_FRONTIER: usize = 8;

/// How many nodes an estimate visits. The first may visit more, since it is made once and sets the whole plan.
const LOOK_AHEAD: usize = 16;
const FIRST_LOOK_AHEAD: usize = 256;

/// The pairs that one or more steps along `edges` connect. Cycles are fine.
pub(crate) struct Closure<R> {
    edges: R,
    /// The last search for what is at each end.
    searches: [RefCell<Search>; 2],
    /// The search from a candidate, kept for its allocations.
    backward: RefCell<Search>,
    look_ahead: Cell<usize>,
}

impl<R: Relation> Closure<R> {
    pub fn new(edges: R) -> Self {
        let (searches, backward) = Default::default();
        Self { edges, searches, backward, look_ahead: FIRST_LOOK_AHEAD.into() }
    }

    /// The search for what is at `end` of the paths from `start`, as far as it has come.
    fn search(&self, end: End, start: &Value) -> RefMut<'_, Search> {
        let mut search = self.searches[end as usize].borrow_mut();
        if search.queue.first() != Some(start) {
            search.restart(start);
        }
        search
    }
}

impl<R: Relation> Relation for Closure<R> {
    fn count(&self, end: End, other: Option<&Value>) -> usize {
        let Some(start) = other else { return self.edges.count(end, None) };
        let mut search = self.search(end, start);
        let steps = self.look_ahead.replace(LOOK_AHEAD).saturating_sub(search.visited);
        // A step that fails is tried again by whatever reads the search next.
        let _ = search.advance(&self.edges, end, steps);
        search.reached().len() + BEYOND_FRONTIER * search.frontier()
    }

    fn list(&self, end: End, other: Option<&Value>, out: &mut Vec<Value>) -> Result<()> {
        let Some(start) = other else { return self.edges.list(end, None, out) };
        let mut search = self.search(end, start);
        search.advance(&self.edges, end, usize::MAX).map(|()| out.extend(search.reached()))
    }

    fn retain(&self, end: End, other: Option<&Value>, values: &mut Vec<Value>) -> Result<()> {
        let Some(start) = other else { return self.edges.retain(end, None, values) };
        let (mut forward, mut backward) = (self.search(end, start), self.backward.borrow_mut());
        try_retain(values, |candidate| {
            let mut is_reached = forward.seen.contains(candidate);
            if is_reached || forward.frontier() == 0 {
                return Ok(is_reached);
            }
            backward.restart(candidate);
            while !is_reached && backward.frontier() > 0 {
                let before = backward.queue.len();
                backward.advance(&self.edges, end.opposite(), 1)?;
                let meets = |node| node == start || forward.seen.contains(node);
                is_reached = backward.queue[before..].iter().any(meets);
            }
            forward.advance(&self.edges, end, backward.visited).map(|()| is_reached)
        })
    }
}

/// A breadth-first search that can be taken up again.
#[derive(Default)]
struct Search {
    /// The start, and then each node that is reached. A path has at least one edge, so the start is reached
    /// only by a cycle.
    queue: Vec<Value>,
    /// The nodes that are reached.
    seen: ValueSet,
    /// How many of the queue have had their edges followed.
    visited: usize,
    neighbours: Vec<Value>,
}

impl Search {
    fn restart(&mut self, start: &Value) {
        self.seen.clear();
        self.queue.clear();
        self.queue.push(*start);
        self.visited = 0;
    }

    fn reached(&self) -> &[Value] {
        &self.queue[1..]
    }

    /// How many nodes are yet to be visited.
    fn frontier(&self) -> usize {
        self.queue.len() - self.visited
    }

    /// Visits up to `steps` nodes, and follows their edges to `end`.
    fn advance(&mut self, edges: &impl Relation, end: End, steps: usize) -> Result<()> {
        let last = self.visited.saturating_add(steps);
        while self.visited < last.min(self.queue.len()) {
            self.neighbours.clear();
            edges.list(end, Some(&self.queue[self.visited]), &mut self.neighbours)?;
            self.queue.extend(self.neighbours.iter().filter(|node| self.seen.insert(node)));
            self.visited += 1;
        }
        Ok(())
    }
}
