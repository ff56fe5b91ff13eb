//! An inverted file (IVF) of one-bit codes, for a search over a network.
//!
//! A walk of a graph learns each step from the one before, so it takes a round trip for each. Here the centres
//! tell at once which clusters to read (Jégou, Douze and Schmid, 2011, "Product Quantization for Nearest Neighbor
//! Search"). A code is RaBitQ's, of the *residual*: the point less its centre. `blob-formats/spec/SCLU.md` has the
//! formulas.

mod build;
mod query;

pub(crate) use self::build::{build_clusters, centres_end};
pub(crate) use self::query::ClusterQuery;
