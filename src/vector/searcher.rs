//! A graph that is open for searching. The searches themselves are in `search`.

use std::sync::{Arc, Once, OnceLock};

use pilesearch_formats::Hash;
use pilesearch_formats::batches::{self, Batches};
use pilesearch_formats::codes::{self, Codes};
use pilesearch_formats::sh25::{self, Sh25};

use super::cache::EmbeddingCache;
use super::graph::BaseLayer;
use super::quantise::Transform;
use super::{AnyEmbedding, HNSWSettings};
use crate::runtime::simd;
use crate::store::{SparseReads, Watch, expect_scattered_reads, get_or_open};
use crate::{BlobSource, Result};

/// A graph with its codes, and the store that has its embeddings.
pub(crate) struct Searcher {
    pub(super) graph: Sh25,
    /// Opened by the first search that needs it, since for a ring that takes a pass over it.
    base: OnceLock<BaseLayer>,
    pub(super) codes: Codes,
    /// The FastScan layout, if the graph has one.
    pub(super) batches: Option<Batches>,
    pub(super) transform: Transform,
    pub(super) settings: HNSWSettings,
    store: Arc<dyn BlobSource>,
    /// Over the graph and its codes. A search does not ask it, so its caller must.
    pub(super) watch: Watch,
    embeddings: EmbeddingCache,
    has_advised: Once,
}

impl Searcher {
    /// Opens the codes and the batches of `graph`, and checks that they fit it. Reads no embedding.
    pub fn attach(graph: Sh25, store: Arc<dyn BlobSource>, watch: Watch) -> Result<Self> {
        let header = graph.header();
        let settings = HNSWSettings::of_graph(&graph)?;
        let codes = watch.open(&*store, header.codes, Codes::open_lazy)?;
        let shape = (codes.header().nodes, codes.header().dimension);
        codes::FORMAT.check(shape == (header.nodes, header.dimension), "size for its graph")?;
        let mut batches = None;
        if header.batches != Hash::default() {
            let opened =
                batches.insert(watch.open(&*store, header.batches, Batches::open_lazy)?).header();
            let shape = (opened.nodes, opened.elements.get() as usize);
            batches::FORMAT
                .check(shape == (header.nodes, codes.header().elements()), "size for its graph")?;
        }
        let embeddings = EmbeddingCache::new(graph.nodes());
        let transform = Transform::from_codes(settings.metric, &codes);
        Ok(Self {
            settings,
            graph,
            base: OnceLock::new(),
            codes,
            batches,
            transform,
            store,
            watch,
            embeddings,
            has_advised: Once::new(),
        })
    }

    /// Has the graph and its codes read in huge pages from now on, unless this may be the only search.
    pub(super) fn expect_searches(&self) {
        if !SparseReads::are_on() {
            self.has_advised.call_once(|| {
                let batches = self.batches.as_ref().map(Batches::sections);
                let blobs =
                    [self.graph.sections(), self.codes.sections()].into_iter().chain(batches);
                blobs.for_each(|blob| expect_scattered_reads(&blob.lazy().memory()));
            });
        }
    }

    pub(super) fn base(&self) -> Result<&BaseLayer> {
        get_or_open(&self.base, || BaseLayer::open(&self.graph))
    }

    pub fn graph(&self) -> &Sh25 {
        &self.graph
    }

    pub fn nodes(&self) -> usize {
        self.graph.nodes()
    }

    /// The hash of the embedding of `node`. Panics if there is no such node.
    pub fn handle(&self, node: u32) -> Hash {
        self.graph.handle(node).expect("the node is in the graph")
    }

    pub fn settings(&self) -> &HNSWSettings {
        &self.settings
    }

    /// The node of the embedding with this hash, by binary search.
    pub fn node(&self, hash: Hash) -> Option<u32> {
        self.graph.node(hash)
    }

    /// Reads any embedding from the store, without the cache.
    pub fn load(&self, hash: Hash) -> Result<AnyEmbedding> {
        AnyEmbedding::from_bytes(self.store.get_bytes(hash)?, self.settings.dimension)
    }

    fn check_node(&self, node: u32) -> Result<()> {
        Ok(sh25::FORMAT.check((node as usize) < self.nodes(), "node number")?)
    }

    /// Like [`handle`](Self::handle), for a node number from another blob, which may be damaged.
    pub fn checked_handle(&self, node: u32) -> Result<Hash> {
        self.check_node(node).map(|()| self.handle(node))
    }

    /// Whether the graph has edges. One without is always scanned.
    pub fn is_linked(&self) -> bool {
        self.graph.header().m0 != 0
    }

    /// The embedding of `node`, which the first call reads from the store.
    pub fn embedding(&self, node: u32) -> Result<&AnyEmbedding> {
        self.check_node(node)?;
        get_or_open(self.embeddings.slot(node), || self.load(self.handle(node)))
    }

    /// Those of all `nodes`. The store is asked for the missing ones together.
    pub(super) fn embeddings(&self, nodes: &[u32]) -> Result<Vec<&AnyEmbedding>> {
        nodes.iter().try_for_each(|&node| self.check_node(node))?;
        let slots: Vec<_> = nodes.iter().map(|&node| self.embeddings.slot(node)).collect();
        slots.iter().for_each(|&slot| simd::prefetch(slot));
        let missing: Vec<_> = slots.iter().zip(nodes).filter(|it| it.0.get().is_none()).collect();
        if !missing.is_empty() {
            let hashes: Vec<Hash> = missing.iter().map(|it| self.handle(*it.1)).collect();
            for ((slot, _), bytes) in missing.into_iter().zip(self.store.get_all(&hashes)?) {
                let embedding = AnyEmbedding::from_bytes(bytes, self.settings.dimension)?;
                slot.get_or_init(|| embedding);
            }
        }
        Ok(slots.into_iter().filter_map(OnceLock::get).collect())
    }
}
