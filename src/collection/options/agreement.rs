//! Checks options against a collection that has its settings already.

use super::index::analysis;
use super::{IndexOptions, PerSpace};
use crate::{Error, FieldKind, Result, Schema, SettingChange};

impl IndexOptions {
    /// Fails if an option that is given contradicts `schema`. Those that are not given contradict nothing.
    ///
    /// `supplied` are the spaces for which the input has vectors. If there are any, an option that names no
    /// space is about those alone.
    pub(crate) fn check_agreement(&self, schema: &Schema, supplied: &[&str]) -> Result<()> {
        self.check_spaces(schema)?;
        for (space, _) in schema.spaces() {
            let given = self.for_space(space, supplied);
            let model = given.model_of(space);
            if let Some((given, own)) = model.zip(schema.model_of(space)).filter(|it| it.0 != it.1)
            {
                let reason = format!(
                    "is {given:?}, but the vectors in the space {space:?} are from {own:?}, and \
                     cannot be compared with another model's; give these a space of their own"
                );
                return Err(Error::BadSetting { name: "the model", reason });
            }
        }
        let changes = schema.diff(&self.applied_to(schema, supplied)?);
        if changes.is_empty() {
            return Ok(());
        }
        let changes: Vec<String> = changes.iter().map(SettingChange::to_string).collect();
        let reason = format!(
            "contradict the collection's settings ({}); leave them out, or index it afresh",
            changes.join("; ")
        );
        Err(Error::BadSetting { name: "the options", reason })
    }

    /// `schema` with each option that is given in place of its own setting, but for the models.
    fn applied_to(&self, schema: &Schema, supplied: &[&str]) -> Result<Schema> {
        let given = self.schema_without_spaces()?;
        let mut applied = schema.clone();
        applied.id_field = given.id_field.or(applied.id_field);
        applied.shards = given.shards.or(applied.shards);
        applied.positions &= given.positions;
        applied.row_ids |= given.row_ids;
        applied.clusters |= given.clusters;
        applied.f16 |= given.f16;
        if let Some(settings) = &mut applied.embed {
            if !self.embed_field.is_empty() {
                settings.fields.clone_from(&self.embed_field);
            }
            match (self.chunk, settings.chunk) {
                (None, _) | (Some(None), Some(_)) => {}
                (Some(tokens), _) => *settings = settings.clone().chunk(tokens),
            }
        }
        applied.bm25.k1 = self.k1.unwrap_or(schema.bm25.k1);
        applied.bm25.b = self.b.unwrap_or(schema.bm25.b);
        if self.analyser.is_some() || self.language.is_some() {
            let (analyser, language) = match schema.analyser_name().split_once(':') {
                Some(("language", code)) => ("words", Some(code)),
                Some(("standard", code)) => ("standard", Some(code)),
                _ => (schema.analyser_name(), None),
            };
            let analyser = self.analyser.as_deref().unwrap_or(analyser);
            applied.analysis = analysis(Some(analyser), self.language.as_deref().or(language))?;
        }
        // The fields of a kind are all named, or none is.
        if !given.text.is_empty() {
            applied.text = given.text;
        }
        let is_named = |kind: &FieldKind| given.fields.values().any(|other| other == kind);
        applied.fields.retain(|_, kind| !is_named(kind));
        applied.fields.extend(given.fields);
        for (space, settings) in &mut applied.spaces {
            *settings = self.for_space(space, supplied).graph_settings(space, *settings);
        }
        Ok(applied)
    }

    /// The options that are about `space`.
    fn for_space(&self, space: &str, supplied: &[&str]) -> Self {
        if supplied.is_empty() || supplied.contains(&space) {
            return self.clone();
        }
        fn named<T: Clone>(settings: &[PerSpace<T>]) -> Vec<PerSpace<T>> {
            settings.iter().filter(|setting| setting.space.is_some()).cloned().collect()
        }
        let (metric, codes, model) = (named(&self.metric), named(&self.codes), named(&self.model));
        Self { metric, codes, model, ..Self::default() }
    }
}
