//! Answering a query: quantised codes find the candidates, and their embeddings give the scores.
//!
//! `unfiltered` and `filtered` choose between a beam search of the graph and a scan of the codes.
//! `query` runs either, and `rerank` scores what it finds.

mod filtered;
mod query;
mod rerank;
mod unfiltered;

pub(crate) use self::filtered::{NodeFilter, NodeSet};
pub(crate) use self::rerank::KnnCollector;
pub(crate) use self::unfiltered::Budget;
