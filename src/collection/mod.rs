//! The high level: documents with fields and vectors, indexed under one manifest.

mod builder;
mod document;
mod fusion;
mod infer;
mod manifest;
mod rank;
mod schema;
mod search;
mod segment;
mod stored;
mod summary;
mod text;
mod view;

pub use self::builder::CollectionBuilder;
pub use self::document::Document;
pub use self::manifest::Manifest;
pub use self::schema::{FieldKind, Schema};
pub use self::search::{Hit, Search};
pub use self::summary::{Role, SpaceSummary, Summary};
pub use self::text::{Highlighter, Snippet};
pub use self::view::Collection;
