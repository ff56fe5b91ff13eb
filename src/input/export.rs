//! Writes a collection out again, as files that give the very same documents when they are read.

use std::fs::File;
use std::io::{BufWriter, Read};
use std::path::Path;

use pilesearch_formats::pile;
use serde_json::{Map, Value as Json};

use super::values::STORED_ID;
use super::vectors::NpyWriter;
use crate::{AnyEmbedding, Collection, Document, Error, PerSpace, Result, Schema};

impl Collection {
    /// Each document as a line of JSON, without its line break. It streams, as
    /// [`documents`](Self::documents) does.
    ///
    /// Indexing these lines and the [vectors](Self::export_vectors) with this collection's settings gives
    /// the hash that [compacting](crate::CollectionBuilder::compacting) gives. For that, a document whose
    /// id is not from one of its fields has it in `_id`, beside the key `_stored_id`.
    ///
    /// `fields` puts the vectors of some spaces into the lines: a list of numbers, or of such lists if a document
    /// has several. That fails at a document that has such a field already.
    pub fn export(
        &self,
        fields: &[PerSpace<String>],
    ) -> Result<impl Iterator<Item = Result<String>>> {
        let id_field = self.schema().id_field();
        fields.iter().try_for_each(|it| self.schema().space_name(it.space.as_deref()).map(drop))?;
        let line = move |document: Result<Document>| {
            let mut document = document?;
            for PerSpace { space, value: field, .. } in fields {
                let vectors = self.vectors(&document.id, space.as_deref())?;
                let value = match &vectors[..] {
                    [] => Json::Null,
                    [only] => only.to_f32().into(),
                    several => several.iter().map(AnyEmbedding::to_f32).collect(),
                };
                if document.fields.insert(field.clone(), value).is_some() {
                    let reason = format!("{field:?} is one that the documents have; name another");
                    return Err(Error::BadSetting { name: "the vector field", reason });
                }
            }
            if id_field.is_none_or(|field| document.values(field) != [document.id.as_str()]) {
                let stored = document.fields.insert("_id".into(), document.id.into());
                document.fields.insert(STORED_ID.into(), stored.unwrap_or(Json::Null));
            }
            Ok(Json::Object(document.fields).to_string())
        };
        Ok(self.documents()?.map(line))
    }

    /// Writes the vectors of `space`, or with `None` of the only or default one, to a .npy file. Row `i`
    /// is for line `i` of [`export`](Self::export), and is all NaN if that has no vector. Fails if it has
    /// several.
    pub fn export_vectors(&self, space: Option<&str>, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let dimension = self.schema().space_settings(space)?.dimension;
        let failed = |cause| Error::Io { action: "write to", path: path.into(), cause };
        let mut has_singles = false;
        self.for_each_vector(space, |vectors| {
            has_singles |= vectors.iter().any(|vector| vector.bytes().len() > 2 * dimension);
            let reason = "has one row for a document, but some have several vectors; export them \
                with --vector-field";
            let refusal = || Error::BadSetting { name: "a .npy file", reason: reason.into() };
            if vectors.len() > 1 { Err(refusal()) } else { Ok(()) }
        })?;
        let file = BufWriter::new(Self::create_export(path)?);
        let mut writer =
            NpyWriter::new(file, self.len(), dimension, has_singles).map_err(failed)?;
        self.for_each_vector(space, |vectors| writer.push(vectors.first()).map_err(failed))?;
        writer.finish().map_err(failed)
    }

    /// Creates or empties a file to export to. Fails if it is a pile, which a slip would destroy.
    #[doc(hidden)]
    pub fn create_export(path: impl AsRef<Path>) -> Result<File> {
        let path = path.as_ref();
        let mut start = [0; 8];
        let is_read =
            path.is_file() && File::open(path).and_then(|mut it| it.read_exact(&mut start)).is_ok();
        let cause = match is_read && pile::file_header().starts_with(&start) {
            true => std::io::Error::new(std::io::ErrorKind::AlreadyExists, "it is a pile"),
            false => match File::create(path) {
                Ok(file) => return Ok(file),
                Err(cause) => cause,
            },
        };
        Err(Error::Io { action: "write to", path: path.into(), cause })
    }
}

impl Document {
    /// Its fields, with its id in the one that `schema` takes ids from, or else in `_id`, unless that has a value.
    #[doc(hidden)]
    pub fn into_row(mut self, schema: &Schema) -> Map<String, Json> {
        let id_field = schema.id_field().unwrap_or("_id");
        if self.values(id_field).is_empty() {
            self.fields.insert(id_field.into(), self.id.into());
        }
        self.fields
    }
}
