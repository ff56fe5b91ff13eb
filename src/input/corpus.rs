//! Files of documents and files of their vectors, read together into a builder.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rayon::prelude::*;

use super::json_lines::{Line, Lines};
use super::{InputError, Place, Vectors, ids};
use crate::progress::Watcher;
use crate::{CollectionBuilder, Document, Error, Progress, Result, Schema};

/// Lines are parsed in parallel, about this many bytes at a time.
const BATCH: usize = 1 << 20;

/// The input of a build. Errors name the file, the row and the cause.
///
/// ```no_run
/// use pilesearch::input::{Corpus, Vectors};
/// use pilesearch::prelude::*;
///
/// let vectors = Vectors::open("corpus.npy")?;
/// let schema = Schema::new().text("text").vectors(HNSWSettings::new(vectors.dimension()));
/// let builder = Corpus::new(["corpus.jsonl"]).vectors(Schema::DEFAULT_SPACE, vectors).read(schema)?;
/// # Ok::<(), pilesearch::Error>(())
/// ```
pub struct Corpus {
    files: Vec<PathBuf>,
    vectors: Vec<(String, Vectors)>,
    watcher: Watcher,
}

impl Corpus {
    /// The documents of `files`, in order. With no files, each row of vectors is a document.
    pub fn new(files: impl IntoIterator<Item: Into<PathBuf>>) -> Self {
        let files = files.into_iter().map(Into::into).collect();
        Self { files, vectors: Vec::new(), watcher: Watcher::default() }
    }

    /// Gives document `i` the vector in row `i`, in `space`.
    pub fn vectors(mut self, space: impl Into<String>, vectors: Vectors) -> Self {
        self.vectors.push((space.into(), vectors));
        self
    }

    /// Reports the reading, and then the build, to `progress`.
    pub fn progress(self, progress: Arc<dyn Progress>) -> Self {
        Self { watcher: Watcher(Some(progress)), ..self }
    }

    /// Reads and checks everything. Ids come from the schema's id field, else from `_id` or `id`,
    /// else they are row numbers from 0.
    pub fn read(self, schema: Schema) -> Result<CollectionBuilder> {
        self.read_into(CollectionBuilder::new(schema)?)
    }

    /// Like [`read`](Self::read), into an empty builder. In an [edit](crate::Collection::edit), row
    /// numbers go on after the greatest that is an id.
    pub fn read_into(self, builder: CollectionBuilder) -> Result<CollectionBuilder> {
        Error::check_setting(
            builder.is_empty(),
            "the number of documents in the builder",
            "0",
            builder.len(),
        )?;
        let mut reading = Reading { corpus: &self, builder, ids: None, origins: Vec::new() };
        let sizes = self.files.iter().filter_map(|path| path.metadata().ok()).map(|m| m.len());
        self.watcher.begin("reading", sizes.sum::<u64>() as usize);
        for path in &self.files {
            reading.read_file(path)?;
        }
        let mut builder = reading.builder;
        if let ([], Some((_, vectors))) = (&self.files[..], self.vectors.first()) {
            for (row, id) in (0..vectors.len()).zip(builder.next_row_number()..) {
                builder.insert(self.with_vectors(
                    Document::new(id.to_string()),
                    row,
                    &builder,
                )?)?;
            }
        }
        if let Some((_, vectors)) = self.vectors.iter().find(|(_, v)| v.len() != builder.len()) {
            let (rows, documents) = (vectors.len(), builder.len());
            let cause = format!("there are {rows} vectors, but {documents} documents");
            return Err(Place::File.error(vectors.path(), cause).into());
        }
        Ok(match self.watcher.0 {
            Some(progress) => builder.progress(progress),
            None => builder,
        })
    }

    fn with_vectors(
        &self,
        mut document: Document,
        row: usize,
        builder: &CollectionBuilder,
    ) -> Result<Document> {
        for (space, vectors) in &self.vectors {
            let settings = builder.schema().space_settings(Some(space))?;
            if let Some(vector) = vectors.checked(row, &settings)? {
                document = document.vector_in(space, vector);
            }
        }
        Ok(document)
    }
}

/// A corpus that is being read.
struct Reading<'a> {
    corpus: &'a Corpus,
    builder: CollectionBuilder,
    /// The field with the ids, and else the number of the first row. The first row settles them.
    ids: Option<(Option<String>, usize)>,
    /// Where each document so far came from.
    origins: Vec<(&'a Path, Place)>,
}

impl<'a> Reading<'a> {
    fn read_file(&mut self, path: &'a Path) -> Result<()> {
        let (mut batch, mut size) = (Vec::new(), 0);
        for line in Lines::open(path)? {
            let line = line?;
            size += line.len() + 1;
            batch.push(line);
            if size >= BATCH {
                self.add(path, std::mem::take(&mut batch))?;
                self.corpus.watcher.advance(std::mem::take(&mut size))?;
            }
        }
        self.add(path, batch)
    }

    fn add(&mut self, path: &'a Path, lines: Vec<Line>) -> Result<()> {
        let Some(first) = lines.first() else { return Ok(()) };
        let builder = &mut self.builder;
        let (id_field, first_number) = self.ids.get_or_insert_with(|| {
            let default = first.parse().ok().and_then(|fields| ids::default_field(&fields));
            let field = builder.schema().id_field().or(default).map(String::from);
            builder.note_id_field(field.as_deref());
            let first_number = if field.is_some() { 0 } else { builder.next_row_number() };
            (field, first_number)
        });

        let draft = |(i, line): (usize, &Line)| {
            let row = builder.len() + i;
            let fail = |cause: String| line.place.error(path, cause);
            let fields = line.parse().map_err(fail)?;
            let id = ids::id_of(&fields, id_field.as_deref(), *first_number + row).map_err(fail)?;
            let document =
                self.corpus.with_vectors(Document::with_fields(id, fields), row, builder)?;
            Ok(builder.draft(document).map_err(|cause| line.place.error(path, cause))?)
        };
        let drafts: Vec<Result<_>> = lines.par_iter().enumerate().map(draft).collect();
        for (line, draft) in lines.iter().zip(drafts) {
            builder
                .push(draft?)
                .map_err(|error| repeated(error, &self.origins, path, line.place))?;
            self.origins.push((path, line.place));
        }
        Ok(())
    }
}

/// Says where an id was first used, in terms of the input.
fn repeated(error: Error, origins: &[(&Path, Place)], path: &Path, place: Place) -> InputError {
    let Error::RepeatedId { id, first, .. } = error else { return place.error(path, error) };
    let (first_path, first_place) = origins[first];
    let cause = format!("the id {id:?} is repeated from {}{first_place}", first_path.display());
    place.error(path, cause)
}
