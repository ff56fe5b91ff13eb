//! The header and the pages of an encrypted pile. See `spec/ENCRYPTED.md`. No cipher is in this crate.

use zerocopy::little_endian::U32;
use zerocopy::{FromBytes, IntoBytes};

use crate::pile::{self, SLOT};
use crate::version::Version;
use crate::{Hash, layout};

/// The plain bytes of a page.
pub const PAGE: usize = 2048;

/// The random bytes before a page.
pub const NONCE: usize = 24;

/// The bytes after a page that authenticate it.
pub const TAG: usize = 16;

/// The bytes of a page in the file.
pub const SEALED_PAGE: usize = NONCE + PAGE + TAG;

/// The bytes of one copy of the header.
pub const COPY: usize = 3 * SLOT;

/// Where the two copies start: in different sectors, since without them all is lost.
pub const COPIES: [usize; 2] = [0, 4096];

/// Where the first page starts.
pub const FIRST_PAGE: usize = COPIES[1] + COPY;

layout! {
    /// How a key leads to that of the pages.
    #[derive(Eq)]
    pub struct Derivation {
        /// Argon2id's memory in KiB, or 0 for a random key, which needs no stretching.
        pub memory: U32,
        /// Argon2id's passes.
        pub passes: U32,
        /// Argon2id's lanes.
        pub lanes: U32,
        /// Random.
        pub salt: [u8; 32],
    }
}

layout! {
    /// What the header says.
    #[derive(Eq)]
    pub struct Header {
        /// How the key of the pages is made.
        pub derivation: Derivation,
        /// With `tag`, the empty message sealed under that key. It tells a wrong key from damage.
        pub nonce: [u8; NONCE],
        /// See `nonce`.
        pub tag: [u8; TAG],
    }
}

/// The first slot of each copy: the file header of version 2.
pub fn signature() -> [u8; SLOT] {
    pile::file_header_of(Version::SECOND)
}

impl Header {
    /// The bytes before the first page.
    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = vec![0; FIRST_PAGE];
        for start in COPIES {
            bytes[start..][..COPY].copy_from_slice(&self.copy());
        }
        bytes
    }

    fn copy(&self) -> Vec<u8> {
        let mut copy = [&signature(), self.as_bytes()].concat();
        copy.resize(COPY - size_of::<Hash>(), 0);
        copy.extend(Hash::of(&copy).0);
        copy
    }

    /// The first sound copy in the `start` of a file.
    pub fn decode(start: &[u8]) -> Option<Self> {
        COPIES.into_iter().find_map(|offset| {
            let copy = start.get(offset..offset + COPY)?;
            let (header, _) = Self::read_from_prefix(&copy[SLOT..]).ok()?;
            (header.copy() == copy).then_some(header)
        })
    }
}

/// Whether the `start` of a file is that of an encrypted pile, sound or not. A plain pile that holds an
/// encrypted one as a blob is not taken for it.
pub fn is_encrypted(start: &[u8]) -> bool {
    let has_signature = |offset| start.get(offset..offset + SLOT) == Some(&signature());
    // The slot after a plain pile's first is a record, which has its own offset and a checksum.
    let is_plain =
        || start.get(SLOT..).is_some_and(|it| pile::Record::decode(it, SLOT as u64).is_some());
    COPIES.into_iter().any(has_signature) && !start.starts_with(&pile::file_header()) && !is_plain()
}

/// The page that has this `offset` of the plain pile, whose first slot is in none.
pub fn page_of(offset: u64) -> u64 {
    offset.saturating_sub(SLOT as u64) / PAGE as u64
}

/// Where `page` starts in the plain pile.
pub fn plain_offset(page: u64) -> u64 {
    SLOT as u64 + page * PAGE as u64
}

/// Where `page` starts in the file.
pub fn sealed_offset(page: u64) -> u64 {
    FIRST_PAGE as u64 + page * SEALED_PAGE as u64
}

/// How many pages a file of this `length` has, with any last one that is cut short.
pub fn page_count(length: u64) -> u64 {
    length.saturating_sub(FIRST_PAGE as u64).div_ceil(SEALED_PAGE as u64)
}
