//! Retrieval of the nearest neighbours in one vector space.

use pilesearch_formats::node_map::NodeMap;
use roaring::RoaringBitmap;

use super::{Candidate, Retrieved, Retriever, Score, SegmentScope, clusters, passages};
use crate::collection::view::Address;
use crate::ranking::{OrderedScore, TopK};
use crate::runtime::simd;
use crate::vector::{Budget, ExactScorer, KnnCollector};
use crate::{Collection, Effort, Metric, Result, Side};

/// The least share of the usual beam with which a small segment is searched, and probed.
const LEAST_BEAM: f32 = 0.5;
const LEAST_PROBE: f32 = 0.25;

/// A probe is trusted unless it finds more than one in this many of the hits.
const HITS_PER_PROBED_HIT: usize = 4;

pub(in crate::collection::search) struct VectorRetriever<'a> {
    collection: &'a Collection,
    /// The space's number in the schema.
    space: usize,
    query: Vec<f32>,
    effort: Effort,
}

impl<'a> VectorRetriever<'a> {
    pub fn new(collection: &'a Collection, space: usize, query: Vec<f32>, effort: Effort) -> Self {
        Self { collection, space, query, effort }
    }

    fn knn(
        &self,
        scope: &SegmentScope<'_>,
        k: usize,
        threshold: Option<Score>,
        budget: Budget,
    ) -> Result<Retrieved> {
        let space = scope.segment.space(self.space)?;
        let threshold = threshold.map_or(OrderedScore(f32::NEG_INFINITY), |score| score.value);
        if space.map.has_passages() {
            return passages::knn(scope, self.space, &self.query, k, threshold, budget);
        }
        let mut collector = DocumentCollector {
            map: &space.map,
            admitted: scope.selection.map(|selection| &selection.documents),
            best: TopK::new(k, threshold),
        };
        let steps = scope.knn(self.space, &self.query, k, budget, &mut collector)?;
        let scored = |(number, value)| (number, Score { value, raw: 0 });
        Ok(Retrieved { documents: collector.best.into_ranked().map(scored).collect(), steps })
    }

    /// The place among a document's vectors of the nearest.
    pub fn nearest(&self, Address { segment, number }: Address) -> Result<Option<usize>> {
        let segment = &self.collection.segments()[segment];
        Ok(segment.best_passage(self.space, number, &self.scorer()?)?.map(|(place, _)| place))
    }

    /// Like [`nearest`](Self::nearest), but `None` for a document with only one.
    pub fn nearest_of_several(&self, address: Address) -> Result<Option<usize>> {
        let segment = &self.collection.segments()[address.segment];
        if self.takes_clusters() && segment.clusters(self.space)?.header().most_per_document <= 1 {
            return Ok(None);
        }
        let map = segment.node_map(self.space)?;
        let has_several = map.has_passages() && map.nodes(address.number).nth(1).is_some();
        if has_several { self.nearest(address) } else { Ok(None) }
    }

    /// The cosine with each of a document's vectors, whatever the space's metric.
    pub fn cosines(&self, Address { segment, number }: Address) -> Result<Vec<f32>> {
        let scorer = ExactScorer::new(Metric::Cosine, &self.query, self.query.len())?;
        let embeddings = self.collection.segments()[segment].embeddings(self.space, number)?;
        Ok(embeddings.iter().map(|it| scorer.score(it.widen(&mut Vec::new()))).collect())
    }

    pub fn space_name(&self) -> &str {
        self.collection.schema().space_at(self.space).0
    }

    fn takes_clusters(&self) -> bool {
        self.collection.is_remote()
            && self.collection.schema().has_clusters()
            && self.effort != Effort::Exact
    }

    fn scorer(&self) -> Result<ExactScorer> {
        let (_, settings) = self.collection.schema().space_at(self.space);
        ExactScorer::new(settings.metric, &self.query, settings.dimension)
    }

    pub fn metric(&self) -> Metric {
        self.collection.schema().space_at(self.space).1.metric
    }
}

impl Retriever for VectorRetriever<'_> {
    fn side(&self) -> Side {
        Side::Vector(self.space_name().into())
    }

    /// Without a minimum score, every document that has a vector in the space matches.
    fn matches(&self, scope: &SegmentScope<'_>, min_score: Option<f32>) -> Result<RoaringBitmap> {
        let Some(floor) = min_score.map(OrderedScore) else {
            let map = scope.segment.node_map(self.space)?;
            return Ok(scope.admitted().iter().filter(|&it| map.node(it).is_some()).collect());
        };
        let (space, admitted) = (scope.segment.space(self.space)?, Some(scope.admitted()));
        let mut collector =
            DocumentCollector { map: &space.map, admitted, best: TopK::new(usize::MAX, floor) };
        space.searcher.range_search(&self.query, self.effort, &mut collector)?;
        Ok(scope.segment.bitmap(collector.best.into_ranked().map(|(document, _)| document)))
    }

    fn top_k(
        &self,
        scope: &SegmentScope<'_>,
        k: usize,
        threshold: Option<Score>,
    ) -> Result<Retrieved> {
        let searcher = &scope.segment.space(self.space)?.searcher;
        let share = scope.segment.len() as f32 / self.collection.len() as f32;
        let [usual, narrow] = [LEAST_BEAM, LEAST_PROBE]
            .map(|least| searcher.budget_for_share(self.effort, k, share, least));
        // A small segment of edits seldom holds many of the hits, so a narrow beam probes it first.
        let mut steps = Vec::new();
        if threshold.is_some() && !scope.segment.parts.is_shard() && narrow != usual {
            let probed = self.knn(scope, k, threshold, narrow)?;
            if probed.documents.len() <= k.div_ceil(HITS_PER_PROBED_HIT) {
                return Ok(probed);
            }
            steps = probed.steps;
        }
        let found = self.knn(scope, k, threshold, usual)?;
        steps.extend(found.steps);
        Ok(Retrieved { steps, ..found })
    }

    fn top_k_of_all<'s>(
        &self,
        scopes: &mut dyn Iterator<Item = SegmentScope<'s>>,
        k: usize,
    ) -> Result<Option<Vec<Retrieved>>> {
        let Self { collection, space, ref query, effort } = *self;
        let find = || clusters::top_k(collection, &Vec::from_iter(scopes), space, query, k, effort);
        self.takes_clusters().then(find).transpose()
    }

    /// A document without a vector has no score.
    fn rescore(&self, candidates: &[Candidate]) -> Result<Vec<Option<f32>>> {
        let scorer = self.scorer()?;
        let score = |Candidate { address, .. }: &Candidate| {
            let segment = &self.collection.segments()[address.segment];
            Ok(segment.best_passage(self.space, address.number, &scorer)?.map(|(_, score)| score))
        };
        candidates.iter().map(score).collect()
    }
}

/// Ranks the admitted documents of the nodes that it is offered. Equal vectors share a node, and a
/// document with several may be ranked for each.
pub(in crate::collection) struct DocumentCollector<'a> {
    pub map: &'a NodeMap,
    /// `None` if all are.
    pub admitted: Option<&'a RoaringBitmap>,
    pub best: TopK<OrderedScore>,
}

impl KnnCollector for DocumentCollector<'_> {
    fn floor(&self) -> f32 {
        self.best.floor()
    }

    fn prefetch(&self, node: u32) {
        simd::prefetch(self.map.address(node));
    }

    fn collect(&mut self, score: f32, node: u32) {
        if score < self.floor() {
            return;
        }
        for document in self.map.documents(node) {
            if self.admitted.is_none_or(|admitted| admitted.contains(document)) {
                self.best.offer(OrderedScore(score), document);
            }
        }
    }
}
