//! NumPy's .npy files.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use anybytes::Bytes;
use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

use super::{InputError, Place};
use crate::store::map_file;
use crate::{AnyEmbedding, HNSWSettings};

/// A file with a vector in each row. It is mapped, and rows are views of it.
#[derive(Clone)]
pub struct Vectors {
    path: PathBuf,
    rows: usize,
    dimension: usize,
    /// Little-endian f16 or f32, row by row.
    elements: Bytes,
}

impl Vectors {
    /// Opens a .npy file of f16 or f32. An array of one dimension is a single vector.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, InputError> {
        let path = path.as_ref();
        let bytes = load(path).map_err(|cause| Place::File.error(path, cause))?;
        Self::parse(path, bytes).map_err(|cause| Place::File.error(path, cause))
    }

    fn parse(path: &Path, bytes: Bytes) -> Result<Self, String> {
        let mut data = &bytes[..];
        let header =
            NpyHeader::from_reader(&mut data).map_err(|e| format!("not a .npy file: {e}"))?;
        let (rows, dimension) = match *header.shape() {
            [dimension] if dimension > 0 => (1, dimension),
            [rows, dimension] if dimension > 0 => (rows, dimension),
            ref shape => {
                return Err(format!("expected a vector in each row, but the shape is {shape:?}"));
            }
        };
        let size = match header.dtype() {
            DType::Plain(kind)
                if (kind.type_char(), kind.endianness())
                    == (TypeChar::Float, Endianness::Little)
                    && matches!(kind.size_field(), 2 | 4) =>
            {
                kind.size_field()
            }
            other => {
                return Err(format!("expected float16 or float32, but found {}", other.descr()));
            }
        };
        if header.order() == Order::Fortran {
            return Err("the array is in Fortran order; save numpy.ascontiguousarray of it".into());
        }
        let expected = u128::from(rows) * u128::from(dimension.saturating_mul(size));
        if expected != data.len() as u128 {
            let found = data.len();
            return Err(format!(
                "{rows} rows of {dimension} need {expected} bytes, but {found} follow the header"
            ));
        }
        let elements = bytes.slice(bytes.len() - data.len()..);
        Ok(Self { path: path.into(), rows: rows as usize, dimension: dimension as usize, elements })
    }

    /// The file.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// How many vectors there are.
    pub fn len(&self) -> usize {
        self.rows
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.rows == 0
    }

    /// How many elements each has.
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// The vector in `row`, or `None` past the end.
    pub fn get(&self, row: usize) -> Option<AnyEmbedding> {
        let size = self.elements.len().checked_div(self.rows).filter(|_| row < self.rows)?;
        AnyEmbedding::from_bytes(self.elements.slice(row * size..(row + 1) * size), self.dimension)
            .ok()
    }

    /// Like [`get`](Self::get), but fails, naming the row, if the vector does not fit `settings`.
    pub fn checked(
        &self,
        row: usize,
        settings: &HNSWSettings,
    ) -> Result<Option<AnyEmbedding>, InputError> {
        let Some(vector) = self.get(row) else { return Ok(None) };
        match settings.metric.check(vector.widen(&mut Vec::new()), settings.dimension) {
            Ok(()) => Ok(Some(vector)),
            Err(cause) => Err(Place::Row(row as u64).error(&self.path, cause)),
        }
    }
}

/// Maps a file, or reads what cannot be mapped, such as a pipe.
fn load(path: &Path) -> io::Result<Bytes> {
    let mut file = File::open(path)?;
    let metadata = file.metadata()?;
    if metadata.is_file() && metadata.len() > 0 {
        return map_file(&file, metadata.len());
    }
    let mut bytes = Vec::new();
    file.read_to_end(&mut bytes)?;
    Ok(bytes.into())
}
