//! SEMB: which embedding a model gave for which text. See `spec/SEMB.md`.

use anybytes::Bytes;

use crate::lazy::{Lazy, LazyBytes};
use crate::sections::{Format, SectionWriter, Sections};
use crate::version::Version;
use crate::{Hash, Result, layout};

/// The magic and version.
pub const FORMAT: Format = Format::new(b"SEMB", 1);

layout! {
    /// A row of the `ROWS` section.
    pub struct Entry {
        /// The [`key`] of a model and a text.
        pub key: Hash,
        /// The handle of the embedding.
        pub embedding: Hash,
    }
}

/// What `text` is kept under for a model, which is known by the hash of its weights or else of its name.
pub fn key(model: Hash, text: &str) -> Hash {
    Hash(blake3::keyed_hash(&model.0, text.as_bytes()).into())
}

/// A view of an SEMB blob.
#[derive(Clone)]
pub struct EmbeddingCache(Lazy<Entry>);

impl EmbeddingCache {
    /// Encodes `entries`, which may come in any order. Of those with one key, the least is kept.
    pub fn encode(mut entries: Vec<Entry>) -> Bytes {
        entries.sort_unstable_by_key(|entry| (entry.key, entry.embedding));
        entries.dedup_by_key(|entry| entry.key);
        let mut blob = SectionWriter::new(FORMAT, Version::FIRST);
        blob.add(b"ROWS", entries);
        blob.finish()
    }

    /// Checks the structure in constant time.
    pub fn open(bytes: Bytes) -> Result<Self> {
        Self::open_lazy(bytes.into())
    }

    /// Like [`open`](Self::open), for bytes that are loaded as they are read.
    #[doc(hidden)]
    pub fn open_lazy(bytes: LazyBytes) -> Result<Self> {
        Sections::open_lazy(FORMAT, bytes)?.rows(b"ROWS", 0, None).map(Self)
    }

    /// How many entries there are.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// All entries, ascending by key.
    pub fn entries(&self) -> &[Entry] {
        self.0.all()
    }

    /// The handle of the embedding under `key`, by binary search.
    pub fn get(&self, key: Hash) -> Option<Hash> {
        let place = self.0.partition_point(0..self.0.len(), |entry| entry.key < key);
        self.0.row(place).filter(|entry| entry.key == key).map(|entry| entry.embedding)
    }
}
