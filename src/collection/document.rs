//! A document, and the values of its fields.

use std::borrow::Cow;

use serde_json::{Map, Value as Json};

use crate::{AnyEmbedding, Error, Result};

/// The longest dotted name of a field that is inferred, in bytes.
pub(crate) const MAX_NAME: usize = 1_024;

/// An id, fields as JSON, and vectors.
///
/// ```
/// use pilesearch::Document;
///
/// let tiger = Document::new("tiger").field("text", "a large striped cat").vector(vec![0.6, 0.8]);
/// assert_eq!(tiger.fields["text"], "a large striped cat");
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Document {
    /// Names the document in its collection.
    pub id: String,
    /// Stored whole, and indexed as far as the schema says.
    pub fields: Map<String, Json>,
    pub(super) vectors: Vec<(Option<String>, Vec<AnyEmbedding>)>,
}

impl Document {
    /// A document with no fields.
    pub fn new(id: impl Into<String>) -> Self {
        Self::with_fields(id, Map::new())
    }

    /// A document with these fields.
    pub fn with_fields(id: impl Into<String>, fields: Map<String, Json>) -> Self {
        Self { id: id.into(), fields, vectors: Vec::new() }
    }

    /// Sets a field. A list gives it many values.
    pub fn field(mut self, name: impl Into<String>, value: impl Into<Json>) -> Self {
        self.fields.insert(name.into(), value.into());
        self
    }

    /// Sets the vector in the collection's only space, or else in its default one.
    pub fn vector(mut self, vector: impl Into<AnyEmbedding>) -> Self {
        self.vectors.push((None, vec![vector.into()]));
        self
    }

    /// Sets the vector in a named space.
    pub fn vector_in(self, space: impl Into<String>, vector: impl Into<AnyEmbedding>) -> Self {
        self.vectors_in(space, [vector])
    }

    /// Sets several vectors in the only or default space, such as one for each passage or picture. The
    /// document is found once, by the nearest of them.
    #[doc(alias("multi-vector", "nested"))]
    pub fn vectors(mut self, vectors: impl IntoIterator<Item: Into<AnyEmbedding>>) -> Self {
        self.vectors.push((None, vectors.into_iter().map(Into::into).collect()));
        self
    }

    /// Like [`vectors`](Self::vectors), in a named space.
    pub fn vectors_in(
        mut self,
        space: impl Into<String>,
        vectors: impl IntoIterator<Item: Into<AnyEmbedding>>,
    ) -> Self {
        self.vectors.push((Some(space.into()), vectors.into_iter().map(Into::into).collect()));
        self
    }

    /// The values of a field, without nulls and with lists flattened. A dotted name reaches into
    /// nested objects.
    pub fn values(&self, name: &str) -> Vec<&Json> {
        values(&self.fields, name)
    }
}

pub(crate) fn values<'a>(fields: &'a Map<String, Json>, name: &str) -> Vec<&'a Json> {
    fn flatten<'a>(value: &'a Json, out: &mut Vec<&'a Json>) {
        match value {
            Json::Null => {}
            Json::Array(items) => items.iter().for_each(|item| flatten(item, out)),
            value => out.push(value),
        }
    }
    let mut found = Vec::new();
    fields.get(name).into_iter().for_each(|value| flatten(value, &mut found));
    for (dot, _) in name.match_indices('.') {
        let mut parents = Vec::new();
        fields.get(&name[..dot]).into_iter().for_each(|value| flatten(value, &mut parents));
        let parents = parents.into_iter().filter_map(Json::as_object);
        found.extend(parents.flat_map(|parent| values(parent, &name[dot + 1..])));
    }
    found
}

/// Calls `visit` with each value that [`values`] gives, to change it.
#[cfg(feature = "input")]
pub(crate) fn for_each_value(
    fields: &mut Map<String, Json>,
    name: &str,
    visit: &mut dyn FnMut(&mut Json),
) {
    fn flatten(value: &mut Json, visit: &mut dyn FnMut(&mut Json)) {
        match value {
            Json::Null => {}
            Json::Array(items) => items.iter_mut().for_each(|item| flatten(item, visit)),
            value => visit(value),
        }
    }
    fields.get_mut(name).into_iter().for_each(|value| flatten(value, visit));
    for (dot, _) in name.match_indices('.') {
        let Some(parents) = fields.get_mut(&name[..dot]) else { continue };
        flatten(parents, &mut |parent| {
            let inner = parent.as_object_mut().into_iter();
            inner.for_each(|inner| for_each_value(inner, &name[dot + 1..], visit));
        });
    }
}

/// Calls `visit` with the dotted name and the value of every string, number and boolean.
pub(crate) fn for_each_leaf(
    fields: &Map<String, Json>,
    visit: &mut impl FnMut(&str, &Json),
) -> Result<()> {
    fn descend(name: &str, value: &Json, visit: &mut impl FnMut(&str, &Json)) -> Result<()> {
        Error::check_limit("the length of a field's name in bytes", name.len(), MAX_NAME)?;
        match value {
            Json::Null => {}
            Json::Array(items) => items.iter().try_for_each(|item| descend(name, item, visit))?,
            Json::Object(fields) => {
                for (key, value) in fields {
                    descend(&format!("{name}.{key}"), value, visit)?;
                }
            }
            leaf => visit(name, leaf),
        }
        Ok(())
    }
    fields.iter().try_for_each(|(name, value)| descend(name, value, visit))
}

/// One value of `field` as text. A number or a boolean is taken as it is written, and an object as its
/// values, each on a line. Fails if it has none.
pub(super) fn text<'a>(field: &str, value: &'a Json) -> Result<Cow<'a, str>> {
    fn gather<'a>(value: &'a Json, lines: &mut Vec<Cow<'a, str>>) {
        match value {
            Json::Null => {}
            Json::String(text) => lines.push(text.into()),
            Json::Array(items) => items.iter().for_each(|item| gather(item, lines)),
            Json::Object(fields) => fields.values().for_each(|value| gather(value, lines)),
            Json::Number(_) | Json::Bool(_) => lines.push(value.to_string().into()),
        }
    }
    if let Json::String(text) = value {
        return Ok(text.into());
    }
    let mut lines = Vec::new();
    gather(value, &mut lines);
    if lines.is_empty() {
        let found = "an object without any".into();
        return Err(Error::BadField { field: field.into(), expected: "text", found });
    }
    Ok(lines.join("\n").into())
}
