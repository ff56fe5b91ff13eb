//! A graph's base layer, in either encoding.

use pilesearch_formats::sh25::{Base, Csr, Sh25};

use super::beam::Graph;
use super::connect;
#[cfg(feature = "ring")]
use super::ring::Ring;
use crate::Result;

pub(super) enum BaseLayer {
    Csr(Csr),
    #[cfg(feature = "ring")]
    Ring(Ring),
}

/// Runs `$body` on the layer in its own type, so that a walk is compiled for each encoding.
macro_rules! with_layer {
    ($base:expr, $layer:ident => $body:expr) => {
        match $base {
            $crate::vector::base::BaseLayer::Csr($layer) => $body,
            #[cfg(feature = "ring")]
            $crate::vector::base::BaseLayer::Ring($layer) => $body,
        }
    };
}
pub(super) use with_layer;

impl BaseLayer {
    /// Takes constant time for CSR, and one pass over a ring.
    pub fn open(graph: &Sh25) -> Result<Self> {
        match graph.base() {
            Base::Csr(csr) => Ok(Self::Csr(csr.clone())),
            #[cfg(feature = "ring")]
            Base::Ring(bits) => Ring::new(bits).map(Self::Ring),
            #[cfg(not(feature = "ring"))]
            Base::Ring(_) => Err(crate::Error::NeedsFeature { feature: "ring" }),
        }
    }
}

/// Counts of a graph's parts.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct GraphShape {
    /// The nodes in each layer, from the base up.
    pub layers: Vec<usize>,
    /// The sum of the nodes' degrees in the base layer.
    pub edges: usize,
    /// The most neighbours that a node has there.
    pub max_degree: usize,
    /// The nodes that the entry leads to there. A builder leaves none out.
    pub reachable: usize,
}

impl GraphShape {
    /// Walks the whole graph.
    pub(crate) fn of(graph: &Sh25) -> Result<Self> {
        let mut reached = vec![false; graph.handles().len()];
        let degrees: Vec<usize> = with_layer!(&BaseLayer::open(graph)?, base => {
            connect::flood(base, 0, &mut reached);
            (0..reached.len() as u32).map(|node| Graph::neighbours(base, node).count()).collect()
        });
        Ok(Self {
            layers: [reached.len()]
                .into_iter()
                .chain(graph.upper().iter().map(Csr::nodes))
                .collect(),
            edges: degrees.iter().sum(),
            max_degree: degrees.into_iter().max().unwrap_or(0),
            reachable: reached.into_iter().filter(|&is_reached| is_reached).count(),
        })
    }
}
