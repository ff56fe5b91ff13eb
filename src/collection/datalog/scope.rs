//! Gives each variable its number and its scope, and checks the columns and the order against each other.
//!
//! A variable that is mentioned only inside one `not`, or only inside one `or`, belongs to that `not` or to each
//! of those branches: it only has to exist there.

use super::ast::{Body, Clause, ClauseKind, Program, Source, TermKind, Variable};
use crate::{Error, Result};

/// The most variables in a query.
const MAX_VARIABLES: usize = 64;

pub(super) fn resolve(mut program: Program) -> Result<Program> {
    settle_count(&mut program)?;
    let Program { columns, order, body, .. } = &mut program;
    let mut scopes = Scopes::default();
    let keys = order.iter_mut().map(|key| &mut key.source);
    for source in columns.iter_mut().map(|column| &mut column.source).chain(keys) {
        match source {
            Source::Variable(variable) => scopes.declare_and_number(variable)?,
            Source::Count(all) => {
                all.iter_mut().try_for_each(|it| scopes.declare_and_number(it))?
            }
        }
    }
    scopes.enter(body)?;
    program.variables = scopes.all;
    check_negations(&program).map(|()| program)
}

/// The error for a variable whose values nothing lists.
pub(super) fn unbound(program: &Program, Variable { name, at, .. }: &Variable) -> Error {
    let problem = format!(
        "nothing binds ?{name}; put it in a relation that is not under `not`, and is in every branch of any `or`"
    );
    program.error(*at, problem)
}

/// Makes a bare `count` count all variables, and a key that names the count stand for it.
fn settle_count(program: &mut Program) -> Result<()> {
    let is_count = |source: &Source| matches!(source, Source::Count(_));
    for (place, column) in program.columns.iter().enumerate() {
        let earlier = &program.columns[..place];
        if is_count(&column.source) && earlier.iter().any(|it| is_count(&it.source)) {
            return Err(program.error(column.at, "a query can have only one count"));
        }
        if earlier.iter().any(|other| other.name == column.name) {
            return Err(
                program.error(column.at, format!("there is already a column {:?}", column.name))
            );
        }
    }
    for place in 0..program.order.len() {
        let key = &program.order[place];
        let is_for_key = |name: &str, source: &Source| match &key.source {
            Source::Variable(variable) => variable.name == name,
            Source::Count(keyed) => matches!(source, Source::Count(counted)
                if keyed.is_empty() || keyed.iter().map(|it| &it.name).eq(counted.iter().map(|it| &it.name))),
        };
        match program.columns.iter().find(|it| is_for_key(&it.name, &it.source)) {
            Some(column) if is_count(&column.source) => {
                program.order[place].source = Source::Count(Vec::new());
            }
            None if is_count(&key.source) || program.counted().is_some() => {
                return Err(program
                    .error(key.at, "with a count, rows can be ordered only by their columns"));
            }
            _ => {}
        }
    }
    for column in &mut program.columns {
        if let Source::Count(counted) = &mut column.source
            && counted.is_empty()
        {
            counted.extend(exposed(&program.body).into_iter().cloned());
        }
    }
    Ok(())
}

/// The variables that have a value in every solution of `body`.
fn exposed(body: &Body) -> Vec<&Variable> {
    let in_all = |branches: &[Body], name: &str| {
        branches.iter().all(|branch| mentions(&branch.clauses).any(|it| it.name == name))
    };
    let mut variables = Vec::new();
    for clause in &body.clauses {
        variables.extend(clause.variables());
        if let ClauseKind::Any(branches) = &clause.kind {
            variables
                .extend(exposed(&branches[0]).into_iter().filter(|it| in_all(branches, &it.name)));
        }
    }
    variables
}

/// Every mention of a variable in `clauses`, at any depth.
fn mentions(clauses: &[Clause]) -> impl Iterator<Item = &Variable> {
    clauses.iter().flat_map(Clause::descendants).flat_map(Clause::variables)
}

/// Refuses a `not` that shares none of its variables with the rest. It would hold for all rows or for none,
/// and is nearly always a misspelling.
fn check_negations(program: &Program) -> Result<()> {
    for clause in program.body.descendants() {
        let ClauseKind::Not(body) = &clause.kind else { continue };
        let inner = clause.descendants().into_iter().flat_map(Clause::bodies);
        let locals: Vec<usize> = inner.flat_map(|body| body.locals.clone()).collect();
        if let Some(first) = mentions(&body.clauses).next()
            && mentions(&body.clauses).all(|it| locals.contains(&it.number))
        {
            return Err(unbound(program, first));
        }
    }
    Ok(())
}

#[derive(Default)]
struct Scopes {
    /// The first mention of each variable, by its number.
    all: Vec<Variable>,
    /// The numbers of those that are in scope.
    visible: Vec<usize>,
}

impl Scopes {
    fn find(&self, name: &str) -> Option<usize> {
        self.visible.iter().copied().find(|&number| self.all[number].name == name)
    }

    /// The number of `variable`, which is declared unless it is in scope.
    fn declare(&mut self, variable: &Variable) -> Result<usize> {
        let number = self.find(&variable.name).unwrap_or(self.all.len());
        if number == self.all.len() {
            self.all.push(Variable { number, ..variable.clone() });
            self.visible.push(number);
        }
        Error::check_limit("the number of variables in a query", self.all.len(), MAX_VARIABLES)?;
        Ok(number)
    }

    fn declare_and_number(&mut self, variable: &mut Variable) -> Result<()> {
        self.declare(variable).map(|number| variable.number = number)
    }

    fn enter(&mut self, body: &mut Body) -> Result<()> {
        // 1. Declare what is mentioned here, or in more than one of the subqueries.
        let outer = self.visible.len();
        body.clauses
            .iter()
            .flat_map(Clause::variables)
            .try_for_each(|it| self.declare(it).map(drop))?;
        let mut first_seen = foldhash::HashMap::default();
        for (place, clause) in
            body.clauses.iter().enumerate().filter(|it| !it.1.bodies().is_empty())
        {
            for variable in mentions(std::slice::from_ref(clause)) {
                let &mut (first_place, first) =
                    first_seen.entry(&variable.name).or_insert((place, variable));
                if first_place != place {
                    self.declare(first)?;
                }
            }
        }
        body.locals = self.visible[outer..].to_vec();

        // 2. Number the mentions, here and below.
        for clause in &mut body.clauses {
            let terms = match &mut clause.kind {
                ClauseKind::Atom(atom) => &mut atom.terms[..],
                ClauseKind::Comparison(comparison) => {
                    self.declare_and_number(&mut comparison.left)?;
                    std::slice::from_mut(&mut comparison.right)
                }
                ClauseKind::Any(bodies) => {
                    bodies.iter_mut().try_for_each(|body| self.enter(body))?;
                    continue;
                }
                ClauseKind::Not(body) => {
                    self.enter(body)?;
                    continue;
                }
            };
            for term in terms {
                if let TermKind::Variable(variable) = &mut term.kind {
                    self.declare_and_number(variable)?;
                }
            }
        }
        self.visible.truncate(outer);
        Ok(())
    }
}
