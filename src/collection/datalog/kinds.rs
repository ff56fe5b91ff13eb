//! The kind of each variable, which says how its values are held, compared and printed.
//!
//! A variable takes its kind from the relations that it is in, and a constant from its place. So a table of
//! citations whose ids were read as numbers still joins with documents, and a parameter can be given as text.

use std::cmp::Ordering;
use std::fmt;
use std::ops::RangeInclusive;

use serde_json::{Number, Value as Json};

use super::ast::{
    Clause, ClauseKind, Comparison, Operator, Program, Term, TermKind, Variable, spelling,
};
use super::catalogue::{Catalogue, Named};
use crate::collection::dates;
use crate::collection::field::{date_key, number_key, parse_bool, parse_number};
use crate::collection::relations::{Dictionary, FieldAt, Reading, score_value};
use crate::{FieldKind, Result, Value};

/// From `Score` on, each can also be read as those after it, except that a score is never text.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    Bool,
    Date,
    /// A number with the precision of an `f32`.
    Score,
    Number,
    Text,
    Id,
}

impl Kind {
    /// That of the values of a union of `fields`. If theirs differ, each value is the text that spells it.
    pub fn of(fields: &[FieldAt]) -> Self {
        match fields[0].kind {
            first if fields.iter().any(|it| it.kind != first) => Self::Text,
            FieldKind::Tag => Self::Text,
            FieldKind::Number => Self::Number,
            FieldKind::Date => Self::Date,
            FieldKind::Bool => Self::Bool,
        }
    }

    /// That in which `constant` is looked up in `fields`. A column of facts is of numbers only because its names
    /// happen to be, so there a name is taken as it is spelt: the user `007` is not `7`, and `ann` is no mistake.
    pub fn for_constant(constant: &Json, fields: &[FieldAt]) -> Self {
        let has_fraction = |text| {
            parse_number(text).and_then(|it| it.as_f64()).is_some_and(|it| it.fract() != 0.0)
        };
        let is_name = constant.as_str().is_some_and(|text| !has_fraction(text));
        match Self::of(fields) {
            Self::Number if is_name && fields.iter().any(|it| it.source > 0) => Self::Text,
            kind => kind,
        }
    }

    fn of_constant(constant: &Json) -> Self {
        match constant {
            Json::Array(items) => items.iter().map(Self::of_constant).max().unwrap_or(Self::Text),
            Json::Bool(_) => Self::Bool,
            Json::Number(_) => Self::Number,
            _ => Self::Text,
        }
    }

    /// The kind that values of both can be read as.
    fn common(self, other: Self) -> Option<Self> {
        match (self.min(other), self.max(other)) {
            (low, high) if low == high => Some(high),
            (Self::Score, Self::Number) => Some(Self::Number),
            (Self::Number | Self::Text, high) => Some(high),
            _ => None,
        }
    }

    pub fn is_text(self) -> bool {
        self >= Self::Text
    }

    pub fn reading(self) -> Reading {
        match self {
            Self::Id => Reading::Id,
            Self::Text => Reading::Text,
            _ => Reading::Indexed,
        }
    }

    /// The first and the last value that `constant` stands for, if it can be of this kind. They differ only
    /// for a date without a time, which is its whole day.
    pub fn span(self, constant: &Json, dictionary: &Dictionary) -> Option<RangeInclusive<Value>> {
        let text = (!matches!(constant, Json::Null | Json::Array(_) | Json::Object(_)))
            .then(|| spelling(constant))?;
        let value = match self {
            Self::Id => dictionary.id_named(&text),
            Self::Text => {
                let tag = dictionary.collection().schema().canonical(FieldKind::Tag, text.into());
                dictionary.text(&String::from_utf8_lossy(&tag))
            }
            Self::Number => number_value(&parse_number(&text)?),
            Self::Score => score_value(parse_number(&text)?.as_f64()? as f32),
            Self::Bool => Value::padded(&[parse_bool(&text)?.into()]),
            Self::Date => {
                let (first, last) = dates::parse(&text)?.into_inner();
                return Some(Value::padded(&date_key(first))..=Value::padded(&date_key(last)));
            }
        };
        Some(value..=value)
    }

    /// Text sorts by its bytes. That reads the stored document of an id that is too long for its key.
    pub fn compare(self, a: &Value, b: &Value, dictionary: &Dictionary) -> Result<Ordering> {
        if !self.is_text() || a == b {
            return Ok(a.cmp(b));
        }
        let (a, b) = (dictionary.key(a), dictionary.key(b));
        if a.0[0].max(b.0[0]) < u8::MAX {
            return Ok(a.cmp(&b));
        }
        Ok(dictionary.spell(&a)?.cmp(&dictionary.spell(&b)?))
    }

    pub fn json(self, value: &Value, dictionary: &Dictionary) -> Result<Json> {
        let indexed = |kind: FieldKind| kind.json(&value.0[..kind.key_length()]);
        Ok(match self {
            Self::Id | Self::Text => dictionary.spell(&dictionary.key(value))?.into(),
            Self::Bool => indexed(FieldKind::Bool),
            Self::Date => indexed(FieldKind::Date),
            Self::Number => indexed(FieldKind::Number),
            // By way of text, since an `f32` would gain digits as an `f64`.
            Self::Score => {
                let score = indexed(FieldKind::Number).as_f64().unwrap_or_default() as f32;
                score.to_string().parse::<f64>().ok().into()
            }
        })
    }
}

pub(super) fn number_value(number: &Number) -> Value {
    Value::padded(&number_key(number))
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Bool => "true or false",
            Self::Date => "a date",
            Self::Score => "a score",
            Self::Number => "a number",
            Self::Text => "text",
            Self::Id => "an id",
        })
    }
}

/// The kind of each variable, by its number. `constant` gives the value of a term that is no variable.
pub(super) fn infer(
    program: &Program,
    catalogue: &Catalogue<'_>,
    constant: impl Fn(&Term) -> Result<Json>,
) -> Result<Vec<Kind>> {
    let mut kinds =
        Kinds { program, kinds: vec![None; program.variables.len()], scores: Vec::new() };
    let mut comparisons = Vec::new();
    for Clause { kind, .. } in program.body.descendants() {
        match kind {
            ClauseKind::Atom(atom) => {
                let places = match catalogue.find(atom)? {
                    Named::Fields(fields)
                        if atom.is_closure && Kind::of(&fields) < Kind::Number =>
                    {
                        let problem = format!(
                            "a closure needs ids, but this is {}; store it with --tag",
                            Kind::of(&fields)
                        );
                        return Err(program.error(atom.at, problem));
                    }
                    Named::Fields(fields) if !atom.is_closure => {
                        [Kind::Id, Kind::of(&fields), Kind::Id]
                    }
                    _ => [Kind::Id, Kind::Id, Kind::Score],
                };
                for (term, kind) in atom.terms.iter().zip(places) {
                    term.variable()
                        .into_iter()
                        .try_for_each(|it| kinds.meet(it, kind).map(drop))?;
                }
            }
            ClauseKind::Comparison(comparison) => comparisons.push(comparison),
            ClauseKind::Any(_) | ClauseKind::Not(_) => {}
        }
    }
    kinds.spread(&comparisons)?;
    // A variable that is in no relation has the kind of the constants that it is equal to.
    let untyped = kinds.kinds.clone();
    for Comparison { left, operator, right } in &comparisons {
        let binds =
            matches!(operator, Operator::Equal | Operator::In) && right.variable().is_none();
        if binds && untyped[left.number].is_none() && !matches!(right.kind, TermKind::Wildcard) {
            kinds.meet(left, Kind::of_constant(&constant(right)?))?;
        }
    }
    kinds.spread(&comparisons)?;
    kinds.finish()
}

struct Kinds<'a> {
    program: &'a Program,
    kinds: Vec<Option<Kind>>,
    /// The variables that stand for a score.
    scores: Vec<&'a Variable>,
}

impl<'a> Kinds<'a> {
    /// Notes that `variable` has a value of `kind`. Returns whether that is news.
    fn meet(&mut self, variable: &'a Variable, kind: Kind) -> Result<bool> {
        self.scores.extend((kind == Kind::Score).then_some(variable));
        let known = self.kinds[variable.number].unwrap_or(kind);
        let common = known.common(kind).ok_or_else(|| self.conflict(variable, kind, known))?;
        Ok(self.kinds[variable.number].replace(common) != Some(common))
    }

    fn conflict(
        &self,
        Variable { name, at, .. }: &Variable,
        here: Kind,
        other: Kind,
    ) -> crate::Error {
        self.program.error(*at, format!("?{name} is {here} here, but {other} elsewhere"))
    }

    /// Gives variables that are equal one kind, and makes an id of whatever is compared with one.
    fn spread(&mut self, comparisons: &[&'a Comparison]) -> Result<()> {
        let pairs =
            comparisons.iter().filter_map(|it| Some((&it.left, it.right.variable()?, it.operator)));
        let pairs: Vec<_> =
            pairs.flat_map(|(a, b, operator)| [(a, b, operator), (b, a, operator)]).collect();
        loop {
            let mut is_changed = false;
            for &(from, to, operator) in &pairs {
                let passes_on = |&kind: &Kind| operator == Operator::Equal || kind == Kind::Id;
                if let Some(kind) = self.kinds[from.number].filter(passes_on) {
                    is_changed |= self.meet(to, kind)?;
                }
            }
            if !is_changed {
                return Ok(());
            }
        }
    }

    fn finish(self) -> Result<Vec<Kind>> {
        let known = |variable: &Variable| {
            self.kinds[variable.number].ok_or_else(|| super::scope::unbound(self.program, variable))
        };
        let kinds: Vec<Kind> = self.program.variables.iter().map(known).collect::<Result<_>>()?;
        match self.scores.iter().find(|score| kinds[score.number].is_text()) {
            Some(score) => Err(self.conflict(score, Kind::Score, kinds[score.number])),
            None => Ok(kinds),
        }
    }
}
