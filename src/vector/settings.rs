//! What shapes a graph, and how hard a search tries.

use pilesearch_formats::batches::BATCH;
use serde::{Deserialize, Serialize};

use super::Metric;
use crate::syntax::named_choices;
use crate::{Error, Result};

/// The most elements that an embedding can have.
pub(crate) const MAX_DIMENSION: usize = 16_384;

/// How embeddings are quantised: the codes that a search reads in their place. None needs training,
/// and scores stay exact, since candidates are reranked by their embeddings.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[doc(alias("quantization", "quantisation", "quantizer", "compression"))]
#[non_exhaustive]
pub enum CodeKind {
    /// Eight bits an element.
    #[doc(alias("SQ8", "int8", "scalar quantization"))]
    #[default]
    I8 = 0,
    /// One bit an element.
    #[doc(alias = "binary quantization")]
    RaBitQ1 = 1,
    /// Two bits an element.
    RaBitQ2 = 2,
    /// Four bits an element.
    #[doc(alias = "int4")]
    RaBitQ4 = 4,
    /// Eight bits, and beside each node one-bit codes of all its neighbours: the fastest, and by
    /// far the largest.
    #[doc(alias("FastScan", "SymphonyQG"))]
    Fast = 8,
}

impl CodeKind {
    /// The bits in each plane of the codes, and the number of planes.
    pub(super) fn bits_and_planes(self) -> (u8, u8) {
        match self {
            Self::I8 | Self::Fast => (4, 2),
            bits => (bits as u8, 1),
        }
    }
}

/// How the base layer of a graph is stored. `HNSW_GRAPH_ENCODING.md` compares them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum GraphEncoding {
    /// Each node's neighbours in a row.
    #[doc(alias("adjacency list", "compressed sparse row"))]
    #[default]
    Csr,
    /// Each undirected edge once: smaller, and much slower to walk. Needs the `ring` feature.
    #[doc(alias("wavelet matrix", "succinct"))]
    Ring,
}

/// How a graph is built.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Construction {
    /// Compares each node with the clusters around it, and stores the nodes of a cluster together.
    #[doc(alias("PiPNN", "k-means", "partition"))]
    #[default]
    Bulk,
    /// Inserts the nodes one by one, as in the HNSW paper. It is slower to build and to search, and gives the
    /// bytes of release 0.1.
    Insertion,
}

named_choices!(Construction, "the graph's construction": Bulk = "bulk", Insertion = "insertion");
named_choices!(CodeKind, "the kind of codes": I8 = "i8", RaBitQ1 = "rabitq1", RaBitQ2 = "rabitq2", RaBitQ4 = "rabitq4", Fast = "fast");
named_choices!(GraphEncoding, "the graph's encoding": Csr = "csr", Ring = "ring");

/// The settings of a graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct HNSWSettings {
    /// How many elements each embedding has.
    pub dimension: usize,
    /// How embeddings are compared; cosine by default.
    pub metric: Metric,
    /// The most neighbours of a node in the upper layers, 16 by default. The base layer has twice
    /// as many.
    #[doc(alias("maxConn", "degree"))]
    pub m: usize,
    /// How hard each node's neighbours are sought; 200 by default. For insertion it is the width of the beam.
    #[doc(alias("efConstruction", "beamWidth"))]
    pub ef_construction: usize,
    /// How embeddings are quantised; eight bits an element by default.
    pub codes: CodeKind,
    /// How the base layer is stored; CSR by default.
    pub graph_encoding: GraphEncoding,
    /// How the graph is built; from clusters by default.
    #[serde(default)]
    pub construction: Construction,
}

impl HNSWSettings {
    /// The default settings for embeddings of `dimension` elements, from 1 to 16,384.
    pub fn new(dimension: usize) -> Self {
        let (metric, codes, graph_encoding, construction) = Default::default();
        Self { dimension, metric, m: 16, ef_construction: 200, codes, graph_encoding, construction }
    }

    /// The preset for a small index: two-bit codes, and fewer neighbours.
    pub fn compact(dimension: usize) -> Self {
        Self::new(dimension).m(12).codes(CodeKind::RaBitQ2)
    }

    /// The preset for missing less: twice the neighbours, and wider beams to build and to search.
    pub fn high_recall(dimension: usize) -> Self {
        Self::new(dimension).m(32).ef_construction(400)
    }

    /// Sets the kind of codes.
    pub fn codes(self, codes: CodeKind) -> Self {
        Self { codes, ..self }
    }

    /// Sets the encoding of the base layer.
    pub fn graph_encoding(self, graph_encoding: GraphEncoding) -> Self {
        Self { graph_encoding, ..self }
    }

    /// Sets how the graph is built.
    pub fn construction(self, construction: Construction) -> Self {
        Self { construction, ..self }
    }

    /// Sets the metric.
    pub fn metric(self, metric: Metric) -> Self {
        Self { metric, ..self }
    }

    /// Sets `m`, from 2 to 256.
    pub fn m(self, m: usize) -> Self {
        Self { m, ..self }
    }

    /// Sets `ef_construction`, from `m` to 65,536.
    pub fn ef_construction(self, ef_construction: usize) -> Self {
        Self { ef_construction, ..self }
    }

    /// How many neighbours the FastScan layout keeps beside a node: whole batches.
    pub(super) fn fast_scan_degree(&self) -> usize {
        (2 * self.m).next_multiple_of(BATCH)
    }

    /// The nominal beam width of [`Effort::Auto`]. Coarser codes need a wider one to hold the same
    /// neighbours.
    pub(super) fn default_ef(&self, k: usize) -> usize {
        // The factor by which the beam widens, in halves.
        let halves = match self.codes {
            CodeKind::RaBitQ1 => 6,
            CodeKind::RaBitQ2 => 3,
            CodeKind::I8 | CodeKind::RaBitQ4 | CodeKind::Fast => 2,
        };
        k.saturating_mul(2).saturating_add(6 * self.m.max(16)).saturating_mul(halves) / 2
    }

    /// Fails on the first setting that is out of range, or at odds with another.
    pub(crate) fn check(&self) -> Result<()> {
        let &Self { dimension, m, ef_construction, .. } = self;
        let fits = (1..=MAX_DIMENSION).contains(&dimension);
        Error::check_setting(fits, "the dimension", "from 1 to 16384", dimension)?;
        Error::check_setting((2..=256).contains(&m), "m", "from 2 to 256", m)?;
        let is_coherent =
            (self.codes, self.graph_encoding) != (CodeKind::Fast, GraphEncoding::Ring);
        Error::check_setting(
            is_coherent,
            "the graph's encoding",
            "csr with fast codes, which store every edge again",
            self.graph_encoding,
        )?;
        let rule = format!("from m ({m}) to 65536, since the beam supplies a node's m neighbours");
        Error::check_setting(
            (m..=65_536).contains(&ef_construction),
            "ef_construction",
            &rule,
            ef_construction,
        )
    }
}

/// How hard a vector search tries. Whichever is chosen, the scores that it returns are exact.
///
/// A *walk* is HNSW's beam search. A *scan* estimates the distance to every embedding from its
/// code.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[doc(alias("SearchParameters", "recall"))]
#[non_exhaustive]
pub enum Effort {
    /// Like [`Adaptive`](Self::Adaptive) with a width that suits `k`, but never narrower than that.
    #[default]
    Auto,
    /// Walks the graph with a beam this wide, or `k` wide if that is more.
    #[doc(alias("ef_search", "efSearch", "beam width", "num_candidates"))]
    Ef(usize),
    /// Considers every embedding, and so misses nothing.
    #[doc(alias("brute force", "exhaustive search"))]
    Exact,
    /// Walks the graph with a beam that is about this wide for a typical query, narrower for an easy one and
    /// wider for a hard one. Scans where that is faster, as for a query that is far from every embedding.
    #[doc(alias("early termination", "patience"))]
    Adaptive(usize),
}
