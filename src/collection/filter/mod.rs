//! Conditions on ids, on text, and on tag, number, date and bool fields.

mod evaluate;
mod syntax;

use std::fmt;
use std::ops::Not;
use std::str::FromStr;
use std::sync::{Arc, Mutex, PoisonError};

use serde_json::Value as Json;

use super::segment::Selection;
use crate::{Collection, Error, Hash, Result, TextQuery, Value};

/// Which documents a search may return.
///
/// A field with many values passes a comparison if any of them does, and a missing field passes none.
/// A filter remembers its matches in the last collection that it was used on, and so do its clones.
///
/// ```
/// use pilesearch::Filter;
///
/// let built = Filter::all([Filter::equals("pos", "noun"), !Filter::below("links", 3)]);
/// assert_eq!(built, Filter::parse(r#"pos = "noun" and not links < 3"#)?);
/// # Ok::<(), pilesearch::Error>(())
/// ```
#[derive(Clone)]
#[doc(alias("where", "IDSelector"))]
pub struct Filter {
    condition: Arc<Condition>,
    last: Arc<Mutex<Option<(Hash, Selections)>>>,
}

/// The name for a document's id, unless the schema has a field of that name.
const ID: &str = "_id";

/// One for each segment.
pub(super) type Selections = Arc<[Selection]>;

#[derive(Clone, Debug, PartialEq)]
enum Condition {
    Compare(String, Comparison, Json),
    Exists(String),
    /// The keys of some documents.
    Ids(Vec<Value>),
    Matches(TextQuery),
    All(Vec<Condition>),
    Any(Vec<Condition>),
    Not(Box<Condition>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Comparison {
    Equals,
    Below,
    AtMost,
    Above,
    AtLeast,
}

impl Filter {
    fn new(condition: Condition) -> Self {
        Self { condition: condition.into(), last: Arc::default() }
    }

    fn into_condition(self) -> Condition {
        Arc::unwrap_or_clone(self.condition)
    }

    fn compare(field: impl Into<String>, comparison: Comparison, value: impl Into<Json>) -> Self {
        Self::new(Condition::Compare(field.into(), comparison, value.into()))
    }

    /// Reads a filter such as `category = "noun.animal" and (links >= 3 or not instance = true)`.
    ///
    /// It has `=`, `!=`, `<`, `<=`, `>`, `>=`, `in (a, b)`, `not in`, `exists`, `and`, `or`, `not` and
    /// brackets. `matches("a query")` is [`matches`](Self::matches), and the field `_id` is the id. A name
    /// with spaces goes in backticks. An error shows its place.
    pub fn parse(text: &str) -> Result<Self> {
        syntax::parse(text).map(Self::new)
    }

    /// `field` has `value`. A date without a time stands for its whole day, here and below.
    pub fn equals(field: impl Into<String>, value: impl Into<Json>) -> Self {
        Self::compare(field, Comparison::Equals, value)
    }

    /// `field` has one of `values`.
    pub fn is_in(field: &str, values: impl IntoIterator<Item: Into<Json>>) -> Self {
        Self::any(values.into_iter().map(|value| Self::equals(field, value)))
    }

    /// `field < value`, for a number or a date.
    pub fn below(field: impl Into<String>, value: impl Into<Json>) -> Self {
        Self::compare(field, Comparison::Below, value)
    }

    /// `field <= value`, for a number or a date.
    pub fn at_most(field: impl Into<String>, value: impl Into<Json>) -> Self {
        Self::compare(field, Comparison::AtMost, value)
    }

    /// `field > value`, for a number or a date.
    pub fn above(field: impl Into<String>, value: impl Into<Json>) -> Self {
        Self::compare(field, Comparison::Above, value)
    }

    /// `field >= value`, for a number or a date.
    pub fn at_least(field: impl Into<String>, value: impl Into<Json>) -> Self {
        Self::compare(field, Comparison::AtLeast, value)
    }

    /// `field` has any value.
    pub fn exists(field: impl Into<String>) -> Self {
        Self::new(Condition::Exists(field.into()))
    }

    /// The text matches `query`. That adds nothing to a score.
    pub fn matches(query: TextQuery) -> Self {
        Self::new(Condition::Matches(query))
    }

    /// The id is one of `ids`, even if a field is named `_id`.
    pub fn ids(ids: impl IntoIterator<Item: Into<String>>) -> Self {
        Self::new(Condition::Ids(ids.into_iter().map(|id| Value::from(id.into())).collect()))
    }

    /// All of `parts` hold.
    pub fn all(parts: impl IntoIterator<Item = Self>) -> Self {
        Self::new(Condition::All(parts.into_iter().map(Self::into_condition).collect()))
    }

    /// Any of `parts` holds.
    pub fn any(parts: impl IntoIterator<Item = Self>) -> Self {
        Self::new(Condition::Any(parts.into_iter().map(Self::into_condition).collect()))
    }

    /// The filter that `text` spells, among `ids`. `None` if neither is given.
    pub(super) fn of_request(text: Option<&str>, ids: Option<&[String]>) -> Result<Option<Self>> {
        let ids = ids.map(|ids| Condition::Ids(ids.iter().map(Value::from).collect()));
        let condition = match (text.map(syntax::parse).transpose()?, ids) {
            (Some(parsed), Some(ids)) => Some(Condition::All(vec![parsed, ids])),
            (parsed, ids) => parsed.or(ids),
        };
        Ok(condition.map(Self::new))
    }

    /// The live documents that pass.
    pub(super) fn select(&self, collection: &Collection) -> Result<Selections> {
        let hash = collection.handle().hash();
        let last = || self.last.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, selections)) = last().as_ref().filter(|last| last.0 == hash) {
            return Ok(selections.clone());
        }
        let selections = evaluate::select(&self.condition, collection)?;
        Ok(last().insert((hash, selections)).1.clone())
    }
}

impl Not for Filter {
    type Output = Self;

    fn not(self) -> Self {
        Self::new(Condition::Not(self.into_condition().into()))
    }
}

impl FromStr for Filter {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::parse(text)
    }
}

impl PartialEq for Filter {
    fn eq(&self, other: &Self) -> bool {
        self.condition == other.condition
    }
}

impl fmt::Debug for Filter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.condition.fmt(f)
    }
}
