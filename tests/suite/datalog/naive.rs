//! The slow twin of a query: nested loops over lists of pairs, in the order in which the clauses are given.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::fmt;

use serde_json::Value as Json;

pub type Pairs = Vec<[Json; 2]>;
pub type Solution = BTreeMap<String, Json>;

#[derive(Clone)]
pub enum Term {
    Variable(String),
    Constant(Json),
    Wildcard,
}

#[derive(Clone)]
pub enum Clause {
    /// The name is how the relation is written, with `{0}` and `{1}` for its terms.
    Atom(String, [Term; 2]),
    Comparison(String, &'static str, Term),
    Any(Vec<Vec<Clause>>),
    Not(Vec<Clause>),
}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Variable(name) => write!(f, "?{name}"),
            Self::Constant(value) => write!(f, "{value}"),
            Self::Wildcard => write!(f, "_"),
        }
    }
}

/// Both are numbers, text or bools.
pub fn compare(a: &Json, b: &Json) -> Ordering {
    let parts = |it: &Json| (it.as_f64(), it.as_str().map(String::from), it.as_bool());
    parts(a).partial_cmp(&parts(b)).unwrap()
}

pub fn closure(edges: &Pairs) -> Pairs {
    let mut paths = edges.clone();
    for next in 0.. {
        let Some([from, middle]) = paths.get(next).cloned() else { break };
        for [_, to] in edges.iter().filter(|edge| edge[0] == middle) {
            let path = [from.clone(), to.clone()];
            paths.extend((!paths.contains(&path)).then_some(path));
        }
    }
    paths
}

/// The solutions of `clauses` that extend `given`, with repeats. Each clause must be safe after those before it.
pub fn solve(
    clauses: &[Clause],
    given: &Solution,
    relations: &BTreeMap<String, Pairs>,
) -> Vec<Solution> {
    let Some((first, rest)) = clauses.split_first() else { return vec![given.clone()] };
    let kept_if = |holds: bool| Vec::from_iter(holds.then(|| given.clone()));
    let extended = match first {
        Clause::Atom(name, terms) => {
            relations[name].iter().filter_map(|pair| unify(terms, pair, given)).collect()
        }
        Clause::Any(branches) => {
            branches.iter().flat_map(|it| solve(it, given, relations)).collect()
        }
        Clause::Not(inner) => kept_if(solve(inner, given, relations).is_empty()),
        Clause::Comparison(left, operator, right) => {
            let right = match right {
                Term::Variable(name) => &given[name],
                Term::Constant(value) => value,
                Term::Wildcard => unreachable!(),
            };
            let ordering = || compare(&given[left], right);
            let is_listed =
                || right.as_array().unwrap().iter().any(|it| compare(&given[left], it).is_eq());
            kept_if(match *operator {
                "=" => ordering().is_eq(),
                "!=" => ordering().is_ne(),
                "<" => ordering().is_lt(),
                "<=" => ordering().is_le(),
                ">" => ordering().is_gt(),
                ">=" => ordering().is_ge(),
                "in" => is_listed(),
                _ => !is_listed(),
            })
        }
    };
    extended.iter().flat_map(|solution| solve(rest, solution, relations)).collect()
}

fn unify(terms: &[Term; 2], pair: &[Json; 2], given: &Solution) -> Option<Solution> {
    let fits = |(term, value): (&Term, &Json)| match term {
        Term::Variable(name) => given.get(name).is_none_or(|it| it == value),
        Term::Constant(constant) => constant == value,
        Term::Wildcard => true,
    };
    let mut solution = terms.iter().zip(pair).all(fits).then(|| given.clone())?;
    for (term, value) in terms.iter().zip(pair) {
        if let Term::Variable(name) = term
            && solution.insert(name.clone(), value.clone()).is_some_and(|other| other != *value)
        {
            return None;
        }
    }
    Some(solution)
}
