//! SFLD: the values of one tag, number, date or bool field in a segment. See `spec/SFLD.md`.

use std::cmp::Ordering;
use std::ops::Range;

use anybytes::Bytes;

use crate::Result;
use crate::lazy::LazyBytes;
use crate::packed::Packed;
use crate::sections::{Format, SectionWriter, Sections};
use crate::sh25::Csr;
use crate::table::Table;
use crate::version::Version;

/// The magic and version.
pub const FORMAT: Format = Format::new(b"SFLD", 2);

/// The sparse form is for fields with fewer values than one for this many documents, less as many values
/// as its further section costs.
const SPARSE_RATIO: u32 = 8;
const SPARSE_OVERHEAD: usize = 16;

/// The stored value of a date, given in microseconds since 1970.
pub fn encode_date(microseconds: i64) -> [u8; 8] {
    (microseconds ^ i64::MIN).to_be_bytes()
}

/// The stored value of a number: the `nearest` float, and the `excess` of a large integer over it.
pub fn encode_number(nearest: f64, excess: i16) -> [u8; 10] {
    // Adding zero turns -0 into 0.
    let bits = (nearest + 0.0).to_bits();
    let ordered = if bits >> 63 == 1 { !bits } else { bits | 1 << 63 };
    let mut bytes = [0; 10];
    bytes[..8].copy_from_slice(&ordered.to_be_bytes());
    bytes[8..].copy_from_slice(&(excess ^ i16::MIN).to_be_bytes());
    bytes
}

/// The inverse of [`encode_date`], unless `bytes` have another length.
pub fn decode_date(bytes: &[u8]) -> Option<i64> {
    Some(i64::from_be_bytes(bytes.try_into().ok()?) ^ i64::MIN)
}

/// The inverse of [`encode_number`], unless `bytes` have another length.
pub fn decode_number(bytes: &[u8]) -> Option<(f64, i16)> {
    let (ordered, excess) = bytes.split_first_chunk()?;
    let ordered = u64::from_be_bytes(*ordered);
    let nearest = f64::from_bits(if ordered >> 63 == 1 { ordered ^ 1 << 63 } else { !ordered });
    Some((nearest, i16::from_be_bytes(excess.try_into().ok()?) ^ i16::MIN))
}

/// A view of an SFLD blob. A value is a byte string, and is known by its rank.
#[derive(Clone)]
pub struct FieldIndex {
    sections: Sections,
    values: Table,
    by_value: Csr,
    by_document: Csr,
    /// In the sparse form, the document of each row of `by_document`.
    holders: Option<Packed>,
}

impl FieldIndex {
    /// Encodes pairs of a value and a document that has it, which must ascend strictly.
    pub fn encode(documents: u32, pairs: &[(impl AsRef<[u8]>, u32)]) -> Bytes {
        Self::encode_rows(documents as usize, None, pairs)
    }

    /// Like [`encode`](Self::encode), but if few documents have a value, the others take no space.
    pub fn encode_compact(documents: u32, pairs: &[(impl AsRef<[u8]>, u32)]) -> Bytes {
        if pairs.len() + SPARSE_OVERHEAD > (documents / SPARSE_RATIO) as usize {
            return Self::encode(documents, pairs);
        }
        let mut holders: Vec<u32> = pairs.iter().map(|pair| pair.1).collect();
        holders.sort_unstable();
        holders.dedup();
        Self::encode_rows(holders.len(), Some(&holders), pairs)
    }

    fn encode_rows(
        rows: usize,
        holders: Option<&[u32]>,
        pairs: &[(impl AsRef<[u8]>, u32)],
    ) -> Bytes {
        let groups: Vec<_> = pairs.chunk_by(|a, b| a.0.as_ref() == b.0.as_ref()).collect();
        let ranked = (0..)
            .zip(&groups)
            .flat_map(|(rank, group)| group.iter().map(move |pair| (rank, pair.1)));
        let mut blob =
            SectionWriter::new(FORMAT, holders.map_or(Version::FIRST, |_| Version::SECOND));
        blob.add(b"VALS", Table::encode(groups.iter().map(|group| group[0].0.as_ref())));
        Csr::write_pairs(&mut blob, groups.len(), ranked.clone().collect());
        let row = |document| {
            holders.map_or(document, |all| all.partition_point(|&other| other < document) as u32)
        };
        Csr::write_pairs(&mut blob, rows, ranked.map(|(rank, it)| (row(it), rank)).collect());
        if let Some(holders) = holders {
            blob.add(b"DOCS", Packed::encode(holders.iter().copied()));
        }
        blob.finish()
    }

    /// Checks the structure in constant time.
    pub fn open(bytes: Bytes) -> Result<Self> {
        Self::open_lazy(bytes.into())
    }

    /// Like [`open`](Self::open), for bytes that are loaded as they are read.
    #[doc(hidden)]
    pub fn open_lazy(bytes: LazyBytes) -> Result<Self> {
        let sections = Sections::open_lazy(FORMAT, bytes)?.prefetch_starts();
        let values = sections.decode(b"VALS", 0, Table::open)?;
        let (by_value, by_document) = (Csr::open(&sections, 0)?, Csr::open(&sections, 1)?);
        FORMAT.check(by_value.nodes() == values.len() as usize, "value count")?;
        let holders = (sections.format().version > 1)
            .then(|| sections.packed(b"DOCS", 0, Some(by_document.nodes() as u64)))
            .transpose()?;
        Ok(Self { sections, values, by_value, by_document, holders })
    }

    /// The frame.
    pub fn sections(&self) -> &Sections {
        &self.sections
    }

    /// The distinct values.
    pub fn values(&self) -> &Table {
        &self.values
    }

    /// The documents that have the values of `ranks`, by value.
    #[inline]
    pub fn documents(&self, ranks: Range<u32>) -> impl ExactSizeIterator<Item = u32> {
        self.by_value.rows(ranks)
    }

    /// Calls `visit` with the [`ranks`](Self::ranks) of each of `documents`. It is fastest if they ascend.
    #[inline]
    #[doc(hidden)]
    pub fn for_each_rank(&self, documents: impl Iterator<Item = u32>, visit: impl FnMut(u32)) {
        match &self.holders {
            None => self.by_document.for_each_in(documents, visit),
            Some(holders) => {
                self.by_document.for_each_in(documents.flat_map(|it| rows_of(holders, it)), visit)
            }
        }
    }

    /// The ranks of the values of `document`, ascending.
    #[inline]
    pub fn ranks(&self, document: u32) -> impl ExactSizeIterator<Item = u32> {
        match &self.holders {
            None => self.by_document.rows(document..document.saturating_add(1)),
            Some(holders) => self.by_document.rows(rows_of(holders, document)),
        }
    }
}

/// The one row that is for `document`, or none, by binary search.
fn rows_of(holders: &Packed, document: u32) -> Range<u32> {
    let (mut low, mut high) = (0, holders.len());
    while low < high {
        let middle = low + (high - low) / 2;
        match holders.get(middle).cmp(&document.into()) {
            Ordering::Less => low = middle + 1,
            Ordering::Greater => high = middle,
            Ordering::Equal => return middle as u32..(middle as u32).saturating_add(1),
        }
    }
    0..0
}
