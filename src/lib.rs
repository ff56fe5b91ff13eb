//! Embedded text, vector and hybrid search whose indexes are values.
//!
//! You give a builder documents, and get a [`Collection`]: immutable blobs, each named by its BLAKE3 hash. Blobs
//! live in one append-only file, the [`Pile`], and searches read them in place. There is no server, nothing to
//! load, and the same documents always give the same hash.
//!
//! This page goes from a first search to a shipped index. `docs/tutorial.md` does the same with the command.
//!
//! # Index and search
//!
//! A [`Schema`] says which fields are indexed, and how. All fields are stored. Building returns a handle, and
//! [`Pile::set`] commits it under a name. A reader opens a [`Snapshot`], which takes no lock and never changes.
//!
//! ```
//! use pilesearch::prelude::*;
//!
//! let schema = Schema::new().text("text").number("legs");
//! let mut builder = CollectionBuilder::new(schema)?;
//! builder.insert(Document::new("tiger").field("text", "a large striped cat").field("legs", 4))?;
//! builder.insert(Document::new("danio").field("text", "a small striped fish").field("legs", 0))?;
//!
//! # let folder = tempfile::tempdir().unwrap();
//! # let path = folder.path().join("animals.pile");
//! let mut pile = Pile::open(&path)?;
//! let handle = builder.build(&mut pile)?;
//! pile.set("main", handle)?;
//!
//! let animals = Collection::named(&Snapshot::open(&path)?, "main")?;
//! let hits = animals.search(&Search::new().text("striped cat"))?;
//! assert_eq!(hits[0].id, "tiger");
//! assert_eq!(animals.get("tiger")?.unwrap().fields["legs"], 4);
//!
//! // A filter narrows the search itself, so the best ten are the best that pass it.
//! let legless = Search::new().text("striped").filter("legs = 0".parse()?);
//! assert_eq!(animals.search(&legless)?[0].id, "danio");
//!
//! // For a search box: forgive typos, and take the last word as unfinished.
//! let typed = TextQuery::words("lrage ca").with_typos().as_you_type();
//! assert_eq!(animals.search(&Search::new().query(typed))?[0].id, "tiger");
//! # Ok::<(), pilesearch::Error>(())
//! ```
//!
//! Opening reads a few headers, however large the pile is. A [`Collection`] is cheap to clone, and any number of
//! threads can search it. For no file at all, build into a [`MemoryStore`].
//!
//! # Search by meaning
//!
//! Give each document a vector, and search with one. A search that has both text and a vector fuses the two
//! rankings.
//!
//! ```
//! use pilesearch::prelude::*;
//!
//! let mut builder = CollectionBuilder::new(Schema::new().text("text").vectors(HNSWSettings::new(2)))?;
//! builder.insert(Document::new("tiger").field("text", "a striped cat").vector(vec![0.9, 0.1]))?;
//! builder.insert(Document::new("zebra").field("text", "a striped horse").vector(vec![0.1, 0.9]))?;
//! let mut store = MemoryStore::new();
//! let handle = builder.build(&mut store)?;
//!
//! let animals = Collection::open(&store, handle)?;
//! assert_eq!(animals.search(&Search::new().vector([0.0, 1.0]))?[0].id, "zebra");
//! assert_eq!(animals.search(&Search::new().text("cat").vector([0.6, 0.4]))?[0].id, "tiger");
//! # Ok::<(), pilesearch::Error>(())
//! ```
//!
//! A vector search walks a graph, and can miss a neighbour; [`Effort`] trades time for recall. If you have no
//! vectors, [`Schema::embed`] has an [`Embedder`] make them from the text, and the module `models` has ready ones.
//!
//! # Join
//!
//! Search is a relation, and so is each tag, number, date or bool field. A [`datalog::Query`] joins them:
//!
//! ```
//! use pilesearch::datalog::Query;
//! use pilesearch::prelude::*;
//!
//! let mut builder = CollectionBuilder::new(Schema::new().text("text").tag("kind_of"))?;
//! builder.insert(Document::new("cat").field("text", "a hunter").field("kind_of", "mammal"))?;
//! builder.insert(Document::new("tiger").field("text", "striped").field("kind_of", "cat"))?;
//! builder.insert(Document::new("danio").field("text", "striped").field("kind_of", "fish"))?;
//! # let mut store = MemoryStore::new();
//! # let handle = builder.build(&mut store)?;
//! # let animals = Collection::open(&store, handle)?;
//!
//! // `+` follows the field for one step or more.
//! let query = Query::parse(r#"find ?id where kind_of+(?id, $class), matches(?id, "striped")"#)?;
//! assert_eq!(animals.query(&query.param("class", "mammal"))?.rows, [["tiger"]]);
//! # Ok::<(), pilesearch::Error>(())
//! ```
//!
//! The macro [`find!`] does the same with Rust's types, over your own facts and constraints: see [`query`].
//!
//! # Rebuild, promote and ship
//!
//! No blob ever changes. An [edit](Collection::edit) or a rebuild writes what differs and gives a new handle, and
//! a name moves to that atomically. Readers keep their snapshot, and the old state is there to go back to.
//! `pipeline::Update` does each such step from files, and `remote::push` copies the result to a static host or S3,
//! where it can be searched as it lies.
//!
//! ```
//! # #[cfg(feature = "remote")] {
//! use pilesearch::input::Corpus;
//! use pilesearch::pipeline::Update;
//! use pilesearch::remote::{self, Options};
//! use pilesearch::{IndexOptions, Search};
//!
//! # let folder = tempfile::tempdir().unwrap();
//! # let [pile, site] = ["animals.pile", "site/"].map(|name| folder.path().join(name));
//! let corpus = Corpus::new(["examples/quickstart/animals.jsonl"]);
//! let staging = Update::new(&pile, "staging").index(corpus, &IndexOptions::default())?.after;
//! assert!(staging.count(&Search::new().text("cat"))? > 0);
//!
//! Update::new(&pile, "main").set("staging")?;
//! remote::push(&pile, &site, &["main"], &Options::new())?;
//!
//! // A URL opens in the same way.
//! let shipped = remote::open(&site, &Options::new())?.collection("main")?;
//! assert_eq!(shipped.handle(), staging.handle());
//! # }
//! # Ok::<(), pilesearch::Error>(())
//! ```
//!
//! A pile has one writer at a time, and a commit costs two fsyncs, so add documents in batches. The file only grows
//! until you [squash](Pile::squash) it.
//!
//! # The low level
//!
//! The parts of a collection stand alone: [`BM25Builder`] indexes any keys and terms, [`HNSWBuilder`] any
//! embeddings, and a pile holds any [`Blob`].
//!
//! # Features
//!
//! All of the above but the last example works with `default-features = false`.
//!
//! | Feature, all on by default | Adds |
//! |---|---|
//! | `cli` | the command, and the module `command` |
//! | `mcp` | the command's server for agents |
//! | `encryption` | the constructors of a [`Key`], for encrypted piles |
//! | `input` | the modules `input`, with readers of JSON, CSV, HTML, folders and arrays, and `pipeline` |
//! | `npz`, `parquet`, `xlsx`, `zstd` | those formats to the readers |
//! | `languages` | the stemmers and stop words of [`Language`] |
//! | `models` | the module `models`: local [`Embedder`]s and [`Reranker`]s, and embedding services |
//! | `remote` | the module `remote`: push, pull, and search over HTTP and S3 |
//! | `ring` | [`GraphEncoding::Ring`], on 64-bit targets |

#[cfg(feature = "cli")]
pub mod command;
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
pub use crate::collection::{
    Change, Collection, CollectionBuilder, Collections, Document, EmbedSettings, Fault, FieldKind,
    Filter, Fusion, Highlighter, Hit, IndexOptions, Loss, Manifest, Mode, Order, PerSpace,
    PreparedSearch, Preset, Profile, QueryVector, Repair, Role, Schema, Search, SearchRequest,
    SettingChange, Side, SideScore, Snippet, SpaceSummary, Summary, Work,
};
pub use crate::collection::{datalog, shards};
pub use crate::error::{Error, Result};
pub use crate::meaning::{Embedder, Reranker};
pub use crate::ranking::{Method, Step};
pub use crate::runtime::Progress;
pub use crate::store::{
    Blob, BlobRanges, BlobSink, BlobSource, Damage, Handle, Hashed, Key, MemoryPile, MemoryStore,
    Move, Notice, PartialPile, Pile, RangeRequest, RemotePile, Snapshot,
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
