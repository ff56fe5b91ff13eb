//! What shapes a graph, and how hard a search tries.

use serde::{Deserialize, Serialize};

use super::Metric;
use crate::{Error, Result};

/// The most elements that an embedding can have.
const MAX_DIMENSION: usize = 16_384;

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
    pub m: usize,
    /// The width of the beam that finds each node's neighbours; 200 by default.
    pub ef_construction: usize,
}

impl HNSWSettings {
    /// The default settings for embeddings of `dimension` elements, from 1 to 16,384.
    pub fn new(dimension: usize) -> Self {
        Self { dimension, metric: Metric::Cosine, m: 16, ef_construction: 200 }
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

    pub(crate) fn check(&self) -> Result<()> {
        let &Self { dimension, m, ef_construction: beam, .. } = self;
        let fits = (1..=MAX_DIMENSION).contains(&dimension);
        Error::check_setting(fits, "the dimension", "from 1 to 16384", dimension)?;
        Error::check_setting((2..=256).contains(&m), "m", "from 2 to 256", m)?;
        let rule = format!("from m ({m}) to 65536, since the beam supplies a node's m neighbours");
        Error::check_setting((m..=65_536).contains(&beam), "ef_construction", &rule, beam)
    }
}

/// How hard a vector search tries. Whichever is chosen, the scores that it returns are exact.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Effort {
    /// Walks the graph with a beam that suits `k`, or scans if that is faster.
    #[default]
    Auto,
    /// Walks the graph with a beam this wide, or `k` wide if that is more. HNSW calls this `ef`.
    Beam(usize),
    /// Considers every embedding, and so misses nothing.
    Exact,
}
