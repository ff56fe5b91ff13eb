//! Readers for users' files: documents, queries and vectors. `docs/input.md` says what they take.
//!
//! A file's rows come from `source`, whatever its format. `values` makes them the same however they
//! were spelt, and a [`Corpus`] or a [`Queries`] gives them meaning.

mod corpus;
mod dialect;
mod embedder;
mod export;
mod facts;
mod load;
mod notes;
mod queries;
mod source;
mod values;
mod vectors;

pub use self::corpus::Corpus;
pub use self::dialect::{DateOrder, DecimalMark, Dialect, InputFormat, Orient};
pub(crate) use self::load::OpenCorpus;
pub use self::queries::{Queries, Query};
pub use self::source::{JsonRows, Preprocessor};
pub use self::vectors::Vectors;
pub use crate::error::{InputError, Place};
#[doc(no_inline)]
pub use crate::{IndexOptions, PerSpace, Preset, SearchRequest as SearchOptions};
