//! Readers for users' files: documents, queries and vectors.

mod corpus;
mod error;
mod ids;
mod json_lines;
mod queries;
mod vectors;

pub use self::corpus::Corpus;
pub use self::error::{InputError, Place};
pub use self::queries::{Query, read_queries};
pub use self::vectors::Vectors;
