//! Checks a filter against the schema, and finds the documents that pass it.

use roaring::RoaringBitmap;
use serde_json::Value as Json;

use super::{Comparison, Condition, ID, Selections};
use crate::bm25::{Arena, Expression};
use crate::collection::dates;
use crate::collection::field::{Key, date_key, number_key};
use crate::collection::segment::{Segment, Selection};
use crate::syntax::MAX_DEPTH;
use crate::{Collection, Error, FieldKind, Result, Value};

/// A condition that fits the schema.
enum Predicate {
    /// The field with this number has a key in `start..end`, or with no end in `start..`.
    Range(usize, Key, Option<Key>),
    Ids(Vec<Value>),
    Matches(Expression),
    All(Vec<Predicate>),
    Any(Vec<Predicate>),
    Not(Box<Predicate>),
}

pub(super) fn select(condition: &Condition, collection: &Collection) -> Result<Selections> {
    let predicate = check(condition, collection, 0)?;
    collection
        .segments()
        .iter()
        .map(|segment| Ok(Selection::new(segment, predicate.run(segment)?)))
        .collect()
}

fn check(condition: &Condition, collection: &Collection, depth: usize) -> Result<Predicate> {
    // A bracket can add three levels: a `not`, an `or` and an `and`.
    Error::check_limit("the nesting of a filter", depth / 4, MAX_DEPTH)?;
    let each = |parts: &[Condition]| {
        parts.iter().map(|part| check(part, collection, depth + 1)).collect::<Result<_>>()
    };
    let schema = collection.schema();
    let is_id = |name: &str| name == ID && schema.find_field(ID).is_err();
    Ok(match condition {
        Condition::All(parts) => Predicate::All(each(parts)?),
        Condition::Any(parts) => Predicate::Any(each(parts)?),
        Condition::Not(part) => Predicate::Not(check(part, collection, depth + 1)?.into()),
        Condition::Ids(keys) => Predicate::Ids(keys.clone()),
        Condition::Matches(query) => Predicate::Matches(collection.resolve(query)?),
        Condition::Exists(name) if is_id(name) => Predicate::All(Vec::new()),
        Condition::Compare(name, comparison, value) if is_id(name) => match (comparison, value) {
            (Comparison::Equals, Json::String(id)) => Predicate::Ids(vec![id.into()]),
            (Comparison::Equals, other) => Predicate::Ids(vec![other.to_string().into()]),
            _ => return Err(schema.misuse(name, "has no order; use =, != or in".into())),
        },
        Condition::Exists(name) => Predicate::Range(schema.find_field(name)?.0, Key::new(), None),
        Condition::Compare(name, comparison, value) => {
            let (field, kind) = schema.find_field(name)?;
            let misuse = |reason| schema.misuse(name, format!("is a {kind}, {reason}"));
            let (first, last) = span(kind, value)
                .ok_or_else(|| misuse(format!("but {value} is not {}", kind.expected())))?;
            let (first, mut past) = (schema.canonical(kind, first), schema.canonical(kind, last));
            // A zero byte appended gives the least key after the last, which ends the range.
            past.push(0);
            match comparison {
                Comparison::Equals => Predicate::Range(field, first, Some(past)),
                _ if matches!(kind, FieldKind::Tag | FieldKind::Bool) => {
                    return Err(misuse("which has no order".into()));
                }
                Comparison::Below => Predicate::Range(field, Key::new(), Some(first)),
                Comparison::AtMost => Predicate::Range(field, Key::new(), Some(past)),
                Comparison::Above => Predicate::Range(field, past, None),
                Comparison::AtLeast => Predicate::Range(field, first, None),
            }
        }
    })
}

/// The first and the last key that `value` stands for, if it is of this kind.
fn span(kind: FieldKind, value: &Json) -> Option<(Key, Key)> {
    let key = match (kind, value) {
        (FieldKind::Tag, Json::String(tag)) => tag.as_bytes().to_vec(),
        (FieldKind::Number, Json::Number(number)) => number_key(number),
        (FieldKind::Bool, &Json::Bool(value)) => vec![value.into()],
        (FieldKind::Date, Json::String(date)) => {
            return dates::parse(date).map(|span| (date_key(*span.start()), date_key(*span.end())));
        }
        _ => return None,
    };
    Some((key.clone(), key))
}

impl Predicate {
    fn run(&self, segment: &Segment) -> Result<RoaringBitmap> {
        match self {
            Self::All(parts) => parts
                .iter()
                .try_fold(segment.everything(), |all, part| Ok(all & part.run(segment)?)),
            Self::Any(parts) => parts
                .iter()
                .try_fold(RoaringBitmap::new(), |any, part| Ok(any | part.run(segment)?)),
            Self::Not(part) => Ok(segment.everything() - part.run(segment)?),
            Self::Ids(keys) => {
                let mut numbers = Vec::new();
                keys.iter().filter_map(|key| segment.number(key)).for_each(|it| numbers.push(it));
                Ok(segment.bitmap(numbers.into_iter()))
            }
            Self::Matches(expression) => {
                let matches = segment.plan(expression, &Arena::default())?.all_matches(1);
                Ok(segment.bitmap(matches.into_iter()))
            }
            Self::Range(field, first, past) => {
                let index = segment.field(*field)?;
                let rank = |key: &Key| index.values().search(key).unwrap_or_else(|rank| rank);
                Ok(segment.bitmap(
                    index.documents(rank(first)..past.as_ref().map_or(index.values().len(), rank)),
                ))
            }
        }
    }
}
