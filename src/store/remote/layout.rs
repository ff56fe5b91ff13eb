//! The two ways in which a remote pile can lie.

use std::ops::Range;
use std::sync::Arc;

use anybytes::Bytes;
use pilesearch_formats::Hash;
use pilesearch_formats::tree::MAX_WITHOUT_TREE;

use super::{Files, OpenHead, Packed, Reading};
use crate::store::pile::{RangedPile, prefixes_starting};
use crate::{Key, Result};

/// What is known of a pile before anything is asked for.
#[derive(Clone)]
pub(super) enum Origin {
    File { length: u64 },
    Folder(Arc<OpenHead>),
}

/// Knows where the blobs are.
pub(super) enum Layout {
    File(RangedPile),
    Packs(Packed),
}

impl Layout {
    pub fn open(origin: &Origin, key: Option<&Key>, reading: &Reading<'_>) -> Result<Self> {
        match origin {
            Origin::File { length } => RangedPile::open(*length, key, reading).map(Self::File),
            Origin::Folder(head) => Packed::open(head, reading).map(Self::Packs),
        }
    }

    pub fn files(&self) -> &Files {
        match self {
            Self::File(pile) => &pile.files,
            Self::Packs(packed) => &packed.files,
        }
    }

    /// The addresses of a blob. They are not checked until its bytes are.
    pub fn locate(&self, reading: &Reading<'_>, hash: Hash) -> Result<Range<u64>> {
        match self {
            Self::File(pile) => pile.locate(reading, hash),
            Self::Packs(packed) => packed.locate(reading, hash),
        }
    }

    /// Whether `blob` is worth reading in parts. In one file that takes more round trips, for lack of hints.
    pub fn is_ranged(&self, blob: &Range<u64>) -> bool {
        let most = if matches!(self, Self::File(_)) { 1 << 20 } else { MAX_WITHOUT_TREE as u64 };
        blob.end - blob.start > most
    }

    /// The address of the tree of a large `blob`. Release 0.1 wrote none.
    pub fn tree(&self, reading: &Reading<'_>, blob: &Range<u64>) -> Result<Option<u64>> {
        match self {
            Self::File(pile) => pile.tree(reading, blob),
            Self::Packs(_) => Ok(Some(blob.end)),
        }
    }

    pub fn hints(&self, hash: Hash) -> Bytes {
        match self {
            Self::File(_) => Bytes::empty(),
            Self::Packs(packed) => packed.hints(hash),
        }
    }

    /// How many bytes that nobody wants are fetched to spare a request.
    pub fn gap(&self) -> u64 {
        if matches!(self, Self::File(_)) { 128 } else { 2048 }
    }

    pub fn blob_count(&self) -> u64 {
        match self {
            Self::File(pile) => pile.blob_count(),
            Self::Packs(packed) => packed.blob_count(),
        }
    }

    /// The hashes that start with these hex `digits`, of which there are at least eight.
    pub fn hashes_starting(&self, reading: &Reading<'_>, digits: &str) -> Result<Vec<Hash>> {
        let (least, greatest) = prefixes_starting(digits).into_inner();
        let mut found = match self {
            Self::File(pile) => pile.hashes_within(reading, least..=greatest)?,
            Self::Packs(packed) => packed.hashes_within(reading, least..=greatest)?,
        };
        found.retain(|hash| hash.to_string().starts_with(digits));
        Ok(found)
    }

    #[cfg(feature = "remote")]
    pub fn prefixes(&self, reading: &Reading<'_>) -> Result<Option<Vec<u64>>> {
        match self {
            Self::File(pile) => pile.prefixes(reading).map(Some),
            Self::Packs(packed) => packed.prefixes(reading),
        }
    }
}
