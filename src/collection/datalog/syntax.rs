//! The parser of [`Query::parse`](crate::datalog::Query::parse). Keywords may be in any case.
//!
//! ```text
//! query   = "find" column { [","] column } "where" body [ "order" "by" key { [","] key } ] [ "limit" term ]
//! column  = variable | count [ "as" variable ]
//! count   = "count" [ variable | "(" ( "*" | variable { "," variable } ) ")" ]
//! key     = ( variable | count ) [ "asc" | "desc" ]
//! body    = any { "," any }
//! any     = all { "or" all }
//! all     = unit { "and" unit }
//! unit    = "not" unit | "(" body ")" | name [ "+" ] "(" term { "," term } ")"
//!         | term operator term | variable [ "not" ] "in" term
//! term    = variable | "_" | value | list | name "(" value ")"
//! value   = string | number | "true" | "false" | parameter
//! ```

use serde_json::{Number, Value as Json};

use super::ast::{
    Atom, Body, Clause, ClauseKind, Column, Comparison, Key, Operator, Program, Source, Term,
    TermKind, Variable,
};
use super::scope;
use crate::collection::field::parse_number;
use crate::syntax::Scanner;
use crate::{Error, Order, Result};

/// The most relations and comparisons in a query.
const MAX_CONSTRAINTS: usize = 256;

/// The most items in a list that is written in a query: arguments, columns or keys. Values have no limit.
const MAX_ITEMS: usize = 64;

/// One that starts as another does comes first.
const OPERATORS: [(&str, Operator); 8] = [
    ("==", Operator::Equal),
    ("=", Operator::Equal),
    ("!=", Operator::Unequal),
    ("<>", Operator::Unequal),
    ("<=", Operator::AtMost),
    ("<", Operator::Below),
    (">=", Operator::AtLeast),
    (">", Operator::Above),
];

pub(super) fn parse(text: &str) -> Result<Program> {
    let mut parser = Parser { scanner: Scanner::new(text)?, text, constraints: 0 };
    parser.expect("find", "expected `find`, as in: find ?id where matches(?id, \"words\")")?;
    let columns = parser.sequence(Parser::column)?;
    parser.expect("where", "expected a ?variable, `count` or `where`")?;
    let body = parser.body()?;
    let mut order = Vec::new();
    if parser.keyword("order") {
        parser.expect("by", "expected `by`")?;
        order = parser.sequence(Parser::key)?;
    }
    let limit = parser.keyword("limit").then(|| parser.value()).transpose()?;
    if parser.scanner.peek().is_some() {
        return Err(parser.scanner.error(match (&limit, &order[..]) {
            (Some(_), _) => "expected the end",
            (None, []) => "expected a comma, `or`, `order by`, `limit` or the end",
            (None, _) => "expected `desc`, a ?variable, `limit` or the end",
        }));
    }
    scope::resolve(Program {
        text: text.into(),
        columns,
        body,
        order,
        limit,
        variables: Vec::new(),
    })
}

struct Parser<'a> {
    scanner: Scanner<'a>,
    text: &'a str,
    /// How many relations and comparisons there have been.
    constraints: usize,
}

impl<'a> Parser<'a> {
    /// Skips spaces, and gives the offset of what follows.
    fn position(&mut self) -> usize {
        self.scanner.peek();
        self.scanner.at
    }

    /// Takes a name or a number, which may be empty.
    fn word(&mut self) -> &'a str {
        self.scanner.peek();
        self.scanner.take_while(|c| c.is_alphanumeric() || "_.-".contains(c))
    }

    fn keyword(&mut self, keyword: &str) -> bool {
        let start = self.scanner.at;
        let is_next = self.word().eq_ignore_ascii_case(keyword);
        self.scanner.at = if is_next { self.scanner.at } else { start };
        is_next
    }

    fn expect(&mut self, keyword: &str, problem: &'static str) -> Result<()> {
        let at = self.position();
        if self.keyword(keyword) { Ok(()) } else { Err(self.scanner.error_at(at, problem)) }
    }

    /// One or more items that each start with a variable or `count`. Commas between them are optional.
    fn sequence<T>(&mut self, item: fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        loop {
            let (has_comma, start) = (self.scanner.symbol(","), self.position());
            let goes_on = has_comma || self.scanner.symbol("?") || self.keyword("count");
            self.scanner.at = start;
            if !goes_on {
                return Ok(items);
            }
            items.push(item(self)?);
            Error::check_limit("the number of columns in a query", items.len(), MAX_ITEMS)?;
        }
    }

    /// Items between commas, up to the `closing` bracket of one that was just taken.
    fn list<T>(&mut self, closing: &str, item: fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let (opening, mut items) = (self.scanner.at - 1, Vec::new());
        while !self.scanner.symbol(closing) {
            if self.scanner.peek().is_none() {
                return Err(self.scanner.error_at(opening, "this bracket is never closed"));
            }
            if !items.is_empty() && !self.scanner.symbol(",") {
                return Err(self.scanner.error("expected a comma or a closing bracket"));
            }
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn arguments<T>(&mut self, item: fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let items = self.list(")", item)?;
        Error::check_limit("the number of arguments in a query", items.len(), MAX_ITEMS)?;
        Ok(items)
    }

    /// The name after a `?` or a `$` that was just taken.
    fn name(&mut self) -> Result<String> {
        let name = self.scanner.take_while(|c| c.is_alphanumeric() || c == '_');
        if name.is_empty() { Err(self.scanner.error("expected a name")) } else { Ok(name.into()) }
    }

    fn variable(&mut self) -> Result<Variable> {
        let at = self.position();
        if !self.scanner.symbol("?") {
            return Err(self.scanner.error("expected a variable, such as ?id"));
        }
        Ok(Variable { name: self.name()?, at, number: 0 })
    }

    fn source(&mut self) -> Result<Source> {
        if !self.keyword("count") {
            return self.variable().map(Source::Variable);
        }
        if self.scanner.peek() == Some('?') {
            return Ok(Source::Count(vec![self.variable()?]));
        }
        let has_arguments = self.scanner.symbol("(");
        if has_arguments
            && self.scanner.symbol("*")
            && !self.scanner.rest().trim_start().starts_with(')')
        {
            return Err(self.scanner.error("expected a closing bracket"));
        }
        Ok(Source::Count(if has_arguments { self.arguments(Self::variable)? } else { Vec::new() }))
    }

    fn column(&mut self) -> Result<Column> {
        let (at, source) = (self.position(), self.source()?);
        let name = match &source {
            Source::Variable(variable) => variable.name.clone(),
            Source::Count(_) if self.keyword("as") => self.variable()?.name,
            Source::Count(_) => "count".into(),
        };
        Ok(Column { name, source, at })
    }

    fn key(&mut self) -> Result<Key> {
        let (at, source) = (self.position(), self.source()?);
        let is_descending = !self.keyword("asc") && self.keyword("desc");
        Ok(Key {
            source,
            order: if is_descending { Order::Descending } else { Order::Ascending },
            at,
        })
    }

    fn body(&mut self) -> Result<Body> {
        let mut clauses = self.any()?;
        while self.scanner.symbol(",") {
            clauses.extend(self.any()?);
        }
        Ok(Body { clauses, ..Body::default() })
    }

    fn any(&mut self) -> Result<Vec<Clause>> {
        let (start, first) = (self.position(), self.all()?);
        let mut branches = vec![first];
        while self.keyword("or") {
            branches.push(self.all()?);
        }
        if branches.len() == 1 {
            return Ok(branches.remove(0));
        }
        // `(a or b) or c` has three branches, so that it is one subquery.
        let bodies = branches.into_iter().flat_map(|mut clauses| match &mut clauses[..] {
            [Clause { kind: ClauseKind::Any(bodies), .. }] => std::mem::take(bodies),
            _ => vec![Body { clauses, ..Body::default() }],
        });
        Ok(vec![self.clause(start, ClauseKind::Any(bodies.collect()))])
    }

    fn all(&mut self) -> Result<Vec<Clause>> {
        let mut clauses = self.unit()?;
        while self.keyword("and") {
            clauses.extend(self.unit()?);
        }
        Ok(clauses)
    }

    fn unit(&mut self) -> Result<Vec<Clause>> {
        let start = self.position();
        if self.keyword("not") {
            let clauses = self.nested(Self::unit)?;
            return Ok(vec![self.negation(start, clauses)]);
        }
        if self.scanner.symbol("(") {
            let body = self.nested(Self::body)?;
            return match self.scanner.peek() {
                _ if self.scanner.symbol(")") => Ok(body.clauses),
                None => Err(self.scanner.error_at(start, "this bracket is never closed")),
                Some(_) => Err(self.scanner.error("expected a comma, `or` or a closing bracket")),
            };
        }
        self.constraints += 1;
        Error::check_limit(
            "the number of constraints in a query",
            self.constraints,
            MAX_CONSTRAINTS,
        )?;
        match self.scanner.peek() {
            Some('?' | '$' | '"' | '\'' | '-' | '0'..='9') => self.comparison(),
            _ => self.atom(),
        }
        .map(|clause| vec![clause])
    }

    /// Runs `inner` one level deeper. The limit on depth keeps every stage from overflowing the stack.
    fn nested<T>(&mut self, inner: fn(&mut Self) -> Result<T>) -> Result<T> {
        self.scanner.descend()?;
        inner(self).inspect(|_| self.scanner.ascend())
    }

    /// A clause that ends at the cursor.
    fn clause(&self, start: usize, kind: ClauseKind) -> Clause {
        Clause { span: start..self.text[..self.scanner.at].trim_end().len(), kind }
    }

    fn negation(&self, start: usize, clauses: Vec<Clause>) -> Clause {
        self.clause(start, ClauseKind::Not(Body { clauses, ..Body::default() }))
    }

    fn atom(&mut self) -> Result<Clause> {
        let (at, quoted) = (self.position(), self.scanner.quoted('`')?);
        let is_quoted = quoted.is_some();
        let name = quoted.unwrap_or_else(|| self.word().into());
        let is_closure = self.scanner.symbol("+");
        if (name.is_empty() && !is_quoted) || !self.scanner.symbol("(") {
            let problem =
                "expected a relation such as year(?id, ?y), or a comparison such as ?y > 2000";
            return Err(self.scanner.error_at(at, problem));
        }
        let terms = self.arguments(Self::term)?;
        Ok(self.clause(at, ClauseKind::Atom(Atom { name, at, is_quoted, is_closure, terms })))
    }

    fn comparison(&mut self) -> Result<Clause> {
        let left = self.term()?;
        let (start, is_negated) = (left.at, self.keyword("not"));
        let operator = match OPERATORS.iter().find(|it| !is_negated && self.scanner.symbol(it.0)) {
            Some(&(_, operator)) => operator,
            None => {
                self.expect("in", "expected =, !=, <, <=, >, >= or `in`").map(|()| Operator::In)?
            }
        };
        let right = match operator == Operator::In && self.scanner.symbol("(") {
            true => {
                Term { at: self.scanner.at - 1, kind: TermKind::List(self.list(")", Self::value)?) }
            }
            false => self.term()?,
        };
        let comparison = match (left.variable().cloned(), right.variable().cloned()) {
            (_, Some(_)) if operator == Operator::In => {
                return Err(self.scanner.error_at(right.at, "expected a list or a $parameter"));
            }
            (Some(left), _) => Comparison { left, operator, right },
            (None, Some(right)) => {
                Comparison { left: right, operator: operator.mirrored(), right: left }
            }
            (None, None) => {
                return Err(self.scanner.error_at(start, "a comparison needs a ?variable"));
            }
        };
        let clause = self.clause(start, ClauseKind::Comparison(comparison));
        Ok(if is_negated { self.negation(start, vec![clause]) } else { clause })
    }

    fn term(&mut self) -> Result<Term> {
        let at = self.position();
        let kind = if self.scanner.peek() == Some('?') {
            TermKind::Variable(self.variable()?)
        } else if self.scanner.symbol("[") {
            TermKind::List(self.list("]", Self::value)?)
        } else if self.keyword("_") {
            TermKind::Wildcard
        } else if let mark = self.word()
            && !mark.is_empty()
            && self.scanner.symbol("(")
        {
            let value = self.value()?;
            if !self.scanner.symbol(")") {
                return Err(self.scanner.error("expected a closing bracket"));
            }
            TermKind::Marked(mark.to_ascii_lowercase(), value.into())
        } else {
            self.scanner.at = at;
            return self.value();
        };
        Ok(Term { at, kind })
    }

    fn value(&mut self) -> Result<Term> {
        let at = self.position();
        if self.scanner.symbol("$") {
            return Ok(Term { at, kind: TermKind::Parameter(self.name()?) });
        }
        let value = match self.scanner.peek() {
            Some(quote @ ('"' | '\'')) => self.scanner.quoted(quote)?.map(Json::String),
            _ => bare(self.scanner.take_while(|c| c.is_alphanumeric() || "_.-+".contains(c))),
        };
        let problem = "expected a ?variable, text in quotes, a number, true, false or a $parameter";
        Ok(Term {
            at,
            kind: TermKind::Constant(value.ok_or_else(|| self.scanner.error_at(at, problem))?),
        })
    }
}

/// The bool or the number that `word` spells. A number that would be spelt otherwise stays text, which will do
/// for it, since the ids `007` and `1.10` are not `7` and `1.1`.
fn bare(word: &str) -> Option<Json> {
    let faithful =
        |number: Number| if number.to_string() == word { number.into() } else { word.into() };
    word.to_ascii_lowercase()
        .parse()
        .ok()
        .map(Json::Bool)
        .or_else(|| parse_number(word).map(faithful))
}
