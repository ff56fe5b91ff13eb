//! How two states of a collection differ.

use foldhash::HashSet;

use super::pages::{SegmentPage, fingerprints};
use crate::runtime::sort;
use crate::syntax::named_choices;
use crate::{Collection, Error, Hash, Result, Value};

/// What became of a document.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    /// Only the later state has it.
    Added,
    /// Only the earlier state has it.
    Removed,
    /// Both have it, with other fields or other vectors.
    Modified,
}

named_choices!(Change, "the change": Added = "+", Removed = "-", Modified = "~");

impl Collection {
    /// The documents in which `later` differs from this, by id. [`Schema::diff`](crate::Schema::diff)
    /// compares the settings.
    ///
    /// Pages of documents that the two share are known by their hashes, and are not read. So the cost
    /// follows the size of the difference, whether `later` is an edit or a rebuild.
    pub fn diff(&self, later: &Self) -> Result<Vec<(Change, String)>> {
        let (mut old_pages, mut new_pages) = (self.pages()?, later.pages()?);
        // A record lists its vectors in the order of the spaces, without their names.
        if self.schema().spaces().map(|it| it.0).eq(later.schema().spaces().map(|it| it.0)) {
            let (old, new) = (contents(&old_pages), contents(&new_pages));
            old_pages.retain(|page| !new.contains(&content(page)));
            new_pages.retain(|page| !old.contains(&content(page)));
        }
        let mut old = fingerprints(&old_pages)?;
        let mut changes = Vec::new();
        for (key, fingerprint) in fingerprints(&new_pages)? {
            match old.remove(&key) {
                None => changes.push((Change::Added, later.id_of(&key)?)),
                Some(same) if same == fingerprint => {}
                Some(_) => changes.push((Change::Modified, later.id_of(&key)?)),
            }
        }
        for key in old.keys() {
            changes.push((Change::Removed, self.id_of(key)?));
        }
        sort::unstable_by(&mut changes, |a, b| a.1.cmp(&b.1));
        Ok(changes)
    }

    fn id_of(&self, key: &Value) -> Result<String> {
        self.id(key)?.ok_or_else(|| Error::UnknownId { id: key.to_string() })
    }
}

/// What decides the live documents of a page.
fn content(page: &SegmentPage) -> (Hash, Vec<u32>) {
    (page.hash, page.deleted())
}

fn contents(pages: &[SegmentPage]) -> HashSet<(Hash, Vec<u32>)> {
    pages.iter().map(content).collect()
}
