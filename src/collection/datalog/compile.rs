//! Turns the clauses of a query into a formula for the join.

use std::ops::{Range, RangeInclusive};
use std::rc::Rc;

use serde_json::Value as Json;

use super::ast::{Atom, Body, Clause, ClauseKind, Program, Term, TermKind};
use super::catalogue::{Catalogue, Named};
use super::guarded::Guarded;
use super::kinds::{self, Kind};
use super::search::Ranking;
use super::{Query, scope};
use crate::collection::relations::{Dictionary, FieldAt, Fields, Guard, Ids, Reading};
use crate::query::{Closure, Conjunction, Formula, Pair, Slot, Variable, VariableId};
use crate::{Collection, Result, Value};

/// What the stages after typing share.
pub(super) struct Compiler<'a> {
    pub query: &'a Query,
    pub program: &'a Program,
    pub dictionary: Rc<Dictionary>,
    catalogue: Catalogue<'a>,
    /// By the variables' numbers.
    pub kinds: Vec<Kind>,
    pub variables: Vec<Variable<Value>>,
}

/// A conjunction that is ready to run.
#[derive(Default)]
pub(super) struct Compiled {
    pub formulas: Vec<Formula<'static>>,
    /// Where each of its constraints is in the text.
    pub spans: Vec<Range<usize>>,
    /// Those of its searches that give a score.
    pub rankings: Vec<Ranking>,
}

impl<'a> Compiler<'a> {
    pub fn new(collection: &'a Collection, query: &'a Query) -> Result<Self> {
        let guard = Guard::new(query.timeout, query.progress.clone());
        let (program, catalogue) = (&*query.program, Catalogue::new(collection, query));
        let kinds = kinds::infer(program, &catalogue, |term| constant(query, term))?;
        let facts = query.facts.iter().map(|(_, facts)| facts);
        let dictionary = Dictionary::of_addresses(collection, facts, guard)?.into();
        let variables = kinds.iter().map(|_| Variable::new("")).collect();
        Ok(Self { query, program, dictionary, catalogue, kinds, variables })
    }

    /// Fails unless `conjunction` can bind each of its variables, and has all that are `wanted`.
    pub fn check_safety(&self, conjunction: &Conjunction<'_>, wanted: &[VariableId]) -> Result<()> {
        let unbound = conjunction.unsafe_variable(wanted);
        self.dictionary.check()?;
        match unbound.and_then(|it| self.number_of(it)) {
            Some(number) => Err(scope::unbound(self.program, &self.program.variables[number])),
            None => Ok(()),
        }
    }

    /// `None` for a variable that stands for a wildcard.
    pub fn number_of(&self, variable: VariableId) -> Option<usize> {
        self.variables.iter().position(|it| it.id() == variable)
    }

    pub fn body(&self, body: &Body) -> Result<Compiled> {
        let mut compiled = Compiled::default();
        for clause in &body.clauses {
            let formula =
                self.clause(clause, body, &mut compiled.rankings)?.wrapped(|constraint| {
                    compiled.spans.push(clause.span.clone());
                    Guarded(constraint, self.dictionary.clone())
                });
            compiled.formulas.push(formula);
        }
        Ok(compiled)
    }

    fn subquery(&self, body: &Body) -> Result<Formula<'static>> {
        let locals = Vec::from_iter(body.locals.iter().map(|&number| self.variables[number].id()));
        Ok(Formula::all(self.body(body)?.formulas).for_some(&locals))
    }

    fn clause(
        &self,
        clause: &Clause,
        body: &Body,
        rankings: &mut Vec<Ranking>,
    ) -> Result<Formula<'static>> {
        match &clause.kind {
            ClauseKind::Not(body) => Ok(self.subquery(body)?.negated()),
            ClauseKind::Any(bodies) => {
                let branches = bodies.iter().map(|body| self.subquery(body));
                Ok(Formula::any(branches.collect::<Result<Vec<_>>>()?))
            }
            ClauseKind::Comparison(comparison) => {
                // A field that the variable is in reads only the range that passes.
                let is_in_field = |other: &Clause| match &other.kind {
                    ClauseKind::Atom(atom) => self.ranges_over(atom, comparison.left.number),
                    _ => false,
                };
                match self.range_of(comparison)? {
                    Some(_) if body.clauses.iter().any(is_in_field) => Ok(Formula::default()),
                    _ => self.comparison(comparison),
                }
            }
            ClauseKind::Atom(atom) => match self.catalogue.find(atom)? {
                Named::Fields(fields) => self.field(atom, &fields, body),
                Named::Ids(source) => {
                    let ends = [self.slot(&atom.terms[0], Kind::Id)?, None];
                    Pair { relation: Ids(self.dictionary.clone(), source), ends }.into_formula()
                }
                Named::Matches => self.matches(atom, body, rankings),
                Named::Similar(space) => self.similar(atom, space, body, rankings),
            },
        }
    }

    /// Whether `atom` is a field whose values are those of the variable with this `number`.
    fn ranges_over(&self, atom: &Atom, number: usize) -> bool {
        atom.terms.get(1).and_then(Term::variable).is_some_and(|it| it.number == number)
            && matches!(self.catalogue.find(atom), Ok(Named::Fields(_)))
    }

    fn field(&self, atom: &Atom, fields: &[FieldAt], body: &Body) -> Result<Formula<'static>> {
        let (subject, object) = (self.slot(&atom.terms[0], Kind::Id)?, &atom.terms[1]);
        let open = |reading| Fields::open(self.dictionary.clone(), fields, reading);
        if atom.is_closure {
            let ends = [subject, self.slot(object, Kind::Id)?];
            return Pair { relation: Closure::new(open(Reading::Id)?), ends }.into_formula();
        }
        let kind = match &object.kind {
            TermKind::Variable(variable) => self.kinds[variable.number],
            TermKind::Wildcard => Kind::of(fields),
            _ => Kind::for_constant(&self.constant(object)?, fields),
        };
        let relation = open(kind.reading())?;
        let (relation, object) = match &object.kind {
            TermKind::Variable(variable) => match self.range_in(body, variable.number)? {
                Some(range) => (relation.within(&range), self.slot(object, kind)?),
                None => (relation, self.slot(object, kind)?),
            },
            TermKind::Wildcard => (relation, None),
            _ if kind == Kind::Date => (relation.within(&self.span(object, kind)?), None),
            _ => (relation, self.slot(object, kind)?),
        };
        Pair { relation, ends: [subject, object] }.into_formula()
    }

    /// `None` for a wildcard.
    pub fn slot(&self, term: &Term, kind: Kind) -> Result<Option<Slot>> {
        Ok(match &term.kind {
            TermKind::Wildcard => None,
            TermKind::Variable(variable) => {
                Some(Slot::Variable(self.variables[variable.number].id()))
            }
            _ => Some(Slot::Constant(*self.span(term, kind)?.start())),
        })
    }

    /// See [`Kind::span`].
    pub fn span(&self, term: &Term, kind: Kind) -> Result<RangeInclusive<Value>> {
        self.span_of(&self.constant(term)?, term.at, kind)
    }

    pub fn span_of(&self, constant: &Json, at: usize, kind: Kind) -> Result<RangeInclusive<Value>> {
        let found = || constant.to_string().chars().take(60).collect::<String>();
        let misfit = || self.program.error(at, format!("this must be {kind}, but is {}", found()));
        kind.span(constant, &self.dictionary).ok_or_else(misfit)
    }

    pub fn constant(&self, term: &Term) -> Result<Json> {
        constant(self.query, term)
    }

    /// The items of a list. A parameter may spell it as JSON, since the command has only text to give.
    pub fn list(&self, term: &Term) -> Result<Option<Vec<Json>>> {
        Ok(match self.constant(term)? {
            Json::Array(items) => Some(items),
            Json::String(text) => serde_json::from_str(&text).ok(),
            _ => None,
        })
    }
}

/// The value of a term that must not be a variable.
fn constant(query: &Query, term: &Term) -> Result<Json> {
    let problem = match &term.kind {
        TermKind::Constant(value) => return Ok(value.clone()),
        TermKind::List(items) => return items.iter().map(|item| constant(query, item)).collect(),
        TermKind::Parameter(name) => match query.parameters.get(name) {
            Some(value) => return Ok(value.clone()),
            None => format!("the parameter ${name} has no value"),
        },
        TermKind::Marked(mark, _) => format!("{mark}(...) cannot stand here"),
        TermKind::Variable(_) | TermKind::Wildcard => {
            "this must be a constant or a $parameter".into()
        }
    };
    Err(query.program.error(term.at, problem))
}
