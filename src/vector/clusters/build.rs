//! From embeddings to an SCLU blob.

use anybytes::Bytes;
use pilesearch_formats::clusters::{Cluster, Clusters, Contents, Header, RowStart};
use pilesearch_formats::codes::{self, Block, Factors, LANES};
use zerocopy::IntoBytes;

use crate::runtime::Reporter;
use crate::runtime::parallel::*;
use crate::vector::construct::k_means;
use crate::vector::kernels::dot;
use crate::vector::quantise::{QuantisedQuery, Transform, quantise, quantise_point};
use crate::vector::{AnyEmbedding, CodeKind, HNSWSettings, Metric, Nodes};
use crate::{Error, Hashed, Result};

/// Those of k-means.
const ROUNDS: usize = 10;

/// A smaller cluster would be lost in the groups of 8 KiB that are fetched.
const MIN_CLUSTER: usize = 256;

/// Embeddings are transformed this many at a time.
const CHUNK: usize = 4096;

/// About as many as each has nodes.
fn cluster_count(nodes: usize) -> usize {
    nodes.isqrt().min(nodes / MIN_CLUSTER).max(1)
}

/// About where the centres end in the blob of so many `nodes`, so that they can be fetched with its header.
pub(crate) fn centres_end(nodes: usize, dimension: usize) -> usize {
    let elements = dimension.next_multiple_of(8 * LANES);
    1024 + 4 * dimension + cluster_count(nodes) * (size_of::<Cluster>() + elements)
}

/// The clusters of `nodes`, given the ranks of each document's.
pub(crate) fn build_clusters(
    settings: &HNSWSettings,
    nodes: &Nodes<'_>,
    of_documents: &[&[u32]],
    reporter: &Reporter,
) -> Result<Bytes> {
    // 1. Cluster by eight-bit codes.
    let (count, fitted) = (nodes.handles.len(), Transform::fit(settings, nodes)?);
    reporter.begin("clustering vectors", 2 * count);
    let (all, wanted) = (Vec::from_iter(0..count as u32), cluster_count(count));
    let mut members = k_means(&quantise(nodes, &fitted, CodeKind::I8)?, &all, wanted, ROUNDS);
    members.retain(|cluster| !cluster.is_empty());
    let mut homes = vec![0; count];
    for (number, cluster) in members.iter().enumerate() {
        cluster.iter().for_each(|&rank| homes[rank as usize] = number);
    }

    // 2. Take the mean of each cluster's points, in the order of their documents, and round it.
    let dimension = (settings.dimension as u32).into();
    let shape = codes::Header { dimension, bits: 1, planes: 1, ..codes::Header::default() };
    let (transform, metric) = (fitted.for_codes(&shape), settings.metric);
    let passes = Passes { nodes, transform: &transform, reporter };
    let mut sums = vec![vec![0.0; shape.elements()]; members.len()];
    passes.run(
        |_, point| point,
        |rank, point| {
            sums[homes[rank]].iter_mut().zip(point).for_each(|(sum, x)| *sum += f64::from(x));
        },
    )?;
    let round = |(sum, cluster): (&Vec<f64>, &Vec<u32>)| {
        let mean: Vec<f32> = sum.iter().map(|sum| (sum / cluster.len() as f64) as f32).collect();
        QuantisedQuery::from_point(Metric::L2, &mean)
    };
    let rounded: Vec<_> = sums.iter().zip(&members).map(round).collect();
    let centres: Vec<_> = rounded.iter().map(QuantisedQuery::dequantise).collect();

    // 3. Quantise the residuals.
    let mut codes = vec![Default::default(); count];
    let code =
        |rank: usize, point: Vec<f32>| residual_code(metric, point, &centres[homes[rank]], &shape);
    passes.run(code, |rank, code| codes[rank] = code)?;

    // 4. Lay out a row for each document of each node.
    let mut pairs = Vec::new();
    for (document, ranks) in (0u32..).zip(of_documents) {
        pairs.extend(ranks.iter().map(|&rank| (homes[rank as usize], rank as usize, document)));
    }
    pairs.par_sort_unstable_by(Ord::cmp);
    pairs.dedup();
    Error::check_limit("the number of vectors", pairs.len(), u32::MAX as usize)?;
    let mut rows = Vec::with_capacity(pairs.len() * (size_of::<RowStart>() + shape.elements() / 8));
    for &(_, rank, document) in &pairs {
        let (factors, blocks) = &codes[rank];
        rows.extend(RowStart { factors: *factors, document: document.into() }.as_bytes());
        rows.extend(blocks.as_flattened());
    }
    let narrow = |number: usize| (number as u32).into();
    let cluster = |(number, centre): (usize, &QuantisedQuery)| Cluster {
        end: narrow(pairs.partition_point(|pair| pair.0 <= number)),
        step: centre.factors.step,
    };
    Ok(Clusters::encode(Contents {
        header: Header {
            scale: transform.scale.into(),
            dimension,
            rows: narrow(pairs.len()),
            clusters: narrow(members.len()),
            most_per_document: narrow(of_documents.iter().map(|it| it.len()).max().unwrap_or(0)),
        },
        origin: transform.centre.iter().map(|&x| x.into()).collect(),
        clusters: rounded.iter().enumerate().map(cluster).collect(),
        centres: rounded.iter().flat_map(|centre| centre.code.as_flattened()).copied().collect(),
        handles: pairs.iter().map(|&(_, rank, _)| nodes.handles[rank]).collect(),
        rows,
    }))
}

/// The code of `point` less `centre`. Its bias takes in the centre's share of the estimate, so that one
/// quantised query serves all clusters.
fn residual_code(
    metric: Metric,
    mut point: Vec<f32>,
    centre: &[f32],
    shape: &codes::Header,
) -> (Factors, Vec<Block>) {
    point.iter_mut().zip(centre).for_each(|(x, c)| *x -= c);
    let mut code = quantise_point(metric, &point, shape).remove(0);
    if metric != Metric::Dot {
        debug_assert_eq!(code.blocks.len() * 8 * LANES, point.len());
        let signs: Vec<f32> = point.iter().map(|&x| if x > 0.0 { 0.5 } else { -0.5 }).collect();
        code.factors.bias += 2.0 * code.factors.step.get() * dot(centre, &signs) as f32;
    }
    (code.factors, code.blocks)
}

struct Passes<'a> {
    nodes: &'a Nodes<'a>,
    transform: &'a Transform,
    reporter: &'a Reporter,
}

impl Passes<'_> {
    /// Calls `map` with the rank and the point of each node on many threads, and `take` once with each result,
    /// in a fixed order.
    fn run<T: Send>(
        &self,
        map: impl Fn(usize, Vec<f32>) -> T + Sync,
        mut take: impl FnMut(usize, T),
    ) -> Result<()> {
        let of_blob = |blob: &Hashed| {
            let embedding =
                AnyEmbedding::from_bytes(blob.bytes().clone(), self.transform.centre.len())?;
            let rank = self.nodes.rank(&blob.hash()) as usize;
            Ok((rank, map(rank, self.transform.apply(embedding.widen(&mut Vec::new())))))
        };
        let mut is_taken = vec![false; self.nodes.handles.len()];
        (self.nodes.for_each_batch)(&mut |batch| {
            for chunk in batch.chunks(CHUNK) {
                for (rank, result) in chunk.par_iter().map(of_blob).collect::<Result<Vec<_>>>()? {
                    if !std::mem::replace(&mut is_taken[rank], true) {
                        take(rank, result);
                    }
                }
                self.reporter.advance(chunk.len())?;
            }
            Ok(())
        })
    }
}
