//! The blobs that a blob lists, and cannot do without.

use anybytes::Bytes;
use pilesearch_formats::documents::{DIRECTORY_FORMAT, Directory};
use pilesearch_formats::manifest::{self, Manifest};
use pilesearch_formats::sections::Tag;
use pilesearch_formats::sh25::{self, Sh25};
use pilesearch_formats::{FormatError, Hash};

/// What a blob is to the one that lists it.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Child {
    /// Of a manifest, with its magic.
    Part(Tag),
    Page,
    Codes,
    Batches,
    Embedding,
}

/// In the order that `blob` has them. `None` if its format lists none.
pub(crate) fn children(blob: &Bytes) -> Result<Option<Vec<(Hash, Child)>>, FormatError> {
    let (magic, blob) = (Tag::of(blob), blob.clone());
    Ok(if magic == manifest::FORMAT.magic {
        Some(
            Manifest::open(blob)?
                .segments()
                .flatten()
                .map(|it| (it.hash, Child::Part(it.kind)))
                .collect(),
        )
    } else if magic == DIRECTORY_FORMAT.magic {
        Some(Directory::open(blob)?.pages().iter().map(|&page| (page, Child::Page)).collect())
    } else if magic == sh25::FORMAT.magic {
        let graph = Sh25::open(blob)?;
        let companions =
            [(graph.header().codes, Child::Codes), (graph.header().batches, Child::Batches)];
        let present = companions.into_iter().filter(|it| it.0 != Hash::default());
        Some(present.chain(graph.handles().iter().map(|&it| (it, Child::Embedding))).collect())
    } else {
        None
    })
}
