//! The settings of a build.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{PerSpace, lists, switch};
use crate::collection::text::Analysis;
use crate::shards::Sharding;
use crate::syntax::named_choices;
use crate::{
    BM25Field, BM25Settings, CodeKind, Construction, EmbedSettings, Embedder, Error, FieldKind,
    GraphEncoding, HNSWSettings, Language, Metric, Result, Schema, Standard,
};

/// What to index and how, as plain data with the names of the command's flags.
///
/// Unlike a [`Schema`], it does not know the vector spaces and their dimensions, which are found in
/// the input. In JSON, a list can also be given as its only item, or as a map.
///
/// ```
/// use pilesearch::{IndexOptions, Metric, serde_json};
///
/// let json = r#"{"text": {"title": 2, "body": 1}, "tag": "lang", "metric": "l2"}"#;
/// let options: IndexOptions = serde_json::from_str(json)?;
/// let schema = options.schema([("image", 512)])?;
/// assert_eq!(schema.space_settings(Some("image"))?.metric, Metric::L2);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[cfg_attr(feature = "cli", derive(clap::Args), command(about = None, long_about = None))]
#[non_exhaustive]
pub struct IndexOptions {
    /// The field with the ids (default: _id, then id, else the row number)
    #[cfg_attr(feature = "cli", arg(long, value_name = "FIELD"))]
    pub id: Option<String>,

    /// The ids are row numbers, whatever the fields
    #[cfg_attr(feature = "cli", arg(long, conflicts_with = "id"))]
    pub row_ids: bool,

    /// A field to search by its words. With no field of any kind named, they are inferred
    #[serde(deserialize_with = "lists::text_fields")]
    #[cfg_attr(feature = "cli", arg(long, value_name = "FIELD[^WEIGHT]"))]
    pub text: Vec<String>,

    /// A field to filter and count by its whole values
    #[serde(deserialize_with = "lists::items")]
    #[cfg_attr(feature = "cli", arg(long, value_name = "FIELD"))]
    pub tag: Vec<String>,

    /// A field of numbers to filter by
    #[serde(deserialize_with = "lists::items")]
    #[cfg_attr(feature = "cli", arg(long, value_name = "FIELD"))]
    pub number: Vec<String>,

    /// A field of dates to filter by
    #[serde(deserialize_with = "lists::items")]
    #[cfg_attr(feature = "cli", arg(long, value_name = "FIELD"))]
    pub date: Vec<String>,

    /// A field of true or false to filter by
    #[serde(deserialize_with = "lists::items")]
    #[cfg_attr(feature = "cli", arg(long, value_name = "FIELD"))]
    pub bool: Vec<String>,

    /// How text is cut into terms: standard (default), words, identifiers, bigrams or ngrams:N
    #[cfg_attr(feature = "cli", arg(long, alias = "analyzer", value_name = "NAME"))]
    pub analyser: Option<String>,

    /// Stem words and pass over stop words, for a language such as en, de or ru
    #[cfg_attr(feature = "cli", arg(long, value_name = "CODE"))]
    pub language: Option<String>,

    /// Leave out the positions of words: a smaller pile, but no phrases
    #[cfg_attr(feature = "cli", arg(long))]
    pub no_positions: bool,

    /// How slowly a word's score saturates as it repeats (default: 1.5)
    #[cfg_attr(feature = "cli", arg(long, value_name = "X"))]
    pub k1: Option<f32>,

    /// How much a longer field lowers the score, from 0 to 1 (default: 0.75)
    #[cfg_attr(feature = "cli", arg(long, value_name = "X"))]
    pub b: Option<f32>,

    /// Make vectors from the text, by a model's Hugging Face name or folder (default: all-MiniLM-L6-v2)
    #[serde(with = "switch")]
    #[cfg_attr(feature = "cli", arg(long, value_name = "MODEL", require_equals = true))]
    pub embed: Option<Option<String>>,

    /// Let an OpenAI-style service run that model. Its key is read from PILESEARCH_EMBED_KEY
    #[cfg_attr(feature = "cli", arg(long, value_name = "URL"))]
    pub embed_url: Option<String>,

    /// A field to embed; several are joined by line breaks (default: the text fields)
    #[serde(deserialize_with = "lists::items")]
    #[cfg_attr(feature = "cli", arg(long, value_name = "FIELD"))]
    pub embed_field: Vec<String>,

    /// Embed each passage of a document, of at most this many tokens (default: the model's limit)
    #[serde(with = "switch")]
    #[cfg_attr(feature = "cli", arg(long, value_name = "TOKENS", require_equals = true))]
    pub chunk: Option<Option<usize>>,

    /// Round the vectors that are given to f16, which halves their size
    #[cfg_attr(feature = "cli", arg(long))]
    pub f16: bool,

    /// Add what a vector search over a network needs: compact codes, grouped by their nearest centre
    #[cfg_attr(feature = "cli", arg(long))]
    pub clusters: bool,

    /// How vectors are compared: cosine (default), l2 or dot
    #[serde(deserialize_with = "lists::items")]
    #[cfg_attr(feature = "cli", arg(long, value_name = "[SPACE=]METRIC"))]
    pub metric: Vec<PerSpace<Metric>>,

    /// Settings for the graph, which the flags after it override: compact, default or high-recall
    #[cfg_attr(feature = "cli", arg(long))]
    pub preset: Option<Preset>,

    /// What a walk reads in place of the vectors: i8 (default), rabitq1, rabitq2, rabitq4 or fast
    #[serde(deserialize_with = "lists::items")]
    #[cfg_attr(feature = "cli", arg(long, value_name = "[SPACE=]KIND"))]
    pub codes: Vec<PerSpace<CodeKind>>,

    /// How the graph's base layer is stored: csr (default), or the smaller and slower ring
    #[cfg_attr(feature = "cli", arg(long, value_name = "ENCODING"))]
    pub graph_encoding: Option<GraphEncoding>,

    /// How the graph is built: bulk (default), or the slower insertion, which gives the bytes of 0.1
    #[cfg_attr(feature = "cli", arg(long, value_name = "METHOD"))]
    pub construction: Option<Construction>,

    /// Neighbours of a node in the upper layers; the base layer has twice as many (default: 16)
    #[cfg_attr(feature = "cli", arg(long, value_name = "N"))]
    pub m: Option<usize>,

    /// How hard each node's neighbours are sought (default: 200)
    #[cfg_attr(feature = "cli", arg(long, value_name = "N"))]
    pub ef_construction: Option<usize>,

    /// The model that made the vectors, for the record
    #[serde(deserialize_with = "lists::items")]
    #[cfg_attr(feature = "cli", arg(long, value_name = "[SPACE=]NAME"))]
    pub model: Vec<PerSpace<String>>,

    /// Build this many shards, by the hash of the id, with one in memory at a time
    #[cfg_attr(feature = "cli", arg(long, value_name = "N"))]
    pub shards: Option<usize>,

    /// Build shards by ranges of this field instead
    #[cfg_attr(feature = "cli", arg(long, value_name = "FIELD"))]
    pub shard_by: Option<String>,

    /// The least value of each range but the first
    #[serde(deserialize_with = "lists::items")]
    #[cfg_attr(feature = "cli", arg(long, value_name = "VALUE,...", value_delimiter = ','))]
    pub shard_bounds: Vec<String>,
}

/// One of the constructors of [`HNSWSettings`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Preset {
    /// [`HNSWSettings::compact`]
    Compact,
    /// [`HNSWSettings::new`]
    Default,
    /// [`HNSWSettings::high_recall`]
    HighRecall,
}

named_choices!(Preset, "the preset": Compact = "compact", Default = "default", HighRecall = "high-recall");

fn refusal<T>(name: &'static str, reason: impl Into<String>) -> Result<T> {
    Err(Error::BadSetting { name, reason: reason.into() })
}

/// The analyser that the options `analyser` and `language` name.
pub(super) fn analysis(name: Option<&str>, language: Option<&str>) -> Result<Analysis> {
    match (name.unwrap_or("standard"), language.map(Language::new).transpose()?) {
        ("standard", language) => {
            Ok(Analysis::new(language.map_or_else(Standard::new, Standard::with_language)))
        }
        ("words", Some(language)) => Ok(Analysis::new(language)),
        (name, language) => {
            let other = Analysis::named(name.into(), false);
            let Some(found) = other.get().ok().filter(|_| !name.starts_with("language")) else {
                let choices =
                    "standard, words, identifiers, bigrams or ngrams:N with N from 1 to 16";
                return refusal("the analyser", format!("must be {choices}, but is {name:?}"));
            };
            match language {
                Some(_) => refusal(
                    "the language",
                    format!("goes with the analyser standard or words, not {name}"),
                ),
                None => Ok(Analysis::named(found.name(), false)),
            }
        }
    }
}

impl IndexOptions {
    /// The schema for input that has these vector spaces, each with its dimension. Fails if the
    /// options conflict, name another space, or ask for a model, which only a corpus loads.
    pub fn schema<'a>(&self, spaces: impl IntoIterator<Item = (&'a str, usize)>) -> Result<Schema> {
        let mut schema = self.with_embedder(self.schema_without_spaces()?, None)?;
        for (space, dimension) in spaces {
            schema = self.add_space(schema, space, dimension);
        }
        self.check_spaces(&schema).map(|()| schema)
    }

    pub(crate) fn schema_without_spaces(&self) -> Result<Schema> {
        let usual = BM25Settings::default();
        let bm25 = usual.k1(self.k1.unwrap_or(usual.k1)).b(self.b.unwrap_or(usual.b));
        let mut schema = Schema::new().bm25(bm25).positions(!self.no_positions).f16(self.f16);
        schema = self
            .id
            .iter()
            .fold(schema, Schema::ids_from)
            .row_ids(self.row_ids)
            .clusters(self.clusters);
        schema = self.sharding()?.into_iter().fold(schema, Schema::shards);
        schema.analysis = analysis(self.analyser.as_deref(), self.language.as_deref())?;
        for text in &self.text {
            let (name, weight) = text.rsplit_once('^').unwrap_or((text, "1"));
            let Ok(weight) = weight.parse() else {
                return refusal("the weight", format!("{weight:?} is not a number"));
            };
            schema = schema.text_with(name, BM25Field::default().weight(weight));
        }
        let kinds = FieldKind::ALL.iter().zip([&self.tag, &self.number, &self.date, &self.bool]);
        for (&kind, name) in kinds.flat_map(|(kind, names)| names.iter().map(move |it| (kind, it)))
        {
            if let Some((_, other)) = schema.fields().find(|it| it.0 == name && it.1 != kind) {
                return refusal(
                    "the field",
                    format!("{name:?} cannot be both a {other} and a {kind}"),
                );
            }
            schema = schema.field(name, kind);
        }
        Ok(schema)
    }

    /// Whether a model is asked for.
    pub(crate) fn has_model(&self) -> bool {
        self.embed.is_some() || self.embed_url.is_some()
    }

    /// `schema`, with the space that `embedder` makes as these options say.
    pub(crate) fn with_embedder(
        &self,
        schema: Schema,
        embedder: Option<Arc<dyn Embedder>>,
    ) -> Result<Schema> {
        let Some(embedder) = embedder else {
            return match self {
                _ if self.has_model() => refusal("a model", "can only be loaded by a corpus"),
                Self { chunk: Some(_), .. } => refusal("chunk", "needs a model; add --embed"),
                _ if !self.embed_field.is_empty() => {
                    refusal("embed-field", "needs a model; add --embed")
                }
                _ => Ok(schema),
            };
        };
        let text = self.text.iter().map(|it| it.rsplit_once('^').map_or(&**it, |(name, _)| name));
        let settings = match &self.embed_field[..] {
            [] => EmbedSettings::new(embedder).fields(text),
            named => EmbedSettings::new(embedder).fields(named),
        };
        let settings = self.chunk.into_iter().fold(settings, EmbedSettings::chunk);
        let space = Schema::DEFAULT_SPACE;
        let usual = schema.space_settings(Some(space));
        let usual = usual.unwrap_or(HNSWSettings::new(Schema::UNKNOWN_DIMENSION));
        Ok(schema.vectors(self.graph_settings(space, usual)).embed(settings))
    }

    fn sharding(&self) -> Result<Option<Sharding>> {
        let bounds = self.shard_bounds.clone();
        let agrees = self.shards.is_none_or(|count| count == bounds.len() + 1);
        match self.shard_by.clone() {
            None if bounds.is_empty() => Ok(self.shards.map(Sharding::Hash)),
            Some(field) if agrees && !bounds.is_empty() => {
                Ok(Some(Sharding::Range { field, bounds }))
            }
            _ => refusal("shards by range", "need a field, and a bound between each two shards"),
        }
    }

    pub(crate) fn add_space(&self, schema: Schema, space: &str, dimension: usize) -> Schema {
        let schema = schema.space(space, self.graph_settings(space, HNSWSettings::new(dimension)));
        self.model_of(space).into_iter().fold(schema, |schema, model| schema.model(space, model))
    }

    pub(crate) fn model_of(&self, space: &str) -> Option<&String> {
        PerSpace::pick(&self.model, space)
    }

    /// `usual`, with what the preset and then the other options say of `space`.
    pub(super) fn graph_settings(&self, space: &str, usual: HNSWSettings) -> HNSWSettings {
        let preset = match self.preset {
            None => usual,
            Some(Preset::Compact) => HNSWSettings::compact(usual.dimension),
            Some(Preset::Default) => HNSWSettings::new(usual.dimension),
            Some(Preset::HighRecall) => HNSWSettings::high_recall(usual.dimension),
        };
        let m = self.m.unwrap_or(preset.m);
        preset
            .metric(PerSpace::pick(&self.metric, space).copied().unwrap_or(usual.metric))
            .codes(PerSpace::pick(&self.codes, space).copied().unwrap_or(preset.codes))
            .graph_encoding(self.graph_encoding.unwrap_or(usual.graph_encoding))
            .construction(self.construction.unwrap_or(usual.construction))
            .m(m)
            .ef_construction(self.ef_construction.unwrap_or(preset.ef_construction.max(m)))
    }

    /// Fails if a setting is for a space that has no vectors.
    pub(crate) fn check_spaces(&self, schema: &Schema) -> Result<()> {
        let Self { metric, codes, model, .. } = self;
        let named = metric.iter().map(|it| &it.space).chain(codes.iter().map(|it| &it.space));
        let mut named = named.chain(model.iter().map(|it| &it.space)).flatten();
        named.try_for_each(|space| schema.space_name(Some(space)).map(drop))
    }
}
