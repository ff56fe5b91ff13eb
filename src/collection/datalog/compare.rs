//! Compiles comparisons: into ranges of an index where it can, and otherwise into tests.

use std::cmp::{Ordering, Reverse};
use std::ops::RangeInclusive;

use super::ast::{Body, ClauseKind, Comparison, Operator, Variable};
use super::compile::Compiler;
use super::kinds::Kind;
use crate::query::Formula;
use crate::{FieldKind, Result, Value};

const LEAST: Value = Value([0; 32]);
const GREATEST: Value = Value([u8::MAX; 32]);

impl Compiler<'_> {
    pub fn comparison(&self, comparison: &Comparison) -> Result<Formula<'static>> {
        let &Comparison { ref left, operator, ref right } = comparison;
        let (variable, kind) = (self.variables[left.number], self.kinds[left.number]);
        if let Some(other) = right.variable() {
            return self.between(left, operator, other);
        }
        if let Some(range) = self.range_of(comparison)? {
            return Ok(variable.within(range));
        }
        if operator.needs_order() {
            self.check_order(left)?;
            if self.constant(right)?.is_number() {
                let problem = format!(
                    "?{} is {kind}, so put this in quotes to compare the two as text",
                    left.name
                );
                return Err(self.program.error(right.at, problem));
            }
            let (constant, dictionary) =
                (*self.span(right, kind)?.start(), self.dictionary.clone());
            return Ok(Formula::test(&[variable.id()], move |binding| {
                Ok(operator.accepts(kind.compare(
                    &variable.get(binding)?,
                    &constant,
                    &dictionary,
                )?))
            }));
        }
        let constants = match operator {
            Operator::In => self
                .list(right)?
                .ok_or_else(|| self.program.error(right.at, "this must be a list"))?,
            _ => vec![self.constant(right)?],
        };
        let spans = constants.iter().map(|constant| self.span_of(constant, right.at, kind));
        let mut spans: Vec<RangeInclusive<Value>> = spans.collect::<Result<_>>()?;
        let is_wanted = operator != Operator::Unequal;
        if is_wanted && kind != Kind::Date {
            return Ok(variable.is_in(spans.iter().map(RangeInclusive::start)));
        }
        // Without the moments that lie in a day of the list, both ends of the spans ascend.
        spans.sort_unstable_by_key(|span| (*span.start(), Reverse(*span.end())));
        spans.dedup_by(|later, earlier| later.end() <= earlier.end());
        Ok(variable.satisfies(move |value| {
            let next = spans.get(spans.partition_point(|span| *span.end() < value));
            next.is_some_and(|span| span.contains(&value)) == is_wanted
        }))
    }

    fn between(
        &self,
        left: &Variable,
        operator: Operator,
        right: &Variable,
    ) -> Result<Formula<'static>> {
        let [(a, kind), (b, other)] =
            [left, right].map(|it| (self.variables[it.number], self.kinds[it.number]));
        if operator == Operator::Equal {
            return Ok(a.equals(b));
        }
        if operator.needs_order() {
            self.check_order(left)?;
        }
        let class = |kind: Kind| (kind.is_text(), kind == Kind::Date, kind == Kind::Bool);
        if class(kind) != class(other) {
            let problem = format!("?{} is {kind}, but ?{} is {other}", left.name, right.name);
            return Err(self.program.error(right.at, problem));
        }
        if operator == Operator::Unequal {
            return Ok(Formula::test(&[a.id(), b.id()], move |it| {
                Ok(it.get(a.id()) != it.get(b.id()))
            }));
        }
        let dictionary = self.dictionary.clone();
        Ok(Formula::test(&[a.id(), b.id()], move |binding| {
            Ok(operator.accepts(kind.compare(&a.get(binding)?, &b.get(binding)?, &dictionary)?))
        }))
    }

    fn check_order(&self, Variable { name, at, number }: &Variable) -> Result<()> {
        match self.kinds[*number] {
            Kind::Bool => Err(self
                .program
                .error(*at, format!("?{name} is true or false, which has no order"))),
            _ => Ok(()),
        }
    }

    /// The values that pass, if `comparison` confines a number, a score or a date to a range of constants.
    pub fn range_of(&self, comparison: &Comparison) -> Result<Option<RangeInclusive<Value>>> {
        let &Comparison { ref left, operator, ref right } = comparison;
        let kind = self.kinds[left.number];
        let is_day = kind == Kind::Date && operator == Operator::Equal;
        let is_range = (operator.needs_order() || is_day) && !kind.is_text() && kind != Kind::Bool;
        if !is_range || right.variable().is_some() {
            return Ok(None);
        }
        let (first, last) = self.span(right, kind)?.into_inner();
        let length =
            if kind == Kind::Date { FieldKind::Date } else { FieldKind::Number }.key_length();
        Ok(Some(match operator {
            Operator::Below => LEAST..=neighbour(first, length, -1),
            Operator::AtMost => LEAST..=last,
            Operator::Above => neighbour(last, length, 1)..=GREATEST,
            Operator::AtLeast => first..=GREATEST,
            _ => first..=last,
        }))
    }

    /// What the comparisons of `body` confine the variable with this `number` to, if anything.
    pub fn range_in(&self, body: &Body, number: usize) -> Result<Option<RangeInclusive<Value>>> {
        let mut ranges = Vec::new();
        for clause in &body.clauses {
            if let ClauseKind::Comparison(comparison) = &clause.kind
                && comparison.left.number == number
            {
                ranges.extend(self.range_of(comparison)?);
            }
        }
        Ok(ranges.into_iter().reduce(|a, b| *a.start().max(b.start())..=*a.end().min(b.end())))
    }
}

/// The key of `length` bytes that is `step` places from `key`. No number or date has the first or the last.
fn neighbour(key: Value, length: usize, step: i128) -> Value {
    let number = u128::from_be_bytes(key.0.as_chunks().0[0]);
    Value::padded(&number.wrapping_add_signed(step << (8 * (16 - length))).to_be_bytes())
}

impl Operator {
    fn accepts(self, ordering: Ordering) -> bool {
        match self {
            Self::Equal | Self::In => ordering.is_eq(),
            Self::Unequal => ordering.is_ne(),
            Self::Below => ordering.is_lt(),
            Self::AtMost => ordering.is_le(),
            Self::Above => ordering.is_gt(),
            Self::AtLeast => ordering.is_ge(),
        }
    }
}
