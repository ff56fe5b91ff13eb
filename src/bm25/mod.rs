//! BM25: building inverted indexes (SB25 blobs), and scoring and ranking with them.
//!
//! | Stage | Files |
//! |---|---|
//! | Indexing | `writer` runs `invert` on batches of documents, `stems` on their words, and `impact` on each posting |
//! | The query | `expression` is what is asked; `expand` finds the terms of a prefix or, by `levenshtein`, a fuzzy word |
//! | Binding to a segment | `binder` makes a `plan`: a tree of `node`s over a `cursor` for each term, or for merged `variants` |
//! | First phase | `max_score` prunes by the sum of the terms, with its inner loops in `candidates` |
//! | Second phase | `verifier` checks the survivors by `phrase`, `proximity` and `fields`, and a `collector` takes them |
//!
//! Scores are integers until they reach the user: see `weights`.

mod binder;
mod builder;
mod candidates;
mod collector;
mod cursor;
mod expand;
mod expression;
mod fields;
mod impact;
mod index;
mod invert;
mod levenshtein;
mod max_score;
mod node;
mod phrase;
mod plan;
mod proximity;
mod run;
mod scorer;
mod settings;
mod statistics;
mod stems;
mod variants;
mod verifier;
mod weights;
mod writer;

pub(crate) use self::binder::Arena;
pub use self::builder::BM25Builder;
pub(crate) use self::expression::{Expression, FieldMask, LoosePhrase, Term, Variants};
pub(crate) use self::fields::Searched;
pub use self::index::BM25Index;
pub(crate) use self::invert::Contribution;
pub(crate) use self::levenshtein::LevenshteinAutomaton;
pub(crate) use self::plan::Plan;
pub(crate) use self::proximity::for_each_sloppy_match;
pub(crate) use self::scorer::Scorer;
pub use self::settings::{BM25Field, BM25Settings};
pub(crate) use self::statistics::FieldStatistics;
pub(crate) use self::weights::{MAX_TERMS, Scale, check_query_length, weight};
pub(crate) use self::writer::IndexWriter;
