//! SMAN: a collection's schema, and the blobs of its segments. See `spec/SMAN.md`.

use anybytes::{Bytes, View};
use zerocopy::little_endian::U32;

use crate::sections::{Format, SectionWriter, Sections, Tag};
use crate::version::Version;
use crate::{Hash, Result, layout};

/// The magic and version.
pub const FORMAT: Format = Format::new(b"SMAN", 2);

layout! {
    /// A row of the `PART` section: one blob of one segment.
    pub struct Part {
        /// The blob.
        pub hash: Hash,
        /// The segment's number. Rows ascend by it, and none is skipped.
        pub segment: U32,
        /// The magic of the blob's format, which is also its role in the segment.
        pub kind: Tag,
        /// The vector space or field that the blob serves, by its place in the schema.
        pub subject: U32,
        /// 1 if the segment is a shard, else 0.
        pub is_shard: u8,
        /// Zero.
        pub reserved: [u8; 19],
    }
}

/// A view of an SMAN blob.
#[derive(Clone)]
pub struct Manifest {
    sections: Sections,
    schema: Bytes,
    parts: View<[Part]>,
}

impl Manifest {
    /// Encodes a schema of version 1, given as JSON, and the parts of all segments.
    pub fn encode(schema: String, parts: &[Part]) -> Bytes {
        Self::encode_as(Version::FIRST, schema, parts)
    }

    /// Like [`encode`](Self::encode), in the [version](crate::schema::Schema::version) that the schema needs.
    pub fn encode_as(version: Version, schema: String, parts: &[Part]) -> Bytes {
        let mut blob = SectionWriter::new(FORMAT, version);
        blob.add(b"SCHM", schema);
        blob.add_copy(b"PART", parts);
        blob.finish()
    }

    /// Checks the structure.
    pub fn open(bytes: Bytes) -> Result<Self> {
        let sections = Sections::open(FORMAT, bytes)?;
        let schema = sections.decode(b"SCHM", 0, Some)?.into_bytes();
        let parts = sections.rows(b"PART", 0, None)?.into_view();
        Ok(Self { sections, schema, parts })
    }

    /// The frame.
    pub fn sections(&self) -> &Sections {
        &self.sections
    }

    /// The [schema](crate::schema), as JSON.
    pub fn schema(&self) -> &[u8] {
        &self.schema
    }

    /// The parts of each segment.
    pub fn segments(&self) -> impl Iterator<Item = &[Part]> {
        self.parts.chunk_by(|a, b| a.segment == b.segment)
    }
}
