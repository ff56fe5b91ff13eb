//! From embeddings to the blobs of an index: quantises them, and builds their graph.

use std::marker::PhantomData;
use std::sync::Arc;

use pilesearch_formats::Hash;
use pilesearch_formats::sh25::{Header, Sh25};

use super::construct::{
    Clustered, build_layers, inverse, link_clusters, refine_for_fast_scan, repair_connectivity,
};
use super::graph::Layer;
use super::quantise::{Transform, encode_batches, quantise};
use super::{
    CodeKind, Construction, Element, Embedding, GraphEncoding, HNSWIndex, HNSWSettings, Nodes,
};
use crate::runtime::Reporter;
use crate::store::put_bytes;
use crate::{Blob, BlobSink, Error, Handle, Hashed, Progress, Result};

/// Builds an [`HNSWIndex`], on the current rayon pool.
///
/// The same set of embeddings and the same settings give the same bytes, in any order, on any
/// number of threads and on any CPU.
///
/// ```
/// use pilesearch::prelude::*;
///
/// let mut store = MemoryStore::new();
/// let mut builder = HNSWBuilder::new(HNSWSettings::new(2))?;
/// let east = builder.insert(Embedding::new([1.0, 0.0]))?;
/// builder.insert(Embedding::new([0.0, 1.0]))?;
/// let handle = builder.build(&mut store)?;
///
/// let vectors = store.get(handle)?.attach(&store)?;
/// assert_eq!(vectors.top_k(&[3.0, 0.0], 1)?, [(east, 1.0)]);
/// # Ok::<(), pilesearch::Error>(())
/// ```
#[doc(alias("HnswGraphBuilder", "IndexWriter"))]
pub struct HNSWBuilder<T: Element = f32> {
    settings: HNSWSettings,
    reporter: Reporter,
    embeddings: Vec<Hashed>,
    element: PhantomData<T>,
}

impl<T: Element> HNSWBuilder<T> {
    /// Fails if the settings make no sense.
    pub fn new(settings: HNSWSettings) -> Result<Self> {
        settings.check()?;
        Ok(Self {
            settings,
            reporter: Reporter::default(),
            embeddings: vec![],
            element: PhantomData,
        })
    }

    /// Reports the build to `progress`.
    pub fn progress(self, progress: Arc<dyn Progress>) -> Self {
        Self { reporter: Reporter(Some(progress)), ..self }
    }

    /// Adds an embedding, and returns the handle that searches will give for it. Equal embeddings
    /// are one node. Fails on a wrong dimension, NaN, an infinity, or zeros under cosine.
    #[doc(alias("add", "add_items"))]
    pub fn insert(&mut self, embedding: Embedding<T>) -> Result<Handle<Embedding<T>>> {
        self.settings.metric.check(&embedding.to_f32(), self.settings.dimension)?;
        let blob = Hashed::new(embedding.bytes().clone());
        let handle = Handle::from_hash(blob.hash());
        self.embeddings.push(blob);
        Ok(handle)
    }

    /// Builds the graph, and puts it in `store` with the embeddings and their codes.
    pub fn build(self, store: &mut dyn BlobSink) -> Result<Handle<HNSWIndex<T>>> {
        let Self { settings, reporter, embeddings, .. } = self;
        reporter.begin("storing vectors", embeddings.len());
        for blob in &embeddings {
            store.put_hashed(blob)?;
            reporter.advance(1)?;
        }
        let passes = |visit: &mut dyn FnMut(&[Hashed]) -> _| visit(&embeddings);
        let nodes = Nodes::new(embeddings.iter().map(Hashed::hash).collect(), &passes)?;
        let graph = build(&settings, nodes, true, &reporter, store)?;
        put_bytes(store, graph.sections().bytes().clone()).map(Handle::from_hash)
    }
}

/// Builds the graph of `nodes`. Stores their codes and any batches, but not the graph. Unless it
/// `is_linked`, the graph has no edges, and searches scan its codes.
pub(crate) fn build(
    settings: &HNSWSettings,
    nodes: Nodes<'_>,
    is_linked: bool,
    reporter: &Reporter,
    store: &mut dyn BlobSink,
) -> Result<Sh25> {
    if settings.graph_encoding == GraphEncoding::Ring && cfg!(not(feature = "ring")) {
        return Err(Error::NeedsFeature { feature: "ring" });
    }

    // 1. Quantise, and link. The graph is always built on eight bits, so it is the same whichever codes
    //    are kept.
    let (count, transform) = (nodes.handles.len(), Transform::fit(settings, &nodes)?);
    let fine = quantise(&nodes, &transform, CodeKind::I8)?;
    let by_rank = |layers, codes| Clustered { layers, codes, ranks: (0..count as u32).collect() };
    let Clustered { mut layers, codes: fine, ranks } = match settings.construction {
        _ if !is_linked => by_rank(vec![Layer::new(count, 1)], fine),
        Construction::Bulk if count > 0 => link_clusters(fine, settings, reporter)?,
        _ => by_rank(build_layers(&fine, settings, reporter)?, fine),
    };
    let (base, upper) = layers.split_last_mut().expect("there is always a base layer");
    if is_linked {
        repair_connectivity(base, upper, settings.metric, &fine);
    }

    // 2. For FastScan, choose each node's neighbours anew and store their codes beside it.
    let batches = match settings.codes {
        CodeKind::Fast if is_linked => {
            let degree = settings.fast_scan_degree();
            let refined =
                refine_for_fast_scan(base, upper, &fine, settings.metric, degree, reporter)?;
            put_bytes(store, encode_batches(&refined, &fine, settings, reporter)?)?
        }
        _ => Hash::default(),
    };

    // 3. Store the codes that are kept.
    let is_kept = settings.codes.bits_and_planes() == CodeKind::I8.bits_and_planes();
    let kept = match Some(fine).filter(|_| is_kept) {
        Some(fine) => fine,
        None => quantise(&nodes, &transform, settings.codes)?.reordered(&ranks)?,
    };
    let codes = put_bytes(store, kept.sections().bytes().clone())?;
    drop(kept);

    let narrow = |number: usize| (number as u32).into();
    let stored = settings.stored();
    let header = Header {
        codes,
        batches,
        dimension: stored.dimension.into(),
        nodes: narrow(count),
        m: stored.m.into(),
        m0: narrow(if is_linked { 2 * settings.m } else { 0 }),
        construction_beam: stored.ef_construction.into(),
        metric: stored.metric as u8,
        layers: layers.len() as u8,
        code_kind: stored.codes as u8,
        encoding: stored.graph_encoding as u8,
    };
    let handles = ranks.iter().map(|&rank| nodes.handles[rank as usize]).collect();
    let order = stored.construction.map(|_| inverse(&ranks));
    let rows = layers.iter().rev().map(Layer::rows);
    Ok(Sh25::open(Sh25::encode_in_order(&header, handles, order.as_deref(), rows))?)
}
