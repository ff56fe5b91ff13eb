//! BM25: building SB25 blobs, and scoring and ranking with them.

mod builder;
mod encode;
mod index;
mod invert;
mod max_score;
mod scorer;
mod settings;
mod weights;

pub use self::builder::BM25Builder;
pub(crate) use self::encode::build;
pub use self::index::BM25Index;
pub(crate) use self::scorer::Scorer;
pub use self::settings::{BM25Field, BM25Settings};
