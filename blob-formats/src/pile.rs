//! The records of a pile file. See `spec/PILE.md`.

use std::collections::BTreeMap;
use std::ops::Range;

use zerocopy::little_endian::{U16, U32, U64};
use zerocopy::{FromBytes, IntoBytes};

use crate::sections::{Format, Tag};
use crate::version::{self, MAX_RELEASE, Version};
use crate::{FormatError, Hash, Result, layout};

/// The magic and the latest version, which is that of an [encrypted](crate::encrypted) pile.
pub const FORMAT: Format = Format::new(b"PILE", 2);

/// The size of the file header and of a record header. Records start at multiples of it.
pub const SLOT: usize = 64;

/// The longest name, in bytes.
pub const MAX_NAME: usize = 255;

/// After the magic. Tells a pile from text that starts with "PILE", and shows a copy in text mode.
const SIGNATURE: &[u8; 4] = b"\x89\r\n\0";

layout! {
    /// The first slot of a file. Every version starts with these fields.
    struct FileHeader {
        magic: Tag,
        signature: [u8; 4],
        version: U16,
        /// After version 1, the first release that reads the file, padded with zeros.
        release: [u8; MAX_RELEASE],
    }
}

/// The first bytes of a new pile that is not encrypted.
pub fn file_header() -> [u8; SLOT] {
    file_header_of(Version::FIRST)
}

pub(crate) fn file_header_of(version: Version) -> [u8; SLOT] {
    let header = FileHeader {
        magic: FORMAT.magic,
        signature: *SIGNATURE,
        version: version.number.into(),
        release: zero_padded(version.stored_release().unwrap_or_default()),
    };
    zero_padded(header.as_bytes())
}

fn zero_padded<const N: usize>(bytes: &[u8]) -> [u8; N] {
    std::array::from_fn(|i| bytes.get(i).copied().unwrap_or(0))
}

/// Checks the first bytes of a file that is not encrypted.
pub fn check_file_header(bytes: &[u8]) -> Result<()> {
    if !bytes.starts_with(&file_header()[..8]) {
        return Err(FormatError::WrongKind { expected: FORMAT.magic, found: Tag::of(bytes) });
    }
    let slot: &[u8; SLOT] = bytes.first_chunk().ok_or_else(|| FORMAT.damaged("file header"))?;
    let (header, _) = FileHeader::ref_from_prefix(slot).expect("a slot holds the header");
    let found = header.version.get();
    if found > FORMAT.version {
        let release = header.release.split(|&byte| byte == 0).next().unwrap_or_default();
        return Err(version::too_new(FORMAT, found, release));
    }
    FORMAT.check(found > 0, "version")?;
    FORMAT.check(*slot == file_header(), "file header")
}

/// What a record holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RecordKind {
    /// A blob.
    Blob,
    /// Sorted [`RunEntry`] rows.
    Run,
    /// A [`Commit`], perhaps with a [`Trailer`].
    Commit,
    /// Zeros, which move the next record to where it is [safe](safe_offset).
    Padding,
    /// The hash [tree](crate::tree) of the blob just before it.
    Tree,
}

impl RecordKind {
    /// The first four bytes of the record.
    pub fn tag(self) -> Tag {
        Tag(match self {
            Self::Blob => *b"BLOB",
            Self::Run => *b"RUN_",
            Self::Commit => *b"CMIT",
            Self::Padding => *b"PAD_",
            Self::Tree => *b"TREE",
        })
    }

    fn from_tag(tag: Tag) -> Option<Self> {
        let all = [Self::Blob, Self::Run, Self::Commit, Self::Padding, Self::Tree];
        all.into_iter().find(|kind| kind.tag() == tag)
    }
}

layout! {
    struct RecordHeader {
        kind: Tag,
        check: U32,
        offset: U64,
        length: U64,
        last_commit: U64,
        hash: Hash,
    }
}

impl RecordHeader {
    fn checksum(&self) -> U32 {
        U32::new((Hash::of(Self { check: U32::ZERO, ..*self }.as_bytes()).prefix() >> 32) as u32)
    }
}

/// The header of a record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Record {
    /// What the payload is.
    pub kind: RecordKind,
    /// Where in the file this header starts.
    pub offset: u64,
    /// The payload's length, without padding.
    pub length: u64,
    /// Where the last commit before this record starts, or 0.
    pub last_commit: u64,
    /// The payload's hash.
    pub hash: Hash,
}

impl Record {
    /// The header's bytes.
    pub fn encode(&self) -> [u8; SLOT] {
        let mut header = RecordHeader {
            kind: self.kind.tag(),
            check: U32::ZERO,
            offset: self.offset.into(),
            length: self.length.into(),
            last_commit: self.last_commit.into(),
            hash: self.hash,
        };
        header.check = header.checksum();
        zerocopy::transmute!(header)
    }

    /// The record at the start of `bytes`, if it is sound and says that it lies at `offset`.
    #[inline]
    pub fn decode(bytes: &[u8], offset: u64) -> Option<Self> {
        let (header, _) = RecordHeader::ref_from_prefix(bytes).ok()?;
        if header.offset != offset || header.check != header.checksum() {
            return None;
        }
        let (length, last_commit) = (header.length.get(), header.last_commit.get());
        let kind = RecordKind::from_tag(header.kind)?;
        (last_commit < offset && length.checked_add(offset)? < u64::MAX / 2).then_some(Self {
            kind,
            offset,
            length,
            last_commit,
            hash: header.hash,
        })
    }

    /// Where the payload starts.
    pub fn payload_offset(&self) -> u64 {
        self.offset + SLOT as u64
    }

    /// Where the next record starts.
    pub fn end(&self) -> u64 {
        self.payload_offset() + self.length.next_multiple_of(SLOT as u64)
    }
}

/// The first offset from `earliest` on at which a record can hold `payload` without any slot of
/// the payload naming its own offset, as a record header does.
///
/// This is why content is never taken for a record, even if it is made to look like one. A slot
/// rules out one offset at most, so the padding is never longer than the payload.
pub fn safe_offset(payload: &[u8], earliest: u64) -> u64 {
    let mut ruled_out: Vec<u64> = (1..)
        .zip(payload.chunks(SLOT))
        .filter(|(_, slot)| RecordKind::from_tag(Tag::of(slot)).is_some())
        .filter_map(|(number, slot)| {
            let header: RecordHeader = zerocopy::transmute!(zero_padded::<SLOT>(slot));
            header.offset.get().checked_sub(number * SLOT as u64)
        })
        .collect();
    ruled_out.sort_unstable();
    ruled_out
        .into_iter()
        .fold(earliest, |offset, bad| offset + SLOT as u64 * u64::from(bad == offset))
}

layout! {
    /// A row of a run. Rows ascend by prefix, then by offset.
    pub struct RunEntry {
        /// The [prefix](Hash::prefix) of the blob's hash; its record has the rest.
        pub prefix: U64,
        /// Where the blob's record starts.
        pub offset: U64,
    }
}

layout! {
    struct CommitHeader {
        time: U64,
        runs: U32,
        names: U32,
    }
}

layout! {
    struct NameHeader {
        hash: Hash,
        length: U16,
    }
}

/// The payload of a commit: the whole state of the pile.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Commit {
    /// Milliseconds since 1970.
    pub time: u64,
    /// Where the runs that list every blob start, oldest first.
    pub runs: Vec<u64>,
    /// The blob that each name points at.
    pub names: BTreeMap<String, Hash>,
}

impl Commit {
    /// The payload's bytes. No name may be longer than [`MAX_NAME`].
    pub fn encode(&self) -> Vec<u8> {
        let (runs, names) = (U32::new(self.runs.len() as u32), U32::new(self.names.len() as u32));
        let mut out = CommitHeader { time: self.time.into(), runs, names }.as_bytes().to_vec();
        out.extend(self.runs.iter().flat_map(|offset| offset.to_le_bytes()));
        for (name, &hash) in &self.names {
            out.extend(NameHeader { hash, length: U16::new(name.len() as u16) }.as_bytes());
            out.extend(name.as_bytes());
        }
        out
    }

    /// Reads a payload, and ignores what follows the names.
    pub fn decode(payload: &[u8]) -> Option<Self> {
        Self::split(payload).map(|(commit, _)| commit)
    }

    /// Whatever could be a name with its handle, at any offset of `bytes`. This is for salvaging a
    /// payload of which only parts are left: nothing is checked but that the name is UTF-8.
    #[doc(hidden)]
    pub fn scan_names(bytes: &[u8]) -> impl Iterator<Item = (&str, Hash)> {
        (0..bytes.len()).filter_map(|start| split_name(&bytes[start..], MAX_NAME)).map(|it| it.0)
    }

    fn split(payload: &[u8]) -> Option<(Self, &[u8])> {
        let (header, rest) = CommitHeader::ref_from_prefix(payload).ok()?;
        let (runs, mut rest) =
            <[U64]>::ref_from_prefix_with_elems(rest, header.runs.get() as usize).ok()?;
        let mut names = BTreeMap::new();
        for _ in 0..header.names.get() {
            let ((name, hash), tail) = split_name(rest, usize::MAX)?;
            names.insert(name.to_owned(), hash);
            rest = tail;
        }
        let runs = runs.iter().map(|offset| offset.get()).collect();
        Some((Self { time: header.time.get(), runs, names }, rest))
    }
}

fn split_name(bytes: &[u8], max_length: usize) -> Option<((&str, Hash), &[u8])> {
    let (entry, rest) = NameHeader::ref_from_prefix(bytes).ok()?;
    let length = Some(entry.length.get().into()).filter(|&length| length <= max_length)?;
    let (name, rest) = rest.split_at_checked(length)?;
    Some(((str::from_utf8(name).ok()?, entry.hash), rest))
}

const TRAILER_TAG: Tag = Tag(*b"TWIN");

layout! {
    struct TrailerHeader {
        tag: Tag,
        gaps: U32,
        first_copy: U64,
    }
}

/// What follows the names in the payload of a commit that is written twice.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Trailer {
    /// Where the first copy's record starts. The second's starts where that ends.
    pub first_copy: u64,
    /// Ranges of whole slots before this commit that hold nothing that the pile needs.
    pub gaps: Vec<Range<u64>>,
}

impl Trailer {
    /// The trailer of a commit whose first copy starts at `first_copy`.
    pub fn new(first_copy: u64, gaps: Vec<Range<u64>>) -> Self {
        Self { first_copy, gaps }
    }

    /// The bytes to append to those of [`Commit::encode`].
    pub fn encode(&self) -> Vec<u8> {
        let (gaps, first_copy) = (U32::new(self.gaps.len() as u32), self.first_copy.into());
        let mut out = TrailerHeader { tag: TRAILER_TAG, gaps, first_copy }.as_bytes().to_vec();
        out.extend(
            self.gaps.iter().flat_map(|gap| [gap.start, gap.end]).flat_map(u64::to_le_bytes),
        );
        out
    }

    /// The trailer of a commit's whole `payload`, if it has a valid one. A later release may have
    /// appended to it.
    pub fn decode(payload: &[u8]) -> Option<Self> {
        let (header, rest) = TrailerHeader::ref_from_prefix(Commit::split(payload)?.1).ok()?;
        let (gaps, _) =
            <[[U64; 2]]>::ref_from_prefix_with_elems(rest, header.gaps.get() as usize).ok()?;
        let gaps: Vec<_> = gaps.iter().map(|[start, end]| start.get()..end.get()).collect();
        let first_copy = header.first_copy.get();
        let is_valid = |gap: &Range<u64>| {
            !gap.is_empty()
                && gap.end <= first_copy
                && (gap.start | gap.end).is_multiple_of(SLOT as u64)
        };
        (header.tag == TRAILER_TAG && gaps.iter().all(is_valid))
            .then_some(Self { first_copy, gaps })
    }
}
