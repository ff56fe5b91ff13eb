//! Readers for users' files: documents, queries and vectors. `docs/input.md` says what they take.
//!
//! A file's rows come from `source`, whatever its format. `values` makes them the same however they
//! were spelt, and a [`Corpus`] or a [`Queries`] gives them meaning.

mod corpus;
mod dialect;
mod index_options;
mod queries;
mod search_options;
mod source;
mod values;
mod vectors;

pub use self::corpus::Corpus;
pub use self::dialect::{DateOrder, DecimalMark, Dialect, InputFormat};
pub use self::index_options::{IndexOptions, PerSpace, Preset};
pub use self::queries::{Queries, Query};
pub use self::search_options::SearchOptions;
pub use self::source::JsonRows;
pub use self::vectors::Vectors;
pub use crate::error::{InputError, Place};
