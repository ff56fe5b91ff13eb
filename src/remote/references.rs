//! Which blobs a blob leads to.

use anybytes::Bytes;
use foldhash::HashSet;
use pilesearch_formats::documents::{DIRECTORY_FORMAT, Directory};
use pilesearch_formats::manifest::{self, Manifest};
use pilesearch_formats::sections::Tag;
use pilesearch_formats::sh25::{self, Sh25};
use pilesearch_formats::{Hash, sb25};

use super::AnyPile;
use crate::store::PrefixFilter;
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
pub(super) struct References {
    pub blobs: Vec<(Hash, Content)>,
    /// Whether they are what names point at or the parts of a manifest, which a catalogue lists itself.
    pub are_parts: bool,
}

/// The handles in `blob`, if it has one of the formats that list them.
pub(super) fn listed(blob: &Bytes) -> Option<References> {
    let (magic, blob) = (Tag::of(blob), blob.clone());
    let blobs = if magic == manifest::FORMAT.magic {
        let content = |kind: Tag| match kind {
            _ if kind == sh25::FORMAT.magic || kind == DIRECTORY_FORMAT.magic => Content::Handles,
            _ if kind == sb25::FORMAT.magic => Content::Text,
            _ => Content::Numbers,
        };
        Manifest::open(blob)
            .ok()?
            .segments()
            .flatten()
            .map(|it| (it.hash, content(it.kind)))
            .collect()
    } else if magic == DIRECTORY_FORMAT.magic {
        Directory::open(blob).ok()?.pages().iter().map(|&page| (page, Content::Text)).collect()
    } else if magic == sh25::FORMAT.magic {
        let graph = Sh25::open(blob).ok()?;
        let codes = [graph.header().codes, graph.header().batches]
            .into_iter()
            .filter(|&it| it != Hash::default());
        codes.chain(graph.handles().iter().copied()).map(|hash| (hash, Content::Numbers)).collect()
    } else {
        return None;
    };
    Some(References { blobs, are_parts: magic == manifest::FORMAT.magic })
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

    pub fn loose(&self, blob: &Bytes) -> References {
        let is_stored = |hash: &Hash| {
            self.prefixes.contains(&hash.prefix())
                && !matches!(self.pile.blobs().lengths(&[*hash]), Err(Error::MissingBlob { .. }))
        };
        let found = self.filter.candidates(blob).into_iter().filter(is_stored);
        References { blobs: found.map(|hash| (hash, Content::Handles)).collect(), are_parts: false }
    }
}
