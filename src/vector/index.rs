//! The typed views of a graph: as a blob, and attached to its store.

use std::cmp::Reverse;
use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use anybytes::Bytes;
use pilesearch_formats::sh25::Sh25;

use super::any_index::with_handles;
use super::graph::{BaseLayer, Graph, with_layer};
use super::{
    AnyEmbedding, Effort, Element, Embedding, GraphShape, HNSWSettings, KnnCollector, Metric,
    Searcher, VectorIndex,
};
use crate::ranking::{OrderedScore, TopK};
use crate::{Blob, BlobSource, Handle, Hash, Result};

/// A view of an SH25 blob: a graph whose nodes are handles of embeddings. To search it,
/// [`attach`](Self::attach) it to the store that has them.
#[derive(Clone)]
#[doc(alias("IndexHNSW", "HierarchicalNSW", "HnswGraph"))]
pub struct HNSWIndex<T: Element = f32> {
    graph: Sh25,
    settings: HNSWSettings,
    element: PhantomData<T>,
}

impl<T: Element> Blob for HNSWIndex<T> {
    fn from_bytes(bytes: Bytes) -> Result<Self> {
        let graph = Sh25::open(bytes)?;
        Ok(Self { settings: HNSWSettings::of_graph(&graph)?, graph, element: PhantomData })
    }

    fn bytes(&self) -> &Bytes {
        self.graph.sections().bytes()
    }
}

impl<T: Element> HNSWIndex<T> {
    /// What the graph was built with.
    pub fn settings(&self) -> HNSWSettings {
        self.settings
    }

    /// The nodes, ascending.
    pub fn handles(&self) -> impl ExactSizeIterator<Item = Handle<Embedding<T>>> {
        self.graph.by_rank().map(|node| Handle::from_hash(self.graph.handles()[node as usize]))
    }

    /// The neighbours of `node` in each layer that has it, from the base up.
    pub fn neighbours(&self, node: Handle<Embedding<T>>) -> Result<Vec<Vec<Handle<Embedding<T>>>>> {
        let handles = self.graph.handles();
        let Some(node) = self.graph.node(node.hash()) else { return Ok(Vec::new()) };
        let handle = |node: u32| handles.get(node as usize).copied().map(Handle::from_hash);
        let base = with_layer!(&BaseLayer::open(&self.graph)?, base => {
            Graph::neighbours(base, node).filter_map(handle).collect()
        });
        let upper = self.graph.upper().iter().filter(|layer| (node as usize) < layer.nodes());
        Ok([base]
            .into_iter()
            .chain(upper.map(|layer| layer.neighbours(node).filter_map(handle).collect()))
            .collect())
    }

    /// Counts the graph's nodes and edges, which reads all of it.
    pub fn shape(&self) -> Result<GraphShape> {
        GraphShape::of(&self.graph)
    }

    /// Makes the graph searchable. Reads only the header of its codes, and keeps a clone of
    /// `store`.
    pub fn attach(&self, store: &(impl BlobSource + Clone + 'static)) -> Result<AttachedHNSW<T>> {
        let searcher = Arc::new(Searcher::attach(self.graph.clone(), Arc::new(store.clone()))?);
        Ok(AttachedHNSW { searcher, effort: Effort::Auto, element: PhantomData })
    }
}

impl<T: Element> fmt::Debug for HNSWIndex<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let nodes = self.graph.handles().len();
        f.debug_struct("HNSWIndex")
            .field("nodes", &nodes)
            .field("settings", &self.settings)
            .finish()
    }
}

/// A graph that can be searched for approximate nearest neighbours. Cloning is cheap.
///
/// A search of the graph may miss a near embedding. But it reranks what it finds, so every score is
/// exact: the one that [`FlatIndex`](crate::FlatIndex) gives. Hits come best first, and ties go to
/// the lower handle. A search fails if an embedding that it needs is missing from the store.
#[derive(Clone)]
#[doc(alias("ANN", "nearest neighbour", "nearest neighbor", "HnswGraphSearcher"))]
pub struct AttachedHNSW<T: Element = f32> {
    searcher: Arc<Searcher>,
    effort: Effort,
    element: PhantomData<T>,
}

impl<T: Element> AttachedHNSW<T> {
    /// The same graph, searched with another effort.
    #[doc(alias = "set_ef")]
    pub fn with_effort(&self, effort: Effort) -> Self {
        Self { effort, ..self.clone() }
    }

    /// The `k` embeddings nearest to `query`, or all if there are fewer.
    #[doc(alias("knn", "knn_query", "search"))]
    pub fn top_k(&self, query: &[f32], k: usize) -> Result<Vec<(Handle<Embedding<T>>, f32)>> {
        VectorIndex::top_k(self, query, k).map(with_handles)
    }

    /// The embeddings whose score with `query` is at least `floor`, however many there are.
    #[doc(alias("range_search", "radius search"))]
    pub fn above(&self, query: &[f32], floor: f32) -> Result<Vec<(Handle<Embedding<T>>, f32)>> {
        VectorIndex::above(self, query, floor).map(with_handles)
    }

    fn collector(&self, k: usize, floor: OrderedScore) -> HandleCollector<'_> {
        let best = TopK::new(k, (floor, Reverse(Hash([u8::MAX; 32]))));
        HandleCollector { searcher: &self.searcher, best }
    }
}

/// Ranks nodes by score, and then by handle.
struct HandleCollector<'a> {
    searcher: &'a Searcher,
    best: TopK<(OrderedScore, Reverse<Hash>)>,
}

impl HandleCollector<'_> {
    fn into_hits(self) -> Vec<(Hash, f32)> {
        self.best.into_ranked().map(|(_, (score, hash))| (hash.0, score.0)).collect()
    }
}

impl KnnCollector for HandleCollector<'_> {
    fn floor(&self) -> f32 {
        let ((score, _), _) = self.best.threshold();
        score.0
    }

    fn collect(&mut self, score: f32, node: u32) {
        self.best.offer((OrderedScore(score), Reverse(self.searcher.handle(node))), node);
    }
}

impl<T: Element> VectorIndex for AttachedHNSW<T> {
    fn space(&self) -> (Metric, usize) {
        (self.searcher.settings().metric, self.searcher.settings().dimension)
    }

    fn fetch(&self, hash: Hash) -> Result<AnyEmbedding> {
        match self.searcher.node(hash) {
            Some(node) => self.searcher.embedding(node).cloned(),
            None => self.searcher.load(hash),
        }
    }

    fn member(&self, hash: Hash) -> Result<Option<&AnyEmbedding>> {
        match self.searcher.node(hash) {
            Some(node) => self.searcher.embedding(node).map(Some),
            None => self.searcher.load(hash).map(|_| None),
        }
    }

    fn top_k(&self, query: &[f32], k: usize) -> Result<Vec<(Hash, f32)>> {
        let mut best = self.collector(k, OrderedScore(f32::NEG_INFINITY));
        self.searcher.knn(query, k, self.effort.into(), &mut best)?;
        Ok(best.into_hits())
    }

    fn above(&self, query: &[f32], floor: f32) -> Result<Vec<(Hash, f32)>> {
        let mut best = self.collector(usize::MAX, OrderedScore::floor(floor)?);
        self.searcher.range_search(query, self.effort, &mut best)?;
        Ok(best.into_hits())
    }

    fn cost_above(&self, query: &[f32], floor: f32) -> Result<usize> {
        self.searcher.range_search_cost(query, OrderedScore::floor(floor)?.0)
    }
}

impl<T: Element> fmt::Debug for AttachedHNSW<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let nodes = self.searcher.nodes();
        f.debug_struct("AttachedHNSW").field("nodes", &nodes).field("effort", &self.effort).finish()
    }
}
