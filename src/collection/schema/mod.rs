//! What a collection indexes, and how.

mod diff;
mod infer;
mod keys;
mod stored;

use std::collections::BTreeMap;

use pilesearch_formats::table::MAX_ENTRY;
use serde::{Deserialize, Serialize};

pub use self::diff::SettingChange;
#[cfg(feature = "input")]
pub(crate) use self::infer::{ColumnKind, check_field_count};
pub(super) use self::infer::{FieldProfiles, is_code};
use super::field::Key;
use super::shards::Sharding;
use super::text::Analysis;
use crate::{
    Analyser, BM25Field, BM25Settings, EmbedSettings, Error, FieldKind, HNSWSettings, Result, text,
};

/// The most fields to filter by.
const MAX_FIELDS: usize = 1_024;

/// The fields, vector spaces and settings of a collection. The order of the calls does not matter.
///
/// Every field of a document is stored, and those named here are indexed as well. If none is
/// named, the builder infers them from the documents. A dotted name reaches into nested objects.
///
/// ```
/// use pilesearch::{BM25Field, HNSWSettings, Schema};
///
/// let schema = Schema::new()
///     .text_with("title", BM25Field::default().weight(2.0))
///     .text("abstract")
///     .tag("authors.name")
///     .date("published")
///     .vectors(HNSWSettings::new(384));
/// assert_eq!(schema.fields().len(), 2);
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[doc(alias = "mapping")]
pub struct Schema {
    pub(crate) id_field: Option<String>,
    pub(super) text: BTreeMap<String, BM25Field>,
    pub(super) fields: BTreeMap<String, FieldKind>,
    #[serde(rename = "analyser")]
    pub(super) analysis: Analysis,
    pub(super) positions: bool,
    pub(super) bm25: BM25Settings,
    pub(super) spaces: BTreeMap<String, HNSWSettings>,
    models: BTreeMap<String, String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) shards: Option<Sharding>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) embed: Option<EmbedSettings>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) f16: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) row_ids: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) clusters: bool,
}

impl Default for Schema {
    fn default() -> Self {
        Self {
            id_field: None,
            text: BTreeMap::new(),
            fields: BTreeMap::new(),
            analysis: Analysis::default(),
            positions: true,
            bm25: BM25Settings::default(),
            spaces: BTreeMap::new(),
            models: BTreeMap::new(),
            shards: None,
            embed: None,
            f16: false,
            row_ids: false,
            clusters: false,
        }
    }
}

impl Schema {
    /// The name of the vector space that is meant when none is named.
    pub const DEFAULT_SPACE: &str = "default";

    /// Stands for the dimension of a model that has yet to give a vector.
    pub(super) const UNKNOWN_DIMENSION: usize = 1;

    /// A schema with no fields and no vectors.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a field to filter by. It can be a text field as well.
    pub fn field(mut self, name: impl Into<String>, kind: FieldKind) -> Self {
        self.fields.insert(name.into(), kind);
        self
    }

    /// Adds a text field of weight 1.
    pub fn text(self, name: impl Into<String>) -> Self {
        self.text_with(name, BM25Field::default())
    }

    /// Adds a text field with its own weight and length normalisation.
    pub fn text_with(mut self, name: impl Into<String>, field: BM25Field) -> Self {
        self.text.insert(name.into(), field);
        self
    }

    /// Adds a [`Tag`](FieldKind::Tag) field.
    pub fn tag(self, name: impl Into<String>) -> Self {
        self.field(name, FieldKind::Tag)
    }

    /// Adds a [`Number`](FieldKind::Number) field.
    pub fn number(self, name: impl Into<String>) -> Self {
        self.field(name, FieldKind::Number)
    }

    /// Adds a [`Date`](FieldKind::Date) field.
    pub fn date(self, name: impl Into<String>) -> Self {
        self.field(name, FieldKind::Date)
    }

    /// Adds a [`Bool`](FieldKind::Bool) field.
    pub fn bool(self, name: impl Into<String>) -> Self {
        self.field(name, FieldKind::Bool)
    }

    /// Replaces the analyser of all text fields, which is [`Standard`](crate::Standard) by default.
    pub fn analyser(self, analyser: impl Analyser + 'static) -> Self {
        Self { analysis: Analysis::new(analyser), ..self }
    }

    /// Whether to keep the positions of words, which phrases need. They are kept by default.
    pub fn positions(self, positions: bool) -> Self {
        Self { positions, ..self }
    }

    /// Replaces the BM25 settings that all text fields share.
    pub fn bm25(self, bm25: BM25Settings) -> Self {
        Self { bm25, ..self }
    }

    /// Adds the default vector space.
    pub fn vectors(self, settings: HNSWSettings) -> Self {
        self.space(Self::DEFAULT_SPACE, settings)
    }

    /// Adds a named vector space.
    pub fn space(mut self, name: impl Into<String>, settings: HNSWSettings) -> Self {
        self.spaces.insert(name.into(), settings);
        self
    }

    /// Records which model made the vectors of `space`, so that queries can use the same.
    pub fn model(mut self, space: impl Into<String>, model: impl Into<String>) -> Self {
        self.models.insert(space.into(), model.into());
        self
    }

    /// Lets a model make the vectors of the default space from the text. That space is added if it is
    /// missing, and takes its dimension from the model.
    pub fn embed(mut self, settings: EmbedSettings) -> Self {
        let space = self.spaces.entry(Self::DEFAULT_SPACE.into());
        space.or_insert(HNSWSettings::new(Self::UNKNOWN_DIMENSION));
        self.models.insert(Self::DEFAULT_SPACE.into(), settings.model.clone());
        Self { embed: Some(settings), ..self }
    }

    /// How a model makes vectors from the text, if one does.
    pub fn embed_settings(&self) -> Option<&EmbedSettings> {
        self.embed.as_ref()
    }

    /// Whether to round given vectors to f16, which halves their size. By default they are kept exactly.
    #[doc(alias = "half precision")]
    pub fn f16(self, f16: bool) -> Self {
        Self { f16, ..self }
    }

    /// Makes builds go a shard at a time, so that only one need fit in memory. Text scores stay the same.
    pub fn shards(self, sharding: Sharding) -> Self {
        Self { shards: Some(sharding), ..self }
    }

    /// How the collection is cut into shards, if it is.
    pub fn sharding(&self) -> Option<&Sharding> {
        self.shards.as_ref()
    }

    /// The model that was recorded for `space`.
    pub fn model_of(&self, space: &str) -> Option<&str> {
        let embedder = self.embed.as_ref().filter(|_| space == Self::DEFAULT_SPACE);
        embedder.map(EmbedSettings::model).or(self.models.get(space).map(String::as_str))
    }

    /// Whether no field is named, so that a builder infers them.
    pub fn is_without_fields(&self) -> bool {
        self.text.is_empty() && self.fields.is_empty()
    }

    /// Records which field holds the ids in the input. It is never inferred to be text.
    pub fn ids_from(self, field: impl Into<String>) -> Self {
        Self { id_field: Some(field.into()), ..self }
    }

    /// Whether the ids of input are its row numbers even if it has a field `_id` or `id`.
    pub fn row_ids(self, row_ids: bool) -> Self {
        Self { row_ids, ..self }
    }

    /// Whether each space also gets compact codes that are grouped by their nearest centre. A search over a
    /// network reads some of those groups in one round trip, where a walk of the graph takes dozens.
    #[doc(alias("IVF", "inverted file"))]
    pub fn clusters(self, clusters: bool) -> Self {
        Self { clusters, ..self }
    }

    /// See [`clusters`](Self::clusters).
    pub fn has_clusters(&self) -> bool {
        self.clusters
    }

    /// The field that holds the ids in the input, if there is one.
    pub fn id_field(&self) -> Option<&str> {
        self.id_field.as_deref()
    }

    /// The fields to filter by, by name.
    pub fn fields(&self) -> impl ExactSizeIterator<Item = (&str, FieldKind)> {
        self.fields.iter().map(|(name, kind)| (name.as_str(), *kind))
    }

    /// The vector spaces, by name.
    pub fn spaces(&self) -> impl ExactSizeIterator<Item = (&str, HNSWSettings)> {
        self.spaces.iter().map(|(name, settings)| (name.as_str(), *settings))
    }

    /// The name of a vector space, or with `None` of the only or default one. Fails if there is none.
    pub fn space_name(&self, name: Option<&str>) -> Result<&str> {
        self.find_space(name).map(|(number, _)| self.space_at(number).0)
    }

    /// The settings of a vector space, or with `None` of the only or default one.
    pub fn space_settings(&self, name: Option<&str>) -> Result<HNSWSettings> {
        self.find_space(name).map(|(_, settings)| settings)
    }

    /// The BM25 settings that all text fields share.
    pub fn bm25_settings(&self) -> BM25Settings {
        self.bm25
    }

    /// The [name](Analyser::name) of the analyser.
    pub fn analyser_name(&self) -> &str {
        &self.analysis.name
    }

    /// Whether phrases can be searched for.
    pub fn has_positions(&self) -> bool {
        self.positions
    }

    /// The text fields, by name.
    pub fn text_fields(&self) -> impl ExactSizeIterator<Item = (&str, BM25Field)> {
        self.text.iter().map(|(name, field)| (name.as_str(), *field))
    }

    /// The number and kind of a field to filter by.
    pub(super) fn find_field(&self, name: &str) -> Result<(usize, FieldKind)> {
        let found =
            find_name(self.fields.keys(), name).and_then(|i| self.fields().enumerate().nth(i));
        let reason = if self.text.contains_key(name) {
            "is only text, which cannot be filtered by; use matches(\"...\"), or index it as a tag as well"
        } else {
            "is not in the schema"
        };
        found
            .map(|(number, (_, kind))| (number, kind))
            .ok_or_else(|| self.misuse(name, reason.into()))
    }

    /// The number and kind of a field that hits are to be `used`: sorted or grouped.
    pub(super) fn find_field_to_be(&self, used: &str, name: &str) -> Result<(usize, FieldKind)> {
        if find_name(self.fields.keys(), name).is_none() && self.find_text_field(name).is_ok() {
            let reason = format!(
                "is only text, which cannot be {used} by; index it as a tag as well (--tag {name})"
            );
            return Err(self.misuse(name, reason));
        }
        self.find_field(name)
    }

    /// Fails if one of `fields` does not fit its kind.
    #[cfg(feature = "input")]
    pub(crate) fn check_values(
        &self,
        fields: &serde_json::Map<String, serde_json::Value>,
    ) -> Result<()> {
        self.fields().try_for_each(|(name, kind)| {
            super::values(fields, name).into_iter().try_for_each(|it| kind.key(name, it).map(drop))
        })
    }

    /// `key` as it is indexed. Tags that differ only in how their marks are encoded become the same.
    pub(super) fn canonical(&self, kind: FieldKind, key: Key) -> Key {
        let is_composed = kind == FieldKind::Tag && self.analysis.is_standard() && !key.is_ascii();
        let composed = str::from_utf8(&key).ok().filter(|_| is_composed).map(text::compose);
        composed.filter(|it| it.len() <= MAX_ENTRY).map(|it| it.as_bytes().to_vec()).unwrap_or(key)
    }

    /// The number of a text field.
    pub(super) fn find_text_field(&self, name: &str) -> Result<usize> {
        let known = || self.text.keys().cloned().collect();
        find_name(self.text.keys(), name)
            .ok_or_else(|| Error::UnknownField { name: name.into(), known: known() })
    }

    pub(super) fn misuse(&self, field: &str, reason: String) -> Error {
        Error::BadFilter {
            field: field.into(),
            reason,
            known: self.fields().map(|(name, kind)| (name.into(), kind.name())).collect(),
        }
    }

    /// The number and settings of the space with this name. With no name, that is the only space or
    /// else the default one.
    pub(super) fn find_space(&self, name: Option<&str>) -> Result<(usize, HNSWSettings)> {
        let only = self.spaces.keys().next().filter(|_| self.spaces.len() == 1);
        let name = name.or(only.map(String::as_str)).unwrap_or(Self::DEFAULT_SPACE);
        let found = self.spaces().enumerate().find(|(_, space)| space.0 == name);
        let known = || self.spaces.keys().cloned().collect();
        found
            .map(|(number, (_, settings))| (number, settings))
            .ok_or_else(|| Error::UnknownSpace { name: name.into(), known: known() })
    }

    /// The name and settings of the space with a number that [`find_space`](Self::find_space) gave.
    pub(super) fn space_at(&self, number: usize) -> (&str, HNSWSettings) {
        self.spaces().nth(number).expect("the number is that of a space")
    }

    pub(super) fn check(&self) -> Result<()> {
        self.bm25.check(&self.text_fields().map(|(_, field)| field).collect::<Vec<_>>())?;
        Error::check_limit("the number of fields to filter by", self.fields.len(), MAX_FIELDS)?;
        Error::check_limit("the number of vector spaces", self.spaces.len(), u8::MAX.into())?;
        if let Some(field) = self.id_field.as_ref().filter(|_| self.row_ids) {
            let reason = format!("cannot be both row numbers and from the field {field:?}");
            return Err(Error::BadSetting { name: "the ids", reason });
        }
        self.shards.iter().try_for_each(Sharding::check)?;
        self.embed.iter().try_for_each(EmbedSettings::check)?;
        self.models.keys().try_for_each(|space| self.find_space(Some(space)).map(drop))?;
        self.spaces.values().try_for_each(HNSWSettings::check)
    }
}

/// The place of `name`, or else of a name that differs only in case.
fn find_name<'a>(names: impl Iterator<Item = &'a String> + Clone, name: &str) -> Option<usize> {
    let is_alike = |other: &String| other.to_lowercase() == name.to_lowercase();
    names.clone().position(|other| other == name).or_else(|| names.clone().position(is_alike))
}
