//! What the bytes after the last readable commit still show of a later one.

use std::collections::BTreeMap;

use pilesearch_formats::Hash;
use pilesearch_formats::pile::{Commit, Record, RecordKind, RunEntry, SLOT};

use super::image::Image;
use super::names::is_valid_name;

/// The size of the record of a commit with one name of up to 54 bytes.
const SMALL_COMMIT: u64 = 3 * SLOT as u64;

/// Names are sought in this many bytes at most.
const MAX_REMAINS: usize = 4 << 20;

/// The tail of a pile that is being salvaged.
pub(crate) struct Tail {
    pub length: u64,
    /// The blobs whose headers lie in it, newest first. Their payloads may be lost.
    pub blobs: Vec<Hash>,
    /// Whether it has the shape of one transaction, and no room for a second.
    pub is_one_commit: bool,
    /// What follows its last blob or index run, where a commit record would be.
    remains: Vec<u8>,
}

impl Tail {
    /// The tail of `file` from `start` on. It has these `headers`, and the whole file has
    /// `blob_count` blobs. A commit starts at a page, and fills it.
    pub(super) fn new(
        file: &dyn Image,
        page_size: usize,
        start: u64,
        headers: &[Record],
        blob_count: usize,
    ) -> Self {
        use RecordKind::{Blob, Commit, Run, Tree};
        let last = |kind| headers.iter().rfind(|header| header.kind == kind);
        let end_of = |kind| last(kind).map_or(start, Record::end);
        let length = file.memory().len();
        let read = |offset: u64, most: usize| {
            let start = offset.min(length as u64) as usize;
            file.remains(start..length.min(start.saturating_add(most)))
        };
        let blobs_end = end_of(Blob).max(end_of(Tree));

        // A transaction is blobs, a run if there are blobs, and the copies of one commit.
        let mut closing = headers.iter().skip_while(|it| ![Run, Commit].contains(&it.kind)).skip(1);
        let is_in_order = closing.all(|it| last(Commit).is_some_and(|last| last.hash == it.hash));
        let commit_start = match (last(Run), last(Blob)) {
            (Some(run), _) => Some(run.end()),
            (None, None) => Some(start),
            // A run must follow, not the remains of another blob. At most it lists every blob.
            (None, Some(_)) => {
                let is_run =
                    read(blobs_end, 4).iter().zip(Run.tag().0).all(|(&a, b)| a == b || a == 0);
                let entries = (blob_count * size_of::<RunEntry>()).next_multiple_of(SLOT);
                is_run.then_some(blobs_end + (SLOT + entries) as u64)
            }
        };
        let (page, slot) = (page_size as u64, SLOT as u64);
        let size =
            last(Commit).map_or(SMALL_COMMIT.max(page), |commit| commit.end() - commit.offset);
        let next_page = |offset: u64| slot + (offset - slot).next_multiple_of(page);
        let fits = |start: u64| (length as u64).saturating_sub(next_page(start)) / 2 <= size;

        Self {
            length: (length as u64).saturating_sub(start),
            blobs: headers.iter().rev().filter(|it| it.kind == Blob).map(|it| it.hash).collect(),
            is_one_commit: is_in_order && commit_start.is_some_and(fits),
            remains: read(blobs_end.max(end_of(Run)), MAX_REMAINS),
        }
    }

    /// Whatever looks like a name in the remains of a commit record. No hash vouches for these.
    pub fn names(&self) -> impl Iterator<Item = (&str, Hash)> {
        Commit::scan_names(&self.remains).filter(|(name, _)| is_valid_name(name))
    }

    /// Whether the remains of a commit record list exactly `names`, which are not none.
    pub fn lists(&self, names: &BTreeMap<String, Hash>) -> bool {
        let payloads = (0..self.remains.len()).step_by(SLOT).map(|start| &self.remains[start..]);
        !names.is_empty() && payloads.filter_map(Commit::decode).any(|it| it.names == *names)
    }
}
