//! The fields that a reader looks for.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use foldhash::HashMap;
use pilesearch_formats::table::MAX_ENTRY;
use serde_json::{Map, Value as Json};

use super::inference::FieldType;
use super::{Sample, vector};
use crate::collection::{for_each_value, values};
use crate::input::notes::Note;
use crate::input::source::{Expected, Parsed, Source, Style, fold};
use crate::{AnyEmbedding, Error, FieldKind, Result, Schema};

/// Where ids are, unless the user says otherwise.
pub(super) const ID_FIELDS: [&str; 2] = ["_id", "id"];

/// The key by which an export says that `_id` holds only the id. Its value is what the document itself has
/// in that field, or null.
pub(in crate::input) const STORED_ID: &str = "_stored_id";

/// What a row has for one vector space.
pub(in crate::input) enum VectorCell {
    Vector(AnyEmbedding),
    Several(Vec<AnyEmbedding>),
    /// It says that there is none.
    Null,
    /// It says nothing.
    Absent,
}

/// The fields that a build or a batch of queries asks of each row.
pub(in crate::input) struct Projection {
    /// Whether all other fields will be indexed too.
    pub is_inferred: bool,
    /// Whether rows are patches, in which a null differs from a missing field.
    pub keeps_nulls: bool,
    id: Option<String>,
    has_row_ids: bool,
    /// The text fields that are tags as well.
    text_tags: Vec<String>,
    /// Each with its kind, or `None` for text, and whether a row has had it.
    fields: BTreeMap<String, (Option<FieldKind>, AtomicBool)>,
    vectors: Vec<(String, AtomicBool)>,
    /// All these names, by their form without case and blanks.
    spellings: HashMap<String, String>,
}

impl Projection {
    pub fn new(schema: &Schema, id: Option<&str>, vector_fields: Vec<String>) -> Self {
        let text = schema.text_fields().map(|(name, _)| (name, None));
        let kinds = text.chain(schema.fields().map(|(name, kind)| (name, Some(kind))));
        let fields: BTreeMap<String, _> =
            kinds.map(|(name, kind)| (name.into(), (kind, AtomicBool::new(false)))).collect();
        let embedded = schema.embed_settings().map_or(&[][..], |it| it.embedded_fields());
        let names = embedded.iter().chain(fields.keys()).chain(&vector_fields);
        let names = names.map(String::as_str).chain(id);
        let is_tag = |name: &&str| fields[*name].0 == Some(FieldKind::Tag);
        let text_tags = schema.text_fields().map(|(name, _)| name).filter(is_tag);
        Self {
            is_inferred: schema.is_without_fields(),
            keeps_nulls: false,
            id: id.map(Into::into),
            has_row_ids: schema.row_ids,
            text_tags: text_tags.map(Into::into).collect(),
            spellings: names.map(|name| (fold(name), name.into())).collect(),
            vectors: vector_fields.into_iter().map(|name| (name, false.into())).collect(),
            fields,
        }
    }

    pub fn expected(&self) -> Expected {
        Expected::new(self.spellings.keys().map(String::as_str).chain(ID_FIELDS))
    }

    pub fn vector_fields(&self) -> Vec<&str> {
        self.vectors.iter().map(|(name, _)| name.as_str()).collect()
    }

    /// The fields whose text stands for something else.
    pub(super) fn kinds(&self) -> impl Iterator<Item = (&str, FieldKind)> {
        let kinds = self.fields.iter().filter_map(|(name, (kind, _))| Some((&**name, (*kind)?)));
        kinds.filter(|&(name, kind)| kind != FieldKind::Tag && self.id.as_deref() != Some(name))
    }

    pub(super) fn kind(&self, name: &str) -> Option<FieldKind> {
        self.fields.get(name)?.0
    }

    /// Whether the schema lets the text in a field be read with this meaning.
    pub(super) fn may_hold(&self, name: &str, field_type: FieldType) -> bool {
        let is_free = !self.fields.contains_key(name) || field_type == FieldType::List;
        is_free && self.id.as_deref() != Some(name)
    }

    /// Gives fields their wanted names, where only case or blanks differ.
    pub(super) fn rename(&self, row: &mut Parsed) {
        let wanted = |name: &String| {
            let is_right = self.fields.contains_key(name) || self.id.as_ref() == Some(name);
            (!is_right).then(|| self.spellings.get(&fold(name)))?.filter(|&it| it != name)
        };
        let renames: Vec<_> =
            row.fields.keys().filter_map(|name| Some((name.clone(), wanted(name)?))).collect();
        for (name, wanted) in renames {
            if !row.fields.contains_key(wanted) {
                let value = row.fields.remove(&name).unwrap_or_default();
                row.fields.insert(wanted.clone(), value);
            }
        }
    }

    pub(super) fn note_occurrences(&self, fields: &Map<String, Json>) {
        for (name, (_, occurs)) in self.fields.iter().filter(|it| !it.1.1.load(Relaxed)) {
            occurs.fetch_or(fields.contains_key(name) || !values(fields, name).is_empty(), Relaxed);
        }
    }

    /// A note for each text field whose value is too long to be a tag as well.
    pub(super) fn long_tags(&self, fields: &Map<String, Json>) -> impl Iterator<Item = Note> {
        let is_long = |value: &&Json| value.as_str().is_some_and(|text| text.len() > MAX_ENTRY);
        self.text_tags.iter().filter(move |name| values(fields, name).iter().any(is_long)).map(|name| {
            format!("in the field {name:?}, a value of over {MAX_ENTRY} bytes is only text, and no tag").into()
        })
    }

    /// Fails if no row had one of the fields, which usually means a misspelt name.
    pub fn check_occurrences(&self, of_fields: bool, sample: &Sample) -> Result<()> {
        let fields = self.fields.iter().map(|(name, (_, occurs))| (name, occurs));
        let vectors = self.vectors.iter().map(|(name, occurs)| (name, occurs));
        match fields.filter(|_| of_fields).chain(vectors).find(|it| !it.1.load(Relaxed)) {
            Some((name, _)) if !sample.is_empty() => Err(sample.unknown(name)),
            _ => Ok(()),
        }
    }

    pub(super) fn take_vectors(&self, row: &mut Parsed) -> Result<Vec<VectorCell>> {
        let take = |(name, occurs): &(String, AtomicBool)| {
            let given = row.vectors.iter().find(|(other, _)| fold(other) == fold(name));
            let value = given.is_none().then(|| remove(&mut row.fields, name)).flatten();
            occurs.fetch_or(given.is_some() || value.is_some(), Relaxed);
            let value = match (given, value) {
                (Some((_, vector)), _) => return Ok(VectorCell::Vector(vector.clone())),
                (None, None) => return Ok(VectorCell::Absent),
                (None, Some(Json::Null)) => return Ok(VectorCell::Null),
                (None, Some(value)) => value,
            };
            if let Some(all) = vector::several(&value) {
                return Ok(VectorCell::Several(all.into_iter().map(Into::into).collect()));
            }
            let vector = vector::one(&value).ok_or_else(|| Error::BadField {
                field: name.clone(),
                expected: "a list of numbers",
                found: match vector::is_abbreviated(&value) {
                    true => format!("cut short: {}", super::ABBREVIATED),
                    false => value.to_string().chars().take(60).collect(),
                },
            })?;
            Ok(if vector.is_empty() { VectorCell::Null } else { VectorCell::Vector(vector.into()) })
        };
        self.vectors.iter().map(take).collect()
    }

    /// The row's id, which is also written back as text.
    pub(super) fn settle_id(
        &self,
        fields: &mut Map<String, Json>,
        source: &Source,
    ) -> Result<Option<String>, String> {
        if let Some(stored) = fields.remove(STORED_ID) {
            let id = fields.remove("_id");
            fields.extend((!stored.is_null()).then(|| ("_id".into(), stored)));
            return match id {
                Some(Json::String(id)) => Ok(Some(id)),
                _ => Err(format!("a row with {STORED_ID:?} must have its id as text in \"_id\"")),
            };
        }
        let Some(field) = &self.id else {
            let has = |name: &&str| !self.has_row_ids && fields.contains_key(*name);
            return match ID_FIELDS.into_iter().find(has) {
                Some(name) => Err(format!(
                    "this row has the field {name:?}, but the first has no id; see --row-ids"
                )),
                None => Ok(None),
            };
        };
        let takes_path =
            source.style == Style::Prose && fields.get(field).is_none_or(Json::is_null);
        if let Some(path) = takes_path.then(|| fields.remove("_id")).flatten() {
            fields.insert(field.clone(), path);
        }
        let mut found = Vec::new();
        for_each_value(fields, field, &mut |value| {
            match value {
                Json::String(id) if source.is_table() => *id = id.trim().into(),
                // pandas writes 7 as 7.0 in a column with gaps.
                Json::Number(id) if id.as_f64().is_some_and(|x| !id.is_f64() || x.abs() < 9e15) => {
                    let id = id.to_string();
                    *value = id.strip_suffix(".0").unwrap_or(&id).into();
                }
                _ => {}
            }
            found.push(value.clone());
        });
        match &found[..] {
            [Json::String(id)] if !id.is_empty() => Ok(Some(id.clone())),
            [] | [Json::String(_)] => {
                Err(format!("the id field {field:?} is missing or empty; see --id and --row-ids"))
            }
            _ => {
                let found: String = Json::from(found).to_string().chars().take(60).collect();
                Err(format!("the id {field:?} must be one text or number, but is {found}"))
            }
        }
    }
}

/// Takes out the field with this dotted name.
pub(in crate::input) fn remove(fields: &mut Map<String, Json>, name: &str) -> Option<Json> {
    fields.remove(name).or_else(|| {
        let (parent, rest) = name.split_once('.')?;
        let inner = fields.get_mut(parent)?.as_object_mut()?;
        let value = remove(inner, rest);
        if parent == "_vectors" && inner.is_empty() {
            fields.remove(parent);
        }
        value
    })
}
