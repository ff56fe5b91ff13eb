//! SCAT: where each blob of a pushed pile lies, with what a search would otherwise spend round trips on.

use std::ops::Range;

use anybytes::Bytes;
use zerocopy::little_endian::{U32, U64};

use super::{Entry, PACK, Pack, PackName, Prefix};
use crate::sections::{Format, SectionWriter, Sections};
use crate::version::Version;
use crate::{Hash, Result, layout};

/// The magic and version of a catalogue.
pub const CATALOGUE_FORMAT: Format = Format::new(b"SCAT", 1);

/// The mean number of entries in a bucket of a run.
const BUCKET: usize = 128;

/// A decoded catalogue.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Catalogue {
    /// Whether some blob holds the hash of another where its format has no handle, as in a stored field.
    pub has_loose_references: bool,
    /// In the order of their addresses.
    pub packs: Vec<Pack>,
    /// The blobs that are found without a further request.
    pub listed: Vec<Entry>,
    /// Like `listed`, for those that will move to a run once there are enough.
    pub recent: Vec<Entry>,
    /// Oldest first.
    pub runs: Vec<Run>,
    /// Copies of what is read when a blob is opened.
    pub excerpts: Vec<Excerpt>,
    /// The [hints](crate::lazy::LazyBytes::remote) of some blobs.
    pub hints: Vec<(Prefix, Bytes)>,
    /// Files that no head needs any more.
    pub retired: Vec<Retired>,
}

/// Ascending entries that lie in the packs, and are fetched a bucket at a time.
#[derive(Clone, Debug, PartialEq)]
pub struct Run {
    /// Where they start.
    pub address: u64,
    /// The hash of all their bytes.
    pub hash: Hash,
    /// For each bucket, how many entries there are up to and including its own. There is at least one.
    pub ends: Vec<U32>,
}

impl Run {
    /// The [`ends`](Self::ends) for `entries`.
    pub fn ends_of(entries: &[Entry]) -> Vec<U32> {
        let count = entries.len().div_ceil(BUCKET).max(1);
        let end = |bucket| entries.partition_point(|it| bucket_of(&it.prefix, count) <= bucket);
        (0..count).map(|bucket| U32::new(end(bucket) as u32)).collect()
    }

    /// The addresses of all entries.
    pub fn addresses(&self) -> Range<u64> {
        self.address..self.end_of(self.ends.len() - 1)
    }

    /// The addresses of the entries among which `prefix` would be.
    pub fn bucket(&self, prefix: &Prefix) -> Range<u64> {
        let bucket = bucket_of(prefix, self.ends.len());
        bucket.checked_sub(1).map_or(self.address, |it| self.end_of(it))..self.end_of(bucket)
    }

    fn end_of(&self, bucket: usize) -> u64 {
        self.address + u64::from(self.ends[bucket].get()) * size_of::<Entry>() as u64
    }
}

fn bucket_of(prefix: &Prefix, buckets: usize) -> usize {
    let leading = u32::from_be_bytes(std::array::from_fn(|i| prefix[i]));
    ((u64::from(leading) * buckets as u64) >> 32) as usize
}

/// A copy of some bytes of a blob, or of the tree after it.
#[derive(Clone, Debug, PartialEq)]
pub struct Excerpt {
    /// Whose they are.
    pub blob: Prefix,
    /// From the start of the blob.
    pub offset: u64,
    /// The copy.
    pub bytes: Bytes,
}

layout! {
    /// A file that is kept for readers of earlier heads.
    pub struct Retired {
        /// The file.
        pub name: PackName,
        /// When it was found to be unused, in milliseconds since 1970.
        pub time: U64,
    }
}

layout! {
    struct RunRow {
        address: U64,
        hash: Hash,
    }
}

layout! {
    /// Describes the next bytes of the `DATA` section.
    struct CopyRow {
        blob: Prefix,
        /// [`HINTS`] for the blob's hints.
        offset: U64,
        length: U32,
    }
}

const HINTS: u64 = u64::MAX;

impl Catalogue {
    /// The plain bytes.
    pub fn encode(&self) -> Bytes {
        let mut blob = SectionWriter::new(CATALOGUE_FORMAT, Version::FIRST);
        blob.add_copy(b"HEAD", &u8::from(self.has_loose_references));
        blob.add_copy(b"PACK", &self.packs[..]);
        blob.add_copy(b"BLOB", &self.listed[..]);
        blob.add_copy(b"BLOB", &self.recent[..]);
        let run_row = |run: &Run| RunRow { address: run.address.into(), hash: run.hash };
        blob.add(b"RUNS", Vec::from_iter(self.runs.iter().map(run_row)));
        self.runs.iter().for_each(|run| blob.add_copy(b"ENDS", &run.ends[..]));
        let excerpts = self.excerpts.iter().map(|it| (it.blob, it.offset, &it.bytes));
        let copies = excerpts.chain(self.hints.iter().map(|(blob, bytes)| (*blob, HINTS, bytes)));
        let copy_row = |(blob, offset, bytes): (Prefix, u64, &Bytes)| CopyRow {
            blob,
            offset: offset.into(),
            length: U32::new(bytes.len() as u32),
        };
        blob.add(b"COPY", Vec::from_iter(copies.clone().map(copy_row)));
        blob.add_pieces(b"DATA", copies.map(|it| it.2.clone()).collect());
        blob.add_copy(b"GONE", &self.retired[..]);
        blob.finish()
    }

    /// Checks the structure. Entries may still point anywhere.
    pub fn decode(bytes: Bytes) -> Result<Self> {
        let sections = Sections::open(CATALOGUE_FORMAT, bytes)?;
        let mut catalogue = Self {
            has_loose_references: sections.header::<u8>()? != 0,
            packs: sections.rows(b"PACK", 0, None)?.all().to_vec(),
            listed: sections.rows(b"BLOB", 0, None)?.all().to_vec(),
            recent: sections.rows(b"BLOB", 1, None)?.all().to_vec(),
            retired: sections.rows(b"GONE", 0, None)?.all().to_vec(),
            ..Self::default()
        };
        let fits = catalogue.packs.iter().all(|pack| u64::from(pack.length.get()) <= PACK);
        CATALOGUE_FORMAT.check(fits, "length of a pack")?;
        for (number, row) in (0..).zip(sections.rows::<RunRow>(b"RUNS", 0, None)?.all()) {
            let ends: Vec<U32> = sections.rows(b"ENDS", number, None)?.all().to_vec();
            let is_valid = !ends.is_empty() && ends.is_sorted() && row.address.get() < 1 << 48;
            CATALOGUE_FORMAT.check(is_valid, "run")?;
            catalogue.runs.push(Run { address: row.address.get(), hash: row.hash, ends });
        }
        let mut data = sections.decode(b"DATA", 0, Some)?.into_bytes();
        for &CopyRow { blob, offset, length } in sections.rows(b"COPY", 0, None)?.all() {
            let bytes = data.take_prefix(length.get() as usize);
            let bytes = bytes.ok_or_else(|| CATALOGUE_FORMAT.damaged("excerpt"))?;
            match offset.get() {
                HINTS => catalogue.hints.push((blob, bytes)),
                offset => catalogue.excerpts.push(Excerpt { blob, offset, bytes }),
            }
        }
        Ok(catalogue)
    }
}
