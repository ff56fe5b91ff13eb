//! A schema, to and from the form in which a manifest stores it.

use pilesearch_formats::schema as stored;

use super::Schema;
use crate::collection::text::Analysis;
use crate::shards::Sharding;
use crate::{BM25Field, BM25Settings, EmbedSettings, FieldKind, HNSWSettings};

impl Schema {
    /// This schema, which must have been checked, as it is stored.
    pub(in crate::collection) fn stored(&self) -> stored::Schema {
        // Every setting is named, so that a new one does not compile until it is stored.
        let Self {
            id_field,
            text,
            fields,
            analysis,
            positions,
            bm25,
            spaces,
            models,
            shards,
            embed,
            f16,
            row_ids,
            clusters,
        } = self;
        let &BM25Settings { k1, b, delta } = bm25;
        let bm25 = stored::Bm25::new(k1, b, delta);
        let mut schema = stored::Schema::new(analysis.name.clone(), *positions, bm25);
        for (name, &BM25Field { weight, b }) in text {
            schema.text.insert(name.clone(), stored::TextField::new(weight, b));
        }
        for (name, kind) in fields {
            schema.fields.insert(name.clone(), kind.stored());
        }
        for (name, settings) in spaces {
            schema.spaces.insert(name.clone(), settings.stored());
        }
        schema.id_field.clone_from(id_field);
        schema.models.clone_from(models);
        if let Some(EmbedSettings { model, weights, fields, chunk, loader: _ }) = embed {
            let chunk = chunk.map(|tokens| tokens as u32);
            schema.embed = Some(stored::Embed::new(weights.clone(), fields.clone(), chunk));
            schema.models.insert(Self::DEFAULT_SPACE.into(), model.clone());
        }
        schema.elements = f16.then_some(stored::Elements::F16);
        schema.ids = row_ids.then_some(stored::Ids::Rows);
        schema.clusters = *clusters;
        schema.rules = analysis.is_standard().then_some(stored::Rules::Standard);
        schema.shards = shards.as_ref().map(Sharding::stored);
        schema
    }

    /// The schema that was stored, unless its settings make no sense.
    pub(in crate::collection) fn from_stored(stored: stored::Schema) -> Option<Self> {
        let stored::Bm25 { k1, b, delta, .. } = stored.bm25;
        let mut schema = Self {
            id_field: stored.id_field,
            analysis: Analysis::named(stored.analyser, stored.rules.is_some()),
            positions: stored.positions,
            bm25: BM25Settings { k1, b, delta },
            models: stored.models,
            f16: stored.elements.is_some(),
            clusters: stored.clusters,
            row_ids: stored.ids.is_some(),
            ..Self::new()
        };
        for (name, stored::TextField { weight, b, .. }) in stored.text {
            schema = schema.text_with(name, BM25Field { weight, b });
        }
        for (name, kind) in stored.fields {
            schema = schema.field(name, *FieldKind::ALL.iter().find(|it| it.stored() == kind)?);
        }
        for (name, space) in stored.spaces {
            schema = schema.space(name, HNSWSettings::from_stored(&space)?);
        }
        if let Some(sharding) = stored.shards {
            schema = schema.shards(Sharding::from_stored(sharding)?);
        }
        if let Some(stored::Embed { weights, fields, chunk, .. }) = stored.embed {
            let model = schema.models.get(Self::DEFAULT_SPACE)?.clone();
            let (chunk, loader) = (chunk.map(|tokens| tokens as usize), Default::default());
            schema.embed = Some(EmbedSettings { model, weights, fields, chunk, loader });
        }
        schema.check().is_ok().then_some(schema)
    }
}

impl FieldKind {
    fn stored(self) -> stored::FieldKind {
        match self {
            Self::Tag => stored::FieldKind::Tag,
            Self::Number => stored::FieldKind::Number,
            Self::Date => stored::FieldKind::Date,
            Self::Bool => stored::FieldKind::Bool,
        }
    }
}

impl Sharding {
    fn stored(&self) -> stored::Sharding {
        match self.clone() {
            Self::Hash(count) => stored::Sharding::Hash(count as u32),
            Self::Range { field, bounds } => stored::Sharding::Range { field, bounds },
        }
    }

    fn from_stored(sharding: stored::Sharding) -> Option<Self> {
        match sharding {
            stored::Sharding::Hash(count) => Some(Self::Hash(count as usize)),
            stored::Sharding::Range { field, bounds } => Some(Self::Range { field, bounds }),
            _ => None,
        }
    }
}
