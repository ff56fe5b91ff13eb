//! A collection's schema as its manifest stores it: compact JSON, with the keys in the order of these
//! fields. See `spec/SMAN.md`.
//!
//! These types alone decide those bytes, so the library's public settings can change without
//! changing a hash. A setting that comes after release 0.1 is an `Option` that is left out when it is
//! `None`, and `None` means what 0.1 does. A key or a value that is not known here is refused.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::Version;

/// What a collection indexes, and how.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Schema {
    /// The input's field for ids.
    pub id_field: Option<String>,
    /// The text fields, by name.
    pub text: BTreeMap<String, TextField>,
    /// The fields to filter by, by name.
    pub fields: BTreeMap<String, FieldKind>,
    /// The name of the analyser.
    pub analyser: String,
    /// Whether the positions of words are kept.
    pub positions: bool,
    /// The parameters that all text fields share.
    pub bm25: Bm25,
    /// The vector spaces, by name.
    pub spaces: BTreeMap<String, Space>,
    /// By the name of a space, that of the model that made its vectors.
    pub models: BTreeMap<String, String>,
    /// How the documents are cut into shards.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shards: Option<Sharding>,
    /// How text and tags are indexed and searched, beyond what the analyser's name tells.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rules: Option<Rules>,
    /// How the vectors of the default space are made from the text.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub embed: Option<Embed>,
    /// What given vectors are converted to. Without it, they are kept as they are.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub elements: Option<Elements>,
    /// Where the ids of input come from, if not from a field.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ids: Option<Ids>,
    /// Whether each space has an [SCLU](crate::clusters) blob in each segment.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub clusters: bool,
}

/// How a model makes vectors from the text. Its name is that in [`Schema::models`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Embed {
    /// The hash of all that decides the model's vectors, in hex, if that is known.
    pub weights: Option<String>,
    /// The fields whose values are joined, in order.
    pub fields: Vec<String>,
    /// The most tokens of a passage, if the text is cut into passages.
    pub chunk: Option<u32>,
}

impl Embed {
    /// With the settings of release 0.2.
    pub fn new(weights: Option<String>, fields: Vec<String>, chunk: Option<u32>) -> Self {
        Self { weights, fields, chunk }
    }
}

/// The type of a vector's elements.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Elements {
    /// Half precision.
    F16,
}

/// A source of ids.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Ids {
    /// The numbers of the rows.
    Rows,
}

/// A set of rules for text and tags.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Rules {
    /// The analyser is the built-in `standard`, and not a user's own of that name. Tags are in NFC.
    Standard,
}

impl Schema {
    /// A schema with no fields and no spaces.
    pub fn new(analyser: String, positions: bool, bm25: Bm25) -> Self {
        let (id_field, text, fields, spaces, models, shards, rules) = Default::default();
        let (embed, elements, ids, clusters) = Default::default();
        Self {
            id_field,
            text,
            fields,
            analyser,
            positions,
            bm25,
            spaces,
            models,
            shards,
            rules,
            embed,
            elements,
            ids,
            clusters,
        }
    }

    /// The oldest version of SMAN that holds these settings.
    ///
    /// Release 0.1 passes over keys that it does not know, and would search or edit the collection
    /// wrongly. So a schema that uses a later setting, or a later value of one, must raise this.
    pub fn version(&self) -> Version {
        let Self { rules, embed, elements, ids, .. } = self;
        let is_later = rules.is_some() || embed.is_some() || elements.is_some() || ids.is_some();
        let is_later = is_later || self.spaces.values().any(|it| it.construction.is_some());
        let is_later = is_later || self.clusters;
        if is_later { Version::SECOND } else { Version::FIRST }
    }
}

/// How a text field counts in BM25F.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct TextField {
    /// What an occurrence in this field counts as.
    pub weight: f32,
    /// The field's own length normalisation.
    pub b: Option<f32>,
}

impl TextField {
    /// With the settings of release 0.1.
    pub fn new(weight: f32, b: Option<f32>) -> Self {
        Self { weight, b }
    }
}

/// The parameters of BM25.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Bm25 {
    /// The saturation of term frequency.
    pub k1: f32,
    /// The length normalisation.
    pub b: f32,
    /// The lower bound of BM25+.
    pub delta: f32,
}

impl Bm25 {
    /// With the settings of release 0.1.
    pub fn new(k1: f32, b: f32, delta: f32) -> Self {
        Self { k1, b, delta }
    }
}

/// What a field to filter by holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum FieldKind {
    /// Text that is compared whole.
    Tag,
    /// An integer or a float.
    Number,
    /// A moment in time.
    Date,
    /// True or false.
    Bool,
}

/// The settings of a vector space's graphs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Space {
    /// How many elements an embedding has.
    pub dimension: u32,
    /// How embeddings are compared.
    pub metric: Metric,
    /// The most neighbours of a node in an upper layer.
    pub m: u32,
    /// The width of the beam that builds a graph.
    pub ef_construction: u32,
    /// How embeddings are quantised.
    pub codes: CodeKind,
    /// How the base layer is stored.
    pub graph_encoding: GraphEncoding,
    /// How a graph is built. Without it, nodes are inserted.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub construction: Option<Construction>,
}

/// How a graph is built.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Construction {
    /// From clusters, by which its nodes are also numbered.
    Clusters,
}

impl Space {
    /// With the settings of release 0.1.
    pub fn new(
        dimension: u32,
        metric: Metric,
        m: u32,
        ef_construction: u32,
        codes: CodeKind,
        graph_encoding: GraphEncoding,
    ) -> Self {
        Self { dimension, metric, m, ef_construction, codes, graph_encoding, construction: None }
    }
}

/// How embeddings are compared. The number is that in an [SH25 header](crate::sh25::Header).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Metric {
    /// The cosine of the angle.
    Cosine = 0,
    /// The Euclidean distance.
    L2 = 1,
    /// The dot product.
    Dot = 2,
}

/// How embeddings are quantised. The number is that in an [SH25 header](crate::sh25::Header).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum CodeKind {
    /// Eight bits an element.
    I8 = 0,
    /// One bit an element.
    RaBitQ1 = 1,
    /// Two bits an element.
    RaBitQ2 = 2,
    /// Four bits an element.
    RaBitQ4 = 4,
    /// Eight bits an element, and an SBAT blob.
    Fast = 8,
}

/// How a base layer is stored. The number is that in an [SH25 header](crate::sh25::Header).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum GraphEncoding {
    /// Compressed sparse rows.
    Csr = 0,
    /// The ring.
    Ring = 1,
}

/// Which shard a document is in.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase", deny_unknown_fields)]
#[non_exhaustive]
pub enum Sharding {
    /// One of this many, by the hash of its key.
    Hash(u32),
    /// By the least value of one of its fields.
    Range {
        /// The field.
        field: String,
        /// The least value of each shard but the first.
        bounds: Vec<String>,
    },
}
