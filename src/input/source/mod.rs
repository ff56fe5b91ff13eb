//! The rows of a file, in any format. A source can be read more than once, also if it is a pipe.

mod folder;
mod format;
mod json;
#[cfg(feature = "parquet")]
mod parquet;
mod stream;
mod table;
mod text;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde_json::{Map, Value as Json};

use self::stream::Stream;
use self::table::{Cells, Layout, Table};
use self::text::{Text, is_blank};
use super::{Dialect, InputError, InputFormat, Place};
use crate::progress::Watcher;
use crate::store::map_file;
use crate::{AnyEmbedding, Bytes};

/// A name without its case, the blanks around it, and its way of joining words.
pub(super) fn fold(name: &str) -> String {
    name.trim_matches(is_blank).to_lowercase().replace([' ', '-'], "_")
}

/// All the bytes at `path`, mapped, with any gzip undone.
pub(super) fn load(path: &Path) -> Result<Bytes, InputError> {
    let stream = Stream::open(path)?;
    let file = stream.file()?;
    file.metadata().and_then(|it| map_file(&file, it.len())).map_err(|cause| stream.error(cause))
}

/// A stream, and what the user says of it.
struct File {
    stream: Stream,
    dialect: Arc<Dialect>,
}

impl File {
    fn open(path: &Path, dialect: &Arc<Dialect>) -> Result<Self, InputError> {
        Ok(Self { stream: Stream::open(path)?, dialect: dialect.clone() })
    }

    fn text(&self, watcher: Watcher) -> Result<Text, InputError> {
        Text::open(&self.stream, &self.dialect, watcher)
    }

    fn error_at(&self, line: u64, cause: String) -> InputError {
        Place::Line(line).error(&self.stream.path, cause)
    }
}

pub(super) struct Source(Kind);

enum Kind {
    Json(File),
    Table(File, Arc<Layout>),
    #[cfg(feature = "parquet")]
    Parquet(File),
    /// Files of text with their ids, each a document.
    Documents(Vec<(File, String)>),
    /// A file of text whose lines are the field `text`.
    Lines(File),
}

/// Turns paths into sources.
pub(super) struct Opener<'a> {
    pub dialect: Arc<Dialect>,
    /// Whether a folded name is one that a header should have.
    pub wanted: &'a dyn Fn(&str) -> bool,
    /// Whether a file of text has a row on each line, not one in all.
    pub splits_text: bool,
    pub watcher: &'a Watcher,
}

impl Opener<'_> {
    pub fn open(&self, paths: &[PathBuf]) -> Result<Vec<Source>, InputError> {
        let mut sources = Vec::new();
        for path in paths {
            if !path.is_dir() {
                sources.push(self.open_file(path)?);
                continue;
            }
            let files = folder::files(path, self.watcher)?;
            if format::by_extension(&files[0]) != Some(InputFormat::Text) || self.splits_text {
                files
                    .iter()
                    .try_for_each(|file| self.open_file(file).map(|it| sources.push(it)))?;
                continue;
            }
            // The files of several folders are told apart by the folders' names.
            let root = if paths.len() == 1 { path } else { Path::new("") };
            let document = |file: &PathBuf| {
                let id = folder::id_of(file.strip_prefix(root).unwrap_or(file))?;
                Ok((File::open(file, &self.dialect)?, id))
            };
            let documents = files.iter().map(document).collect::<Result<_, InputError>>()?;
            sources.push(Source(Kind::Documents(documents)));
        }
        Ok(sources)
    }

    fn open_file(&self, path: &Path) -> Result<Source, InputError> {
        let file = File::open(path, &self.dialect)?;
        Ok(Source(match format::of(&file)? {
            InputFormat::Json => Kind::Json(file),
            format @ (InputFormat::Csv | InputFormat::Tsv) => {
                let usual = if format == InputFormat::Tsv { b'\t' } else { b',' };
                let layout = Layout::of(&file, usual, self.wanted, self.watcher)?;
                Kind::Table(file, layout.into())
            }
            #[cfg(feature = "parquet")]
            InputFormat::Parquet => Kind::Parquet(file),
            #[cfg(not(feature = "parquet"))]
            InputFormat::Parquet => {
                return Err(file.stream.error(crate::Error::NeedsFeature { feature: "parquet" }));
            }
            InputFormat::Text if self.splits_text => Kind::Lines(file),
            InputFormat::Text => Kind::Documents(vec![(file, folder::id_of(path)?)]),
        }))
    }
}

/// Rows in order. It must not be asked for more after an error.
pub(super) type Rows<'a> = Box<dyn Iterator<Item = Result<Row, InputError>> + 'a>;

impl Source {
    /// Whether all values come as text, whatever they stand for.
    pub fn is_table(&self) -> bool {
        matches!(self.0, Kind::Table(..))
    }

    /// Whether the values are prose, never numbers or dates.
    pub fn is_prose(&self) -> bool {
        matches!(self.0, Kind::Documents(_) | Kind::Lines(_))
    }

    /// Whether `1.234` may well be a thousand and more.
    pub fn is_continental(&self) -> bool {
        matches!(&self.0, Kind::Table(_, layout) if layout.is_continental())
    }

    /// Reads from the start. A format that has lists of floats keeps those in `vector_fields` as such.
    #[cfg_attr(not(feature = "parquet"), expect(unused_variables))]
    pub fn rows(&self, vector_fields: &[&str], watcher: Watcher) -> Result<Rows<'_>, InputError> {
        fn rows<'a>(
            file: &'a File,
            mut next: impl FnMut() -> Result<Option<(Place, Content)>, InputError> + 'a,
        ) -> Rows<'a> {
            let row = |(place, content)| Row { path: file.stream.path.clone(), place, content };
            Box::new(std::iter::from_fn(move || next().map(|it| it.map(row)).transpose()))
        }
        Ok(match &self.0 {
            Kind::Json(file) => {
                let mut objects = json::Objects::new(file.text(watcher)?);
                rows(file, move || {
                    Ok(objects.next()?.map(|(line, text)| (Place::Line(line), Content::Json(text))))
                })
            }
            Kind::Table(file, layout) => {
                let mut table = Table::open(file, layout.clone(), watcher)?;
                rows(file, move || {
                    Ok(table.next()?.map(|(line, row)| (Place::Line(line), Content::Cells(row))))
                })
            }
            #[cfg(feature = "parquet")]
            Kind::Parquet(file) => {
                let mut table = parquet::Rows::open(&file.stream, vector_fields)?;
                rows(file, move || Ok(table.next()?.map(|(at, row)| (at, Content::Parsed(row)))))
            }
            Kind::Lines(file) => {
                let mut text = file.text(watcher)?;
                rows(file, move || {
                    text.skip_blanks()?;
                    let (place, mut line) = (Place::Line(text.line), String::new());
                    let is_line = text.read_line(&mut line)?;
                    let fields = Map::from_iter([("text".into(), line.trim_end().into())]);
                    Ok(is_line.then(|| (place, Content::Parsed(fields.into()))))
                })
            }
            Kind::Documents(files) => Box::new(files.iter().map(move |(file, id)| {
                let content = Content::Parsed(folder::document(file, id, watcher.clone())?.into());
                Ok(Row { path: file.stream.path.clone(), place: Place::File, content })
            })),
        })
    }
}

/// A row that has been cut out. What is left of parsing it can be done on any thread.
pub(super) struct Row {
    pub path: Arc<Path>,
    pub place: Place,
    content: Content,
}

enum Content {
    Json(String),
    Cells(Cells),
    Parsed(Parsed),
}

/// The values of a row, as they were written.
#[derive(Default)]
pub(super) struct Parsed {
    pub fields: Map<String, Json>,
    /// The fields that the format itself holds as vectors.
    pub vectors: Vec<(String, AnyEmbedding)>,
}

impl From<Map<String, Json>> for Parsed {
    fn from(fields: Map<String, Json>) -> Self {
        Self { fields, vectors: Vec::new() }
    }
}

impl Row {
    /// About how many bytes it had.
    pub fn size(&self) -> usize {
        match &self.content {
            Content::Json(text) => text.len() + 1,
            Content::Cells(cells) => cells.size(),
            Content::Parsed(row) => {
                row.fields.values().map(|value| value.as_str().map_or(0, str::len) + 64).sum()
            }
        }
    }

    pub fn parse(self) -> Result<Parsed, InputError> {
        match self.content {
            Content::Json(text) => json::parse(&text).map(Into::into).map_err(|(later, cause)| {
                let Place::Line(first) = self.place else { unreachable!("JSON is text") };
                Place::Line(first + later).error(&self.path, cause)
            }),
            Content::Cells(cells) => Ok(cells.into_fields().into()),
            Content::Parsed(parsed) => Ok(parsed),
        }
    }
}
