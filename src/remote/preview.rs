//! What a catalogue holds of a blob beside its place, so that opening a collection takes no further round trip.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use anybytes::Bytes;
use pilesearch_formats::lazy::LazyBytes;
use pilesearch_formats::packs::{Catalogue, Excerpt, prefix_of};
use pilesearch_formats::sb25::{self, Sb25};
use pilesearch_formats::sections::Tag;
use pilesearch_formats::tree::{self, ChainingValue, GROUP};
use pilesearch_formats::{manifest, tombstones};

use crate::Hashed;

/// The levels of a tree above the first are all copied, if they take no more than this.
const UPPER_LEVELS: usize = 32 << 10;

/// Whether opening a collection reads blobs with this `magic`.
pub(super) fn is_read_first(magic: Tag) -> bool {
    [manifest::FORMAT, tombstones::FORMAT, sb25::FORMAT].iter().any(|format| format.magic == magic)
}

/// Adds the excerpts and the hints of `blob`, whose `tree` is empty if it is small.
pub(super) fn add(catalogue: &mut Catalogue, blob: &Hashed, tree: &[u8]) {
    let (prefix, bytes, magic) = (prefix_of(&blob.hash()), blob.bytes(), Tag::of(blob.bytes()));
    let mut copy = |offset: usize, bytes: &[u8]| {
        catalogue.excerpts.push(Excerpt {
            blob: prefix,
            offset: offset as u64,
            bytes: bytes.to_vec().into(),
        });
    };
    if magic == manifest::FORMAT.magic || (is_read_first(magic) && tree.is_empty()) {
        copy(0, bytes);
    } else if let Some((index, groups)) = open_index(bytes) {
        let (levels, mut paths) = (tree::levels(bytes.len()), BTreeSet::new());
        let upper = levels[0].end * size_of::<ChainingValue>()..tree.len();
        let has_upper = upper.len() <= UPPER_LEVELS;
        for group in groups {
            copy(group * GROUP, &bytes[group * GROUP..bytes.len().min((group + 1) * GROUP)]);
            let path = tree::path(&levels, group).take(if has_upper { 1 } else { usize::MAX });
            paths.extend(path.map(|it| (it.start, it.end)));
        }
        paths.extend(has_upper.then_some((upper.start, upper.end)));
        paths.into_iter().for_each(|(start, end)| copy(bytes.len() + start, &tree[start..end]));
        catalogue.hints.push((prefix, index.hints()));
    }
}

/// The view of a text index, and the groups that a remote reader loads to open it.
fn open_index(bytes: &Bytes) -> Option<(Sb25, Vec<usize>)> {
    let groups = Arc::new(Mutex::new(Vec::new()));
    let log = groups.clone();
    let load = move |range: Range<usize>| {
        log.lock()
            .unwrap_or_else(PoisonError::into_inner)
            .extend(range.start / GROUP..range.end.div_ceil(GROUP));
    };
    let index =
        Sb25::open_lazy(LazyBytes::remote(bytes.clone(), load, drop, Bytes::empty())).ok()?;
    let groups = groups.lock().unwrap_or_else(PoisonError::into_inner).clone();
    Some((index, groups))
}
