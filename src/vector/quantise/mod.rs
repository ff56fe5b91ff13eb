//! Quantisation: embeddings in a few bits an element, and distances estimated from those bits.
//!
//! `transform` scales, centres and rotates an embedding into a *point*, so that every metric
//! becomes a distance between points. `rabitq` quantises a point to a *code*. `estimator` compares
//! codes by integer dot products, and bounds the error. `fast_scan` is a second set of codes, for
//! estimating all of a node's neighbours at once, and `panel` compares many with many. `blob-formats/spec/SCOD.md` has the formulas and
//! the bytes.

mod estimator;
mod fast_scan;
mod panel;
mod rabitq;
mod rotation;
mod transform;

use pilesearch_formats::codes::{Accuracy, Block, Codes, Factors, Header};

pub(super) use self::estimator::{DistanceEstimator, ErrorBound, GROUP};
pub(super) use self::fast_scan::{LookUpTables, encode_batches};
pub(super) use self::panel::Panel;
use self::rabitq::PlaneCode;
pub(super) use self::rabitq::{QuantisedQuery, quantise_point};
pub(super) use self::transform::Transform;
use super::{AnyEmbedding, CodeKind, Metric, Nodes};
use crate::runtime::parallel::*;
use crate::{Hashed, Result};

/// Embeddings are quantised this many at a time, which bounds the memory for unmerged results.
const CHUNK: usize = 4096;

/// The codes of this `kind` for `nodes`, in the order of their ranks.
pub(super) fn quantise(nodes: &Nodes<'_>, transform: &Transform, kind: CodeKind) -> Result<Codes> {
    let mut writer = CodesWriter::new(transform.centre.len(), nodes.handles.len(), kind);
    writer.header.scale = transform.scale.into();
    let (header, transform) = (writer.header, transform.for_codes(&writer.header));
    let quantise_one = |blob: &Hashed| {
        let embedding = AnyEmbedding::from_bytes(blob.bytes().clone(), transform.centre.len())?;
        let point = transform.apply(embedding.widen(&mut Vec::new()));
        Ok((nodes.rank(&blob.hash()), quantise_point(transform.metric, &point, &header)))
    };
    (nodes.for_each_batch)(&mut |batch| {
        for chunk in batch.chunks(CHUNK) {
            let codes: Vec<_> = chunk.par_iter().map(quantise_one).collect::<Result<_>>()?;
            codes.into_iter().for_each(|(rank, code)| writer.set(rank as usize, code));
        }
        Ok(())
    })?;
    writer.finish(&transform.centre)
}

/// The eight-bit codes of some `points`, which have been transformed already. There is at least one.
pub(super) fn quantise_points(metric: Metric, points: &[Vec<f32>]) -> Result<Codes> {
    let mut writer = CodesWriter::new(points[0].len(), points.len(), CodeKind::I8);
    for (node, point) in points.iter().enumerate() {
        writer.set(node, quantise_point(metric, point, &writer.header));
    }
    writer.finish(&vec![0.0; points[0].len()])
}

/// Takes the codes of all nodes, in any order.
struct CodesWriter {
    header: Header,
    planes: Vec<(Vec<Factors>, Vec<Accuracy>, Vec<Block>)>,
}

impl CodesWriter {
    fn new(dimension: usize, nodes: usize, kind: CodeKind) -> Self {
        let ((bits, planes), narrow) = (kind.bits_and_planes(), |it: usize| (it as u32).into());
        let header = Header {
            scale: 1.0.into(),
            dimension: narrow(dimension),
            nodes: narrow(nodes),
            bits,
            planes,
        };
        let plane = |_| {
            let blocks = bytemuck::zeroed_vec(nodes * header.blocks());
            (vec![Factors::default(); nodes], vec![Accuracy::default(); nodes], blocks)
        };
        Self { header, planes: (0..planes).map(plane).collect() }
    }

    fn set(&mut self, node: usize, code: Vec<PlaneCode>) {
        for ((factors, accuracies, blocks), part) in self.planes.iter_mut().zip(code) {
            (factors[node], accuracies[node]) = (part.factors, part.accuracy);
            blocks[node * part.blocks.len()..][..part.blocks.len()].copy_from_slice(&part.blocks);
        }
    }

    fn finish(self, centre: &[f32]) -> Result<Codes> {
        Ok(Codes::open(Codes::encode(&self.header, centre, self.planes))?)
    }
}
