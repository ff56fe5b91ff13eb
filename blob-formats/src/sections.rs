//! The frame around every blob but an embedding: a magic, a version and a table of sections.
//!
//! Readers ignore sections that they do not know, so a format can gain some without a new version.

use std::fmt;

use anybytes::{Bytes, View};
use zerocopy::little_endian::{U16, U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use crate::lazy::{Lazy, LazyBytes};
use crate::packed::Packed;
use crate::version::{self, Version};
use crate::{FormatError, Result, layout};

/// Sections start at multiples of this many bytes, the size of a cache line.
const ALIGNMENT: usize = 64;

/// The section that names the first release to read a blob. Version 1 has none.
const RELEASE: &[u8; 4] = b"NEED";

/// Four ASCII characters that name a format or a section.
#[derive(
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    FromBytes,
    IntoBytes,
    Immutable,
    KnownLayout,
    Unaligned,
)]
#[repr(transparent)]
pub struct Tag(pub [u8; 4]);

impl Tag {
    /// The first four bytes of a blob, padded with zeros.
    pub fn of(bytes: &[u8]) -> Self {
        Self(std::array::from_fn(|i| bytes.get(i).copied().unwrap_or(0)))
    }
}

impl fmt::Display for Tag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0.escape_ascii().to_string())
    }
}

impl fmt::Debug for Tag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// A format's magic, with the latest version that this release reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format {
    /// The first four bytes of a blob.
    pub magic: Tag,
    /// The latest version.
    pub version: u16,
}

impl Format {
    pub(crate) const fn new(magic: &[u8; 4], version: u16) -> Self {
        Self { magic: Tag(*magic), version }
    }

    /// The error for a bad `part` of this format.
    #[cold]
    pub fn damaged(self, part: impl fmt::Display) -> FormatError {
        FormatError::Damaged { kind: self.magic, part: part.to_string() }
    }

    /// Fails with [`damaged`](Self::damaged) unless `holds`.
    #[inline]
    pub fn check(self, holds: bool, part: &str) -> Result<()> {
        if holds { Ok(()) } else { Err(self.damaged(part)) }
    }
}

layout! {
    struct Preamble {
        magic: Tag,
        version: U16,
        sections: U16,
    }
}

layout! {
    /// A row of the section table.
    pub struct Section {
        /// What the section holds.
        pub tag: Tag,
        /// Tells apart sections with the same tag, such as the layers of a graph.
        pub number: U32,
        /// From the start of the blob.
        pub offset: U64,
        /// In bytes, without padding.
        pub length: U64,
    }
}

/// Assembles a blob from its sections.
pub(crate) struct SectionWriter {
    magic: Tag,
    version: u16,
    sections: Vec<(Tag, Vec<Bytes>)>,
}

impl SectionWriter {
    /// Starts a blob of `version`, which should be the oldest that can hold its content.
    pub fn new(format: Format, version: Version) -> Self {
        assert!(version.number <= format.version, "a release reads every version that it writes");
        let mut blob = Self { magic: format.magic, version: version.number, sections: Vec::new() };
        if let Some(release) = version.stored_release() {
            blob.add_copy(RELEASE, release);
        }
        blob
    }

    /// Adds a section. Those with the same tag are numbered from zero.
    pub fn add(&mut self, tag: &[u8; 4], content: impl Into<Bytes>) {
        self.add_pieces(tag, vec![content.into()]);
    }

    /// Adds a section that holds one struct or a slice of them.
    pub fn add_copy(&mut self, tag: &[u8; 4], content: &(impl IntoBytes + Immutable + ?Sized)) {
        self.add(tag, content.as_bytes().to_vec());
    }

    /// Adds a section that was built in pieces. Each is freed as soon as it is copied.
    pub fn add_pieces(&mut self, tag: &[u8; 4], pieces: Vec<Bytes>) {
        self.sections.push((Tag(*tag), pieces));
    }

    pub fn finish(self) -> Bytes {
        let mut table: Vec<Section> = Vec::new();
        let mut end = size_of::<Preamble>() + self.sections.len() * size_of::<Section>();
        for (tag, pieces) in &self.sections {
            let offset = end.next_multiple_of(ALIGNMENT);
            let length: usize = pieces.iter().map(|piece| piece.len()).sum();
            table.push(Section {
                tag: *tag,
                number: U32::new(table.iter().filter(|row| row.tag == *tag).count() as u32),
                offset: U64::new(offset as u64),
                length: U64::new(length as u64),
            });
            end = offset + length;
        }
        let Self { magic, version, .. } = self;
        let sections = u16::try_from(table.len()).expect("formats have few sections").into();
        let mut blob = Vec::with_capacity(end);
        blob.extend(Preamble { magic, version: version.into(), sections }.as_bytes());
        blob.extend(table.as_bytes());
        for (_, pieces) in self.sections {
            blob.resize(blob.len().next_multiple_of(ALIGNMENT), 0);
            pieces.into_iter().for_each(|piece| blob.extend_from_slice(&piece));
        }
        blob.into()
    }
}

/// A blob whose section table has been checked.
#[derive(Clone)]
pub struct Sections {
    format: Format,
    /// The same as `lazy`, for the method that lends it.
    bytes: Bytes,
    lazy: LazyBytes,
    table: View<[Section]>,
}

impl Sections {
    /// Checks the magic, the version, and that the sections fill the blob in order.
    pub fn open(format: Format, bytes: Bytes) -> Result<Self> {
        Self::open_lazy(format, bytes.into())
    }

    /// Like [`open`](Self::open), and loads only the table.
    #[doc(hidden)]
    pub fn open_lazy(format: Format, bytes: LazyBytes) -> Result<Self> {
        let start = bytes.get(0..bytes.len().min(size_of::<Preamble>())).unwrap_or_default();
        let found = Tag::of(start);
        if found != format.magic {
            return Err(FormatError::WrongKind { expected: format.magic, found });
        }
        let (preamble, _) =
            Preamble::read_from_prefix(start).map_err(|_| format.damaged("header"))?;
        let version = preamble.version.get();
        format.check(version > 0, "version")?;
        let sections = Self::with_table(Format { version, ..format }, bytes, preamble.sections);
        if version > format.version {
            let release = sections.ok().and_then(|sections| sections.find(RELEASE, 0));
            let release = release.map(LazyBytes::into_bytes);
            return Err(version::too_new(format, version, release.as_deref().unwrap_or_default()));
        }
        sections
    }

    /// Checks the table of `count` sections, which is laid out alike in every version.
    fn with_table(format: Format, lazy: LazyBytes, count: U16) -> Result<Self> {
        lazy.load(0..size_of::<Preamble>() + usize::from(count.get()) * size_of::<Section>());
        let bytes = lazy.memory();
        let mut rest = bytes.slice(size_of::<Preamble>()..);
        let table = rest
            .view_prefix_with_elems::<[Section]>(count.get().into())
            .map_err(|_| format.damaged("section table"))?;
        let mut end = (bytes.len() - rest.len()) as u64;
        for section in table.iter() {
            let aligned = end.checked_next_multiple_of(ALIGNMENT as u64);
            format.check(Some(section.offset.get()) == aligned, "section table")?;
            end = section.offset.get().saturating_add(section.length.get());
        }
        format.check(end == bytes.len() as u64, "length")?;
        Ok(Self { format, bytes, lazy, table })
    }

    /// The magic and version of this blob.
    pub fn format(&self) -> Format {
        self.format
    }

    /// The whole blob, loaded.
    pub fn bytes(&self) -> &Bytes {
        self.lazy.all();
        &self.bytes
    }

    /// The whole blob, as far as it is loaded.
    #[doc(hidden)]
    pub fn lazy(&self) -> &LazyBytes {
        &self.lazy
    }

    /// The sections, in the order of their bytes.
    pub fn table(&self) -> &[Section] {
        &self.table
    }

    pub(crate) fn find(&self, tag: &[u8; 4], number: u32) -> Option<LazyBytes> {
        let row = self.table.iter().find(|row| row.tag.0 == *tag && row.number == number)?;
        let start = row.offset.get() as usize;
        self.lazy.slice(start..start + row.length.get() as usize)
    }

    /// Prefetches the start of each section, for a view that reads those as it is opened.
    pub(crate) fn prefetch_starts(self) -> Self {
        for start in self.table.iter().map(|row| row.offset.get() as usize) {
            self.lazy.prefetch(start..start + 8);
        }
        self
    }

    /// Decodes a section that must be there.
    pub(crate) fn decode<T>(
        &self,
        tag: &[u8; 4],
        number: u32,
        decode: impl FnOnce(LazyBytes) -> Option<T>,
    ) -> Result<T> {
        let decoded = self.find(tag, number).and_then(decode);
        decoded.ok_or_else(|| self.format.damaged(format_args!("section {}", Tag(*tag))))
    }

    /// The `HEAD` section. A later release may have appended fields to it.
    pub(crate) fn header<T: FromBytes>(&self) -> Result<T> {
        self.decode(b"HEAD", 0, |bytes| Some(T::read_from_prefix(bytes.all()).ok()?.0))
    }

    /// A section of rows: exactly `length` of them, if that is given.
    #[inline(never)]
    pub(crate) fn rows<T>(&self, tag: &[u8; 4], number: u32, length: Option<u64>) -> Result<Lazy<T>>
    where
        T: FromBytes + Immutable + KnownLayout + Unaligned,
    {
        self.decode(tag, number, |bytes| {
            let rows = bytes.cast::<T>()?;
            length.is_none_or(|length| length == rows.len() as u64).then_some(rows)
        })
    }

    /// A packed array: of exactly `length` numbers, if that is given.
    #[inline(never)]
    pub(crate) fn packed(&self, tag: &[u8; 4], number: u32, length: Option<u64>) -> Result<Packed> {
        self.decode(tag, number, |bytes| {
            let packed = Packed::open(bytes, length);
            packed.filter(|packed| length.is_none_or(|n| n == packed.len() as u64))
        })
    }
}
