//! Which blobs a blob leads to.

use pilesearch_formats::facts::{self, Facts};
use pilesearch_formats::sb25::{self, Sb25};
use pilesearch_formats::sections::Tag;

use crate::store::{Child, children};
use crate::{Bytes, FormatError, Hash};

/// The label of a graph's embeddings.
pub const EMBEDDINGS: &str = "embeddings";

/// Blobs that serve another blob in the same way.
pub struct Group {
    pub label: &'static str,
    pub hashes: Vec<Hash>,
}

/// The blobs that `bytes` cannot do without.
pub fn needed(bytes: &Bytes) -> Result<Vec<Group>, FormatError> {
    let label = |child| match child {
        Child::Part(_) => "parts",
        Child::Page => "pages",
        Child::Codes => "codes",
        Child::Batches => "batches",
        Child::Embedding => EMBEDDINGS,
    };
    let all = children(bytes)?.unwrap_or_default();
    let group = |alike: &[(Hash, Child)]| Group {
        label: label(alike[0].1),
        hashes: alike.iter().map(|it| it.0).collect(),
    };
    Ok(all.chunk_by(|a, b| label(a.1) == label(b.1)).map(group).collect())
}

/// The blobs whose handles are among the facts, keys or terms in `bytes`. Any value may be a handle,
/// so `is_stored` decides.
pub fn mentioned(
    bytes: &Bytes,
    is_stored: impl Fn(&Hash) -> bool,
) -> Result<Vec<Hash>, FormatError> {
    let magic = Tag::of(bytes);
    Ok(if magic == facts::FORMAT.magic {
        let facts = Facts::open(bytes.clone())?;
        facts.iter().flatten().map(|value| Hash(value.0)).filter(is_stored).collect()
    } else if magic == sb25::FORMAT.magic {
        let index = Sb25::open(bytes.clone())?;
        let values = index.keys().values(0).chain(index.terms().values(0));
        values.map(|value| Hash(value.0)).filter(is_stored).collect()
    } else {
        Vec::new()
    })
}
