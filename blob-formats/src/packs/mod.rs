//! A pushed pile: immutable *packs* of blobs, a catalogue of them, and one small head. See `spec/PACKS.md`.

mod catalogue;
mod head;

use std::fmt;
use std::ops::Range;

use zerocopy::little_endian::U32;

pub use self::catalogue::{CATALOGUE_FORMAT, Catalogue, Excerpt, Retired, Run};
pub use self::head::{HEAD_FORMAT, Head, State, StoredHead};
use crate::encrypted::{PAGE, SEALED_PAGE};
use crate::{Hash, layout};

/// The name of the one file that changes.
pub const HEAD_FILE: &str = "head";

/// The folder of all other files.
pub const PACK_FOLDER: &str = "packs";

/// The most plain bytes of a pack. Pack `n` of a catalogue has the *addresses* from `n` times this on.
pub const PACK: u64 = 16 << 20;

/// What a pack is called.
pub type PackName = [u8; 16];

/// The first bytes of a blob's hash.
pub type Prefix = [u8; 12];

/// That of `hash`.
pub fn prefix_of(hash: &Hash) -> Prefix {
    std::array::from_fn(|i| hash.0[i])
}

/// The bytes of a file that holds `length` plain ones.
pub fn stored_length(length: u64, is_encrypted: bool) -> u64 {
    if is_encrypted { length.div_ceil(PAGE as u64) * SEALED_PAGE as u64 } else { length }
}

layout! {
    /// A file that never changes. It displays as its path.
    pub struct Pack {
        /// It is spelt in hex.
        pub name: PackName,
        /// Its plain bytes.
        pub length: U32,
    }
}

impl Pack {
    /// The name of the pack that displays as `path`.
    pub fn name_in(path: &str) -> Option<PackName> {
        let digits = path.strip_prefix(PACK_FOLDER)?.strip_prefix('/')?;
        let name = u128::from_str_radix(digits, 16).ok()?;
        (format!("{name:032x}") == digits).then_some(name.to_be_bytes())
    }
}

impl fmt::Display for Pack {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{PACK_FOLDER}/")?;
        self.name.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

layout! {
    /// Where a blob lies. If it is long enough to have a [tree](crate::tree), that follows at once.
    pub struct Entry {
        /// Lists of entries ascend by this.
        pub prefix: Prefix,
        address: [u8; 6],
        length: [u8; 6],
    }
}

impl Entry {
    /// `addresses` must be below 2⁴⁸.
    pub fn new(prefix: Prefix, addresses: Range<u64>) -> Self {
        let narrow = |number: u64| std::array::from_fn(|i| number.to_le_bytes()[i]);
        let length = narrow(addresses.end - addresses.start);
        Self { prefix, address: narrow(addresses.start), length }
    }

    /// Those of the blob's bytes.
    pub fn addresses(&self) -> Range<u64> {
        let wide =
            |bytes: [u8; 6]| bytes.iter().rev().fold(0, |it, &byte| it << 8 | u64::from(byte));
        wide(self.address)..wide(self.address) + wide(self.length)
    }

    /// The one with `prefix` among `entries`, which ascend.
    pub fn find<'a>(entries: &'a [Self], prefix: &Prefix) -> Option<&'a Self> {
        entries.binary_search_by(|it| it.prefix.cmp(prefix)).ok().map(|index| &entries[index])
    }
}
