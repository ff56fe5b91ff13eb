//! The syntax tree of a query. Each `at` is a byte offset into its text.

use std::ops::Range;

use serde_json::Value as Json;

use crate::{Error, Order};

pub(super) struct Program {
    pub text: String,
    pub columns: Vec<Column>,
    pub body: Body,
    pub order: Vec<Key>,
    pub limit: Option<Term>,
    /// The first mention of each variable, by its number.
    pub variables: Vec<Variable>,
}

impl Program {
    pub fn error(&self, offset: usize, problem: impl Into<String>) -> Error {
        Error::BadQuery { text: self.text.clone(), offset, problem: problem.into() }
    }

    /// The variables whose distinct values are counted, if there is a count.
    pub fn counted(&self) -> Option<&[Variable]> {
        self.columns.iter().find_map(|column| match &column.source {
            Source::Count(variables) => Some(&variables[..]),
            Source::Variable(_) => None,
        })
    }
}

pub(super) struct Column {
    pub name: String,
    pub source: Source,
    pub at: usize,
}

/// What rows are ordered by.
pub(super) struct Key {
    pub source: Source,
    pub order: Order,
    pub at: usize,
}

/// Where a column or a key has its values from.
pub(super) enum Source {
    Variable(Variable),
    Count(Vec<Variable>),
}

/// One mention of a variable.
#[derive(Clone)]
pub(super) struct Variable {
    pub name: String,
    pub at: usize,
    /// The same for all mentions in one scope.
    pub number: usize,
}

/// Clauses that must all hold.
#[derive(Default)]
pub(super) struct Body {
    pub clauses: Vec<Clause>,
    /// The numbers of the variables that only have to exist here.
    pub locals: Vec<usize>,
}

pub(super) struct Clause {
    /// Where it is in the text.
    pub span: Range<usize>,
    pub kind: ClauseKind,
}

pub(super) enum ClauseKind {
    Atom(Atom),
    Comparison(Comparison),
    Any(Vec<Body>),
    Not(Body),
}

/// A relation with its arguments.
pub(super) struct Atom {
    pub name: String,
    pub at: usize,
    /// A name in backticks is never `matches` or `similar`.
    pub is_quoted: bool,
    pub is_closure: bool,
    pub terms: Vec<Term>,
}

pub(super) struct Comparison {
    pub left: Variable,
    pub operator: Operator,
    pub right: Term,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Operator {
    Equal,
    Unequal,
    In,
    Below,
    AtMost,
    Above,
    AtLeast,
}

impl Operator {
    /// The one that says the same with its sides swapped.
    pub fn mirrored(self) -> Self {
        match self {
            Self::Below => Self::Above,
            Self::AtMost => Self::AtLeast,
            Self::Above => Self::Below,
            Self::AtLeast => Self::AtMost,
            symmetric => symmetric,
        }
    }

    pub fn needs_order(self) -> bool {
        !matches!(self, Self::Equal | Self::Unequal | Self::In)
    }
}

pub(super) struct Term {
    pub at: usize,
    pub kind: TermKind,
}

pub(super) enum TermKind {
    Variable(Variable),
    Wildcard,
    Constant(Json),
    Parameter(String),
    List(Vec<Term>),
    /// A constant with how it is to be read, such as `syntax("+a -b")`.
    Marked(String, Box<Term>),
}

impl Term {
    pub fn variable(&self) -> Option<&Variable> {
        if let TermKind::Variable(variable) = &self.kind { Some(variable) } else { None }
    }
}

impl Clause {
    /// The conjunctions inside it.
    pub fn bodies(&self) -> &[Body] {
        match &self.kind {
            ClauseKind::Any(bodies) => bodies,
            ClauseKind::Not(body) => std::slice::from_ref(body),
            ClauseKind::Atom(_) | ClauseKind::Comparison(_) => &[],
        }
    }

    /// Its variables, without those in its [`bodies`](Self::bodies).
    pub fn variables(&self) -> Vec<&Variable> {
        match &self.kind {
            ClauseKind::Atom(atom) => atom.terms.iter().filter_map(Term::variable).collect(),
            ClauseKind::Comparison(it) => {
                [&it.left].into_iter().chain(it.right.variable()).collect()
            }
            ClauseKind::Any(_) | ClauseKind::Not(_) => Vec::new(),
        }
    }

    /// Itself and all clauses inside it, in the order of the text.
    pub fn descendants(&self) -> Vec<&Self> {
        let inner = self.bodies().iter().flat_map(Body::descendants);
        [self].into_iter().chain(inner).collect()
    }
}

impl Body {
    /// Its clauses and all inside those, in the order of the text.
    pub fn descendants(&self) -> Vec<&Clause> {
        self.clauses.iter().flat_map(Clause::descendants).collect()
    }
}

/// Text as itself, and any other value as JSON writes it.
pub(super) fn spelling(value: &Json) -> String {
    value.as_str().map_or_else(|| value.to_string(), Into::into)
}
