//! Turns paths into sources.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::stream::Stream;
use super::text::Text;
use super::{Expected, Origin, Source, document, folder, format, json, lines, preprocessor, table};
use crate::Bytes;
use crate::input::notes::{Note, Notes};
use crate::input::{Dialect, InputError, InputFormat, Place};
use crate::runtime::Reporter;

/// All the bytes at `path`, mapped, with any compression undone.
pub(in crate::input) fn load(path: &Path) -> Result<Bytes, InputError> {
    let stream = Stream::open(path)?;
    stream.seekable()?.into_bytes().map_err(|cause| stream.error(cause))
}

/// A stream, and what the user says of it.
#[derive(Clone)]
pub(super) struct File {
    pub stream: Stream,
    pub dialect: Arc<Dialect>,
}

impl File {
    pub fn text(&self, reporter: Reporter) -> Result<Text, InputError> {
        Text::open(&self.stream, self.dialect.encoding.as_deref(), reporter)
    }

    pub fn origin(&self, place: Place) -> Origin {
        Origin(self.stream.path.clone(), place)
    }

    pub fn error_at(&self, line: u64, cause: String) -> InputError {
        Place::Line(line).error(&self.stream.path, cause)
    }
}

/// Detects each file's format, and makes a source of it.
pub(in crate::input) struct Opener<'a> {
    pub dialect: Arc<Dialect>,
    pub expected: Expected,
    /// Whether a file of text has a row on each line, not one in all.
    pub splits_text: bool,
    pub notes: &'a Notes,
}

impl Opener<'_> {
    pub fn open(&self, paths: &[PathBuf]) -> Result<Vec<Source>, InputError> {
        let mut sources = Vec::new();
        for path in paths {
            if path.is_dir() {
                // The files of several folders are told apart by the folders' names.
                let root = if paths.len() == 1 { path } else { Path::new("") };
                sources.extend(folder::open(path, root, self)?);
            } else {
                sources.push(self.open_file(path, path)?);
            }
        }
        Ok(sources)
    }

    /// If the file is one document, `name` is its id.
    pub(super) fn open_file(&self, path: &Path, name: &Path) -> Result<Source, InputError> {
        let file = self.files(&[path])?.remove(0);
        match format::of(&file, self)? {
            InputFormat::Json => json::open(file, self),
            InputFormat::Csv => table::open(file, b',', self),
            InputFormat::Tsv => table::open(file, b'\t', self),
            #[cfg(feature = "parquet")]
            InputFormat::Parquet => super::parquet::open(file),
            #[cfg(feature = "xlsx")]
            InputFormat::Xlsx => super::xlsx::open(file, self),
            InputFormat::Lines => Ok(lines::open(file)),
            InputFormat::Text if self.splits_text => Ok(lines::open(file)),
            InputFormat::Text | InputFormat::Html => {
                Ok(document::open(vec![document::Page::new(file, name)?]))
            }
            #[allow(unreachable_patterns, reason = "it depends on the features")]
            format => Err(file.stream.error(crate::Error::NeedsFeature { feature: format.name() })),
        }
    }

    /// The files at `paths`, or what a preprocessor makes of them.
    pub(super) fn files(&self, paths: &[&Path]) -> Result<Vec<File>, InputError> {
        let streams = preprocessor::streams(paths, &self.dialect, self.notes)?;
        Ok(streams
            .into_iter()
            .map(|stream| File { stream, dialect: self.dialect.clone() })
            .collect())
    }

    pub(super) fn note(&self, file: &File, note: impl Into<Note>) {
        self.notes.say(&file.stream.path, Place::File, note);
    }
}
