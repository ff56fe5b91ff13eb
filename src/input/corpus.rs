//! Files of documents and their vectors, read together into a builder.

use std::path::PathBuf;
use std::sync::Arc;

use super::load::{OpenCorpus, VectorSource, VectorSources, projection};
use super::notes::Notes;
use super::source::{Opener, Source};
use super::values::Sample;
use super::{Dialect, InputError, JsonRows, Vectors, embedder};
use crate::runtime::Reporter;
use crate::{CollectionBuilder, Embedder, Error, IndexOptions, Progress, Result, Schema};

/// The input of a build. Errors name the file, the row and the cause.
///
/// ```no_run
/// use pilesearch::input::{Corpus, Vectors};
/// use pilesearch::prelude::*;
///
/// let corpus = Corpus::new(["corpus.csv"]).vectors(Vectors::open("corpus.npy")?);
/// let builder = corpus.read(Schema::new().text("text"))?;
/// # Ok::<(), pilesearch::Error>(())
/// ```
pub struct Corpus {
    open: Box<Open>,
    /// About how many bytes there are to read.
    size: u64,
    dialect: Arc<Dialect>,
    vectors: VectorSources,
    embedder: Option<Arc<dyn Embedder>>,
    reporter: Reporter,
}

type Open = dyn Fn(&Opener<'_>) -> Result<Vec<Source>, InputError> + Send + Sync;

impl Corpus {
    /// The documents of these files and folders, in order; `-` is standard input. With none, each row
    /// of vectors is a document.
    pub fn new(paths: impl IntoIterator<Item: Into<PathBuf>>) -> Self {
        let paths: Vec<PathBuf> = paths.into_iter().map(Into::into).collect();
        let size = paths.iter().filter_map(|path| path.metadata().ok()).map(|it| it.len()).sum();
        Self::opened_by(Box::new(move |opener| opener.open(&paths)), size)
    }

    /// Documents that are in memory.
    pub fn of_rows(rows: JsonRows) -> Self {
        let rows = Arc::new(rows);
        Self::opened_by(Box::new(move |opener| Ok(vec![rows.clone().open(opener)])), 0)
    }

    fn opened_by(open: Box<Open>, size: u64) -> Self {
        let (dialect, vectors, embedder, reporter) = Default::default();
        Self { open, size, dialect, vectors, embedder, reporter }
    }

    /// Says how the files are written.
    pub fn dialect(self, dialect: Dialect) -> Self {
        Self { dialect: dialect.into(), ..self }
    }

    /// Gives document `i` the vector in row `i`, in the only or default space.
    pub fn vectors(self, vectors: Vectors) -> Self {
        self.with_vector_source(None, VectorSource::File(vectors))
    }

    /// Gives document `i` the vector in row `i`, in a named space.
    pub fn vectors_in(self, space: impl Into<String>, vectors: Vectors) -> Self {
        self.with_vector_source(Some(space.into()), VectorSource::File(vectors))
    }

    /// Takes each document's vector out of one of its fields, for the only or default space. A list of
    /// lists gives it several.
    pub fn vector_field(self, field: impl Into<String>) -> Self {
        self.with_vector_source(None, VectorSource::Field(field.into()))
    }

    /// Takes each document's vector out of one of its fields, for a named space.
    pub fn vector_field_in(self, space: impl Into<String>, field: impl Into<String>) -> Self {
        self.with_vector_source(Some(space.into()), VectorSource::Field(field.into()))
    }

    /// Lets `embedder` make the vectors of the default space, in place of any model that options name.
    pub fn embedder(self, embedder: Arc<dyn Embedder>) -> Self {
        Self { embedder: Some(embedder), ..self }
    }

    fn with_vector_source(mut self, space: Option<String>, source: VectorSource) -> Self {
        self.vectors.push((space, source));
        self
    }

    /// Reports the reading, and then the build, to `progress`. It also hears what was guessed or skipped.
    pub fn progress(self, progress: Arc<dyn Progress>) -> Self {
        Self { reporter: Reporter(Some(progress)), ..self }
    }

    /// Reads and checks everything. Ids come from the schema's id field, else from `_id` or `id`,
    /// else, or with [`Schema::row_ids`], they are row numbers from 0.
    /// Spaces that `schema` lacks get the default settings.
    pub fn read(self, schema: Schema) -> Result<CollectionBuilder> {
        self.read_new(schema, &IndexOptions::default())
    }

    /// Like [`read`](Self::read), with the schema that `options` spell.
    pub fn read_as(self, options: &IndexOptions) -> Result<CollectionBuilder> {
        self.read_new(options.schema_without_spaces()?, options)
    }

    fn read_new(self, schema: Schema, options: &IndexOptions) -> Result<CollectionBuilder> {
        let mut corpus = self.open(&schema)?;
        let schema = embedder::for_new(schema, corpus.embedder.clone(), options, &corpus.reporter)?;
        corpus.find_vector_fields(&schema);
        let schema = corpus.with_spaces(schema, options)?;
        options.check_spaces(&schema)?;
        fill(corpus, CollectionBuilder::new(schema)?, true)
    }

    /// Like [`read`](Self::read), into an empty builder. In an [edit](crate::Collection::edit), row
    /// numbers go on after the greatest that is an id.
    pub fn read_into(self, builder: CollectionBuilder) -> Result<CollectionBuilder> {
        let count = builder.len();
        Error::check_setting(count == 0, "the number of documents in the builder", "0", count)?;
        fill(self.open_for_edit(builder.schema())?, builder, false)
    }

    /// Reads a table as facts about ids, for a [`Query`](crate::datalog::Query): a collection in which each column is a
    /// field, and none is text. Any number of rows may have one id, and their order does not matter.
    ///
    /// Of `options`, only `id`, `row_ids`, `tag`, `number`, `date` and `bool` may be set. The kinds of the
    /// columns that they do not name are inferred.
    pub fn read_facts(self, options: &IndexOptions) -> Result<CollectionBuilder> {
        let IndexOptions { id, row_ids, tag, number, date, bool, .. } = options.clone();
        let allowed =
            IndexOptions { id, row_ids, tag, number, date, bool, ..IndexOptions::default() };
        if allowed != *options || !self.vectors.is_empty() {
            let reason = "have no text and no vectors, so only id, row-ids, tag, number, date and bool apply";
            return Err(Error::BadSetting { name: "facts", reason: reason.into() });
        }
        let schema = options.schema_without_spaces()?.positions(false);
        let corpus = self.open(&schema)?;
        let builder = corpus.read_facts(schema)?;
        Ok(corpus.reporter.0.into_iter().fold(builder, CollectionBuilder::progress))
    }

    /// Reports to `reporter`, unless that has nobody to tell.
    pub(crate) fn reporting(self, reporter: &Reporter) -> Self {
        reporter.0.clone().into_iter().fold(self, Self::progress)
    }

    /// Opens the files for a collection whose schema is settled, so that no field is guessed to be a new
    /// vector space.
    pub(crate) fn open_for_edit(self, schema: &Schema) -> Result<OpenCorpus> {
        let mut corpus = self.open(schema)?;
        if schema.spaces().len() > 0 {
            corpus.find_vector_fields(schema);
        }
        Ok(corpus)
    }

    fn open(self, schema: &Schema) -> Result<OpenCorpus> {
        let Self { open, size, dialect, vectors, embedder, reporter } = self;
        let projection = projection(schema, schema.id_field(), &vectors);
        let (expected, notes) = (projection.expected(), Notes::new(reporter.clone()));
        let opener =
            Opener { dialect: dialect.clone(), expected, splits_text: false, notes: &notes };
        let sources = open(&opener)?;
        let sample = Sample::of(&sources)?;
        Ok(OpenCorpus { sources, sample, size, dialect, vectors, embedder, reporter })
    }
}

fn fill(
    corpus: OpenCorpus,
    mut builder: CollectionBuilder,
    is_new: bool,
) -> Result<CollectionBuilder> {
    corpus.load(&mut builder, is_new)?;
    Ok(corpus.reporter.0.into_iter().fold(builder, CollectionBuilder::progress))
}
