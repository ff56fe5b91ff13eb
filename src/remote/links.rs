//! Which blobs must travel with a blob.

use anybytes::Bytes;
use foldhash::HashSet;
use pilesearch_formats::documents::DIRECTORY_FORMAT;
use pilesearch_formats::sections::Tag;
use pilesearch_formats::{Hash, manifest, sb25, sh25};

use super::AnyPile;
use crate::store::{Child, PrefixFilter, children};
use crate::{Error, Result};

/// What may be in a blob, as far as is known from what leads to it.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Content {
    /// Handles where its format has them, or for all that is known, anywhere.
    Handles,
    /// A user's text, in which a hash is a *loose* reference.
    Text,
    /// No handle, or only those that another part has too.
    Numbers,
}

/// Blobs that serve one blob.
pub(super) struct Links {
    pub blobs: Vec<(Hash, Content)>,
    /// Whether they are what names point at or the parts of a manifest, which a catalogue lists itself.
    pub are_parts: bool,
}

/// The handles in `blob`, if it has one of the formats that list them.
pub(super) fn listed(blob: &Bytes) -> Option<Links> {
    let content = |child| match child {
        Child::Part(kind) if kind == sh25::FORMAT.magic || kind == DIRECTORY_FORMAT.magic => {
            Content::Handles
        }
        Child::Part(kind) if kind == sb25::FORMAT.magic => Content::Text,
        Child::Page => Content::Text,
        _ => Content::Numbers,
    };
    let blobs =
        children(blob).ok()??.into_iter().map(|(hash, child)| (hash, content(child))).collect();
    Some(Links { blobs, are_parts: Tag::of(blob) == manifest::FORMAT.magic })
}

/// Finds loose references as a squash does: whatever looks like the hash of a stored blob is one.
pub(super) struct Scanner<'a> {
    pile: &'a AnyPile,
    filter: PrefixFilter,
    prefixes: HashSet<u64>,
}

impl<'a> Scanner<'a> {
    /// `None` if `pile` is known to have none.
    pub fn new(pile: &'a AnyPile) -> Result<Option<Self>> {
        let prefixes = match pile {
            AnyPile::Local(pile) => Some(pile.prefixes().collect()),
            AnyPile::Remote(pile) => pile.prefixes()?,
        };
        Ok(prefixes.map(|all: Vec<u64>| Self {
            pile,
            filter: PrefixFilter::new(all.len() as u64, all.iter().copied()),
            prefixes: all.into_iter().collect(),
        }))
    }

    pub fn loose(&self, blob: &Bytes) -> Links {
        let is_stored = |hash: &Hash| {
            self.prefixes.contains(&hash.prefix())
                && !matches!(self.pile.blobs().lengths(&[*hash]), Err(Error::MissingBlob { .. }))
        };
        let found = self.filter.candidates(blob).into_iter().filter(is_stored);
        Links { blobs: found.map(|hash| (hash, Content::Handles)).collect(), are_parts: false }
    }
}
