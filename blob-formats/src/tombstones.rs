//! SDEL: documents of a segment that have been deleted or replaced. See `spec/SMAN.md`.

use anybytes::{Bytes, View};
use zerocopy::little_endian::U32;

use crate::Result;
use crate::sections::{Format, SectionWriter, Sections};
use crate::version::Version;

/// The magic and version.
pub const FORMAT: Format = Format::new(b"SDEL", 1);

/// A view of an SDEL blob.
#[derive(Clone)]
pub struct Tombstones(View<[U32]>);

impl Tombstones {
    /// Encodes `documents`, which must ascend.
    pub fn encode(documents: &[u32]) -> Bytes {
        let mut blob = SectionWriter::new(FORMAT, Version::FIRST);
        blob.add(b"DOCS", documents.iter().copied().map(U32::new).collect::<Vec<_>>());
        blob.finish()
    }

    /// Checks the structure in constant time.
    pub fn open(bytes: Bytes) -> Result<Self> {
        Sections::open(FORMAT, bytes)?.rows(b"DOCS", 0, None).map(|rows| Self(rows.into_view()))
    }

    /// The documents, ascending.
    pub fn documents(&self) -> impl ExactSizeIterator<Item = u32> {
        self.0.iter().map(|document| document.get())
    }

    /// Whether `document` is among them.
    pub fn contains(&self, document: u32) -> bool {
        self.0.binary_search(&document.into()).is_ok()
    }
}
