//! Files with a vector in each row.

mod array;
mod bin;
mod bundle;
mod exported;
mod fvecs;
mod json;
mod npy;

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};

use anybytes::Bytes;

use self::exported::HalfRows;
pub(super) use self::exported::NpyWriter;
use super::{InputError, Place, source};
use crate::store::release_pages;
use crate::vector::MAX_DIMENSION;
use crate::{AnyEmbedding, Error, HNSWSettings};

/// Rows of little-endian f16 or f32.
#[derive(Clone)]
struct Rows {
    bytes: Bytes,
    count: usize,
    dimension: usize,
    /// How many bytes precede the elements in each row: .fvecs repeats the dimension there.
    row_prefix: usize,
    /// In an export that mixes both widths, the rows that were f16.
    halves: Option<HalfRows>,
}

/// A file of vectors: .npy, .npz, .safetensors, .fvecs, .fbin or JSON. If it holds little-endian f16 or f32 in row-major order, its vectors are views
/// of the mapped file; otherwise they are converted when it is opened.
#[derive(Clone)]
#[doc(alias("npy", "npz", "fvecs", "fbin", "safetensors", "NumPy"))]
pub struct Vectors {
    path: PathBuf,
    rows: Rows,
    ids: Ids,
}

/// By row, the ids that a file has beside its vectors.
type Ids = BTreeMap<usize, String>;

impl Vectors {
    /// Opens a file. NumPy's f16 and its types of one byte are read as f16, and any other number as
    /// f32. An array of one dimension is a single vector. `FILE#NAME` chooses one of several arrays.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, InputError> {
        let path = path.as_ref();
        let parts = path.to_str().and_then(|it| it.rsplit_once('#')).filter(|_| !path.exists());
        let (file, array) = parts.map_or((path, None), |(file, name)| (file.as_ref(), Some(name)));
        let (bytes, whole) = (source::load(file)?, |cause| (Place::File, cause));
        // Names come first, since the formats that they tell have no mark and could pass for another.
        let rows = match &*source::extension(file) {
            "fvecs" => fvecs::parse(bytes),
            "fbin" => bin::parse(bytes, "<f4").map_err(whole),
            "u8bin" => bin::parse(bytes, "|u1").map_err(whole),
            "i8bin" => bin::parse(bytes, "|i1").map_err(whole),
            _ if bytes.starts_with(b"PK\x03\x04") => bundle::parse_npz(bytes, array).map_err(whole),
            _ if bytes.get(4..9) == Some(b"\0\0\0\0{") => {
                bundle::parse_safetensors(bytes, array).map_err(whole)
            }
            _ if json::is_json(&bytes) => {
                let (rows, ids) =
                    json::parse(&bytes).map_err(|(place, cause)| place.error(path, cause))?;
                return Ok(Self { ids, ..Self::new(path, Ok(rows))? });
            }
            _ => npy::parse(bytes).map_err(whole),
        };
        Self::new(path, rows)
    }

    /// Reads the bytes of a .npy file that is in memory.
    pub fn from_npy(bytes: impl Into<Bytes>) -> Result<Self, InputError> {
        Self::new(
            Path::new("the vectors"),
            npy::parse(bytes.into()).map_err(|cause| (Place::File, cause)),
        )
    }

    fn new(path: &Path, rows: Result<Rows, (Place, String)>) -> Result<Self, InputError> {
        let rows = rows.map_err(|(place, cause)| place.error(path, cause))?;
        Error::check_limit("the dimension", rows.dimension, MAX_DIMENSION)
            .map_err(|cause| Place::File.error(path, cause))?;
        Ok(Self { path: path.into(), rows, ids: Ids::new() })
    }

    /// The path that errors name.
    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    /// Fails if the file says that `row` is for another document than the one with this `id`.
    pub(super) fn check_id(&self, row: usize, id: &str) -> Result<(), InputError> {
        self.id(row).filter(|&own| own != id).map_or(Ok(()), |own| {
            let cause = format!(
                "this vector is for {own:?}, but the document is {id:?}; put both in one order"
            );
            Err(Place::Row(row as u64).error(&self.path, cause))
        })
    }

    pub(super) fn id(&self, row: usize) -> Option<&str> {
        self.ids.get(&row).map(String::as_str)
    }

    /// How many vectors there are.
    pub fn len(&self) -> usize {
        self.rows.count
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// How many elements each has.
    pub fn dimension(&self) -> usize {
        self.rows.dimension
    }

    /// The vector in `row`, or `None` past the end.
    pub fn get(&self, row: usize) -> Option<AnyEmbedding> {
        let Rows { bytes, count, dimension, row_prefix, halves } = &self.rows;
        let size = bytes.len().checked_div(*count).filter(|_| row < *count)?;
        let bytes = bytes.slice(row * size + row_prefix..(row + 1) * size);
        let vector = AnyEmbedding::from_bytes(bytes, *dimension).ok()?;
        Some(halves.iter().fold(vector, |vector, halves| halves.restore(row, vector)))
    }

    /// Lets go of the memory of these `rows`, which have been read.
    pub(super) fn release(&self, rows: Range<usize>) {
        let Rows { bytes, count, .. } = &self.rows;
        let [start, end] =
            [rows.start, rows.end].map(|row| row.min(*count) * (bytes.len() / count.max(&1)));
        release_pages(&bytes.slice(start..end));
    }

    /// Like [`get`](Self::get), but fails, naming the row, if the vector does not fit `settings`. A row
    /// that an [export](crate::Collection::export_vectors) wrote for a document without a vector is `None`.
    pub fn checked(
        &self,
        row: usize,
        settings: &HNSWSettings,
    ) -> Result<Option<AnyEmbedding>, InputError> {
        let Some(vector) = self.get(row) else { return Ok(None) };
        match settings.metric.check(vector.widen(&mut Vec::new()), settings.dimension) {
            Ok(()) => Ok(Some(vector)),
            Err(_) if exported::is_absent(vector.bytes(), vector.dimension()) => Ok(None),
            Err(cause) => Err(Place::Row(row as u64).error(&self.path, cause)),
        }
    }
}
