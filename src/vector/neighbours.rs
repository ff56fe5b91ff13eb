//! What queries need of a vector index, whatever its kind and element type.

use super::{AnyEmbedding, Metric};
use crate::{Element, Embedding, Handle, Hash, Result};

pub(crate) trait Neighbours {
    /// The metric and the dimension.
    fn space(&self) -> (Metric, usize);

    /// An embedding of the store, whether or not it is in the index.
    fn fetch(&self, hash: Hash) -> Result<AnyEmbedding>;

    /// An embedding, if it is in the index.
    fn member(&self, hash: Hash) -> Result<Option<&AnyEmbedding>>;

    fn top_k(&self, query: &[f32], k: usize) -> Result<Vec<(Hash, f32)>>;

    fn above(&self, query: &[f32], floor: f32) -> Result<Vec<(Hash, f32)>>;

    /// About how many embeddings could be scored for the cost of [`above`](Self::above).
    fn cost_above(&self, query: &[f32], floor: f32) -> Result<usize>;
}

pub(super) fn typed<T: Element>(hits: Vec<(Hash, f32)>) -> Vec<(Handle<Embedding<T>>, f32)> {
    hits.into_iter().map(|(hash, score)| (Handle::from_hash(hash), score)).collect()
}
