//! Vector search: embeddings, building SH25 graphs, and searching with and without them.

mod beam;
mod builder;
mod codes;
mod connect;
mod construct;
mod embedding;
mod flat;
mod index;
mod kernels;
mod metric;
mod neighbours;
mod searcher;
mod settings;

pub use self::builder::HNSWBuilder;
pub(crate) use self::builder::build;
pub use self::embedding::{AnyEmbedding, Element, Embedding};
pub use self::flat::FlatIndex;
pub use self::index::{AttachedHNSW, GraphShape, HNSWIndex};
pub use self::metric::Metric;
pub(crate) use self::metric::Scorer;
pub(crate) use self::neighbours::Neighbours;
pub(crate) use self::searcher::{Ranking, Searcher};
pub use self::settings::{Effort, HNSWSettings};
