//! Erasing deleted documents from a pile.

use std::sync::Arc;

use crate::runtime::Reporter;
use crate::{
    Collection, CollectionBuilder, Error, FormatError, Handle, Key, Move, Notice, Pile, Progress,
    Result,
};

/// Makes the bytes of deleted and replaced documents leave the file: compacts each named collection that
/// still stores any, and then [squashes](Pile::squash_with_notices) the pile, keeping no earlier commit.
///
/// A document that is live under another name stays. The new hashes are noted to `progress`.
#[doc(alias("erase", "expunge", "right to be forgotten"))]
pub fn purge(pile: &mut Pile, progress: Option<Arc<dyn Progress>>) -> Result<Vec<Notice>> {
    let key = pile.key.clone();
    purge_with_key(pile, key.as_ref(), progress)
}

/// Like [`purge`], but the new file is encrypted with `key`, or with `None` is plain.
#[doc(hidden)]
pub fn purge_with_key(
    pile: &mut Pile,
    key: Option<&Key>,
    progress: Option<Arc<dyn Progress>>,
) -> Result<Vec<Notice>> {
    // A commit would turn a tail into a gap, for which a squash does not keep the old file.
    let has_tail = pile.snapshot().tail() > 0;
    let mut notices = if has_tail { pile.squash_with_key(0, key)? } else { Vec::new() };
    compact_deletions(pile, &Reporter(progress))?;
    notices.extend(pile.squash_with_key(0, key)?);
    Ok(notices)
}

/// Compacts, in one commit, each named collection that has tombstones.
fn compact_deletions(pile: &mut Pile, reporter: &Reporter) -> Result<()> {
    let snapshot = pile.snapshot();
    let mut compacted = Vec::new();
    for (name, hash) in snapshot.names() {
        let collection = match Collection::open(&snapshot, Handle::from_hash(hash)) {
            Err(Error::Format(FormatError::WrongKind { .. })) => continue,
            opened => opened?,
        };
        if collection.has_deletions() {
            let edit = collection.edit().compacting().reusing(collection);
            let edit = reporter.0.clone().into_iter().fold(edit, CollectionBuilder::progress);
            compacted.push((name, edit.build(pile)?));
        }
    }
    if !compacted.is_empty() {
        pile.commit(compacted.iter().map(|&(name, handle)| Move::to(name, handle)))?;
    }
    for (name, handle) in compacted {
        reporter.note(format_args!("{name:?} is compacted, and is now {handle}"));
    }
    Ok(())
}
