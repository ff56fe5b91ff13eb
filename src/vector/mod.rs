//! Nearest neighbour search over embeddings: approximate with an HNSW graph, or exact by a scan.
//!
//! A search runs in two phases. It finds candidates by estimating distances from quantised codes,
//! and then reranks them by their embeddings, so every score that it returns is exact. *Scores* are
//! what users see, and higher is better. *Distances* are internal, and lower is nearer.
//!
//! Imports point down this table.
//!
//! | Module | What it holds |
//! |---|---|
//! | `builder`, `index`, `flat`, `preference` | The public types |
//! | `search` | A query: the choice of graph search or scan, filters, and reranking |
//! | `searcher`, `cache`, `any_index` | An opened graph, the embeddings that it has read, and what the query engine asks of any index |
//! | `clusters` | An inverted file, which a search over a network takes in place of the graph |
//! | `construct` | Building the graph |
//! | `beam` | The beam search that building and searching share |
//! | `quantise` | RaBitQ codes, the distance estimator with its error bound, and FastScan |
//! | `graph` | Adjacency lists, while they are built and as they are stored |
//! | `settings`, `metric`, `embedding`, `nodes`, `candidate` | The values that all of these pass around |
//! | `kernels` | The SIMD inner loops |

mod any_index;
mod beam;
mod builder;
mod cache;
mod candidate;
mod clusters;
mod construct;
mod embedding;
mod flat;
mod graph;
mod index;
mod kernels;
mod metric;
mod nodes;
mod preference;
mod quantise;
mod search;
mod searcher;
mod settings;
mod stored;

pub(crate) use self::any_index::VectorIndex;
pub use self::builder::HNSWBuilder;
pub(crate) use self::builder::build;
pub(crate) use self::clusters::{ClusterQuery, build_clusters, centres_end};
pub use self::embedding::{AnyEmbedding, Element, Embedding};
pub use self::flat::FlatIndex;
pub use self::graph::GraphShape;
pub use self::index::{AttachedHNSW, HNSWIndex};
pub(crate) use self::metric::ExactScorer;
pub use self::metric::Metric;
pub(crate) use self::nodes::Nodes;
pub use self::preference::Preference;
pub(crate) use self::search::{Budget, KnnCollector, NodeFilter, NodeSet};
pub(crate) use self::searcher::Searcher;
pub(crate) use self::settings::MAX_DIMENSION;
pub use self::settings::{CodeKind, Construction, Effort, GraphEncoding, HNSWSettings};
