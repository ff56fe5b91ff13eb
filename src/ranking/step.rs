//! A record of how a search went.

use std::fmt;

/// A way to find the best documents.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Text: skips the postings that cannot change the result.
    #[doc(alias("MaxScore", "dynamic pruning"))]
    Pruning,
    /// Text: looks up each of the few documents that pass the filter.
    LookUp,
    /// Vectors: a walk, which is a beam search of the HNSW graph.
    #[doc(alias = "beam search")]
    Walk,
    /// Vectors: a wider walk, of which only the documents that pass the filter count.
    #[doc(alias = "post-filtering")]
    FilteredWalk,
    /// Vectors: a walk that steps over the documents that do not pass the filter.
    #[doc(alias = "ACORN")]
    TwoHopWalk,
    /// Vectors: a scan of the quantised codes of all that pass the filter.
    #[doc(alias("brute force", "pre-filtering"))]
    Scan,
    /// Vectors, over a network: a scan of the [clusters](crate::Schema::clusters) with the nearest centres.
    #[doc(alias("IVF", "nprobe"))]
    Probe,
}

/// One try at a search, and the work that it took.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(alias("profile", "search statistics"))]
#[non_exhaustive]
pub struct Step {
    /// What was tried.
    pub method: Method,
    /// The width of a walk's beam, the clusters of a probe, or 0.
    #[doc(alias = "ef")]
    pub beam: usize,
    /// The vectors whose distance was estimated, or the postings that the text's terms have.
    pub candidates: usize,
    /// Those that were scored in full: for vectors, reranked by their embeddings.
    #[doc(alias = "reranked")]
    pub scored: usize,
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { method, beam, candidates, scored } = self;
        match method {
            Method::Pruning => write!(f, "pruned search of {candidates} postings"),
            Method::LookUp => write!(f, "look-up in {candidates} postings"),
            Method::Walk => write!(f, "walk with a beam of {beam}, {candidates} codes measured"),
            Method::FilteredWalk => {
                write!(f, "filtered walk with a beam of {beam}, {candidates} codes measured")
            }
            Method::TwoHopWalk => {
                write!(f, "two-hop walk with a beam of {beam}, {candidates} codes measured")
            }
            Method::Scan => write!(f, "scan of {candidates} codes"),
            Method::Probe => write!(f, "probe of {beam} clusters, {candidates} codes measured"),
        }?;
        write!(f, ", {scored} scored")
    }
}
