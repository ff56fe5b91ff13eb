//! SDOC and SPAG: stored documents, in compressed pages that are blobs of their own.
//! See `spec/SDOC.md`.

use anybytes::Bytes;
use zerocopy::little_endian::U32;
use zerocopy::{FromBytes, IntoBytes};

use crate::lazy::{Lazy, LazyBytes};
use crate::packed::Packed;
use crate::sections::{Format, SectionWriter, Sections};
use crate::version::Version;
use crate::{Hash, Result, layout};

/// The magic and version of the list of pages.
pub const DIRECTORY_FORMAT: Format = Format::new(b"SDOC", 1);

/// The magic and version of a page.
pub const PAGE_FORMAT: Format = Format::new(b"SPAG", 2);

/// Bytes that are compressed together. From 65,535 on, `lz4_flex` picks its hash function by the
/// pointer width, and platforms would disagree about the output.
const FRAME: usize = 65_000;

/// No LZ4 block grows more than this when it is decompressed.
const MAX_RATIO: usize = 255;

/// A view of an SDOC blob: which page holds which documents.
#[derive(Clone)]
pub struct Directory {
    sections: Sections,
    pages: Lazy<Hash>,
    ends: Lazy<U32>,
}

impl Directory {
    /// Encodes each page's handle and how many documents it holds.
    pub fn encode(pages: &[(Hash, u32)]) -> Bytes {
        let ends = pages.iter().scan(U32::ZERO, |end, (_, documents)| {
            *end += *documents;
            Some(*end)
        });
        let mut blob = SectionWriter::new(DIRECTORY_FORMAT, Version::FIRST);
        blob.add(b"PAGE", pages.iter().map(|page| page.0).collect::<Vec<_>>());
        blob.add(b"ENDS", ends.collect::<Vec<_>>());
        blob.finish()
    }

    /// Checks the structure in constant time.
    pub fn open(bytes: Bytes) -> Result<Self> {
        Self::open_lazy(bytes.into())
    }

    /// Like [`open`](Self::open), for bytes that are loaded as they are read.
    #[doc(hidden)]
    pub fn open_lazy(bytes: LazyBytes) -> Result<Self> {
        let sections = Sections::open_lazy(DIRECTORY_FORMAT, bytes)?;
        let pages = sections.rows::<Hash>(b"PAGE", 0, None)?;
        let ends = sections.rows(b"ENDS", 0, Some(pages.len() as u64))?;
        Ok(Self { sections, pages, ends })
    }

    /// The frame.
    pub fn sections(&self) -> &Sections {
        &self.sections
    }

    /// The handles of the pages, in the order of their documents.
    pub fn pages(&self) -> &[Hash] {
        self.pages.all()
    }

    /// The number of each page's first document.
    pub fn firsts(&self) -> impl Iterator<Item = u32> {
        [0].into_iter().chain(self.ends.all().iter().map(|end| end.get())).take(self.pages.len())
    }

    /// Takes one of the [`STEPS`](crate::table::Table::STEPS) of prefetching what [`locate`](Self::locate) reads.
    #[doc(hidden)]
    pub fn prefetch(&self, document: u32, step: usize) {
        match step {
            0 => self.ends.prefetch(0..usize::MAX),
            _ => self.pages.prefetch(self.page_of(document)..self.page_of(document) + 1),
        }
    }

    fn page_of(&self, document: u32) -> usize {
        self.ends.partition_point(0..self.ends.len(), |end| end.get() <= document)
    }

    /// The page that holds `document`, and its place there.
    pub fn locate(&self, document: u32) -> Result<(Hash, usize)> {
        let page = self.page_of(document);
        let first = self.ends.row(page.wrapping_sub(1)).map_or(0, |end| end.get());
        let handle = self.pages.row(page).ok_or_else(|| DIRECTORY_FORMAT.damaged("page list"))?;
        Ok((*handle, document.wrapping_sub(first) as usize))
    }
}

/// A decompressed SPAG blob.
pub struct Page {
    offsets: Packed,
    records: Vec<u8>,
}

impl Page {
    /// Compresses `records`.
    pub fn encode<'a>(records: impl Iterator<Item = &'a [u8]> + Clone) -> Bytes {
        let joined = records.clone().collect::<Vec<_>>().concat();
        let mut frames = Vec::new();
        for frame in joined.chunks(FRAME).map(lz4_flex::block::compress) {
            frames.extend((frame.len() as u32).to_le_bytes());
            frames.extend(frame);
        }
        let has_passages = joined.iter().fold(false, |has, &byte| has | (byte == Record::PASSAGES))
            && records.clone().filter_map(Record::decode).any(|it| !it.passages.is_empty());
        let version = if has_passages { Version::SECOND } else { Version::FIRST };
        let mut blob = SectionWriter::new(PAGE_FORMAT, version);
        blob.add(b"OFFS", Packed::encode_offsets(records.map(|record| record.len() as u64)));
        blob.add(b"DATA", frames);
        blob.finish()
    }

    /// Decompresses a whole page.
    pub fn decode(bytes: Bytes) -> Result<Self> {
        let sections = Sections::open(PAGE_FORMAT, bytes)?;
        let offsets = sections.packed(b"OFFS", 0, None)?;
        PAGE_FORMAT.check(!offsets.is_empty(), "offsets")?;
        let length = offsets.get(offsets.len() - 1);
        let records = sections.decode(b"DATA", 0, |frames| decompress(frames.all(), length))?;
        Ok(Self { offsets, records })
    }

    /// The record at `place`.
    pub fn record(&self, place: usize) -> Result<&[u8]> {
        PAGE_FORMAT.check(place < self.offsets.len() - 1, "record count")?;
        Ok(&self.records[self.offsets.run(place, self.records.len())])
    }

    /// All the records, in order.
    pub fn records(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        let record = |place| &self.records[self.offsets.run(place, self.records.len())];
        (0..self.offsets.len() - 1).map(record)
    }
}

layout! {
    /// One of several vectors that a document has in a space, or one that stands for a part of its text.
    #[derive(Eq)]
    pub struct Passage {
        /// The space's place in the schema.
        pub space: u8,
        /// The first bytes of the embedding's handle.
        pub embedding: [u8; 8],
        /// Where it starts in the embedded text, in bytes. 0 for a vector that was given.
        pub start: U32,
        /// Where it ends. 0 for a vector that was given.
        pub end: U32,
    }
}

/// One document in a page, with all that is needed to index it again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Record<'a> {
    /// The fields, as compact JSON with sorted keys.
    pub fields: &'a str,
    /// For each vector space, the first bytes of the first embedding's handle, or zeros.
    pub embeddings: &'a [[u8; 8]],
    /// All vectors of the spaces in which it has passages, by space.
    pub passages: &'a [Passage],
    /// The id, unless the fields have it.
    pub id: Option<&'a str>,
}

impl<'a> Record<'a> {
    /// Ends the fields, and then the id. No UTF-8 holds this byte.
    const END: u8 = 0xff;

    /// Ends the fields instead, if passages follow. No UTF-8 holds this byte either.
    const PASSAGES: u8 = 0xfe;

    /// Encodes the JSON of the fields, an embedding or none for each of up to 255 spaces, and an id.
    pub fn encode(
        fields: &[u8],
        embeddings: impl ExactSizeIterator<Item = Option<Hash>>,
        id: Option<&str>,
    ) -> Box<[u8]> {
        Self::encode_with_passages(fields, embeddings, &[], id)
    }

    /// Like [`encode`](Self::encode), with [`passages`](Self::passages) in some of those spaces.
    pub fn encode_with_passages(
        fields: &[u8],
        embeddings: impl ExactSizeIterator<Item = Option<Hash>>,
        passages: &[Passage],
        id: Option<&str>,
    ) -> Box<[u8]> {
        let spaces = embeddings.len();
        if spaces == 0 && id.is_none() {
            return fields.into();
        }
        let length = fields.len() + 2 + 8 * spaces + id.map_or(0, |id| id.len() + 1);
        let mut bytes = Vec::with_capacity(length);
        bytes.extend(fields);
        if !passages.is_empty() {
            bytes.push(Self::PASSAGES);
            bytes.extend((passages.len() as u32).to_le_bytes());
            bytes.extend(passages.as_bytes());
        }
        bytes.extend([Self::END, spaces as u8]);
        for embedding in embeddings {
            bytes.extend(embedding.map_or(0, |hash| hash.prefix()).to_be_bytes());
        }
        if let Some(id) = id {
            bytes.extend(id.as_bytes());
            bytes.push(Self::END);
        }
        bytes.into()
    }

    /// Cuts a record into its parts. The JSON is not parsed.
    pub fn decode(bytes: &'a [u8]) -> Option<Self> {
        let fields = str::from_utf8(bytes)
            .or_else(|end| str::from_utf8(&bytes[..end.valid_up_to()]))
            .ok()?;
        let (passages, rest) = match &bytes[fields.len()..] {
            [Self::PASSAGES, rest @ ..] => {
                let (count, rest) = U32::read_from_prefix(rest).ok()?;
                <[Passage]>::ref_from_prefix_with_elems(rest, count.get() as usize).ok()?
            }
            rest => (&[][..], rest),
        };
        let (embeddings, id) = match rest {
            [Self::END, spaces, rest @ ..] => rest.split_at_checked(8 * usize::from(*spaces))?,
            rest => (&[][..], rest),
        };
        let id = id.split_last().map(|(_, id)| str::from_utf8(id)).transpose().ok()?;
        Some(Self { fields, embeddings: embeddings.as_chunks().0, passages, id })
    }
}

fn decompress(mut frames: &[u8], length: u64) -> Option<Vec<u8>> {
    let length = usize::try_from(length).ok().filter(|n| n / MAX_RATIO <= frames.len())?;
    let mut records = vec![0; length];
    for out in records.chunks_mut(FRAME) {
        let (size, rest) = frames.split_first_chunk()?;
        let (frame, rest) = rest.split_at_checked(u32::from_le_bytes(*size) as usize)?;
        lz4_flex::block::decompress_into(frame, out).ok().filter(|&size| size == out.len())?;
        frames = rest;
    }
    Some(records)
}
