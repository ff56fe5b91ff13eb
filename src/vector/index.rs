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
use crate::store::Watch;
use crate::{Blob, BlobSource, Handle, Hash, Result};

/// A view of an SH25 blob: a graph whose nodes are handles of embeddings. To search it,
/// [`attach`](Self::attach) it to the store that has them.
///
/// One from a pile checks each range when it first reads it. Once it has met damage, in the graph or in its
/// codes, every method that returns a `Result` fails.
#[derive(Clone)]
#[doc(alias("IndexHNSW", "HierarchicalNSW", "HnswGraph"))]
pub struct HNSWIndex<T: Element = f32> {
    graph: Sh25,
    settings: HNSWSettings,
    watch: Watch,
    element: PhantomData<T>,
}

impl<T: Element> Blob for HNSWIndex<T> {
    fn from_bytes(bytes: Bytes) -> Result<Self> {
        Self::new(Sh25::open(bytes)?, Watch::default())
    }

    fn read_from(store: &dyn BlobSource, hash: Hash) -> Result<Self> {
        let watch = Watch::default();
        Self::new(watch.open(store, hash, Sh25::open_lazy)?, watch)
    }

    fn bytes(&self) -> &Bytes {
        self.graph.sections().bytes()
    }

    fn try_bytes(&self) -> Result<&Bytes> {
        let bytes = self.bytes();
        self.watch.verify().map(|()| bytes)
    }
}

impl<T: Element> HNSWIndex<T> {
    fn new(graph: Sh25, watch: Watch) -> Result<Self> {
        Ok(Self { settings: HNSWSettings::of_graph(&graph)?, graph, watch, element: PhantomData })
    }

    /// What the graph was built with.
    pub fn settings(&self) -> HNSWSettings {
        self.settings
    }

    /// The nodes, ascending. From damage on, each is the handle of all zeros, which no blob has.
    pub fn handles(&self) -> impl ExactSizeIterator<Item = Handle<Embedding<T>>> {
        let sound = |node| self.graph.handle(node).filter(|_| !self.watch.has_failed());
        self.graph.by_rank().map(move |node| Handle::from_hash(sound(node).unwrap_or_default()))
    }

    /// Like [`handles`](Self::handles), but checks all of them first.
    pub fn try_handles(&self) -> Result<impl ExactSizeIterator<Item = Handle<Embedding<T>>>> {
        self.watch.checked(Ok(Vec::from_iter(self.handles()).into_iter()))
    }

    /// The neighbours of `node` in each layer that has it, from the base up.
    pub fn neighbours(&self, node: Handle<Embedding<T>>) -> Result<Vec<Vec<Handle<Embedding<T>>>>> {
        let Some(node) = self.graph.node(node.hash()) else {
            return self.watch.checked(Ok(Vec::new()));
        };
        let handle = |node: u32| self.graph.handle(node).map(Handle::from_hash);
        let base = with_layer!(&self.watch.checked(BaseLayer::open(&self.graph))?, base => {
            Graph::neighbours(base, node).filter_map(handle).collect()
        });
        let upper = self.graph.upper().iter().filter(|layer| (node as usize) < layer.nodes());
        let upper = upper.map(|layer| layer.neighbours(node).filter_map(handle).collect());
        self.watch.checked(Ok([base].into_iter().chain(upper).collect()))
    }

    /// Counts the graph's nodes and edges, which reads all of it.
    pub fn shape(&self) -> Result<GraphShape> {
        self.watch.checked(GraphShape::of(&self.graph))
    }

    /// Makes the graph searchable. Reads only the header of its codes, and keeps a clone of
    /// `store`.
    pub fn attach(&self, store: &(impl BlobSource + Clone + 'static)) -> Result<AttachedHNSW<T>> {
        let searcher = Arc::new(Searcher::attach(
            self.graph.clone(),
            Arc::new(store.clone()),
            self.watch.clone(),
        )?);
        Ok(AttachedHNSW { searcher, effort: Effort::Auto, element: PhantomData })
    }
}

impl<T: Element> fmt::Debug for HNSWIndex<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let nodes = self.graph.nodes();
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
        self.searcher.watch.checked(match self.searcher.node(hash) {
            Some(node) => self.searcher.embedding(node).cloned(),
            None => self.searcher.load(hash),
        })
    }

    fn member(&self, hash: Hash) -> Result<Option<&AnyEmbedding>> {
        self.searcher.watch.checked(match self.searcher.node(hash) {
            Some(node) => self.searcher.embedding(node).map(Some),
            None => self.searcher.load(hash).map(|_| None),
        })
    }

    fn top_k(&self, query: &[f32], k: usize) -> Result<Vec<(Hash, f32)>> {
        let mut best = self.collector(k, OrderedScore(f32::NEG_INFINITY));
        self.searcher.watch.checked(self.searcher.knn(query, k, self.effort.into(), &mut best))?;
        Ok(best.into_hits())
    }

    fn above(&self, query: &[f32], floor: f32) -> Result<Vec<(Hash, f32)>> {
        let mut best = self.collector(usize::MAX, OrderedScore::floor(floor)?);
        self.searcher.watch.checked(self.searcher.range_search(query, self.effort, &mut best))?;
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
