//! Embedded text, vector and hybrid search whose indexes are values.
//!
//! A builder turns a corpus into immutable blobs, each named by its BLAKE3 hash. Blobs live in one
//! append-only file, the [`Pile`], and queries read them in place.
//!
//! - **The high level** is the [`Collection`]: documents with fields and vectors, made by a
//!   [`CollectionBuilder`] and searched with a [`Search`].
//! - **The low level** stands alone: [`BM25Builder`] for any keys and terms, [`HNSWBuilder`] for
//!   embeddings, and any [`Blob`] in a [`Pile`] or a [`MemoryStore`].
//! - **[Queries](query)** join either with your own facts: [`find!`].
//!
//! ```
//! use pilesearch::prelude::*;
//!
//! let mut builder = CollectionBuilder::new(Schema::new().text("text"))?;
//! builder.insert(Document::new("tiger").field("text", "a large striped cat"))?;
//!
//! # let folder = tempfile::tempdir().unwrap();
//! # let path = folder.path().join("animals.pile");
//! let mut pile = Pile::open(&path)?;
//! let handle = builder.build(&mut pile)?;
//! pile.set("main", handle)?;
//!
//! let animals = Collection::named(&Snapshot::open(&path)?, "main")?;
//! assert_eq!(animals.search(&Search::new().text("cat"))?[0].id, "tiger");
//! # Ok::<(), pilesearch::Error>(())
//! ```
//!
//! | Feature, all on by default | Adds |
//! |---|---|
//! | `cli` | the command |
//! | `encryption` | the constructors of a [`Key`], for encrypted piles |
//! | `input` | the modules `input`, with readers of JSON, CSV, HTML, folders and arrays, and `pipeline` |
//! | `npz`, `parquet`, `xlsx`, `zstd` | those formats to the readers |
//! | `languages` | the stemmers and stop words of [`Language`] |
//! | `models` | the module `models`: local [`Embedder`]s and [`Reranker`]s, and embedding services |
//! | `remote` | the module `remote`: push, pull, and search over HTTP and S3 |
//! | `ring` | [`GraphEncoding::Ring`], on 64-bit targets |

#[cfg(feature = "input")]
pub mod input;
#[cfg(feature = "models")]
pub mod models;
#[cfg(feature = "input")]
pub mod pipeline;
pub mod query;
#[cfg(feature = "remote")]
pub mod remote;

mod bm25;
mod collection;
#[cfg(feature = "encryption")]
mod encryption;
mod error;
#[cfg(any(feature = "models", feature = "remote"))]
mod http;
mod meaning;
mod ranking;
mod runtime;
mod store;
mod syntax;
mod text;
mod vector;

pub use anybytes::Bytes;
pub use half::f16;
pub use pilesearch_formats::{FormatError, Hash, ParseHashError, Value};
pub use serde_json;

pub use crate::bm25::{BM25Builder, BM25Field, BM25Index, BM25Settings};
pub use crate::collection::shards;
pub use crate::collection::{
    Answer, Change, Collection, CollectionBuilder, Collections, Document, EmbedSettings, Fault,
    FieldKind, Filter, Fusion, Highlighter, Hit, IndexOptions, Loss, Manifest, Mode, Order,
    PerSpace, PreparedSearch, Preset, Profile, Query, QueryStep, QueryVector, Repair, Role, Schema,
    Search, SearchRequest, SettingChange, Side, SideScore, Snippet, SpaceSummary, Summary, Work,
};
pub use crate::error::{Error, Result};
pub use crate::meaning::{Embedder, Reranker};
pub use crate::ranking::{Method, Step};
pub use crate::runtime::Progress;
pub use crate::store::{
    Blob, BlobRanges, BlobSink, BlobSource, Damage, Handle, Hashed, Key, MemoryStore, Move, Notice,
    PartialPile, Pile, RemotePile, Request, Snapshot,
};
pub use crate::text::{
    Analyser, Bigrams, Identifiers, Language, NGrams, Standard, TextQuery, Token, Words,
    hash_tokens,
};
pub use crate::vector::{
    AnyEmbedding, AttachedHNSW, CodeKind, Construction, Effort, Element, Embedding, FlatIndex,
    GraphEncoding, GraphShape, HNSWBuilder, HNSWIndex, HNSWSettings, Metric, Preference,
};

/// What most programs use, traits included.
pub mod prelude {
    pub use crate::query::{Attribute, Id, Trible, TribleSet};
    pub use crate::{
        Analyser, BM25Builder, BM25Index, Blob, BlobSink, BlobSource, Bytes, Collection,
        CollectionBuilder, Document, Effort, Embedding, Filter, FlatIndex, HNSWBuilder, HNSWIndex,
        HNSWSettings, Handle, MemoryStore, Metric, Move, Pile, Schema, Search, Snapshot, TextQuery,
        Value, hash_tokens,
    };
    pub use crate::{and, attributes, entity, exists, filter, find, not, or, pattern, temp};
}

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;

#[cfg(doctest)]
#[doc = include_str!("../docs/queries.md")]
struct QueryGuide;
