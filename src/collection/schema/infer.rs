//! Works out which fields to index when a schema names none.

use std::collections::{BTreeMap, BTreeSet};

use pilesearch_formats::sb25::MAX_FIELDS as MAX_TEXT_FIELDS;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use super::MAX_FIELDS;
use crate::collection::dates;
use crate::collection::document::for_each_leaf;
use crate::{Document, Error, FieldKind, Result, Schema};

/// A field with longer values is not taken for a tag.
const LONGEST_TAG: usize = 64;

/// Distinct values are counted up to this many.
const MANY: usize = 1_000;

/// What the documents seen so far hold in each field. Their order does not matter.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(in crate::collection) struct FieldProfiles(BTreeMap<String, FieldProfile>);

/// How many values of a field are of each sort.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct FieldProfile {
    all: usize,
    bools: usize,
    numbers: usize,
    dates: usize,
    short: usize,
    /// One ASCII word, such as `noun.animal`.
    words: usize,
    /// Such a word with a digit, such as `n02084071`.
    codes: usize,
    distinct: BTreeSet<String>,
}

/// Whether `text` is one short ASCII word with a digit.
pub(in crate::collection) fn is_code(text: &str) -> bool {
    text.len() <= LONGEST_TAG
        && text.bytes().all(|byte| byte.is_ascii_graphic())
        && text.bytes().any(|byte| byte.is_ascii_digit())
}

impl FieldProfile {
    fn add(&mut self, value: &Json) {
        let text = value.as_str().unwrap_or_default();
        if value.is_string() && text.trim().is_empty() {
            return;
        }
        let is_short = text.len() <= LONGEST_TAG;
        let is_word = is_short && text.bytes().all(|byte| byte.is_ascii_graphic());
        // One value that is no date settles that, and parsing is slow.
        self.dates +=
            usize::from(self.dates == self.all && is_short && dates::parse(text).is_some());
        self.all += 1;
        self.bools += usize::from(value.is_boolean());
        self.numbers += usize::from(value.is_number());
        self.short += usize::from(is_short);
        self.words += usize::from(is_word);
        self.codes += usize::from(is_code(text));
        if is_word && self.distinct.len() < MANY && !self.distinct.contains(text) {
            self.distinct.insert(text.into());
        }
    }

    fn merge(&mut self, other: Self) {
        self.all += other.all;
        self.bools += other.bools;
        self.numbers += other.numbers;
        self.dates += other.dates;
        self.short += other.short;
        self.words += other.words;
        self.codes += other.codes;
        let room = MANY.saturating_sub(self.distinct.len());
        let more: Vec<_> = other.distinct.difference(&self.distinct).take(room).cloned().collect();
        self.distinct.extend(more);
    }

    /// The kind to filter by, and whether the field is text. Short strings can be both, unless they
    /// are plainly labels: codes, or single words that keep recurring.
    fn inferred_kind(&self) -> (Option<FieldKind>, bool) {
        let recurs = self.distinct.len() < MANY.min(self.all / 10);
        match self.all {
            0 => (None, false),
            all if self.bools == all => (Some(FieldKind::Bool), false),
            all if self.numbers == all => (Some(FieldKind::Number), false),
            all if self.dates == all => (Some(FieldKind::Date), false),
            all if self.codes == all || (self.words == all && recurs) => {
                (Some(FieldKind::Tag), false)
            }
            all => ((self.short == all).then_some(FieldKind::Tag), true),
        }
    }
}

impl FieldProfiles {
    pub fn add(mut self, document: &Document) -> Result<Self> {
        for_each_leaf(&document.fields, &mut |name, value| match self.0.get_mut(name) {
            Some(profile) => profile.add(value),
            None => self.0.entry(name.into()).or_default().add(value),
        })?;
        check_field_count(self.0.len()).map(|()| self)
    }

    pub fn merge(mut self, other: Self) -> Self {
        other
            .0
            .into_iter()
            .for_each(|(name, profile)| self.0.entry(name).or_default().merge(profile));
        self
    }

    /// Where there are too many text fields, the rarest of those that can be found as tags instead.
    fn crowded_out(&self) -> BTreeSet<String> {
        let text = || self.0.iter().filter(|(_, profile)| profile.inferred_kind().1);
        let tags = text().filter(|(_, profile)| profile.inferred_kind().0.is_some());
        let by_count: BTreeSet<_> = tags.map(|(name, profile)| (profile.all, name)).collect();
        let excess = text().count().saturating_sub(MAX_TEXT_FIELDS);
        by_count.into_iter().take(excess).map(|(_, name)| name.clone()).collect()
    }

    /// `schema` with the fields that were seen, except the one for ids.
    pub fn complete(mut self, mut schema: Schema) -> Result<Schema> {
        check_field_count(self.0.len())?;
        schema.id_field().and_then(|id| self.0.remove(id));
        // There must be something to search, even in a list of single words.
        let has_text = self.0.values().any(|profile| profile.inferred_kind().1);
        let (mut codes, crowded_out) = (Vec::new(), self.crowded_out());
        for (name, profile) in self.0 {
            let (kind, is_text) = profile.inferred_kind();
            if (is_text && !crowded_out.contains(&name))
                || (!has_text && kind == Some(FieldKind::Tag))
            {
                schema = schema.text(&name);
            } else if kind == Some(FieldKind::Tag) && profile.codes > 0 {
                codes.push(name.clone());
            }
            schema = kind.into_iter().fold(schema, |schema, kind| schema.field(&name, kind));
        }
        if schema.text_fields().len() > MAX_TEXT_FIELDS {
            return Err(Error::TooManyFields { what: "text fields", limit: MAX_TEXT_FIELDS });
        }
        // A code means nothing to a model.
        schema.settle_embedded_fields();
        // People search for codes too. Those become text as far as there is room.
        let room = if schema.analysis.is_standard() {
            MAX_TEXT_FIELDS - schema.text_fields().len()
        } else {
            0
        };
        Ok(codes.into_iter().take(room).fold(schema, Schema::text))
    }
}

/// Stops inference early on objects whose keys are data, which can bring new fields without end.
pub(crate) fn check_field_count(count: usize) -> Result<()> {
    let limit = MAX_FIELDS;
    if count <= limit { Ok(()) } else { Err(Error::TooManyFields { what: "fields", limit }) }
}

/// What all values of a column of facts can be. Unlike a document's field, it is never text.
#[cfg(feature = "input")]
#[derive(Default)]
pub(crate) struct ColumnKind {
    kind: Option<FieldKind>,
    is_too_long: bool,
}

#[cfg(feature = "input")]
impl ColumnKind {
    pub fn add(&mut self, value: &Json) {
        let text = value.as_str().unwrap_or_default();
        let kind = match value {
            Json::Bool(_) => FieldKind::Bool,
            Json::Number(_) => FieldKind::Number,
            // One value that is no date settles that, and parsing is slow.
            _ if self.kind != Some(FieldKind::Tag) && dates::parse(text).is_some() => {
                FieldKind::Date
            }
            _ => FieldKind::Tag,
        };
        self.kind = Some(if self.kind.is_none_or(|it| it == kind) { kind } else { FieldKind::Tag });
        self.is_too_long |= text.len() > pilesearch_formats::table::MAX_ENTRY;
    }

    /// `None` if it cannot be indexed.
    pub fn field_kind(&self) -> Option<FieldKind> {
        self.kind.filter(|_| !self.is_too_long)
    }
}
