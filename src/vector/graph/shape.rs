//! Statistics of a stored graph.

use pilesearch_formats::sh25::{Csr, Sh25};

use super::base::{BaseLayer, with_layer};
use super::{ENTRY_POINT, Graph};
use crate::Result;

/// Counts of a graph's parts.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[doc(alias("graph statistics", "connectivity"))]
#[non_exhaustive]
pub struct GraphShape {
    /// The nodes in each layer, from the base up.
    pub layers: Vec<usize>,
    /// The sum of the nodes' degrees in the base layer.
    pub edges: usize,
    /// The most neighbours that a node has there.
    pub max_degree: usize,
    /// The nodes that the entry point leads to there. A builder leaves none out.
    pub reachable: usize,
}

impl GraphShape {
    /// Reads every edge of the base layer.
    pub(crate) fn of(graph: &Sh25) -> Result<Self> {
        let mut reached = vec![false; graph.nodes()];
        let degrees: Vec<usize> = with_layer!(&BaseLayer::open(graph)?, base => {
            base.mark_reachable(ENTRY_POINT, &mut reached);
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
