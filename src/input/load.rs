//! Reads the rows of an opened corpus, with their vectors, into a build.

use std::sync::Arc;

use super::notes::Notes;
use super::source::{Origin, Source};
use super::values::{ABBREVIATED, NormalisedRow, Projection, Reader, Sample, VectorCell};
use super::{Dialect, InputError, Place, Vectors, embedder};
use crate::collection::Destination;
use crate::runtime::Reporter;
use crate::runtime::parallel::*;
use crate::vector::MAX_DIMENSION;
use crate::{Document, Embedder, Error, IndexOptions, Result, Schema};

/// Rows of vectors are checked, and let go of, this many at a time.
const VECTOR_BATCH: usize = 8192;

/// Where the vectors of a space come from.
pub(super) enum VectorSource {
    File(Vectors),
    Field(String),
}

/// Each with its space, if one is named.
pub(super) type VectorSources = Vec<(Option<String>, VectorSource)>;

pub(super) fn projection(schema: &Schema, id: Option<&str>, vectors: &VectorSources) -> Projection {
    let field = |(_, source): &(_, VectorSource)| match source {
        VectorSource::Field(field) => Some(field.clone()),
        VectorSource::File(_) => None,
    };
    Projection::new(schema, id, vectors.iter().filter_map(field).collect())
}

/// A corpus whose files are open. It can be loaded more than once, also if it is a pipe.
pub(crate) struct OpenCorpus {
    pub(super) sources: Vec<Source>,
    pub(super) sample: Sample,
    /// About how many bytes there are to read.
    pub(super) size: u64,
    pub(super) dialect: Arc<Dialect>,
    pub(super) vectors: VectorSources,
    pub(super) embedder: Option<Arc<dyn Embedder>>,
    pub(super) reporter: Reporter,
}

impl OpenCorpus {
    /// If no vectors were given, uses the fields that look like them: where the schema is to be
    /// inferred, or has a space that fits.
    pub fn find_vector_fields(&mut self, schema: &Schema) {
        let mut found =
            if self.vectors.is_empty() { self.sample.vector_fields() } else { Vec::new() };
        if let Some(field) = self.sample.abbreviated_vector_field() {
            self.reporter.note(format_args!("the field {field:?} is no vector: {ABBREVIATED}"));
        }
        found.retain(|(field, _)| schema.fields().all(|(name, _)| name != field));
        for (field, dimension) in &found {
            let name = field.strip_prefix("_vectors.").unwrap_or(field);
            let is_own_space = found.len() > 1 || schema.space_name(Some(name)).is_ok();
            let space = is_own_space.then(|| name.to_owned());
            let fits = match schema.space_settings(space.as_deref()) {
                _ if is_embedded(schema, space.as_deref()) => false,
                Ok(settings) => settings.dimension == *dimension,
                Err(_) => schema.is_without_fields() && schema.spaces().len() == 0,
            };
            if fits {
                self.reporter.note(format_args!("the vectors are taken from the field {field:?}"));
                self.vectors.push((space, VectorSource::Field(field.clone())));
            } else {
                self.reporter.note(format_args!(
                    "the field {field:?} looks like vectors, but is only stored; see --vector-field"
                ));
            }
        }
    }

    /// In patches, a field that only ever holds null shows no vector. If no vectors were given, one that
    /// is named as a space, or `vector` or `embedding`, is taken to remove them.
    pub fn find_cleared_vector_fields(&mut self, schema: &Schema) {
        if !self.vectors.is_empty() {
            return;
        }
        let spaces = schema.spaces().map(|(name, _)| (name, Some(name)));
        for (field, space) in spaces.chain([("vector", None), ("embedding", None)]) {
            let is_free = self.vectors.is_empty() || space.is_some();
            let takes_vectors = schema.space_name(space).is_ok() && !is_embedded(schema, space);
            if is_free && takes_vectors && self.sample.is_only_null(field) {
                self.reporter.note(format_args!("a null in the field {field:?} removes a vector"));
                self.vectors.push((space.map(Into::into), VectorSource::Field(field.into())));
            }
        }
    }

    /// `schema`, with a space as `options` say for each source of vectors that has none.
    pub fn with_spaces(&self, mut schema: Schema, options: &IndexOptions) -> Result<Schema> {
        for (space, source) in &self.vectors {
            if schema.space_name(space.as_deref()).is_err() {
                let dimension = match source {
                    VectorSource::File(vectors) => vectors.dimension(),
                    VectorSource::Field(field) => self.sample.dimension(field)?,
                };
                Error::check_limit("the dimension", dimension, MAX_DIMENSION)?;
                let space = space.as_deref().unwrap_or(Schema::DEFAULT_SPACE);
                schema = options.add_space(schema, space, dimension);
            }
        }
        Ok(schema)
    }

    /// The `schema` of a collection that is edited, able to load its model if it has one.
    pub fn with_model(&self, schema: Schema, options: &IndexOptions) -> Result<Schema> {
        embedder::for_edit(schema, self.embedder.clone(), options, &self.reporter)
    }

    /// Fails if vectors name no space, and `schema` has several of which none is the default one.
    pub fn check_unnamed_space(&self, schema: &Schema) -> Result<()> {
        let has_unnamed = self.vectors.iter().any(|(space, _)| space.is_none());
        if has_unnamed && schema.spaces().len() > 0 {
            schema.space_name(None).map(drop)
        } else {
            Ok(())
        }
    }

    /// Gives each source of vectors the name of its space in `schema`, if that has one for it.
    pub fn name_spaces(&mut self, schema: &Schema) {
        for (space, _) in &mut self.vectors {
            if let Ok(name) = schema.space_name(space.as_deref()) {
                *space = Some(name.into());
            }
        }
    }

    /// The space in `schema` of each source of vectors. Fails if one has none, or two have the same.
    pub fn spaces<'a>(&self, schema: &'a Schema) -> Result<Vec<&'a str>> {
        let spaces = self.vectors.iter().map(|(space, _)| schema.space_name(space.as_deref()));
        let spaces: Vec<&str> = spaces.collect::<Result<_>>()?;
        spaces.iter().try_for_each(|space| schema.check_takes_vectors(space))?;
        if let Some(i) = (0..spaces.len()).find(|&i| spaces[..i].contains(&spaces[i])) {
            let reason = format!("are given twice for the space {:?}; name another", spaces[i]);
            return Err(Error::BadSetting { name: "vectors", reason });
        }
        Ok(spaces)
    }

    /// Whether there are only vectors, so that the documents are named by their rows.
    pub fn has_only_vectors(&self) -> bool {
        self.sources.is_empty()
    }

    /// Reads and checks every row. With `needs_all_fields`, fails if no row has one of the schema's.
    pub fn load(&self, destination: &mut dyn Destination, needs_all_fields: bool) -> Result<()> {
        let schema = destination.builder().schema().clone();
        let spaces = self.spaces(&schema)?;
        let id_field = schema.id_field().or(self.sample.id_field()).filter(|_| !schema.row_ids);
        let is_stored = schema.id_field().is_some() || !self.sample.has_ids_apart();
        destination.builder().note_id_field(id_field.filter(|_| is_stored));
        let first_number = if id_field.is_some() { 0 } else { destination.first_row_number() };
        let mut projection = projection(&schema, id_field, &self.vectors);
        projection.keeps_nulls = destination.takes_patches();

        let prepare =
            |destination: &dyn Destination, row: usize, id: Option<String>, fields, cells| {
                id.iter()
                    .try_for_each(|id| self.files().try_for_each(|it| it.check_id(row, id)))?;
                let id = id.unwrap_or_else(|| (first_number + row).to_string());
                let mut document = Document::with_fields(id, fields);
                let mut cleared = Vec::new();
                for (&space, cell) in spaces.iter().zip(self.vector_cells(row, cells, &schema)?) {
                    match cell {
                        VectorCell::Vector(vector) => document = document.vector_in(space, vector),
                        VectorCell::Several(all) => document = document.vectors_in(space, all),
                        VectorCell::Null => cleared.push(space),
                        VectorCell::Absent => {}
                    }
                }
                Ok::<_, Error>(destination.prepare(document, &cleared))
            };

        self.reporter.begin("reading", self.size as usize);
        let mut origins: Vec<Origin> = Vec::new();
        let notes = Notes::new(self.reporter.clone());
        let sees_repeats = destination.builder().sees_repeats();
        let mut released = 0;
        let mut release = |rows: usize| {
            if rows >= released + VECTOR_BATCH {
                // A fault also maps pages before its own, so this overlaps the last.
                self.files().for_each(|it| it.release(released.saturating_sub(VECTOR_BATCH)..rows));
                released = rows;
            }
        };
        for source in &self.sources {
            let mut reader = Reader::new(source, &projection, &self.dialect, &notes)?;
            loop {
                let batch =
                    reader.next_batch(|place, NormalisedRow { origin, id, fields, vectors }| {
                        let row = destination.rows() + place;
                        let prepared = prepare(destination, row, id, fields, vectors)?;
                        Ok((prepared.map_err(|cause| origin.error(cause))?, origin))
                    })?;
                if batch.is_empty() {
                    break;
                }
                for (document, origin) in batch {
                    destination.insert(document).map_err(|it| repeated(it, &origins, &origin))?;
                    origins.extend(sees_repeats.then_some(origin));
                }
                release(destination.rows());
            }
        }
        projection.check_occurrences(needs_all_fields, &self.sample)?;

        if self.has_only_vectors() {
            let count = self.files().map(Vectors::len).max().unwrap_or(0);
            for rows in (0..count).step_by(VECTOR_BATCH).map(|it| it..count.min(it + VECTOR_BATCH))
            {
                let document = |row| {
                    let id = self.files().find_map(|it| it.id(row)).filter(|_| !schema.row_ids);
                    prepare(destination, row, id.map(Into::into), Default::default(), Vec::new())?
                };
                let batch: Vec<_> = rows.into_par_iter().map(document).collect();
                batch.into_iter().try_for_each(|document| destination.insert(document?))?;
                release(destination.rows());
            }
        }
        Ok(self.check_vector_counts(destination.rows())?)
    }

    fn files(&self) -> impl Iterator<Item = &Vectors> {
        self.vectors.iter().filter_map(|(_, source)| match source {
            VectorSource::File(vectors) => Some(vectors),
            VectorSource::Field(_) => None,
        })
    }

    /// What each source of vectors has for `row`. `taken` has that for those which are fields.
    fn vector_cells(
        &self,
        row: usize,
        taken: Vec<VectorCell>,
        schema: &Schema,
    ) -> Result<Vec<VectorCell>> {
        let mut taken = taken.into_iter();
        let cell = |(space, source): &(Option<String>, VectorSource)| match source {
            VectorSource::File(file) => {
                let vector = file.checked(row, &schema.space_settings(space.as_deref())?)?;
                Ok(vector.map_or(VectorCell::Null, VectorCell::Vector))
            }
            VectorSource::Field(_) => Ok(taken.next().unwrap_or(VectorCell::Absent)),
        };
        self.vectors.iter().map(cell).collect()
    }

    fn check_vector_counts(&self, documents: usize) -> Result<(), InputError> {
        self.files().find(|vectors| vectors.len() != documents).map_or(Ok(()), |vectors| {
            let cause = format!("there are {} vectors, but {documents} documents", vectors.len());
            Err(Place::File.error(vectors.path(), cause))
        })
    }
}

fn is_embedded(schema: &Schema, space: Option<&str>) -> bool {
    schema.space_name(space).is_ok_and(|name| schema.embeds(name))
}

/// Says where an id was first used, in terms of the input.
fn repeated(error: Error, origins: &[Origin], origin: &Origin) -> Error {
    let Error::RepeatedId { id, first, .. } = error else { return error };
    let Origin(path, place) = &origins[first];
    let advice = "--id names another field, and --row-ids numbers the rows";
    origin
        .error(format!("the id {id:?} is repeated from {}{place}; {advice}", path.display()))
        .into()
}
