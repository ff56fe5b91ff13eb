//! SB25: an inverted index whose postings hold 16-bit BM25 impacts. See `spec/SB25.md`.

mod bitmap;
mod blocks;
mod gaps;
mod posting;
mod postings;
mod prefetch;
mod vocabulary;
mod write;

use std::ops::Range;

use anybytes::Bytes;
use zerocopy::IntoBytes;
use zerocopy::little_endian::{F32, F64, U16, U32, U64};

pub use self::bitmap::Bitmap;
pub use self::blocks::{BLOCK, Blocks};
pub use self::posting::{END, Posting};
pub use self::postings::{OwnedPostings, Postings};
pub use self::vocabulary::Vocabulary;
pub use self::write::{Contents, TermsWriter};
use crate::lazy::{Lazy, LazyBytes};
use crate::packed::Packed;
use crate::sections::{Format, Sections};
use crate::table::Table;
use crate::{Result, layout};

/// The magic and version.
pub const FORMAT: Format = Format::new(b"SB25", 1);

/// The most fields that an index can have.
pub const MAX_FIELDS: usize = 32;

layout! {
    /// The `HEAD` section.
    pub struct Header {
        /// How slowly a term's score saturates with its frequency.
        pub k1: F32,
        /// Added to the factor of every match (BM25+).
        pub delta: F32,
        /// How many documents there are.
        pub documents: U32,
        /// How many distinct terms there are.
        pub terms: U32,
        /// How many pairs of a term and a document there are.
        pub postings: U64,
    }
}

impl Header {
    /// The quantisation step: the BM25 factor that an impact of 1 stands for.
    pub fn step(&self) -> f64 {
        (f64::from(self.k1.get()) + 1.0 + f64::from(self.delta.get())) / f64::from(u16::MAX)
    }
}

layout! {
    /// A row of the `FLDS` section: how one field was scored.
    pub struct Field {
        /// What an occurrence in this field counts as.
        pub weight: F32,
        /// How much the field's length matters, from 0 to 1.
        pub b: F32,
        /// The field's average length.
        pub average_length: F64,
        /// The sum of its lengths in this blob.
        pub total_length: U64,
        /// The documents of this blob that count in the average.
        pub counted: U64,
    }
}

/// A view of an SB25 blob. Documents are numbered by the rank of their key.
#[derive(Clone)]
#[doc(alias = "inverted index")]
pub struct Sb25 {
    sections: Sections,
    header: Header,
    fields: Vec<Field>,
    keys: Table,
    terms: Table,
    long_terms: Table,
    vocabulary: Option<Vocabulary>,
    masks: Packed,
    lengths: Packed,
    /// For each term, where its postings start in `impacts` and `masks`.
    first_postings: Packed,
    /// For each term, where its posting list starts in `lists`.
    list_offsets: Packed,
    lists: LazyBytes,
    impacts: Lazy<U16>,
}

impl Sb25 {
    /// Checks the structure in constant time.
    pub fn open(bytes: Bytes) -> Result<Self> {
        Self::open_lazy(bytes.into())
    }

    /// Like [`open`](Self::open), for bytes that are loaded as they are read.
    #[doc(hidden)]
    pub fn open_lazy(bytes: LazyBytes) -> Result<Self> {
        let sections = Sections::open_lazy(FORMAT, bytes)?;
        let header: Header = sections.header()?;
        let documents = header.documents.get();
        let terms = header.terms.get();
        FORMAT.check(header.step().is_finite() && header.step() > 0.0, "k1")?;
        FORMAT.check(documents < END, "document count")?;
        let fields = sections.rows::<Field>(b"FLDS", 0, None)?;
        FORMAT.check(fields.len() <= MAX_FIELDS, "field count")?;
        let table = |tag, length| {
            let open = |bytes| Table::open_expecting(bytes, Some(length));
            sections.decode(tag, 0, |bytes| open(bytes).filter(|it| it.len() == length))
        };
        let lengths = u64::from(documents) * fields.len() as u64;
        let hints = sections.lazy().hints().cloned();
        let mut index = Self {
            keys: table(b"KEYS", documents)?,
            terms: table(b"TERM", terms)?,
            long_terms: sections.decode(b"LONG", 0, Table::open)?,
            vocabulary: Vocabulary::open(&sections)?,
            masks: sections.packed(
                b"MASK",
                0,
                Some(if fields.len() > 1 { header.postings.get() } else { 0 }),
            )?,
            lengths: sections.packed(b"LENS", 0, Some(lengths))?,
            first_postings: sections.packed(b"FRST", 0, Some(u64::from(terms) + 1))?,
            list_offsets: sections.packed(b"OFFS", 0, Some(u64::from(terms) + 1))?,
            lists: sections.decode(b"LIST", 0, Some)?,
            impacts: sections.rows(b"SCOR", 0, Some(header.postings.get()))?,
            fields: fields.all().to_vec(),
            header,
            sections,
        };
        hints.and_then(|hints| index.take_hints(&hints));
        Ok(index)
    }

    /// The frame.
    pub fn sections(&self) -> &Sections {
        &self.sections
    }

    /// The settings and counts.
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// How each field was scored.
    pub fn fields(&self) -> &[Field] {
        &self.fields
    }

    /// The documents' keys.
    pub fn keys(&self) -> &Table {
        &self.keys
    }

    /// The term dictionary. A term's rank in it is what Lucene calls its ordinal.
    pub fn terms(&self) -> &Table {
        &self.terms
    }

    /// The spellings of the long words that the term dictionary holds only as hashes.
    pub fn long_terms(&self) -> &Table {
        &self.long_terms
    }

    /// The words as values, and the table that spells out those whose values are hashes. A word is as it was
    /// written if the index records that, and otherwise a term.
    #[doc(hidden)]
    pub fn dictionaries(&self) -> [&Table; 2] {
        [self.vocabulary().map_or(self.terms(), |it| it.words()), self.long_terms()]
    }

    /// The words behind the terms, if the index is stemmed and records them.
    pub fn vocabulary(&self) -> Option<&Vocabulary> {
        self.vocabulary.as_ref()
    }

    /// A bit for each field that has the term of rank `term`, in its posting at `index`.
    #[inline]
    pub fn field_mask(&self, term: u32, index: u32) -> u32 {
        let posting = self.first_postings.get(term as usize) + u64::from(index);
        if self.masks.is_empty() { 1 } else { self.masks.get(posting as usize) as u32 }
    }

    /// How many words a document has in a field.
    pub fn length(&self, document: u32, field: usize) -> u32 {
        self.lengths.get(document as usize * self.fields.len() + field) as u32
    }

    /// How many documents hold the term of rank `term`.
    #[doc(alias("df", "doc_freq"))]
    pub fn frequency(&self, term: u32) -> u32 {
        self.first_postings.run(term as usize, self.impacts.len()).len() as u32
    }

    /// A cursor over the postings of the term of rank `term`.
    pub fn postings(&self, term: u32) -> Result<Postings<'_>> {
        let (list, impacts) = self.ranges(term);
        // The section's padding allows wide loads after the last list.
        let list = self.lists.get(list.start..self.lists.len().min(list.end + 8));
        list.zip(self.impacts.get(impacts))
            .and_then(|(list, impacts)| Postings::open(list, impacts, self.keys.len()))
            .ok_or_else(|| FORMAT.damaged("postings"))
    }

    /// Where that term's list and its impacts lie, for reading ahead. They may not be loaded.
    #[doc(hidden)]
    pub fn extents(&self, term: u32) -> [&[u8]; 2] {
        let (list, impacts) = self.ranges(term);
        [&self.lists.unloaded()[list], self.impacts.unloaded()[impacts].as_bytes()]
    }

    #[inline]
    fn ranges(&self, term: u32) -> (Range<usize>, Range<usize>) {
        let list = self.list_offsets.run(term as usize, self.lists.len());
        (list, self.first_postings.run(term as usize, self.impacts.len()))
    }
}
