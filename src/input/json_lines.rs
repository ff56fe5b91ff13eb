//! JSON Lines: an object on each line.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};

use serde_json::{Map, Value as Json};

use super::{InputError, Place};

/// A line that is not blank. Parsing it is left to the caller, who can do that on many threads.
pub(super) struct Line {
    pub place: Place,
    bytes: Vec<u8>,
}

impl Line {
    pub fn len(&self) -> usize {
        self.bytes.len()
    }

    pub fn parse(&self) -> Result<Map<String, Json>, String> {
        match serde_json::from_slice(&self.bytes) {
            Ok(Json::Object(fields)) => Ok(fields),
            Ok(_) => Err("expected a JSON object".into()),
            Err(error) => {
                let message = error.to_string();
                let (cause, _) = message.rsplit_once(" at line ").unwrap_or((&message, ""));
                Err(format!("invalid JSON at column {}: {cause}", error.column()))
            }
        }
    }
}

pub(super) struct Lines {
    path: PathBuf,
    reader: BufReader<File>,
    number: u64,
}

impl Lines {
    pub fn open(path: &Path) -> Result<Self, InputError> {
        let file = File::open(path).map_err(|cause| Place::File.error(path, cause))?;
        Ok(Self { path: path.into(), reader: BufReader::with_capacity(1 << 16, file), number: 0 })
    }
}

impl Iterator for Lines {
    type Item = Result<Line, InputError>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut bytes = Vec::new();
        while bytes.trim_ascii().is_empty() {
            bytes.clear();
            match self.reader.read_until(b'\n', &mut bytes) {
                Ok(0) => return None,
                Ok(_) => self.number += 1,
                Err(cause) => return Some(Err(Place::File.error(&self.path, cause))),
            }
            if bytes.starts_with("\u{feff}".as_bytes()) {
                bytes.drain(..3);
            }
        }
        bytes.truncate(bytes.trim_ascii_end().len());
        Some(Ok(Line { place: Place::Line(self.number), bytes }))
    }
}
