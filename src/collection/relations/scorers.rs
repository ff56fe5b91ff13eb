//! What scores documents for `matches` and for `similar`.

use crate::bm25::{Arena, Expression};
use crate::collection::search::DocumentCollector;
use crate::collection::segment::Segment;
use crate::collection::view::Address;
use crate::ranking::{OrderedScore, TopK};
use crate::vector::ExactScorer;
use crate::{Collection, Effort, Result, Search, TextQuery};

/// Documents of one segment, each with its score.
pub(super) type Scores = Vec<(u32, f32)>;

/// Finds the documents that score at least some floor.
pub(in crate::collection) trait Scorer: Send {
    /// About how many there are.
    fn estimate(&self, segment: &Segment) -> Result<usize>;

    /// Whether [`all`](Self::all) misses none.
    fn is_exact(&self) -> bool;

    /// All of them, deleted or not, ascending.
    fn all(&self, segment: &Segment) -> Result<Scores>;

    /// Those among `numbers`, which ascend.
    fn among(&self, segment: &Segment, numbers: &[u32]) -> Result<Scores>;

    /// Some that are live, among them the best `count`. It skips whatever cannot be among those.
    fn best(&self, collection: &Collection, count: usize) -> Result<Vec<(Address, f32)>>;
}

/// Scores by BM25.
pub(in crate::collection) struct TextScorer {
    expression: Expression,
    /// The floor, as a raw score.
    least: u64,
    collection: Collection,
}

impl TextScorer {
    /// `collection` must be pinned.
    pub fn new(collection: &Collection, query: &TextQuery, floor: f32) -> Result<Self> {
        let least = collection.scale().min_raw_score(OrderedScore::floor(floor)?.0);
        let expression = collection.read(|this| this.resolve(query))?;
        if collection.is_remote() {
            collection.prefetch_postings(&expression)?;
        }
        Ok(Self { expression, least, collection: collection.clone() })
    }

    fn scaled(&self, raw: impl IntoIterator<Item = (u32, u64)>) -> Scores {
        let scale = self.collection.scale();
        raw.into_iter().map(|(number, raw)| (number, scale.score(raw))).collect()
    }
}

impl Scorer for TextScorer {
    fn estimate(&self, segment: &Segment) -> Result<usize> {
        Ok(segment.plan(&self.expression, &Arena::default())?.max_matches())
    }

    fn is_exact(&self) -> bool {
        true
    }

    fn all(&self, segment: &Segment) -> Result<Scores> {
        Ok(self.scaled(segment.plan(&self.expression, &Arena::default())?.all_scored(self.least)))
    }

    fn among(&self, segment: &Segment, numbers: &[u32]) -> Result<Scores> {
        let arena = Arena::default();
        let mut plan = segment.plan(&self.expression, &arena)?;
        let raw = numbers.iter().map(|&number| (number, plan.raw_score(number)));
        Ok(self.scaled(raw.filter(|&(_, raw)| raw >= self.least)))
    }

    fn best(&self, collection: &Collection, count: usize) -> Result<Vec<(Address, f32)>> {
        let mut best = Vec::new();
        for (segment, view) in collection.segments().iter().enumerate() {
            let live = (view.deleted.len() > 0).then(|| &view.live().documents);
            let (found, _) =
                view.plan(&self.expression, &Arena::default())?.top_k(count, self.least, live);
            let found = self.scaled(found.into_ranked()).into_iter();
            best.extend(found.map(|(number, score)| (Address { segment, number }, score)));
        }
        Ok(best)
    }
}

/// Scores by the nearest of a document's vectors in one space.
pub(in crate::collection) struct VectorScorer {
    space: usize,
    vector: Vec<f32>,
    exact: ExactScorer,
    floor: OrderedScore,
    effort: Effort,
}

impl VectorScorer {
    pub fn new(
        collection: &Collection,
        space: Option<&str>,
        vector: Vec<f32>,
        floor: f32,
        effort: Effort,
    ) -> Result<Self> {
        let (space, settings) = collection.schema().find_space(space)?;
        let exact = ExactScorer::new(settings.metric, &vector, settings.dimension)?;
        Ok(Self { space, vector, exact, floor: OrderedScore::floor(floor)?, effort })
    }
}

impl Scorer for VectorScorer {
    fn estimate(&self, segment: &Segment) -> Result<usize> {
        segment.space(self.space)?.searcher.range_search_cost(&self.vector, self.floor.0)
    }

    fn is_exact(&self) -> bool {
        self.effort == Effort::Exact
    }

    fn all(&self, segment: &Segment) -> Result<Scores> {
        let view = segment.space(self.space)?;
        let best = TopK::new(usize::MAX, self.floor);
        let mut collector = DocumentCollector { map: &view.map, admitted: None, best };
        // With no floor, a walk of the graph would only widen until it became a scan.
        let effort = if self.floor.0 == f32::NEG_INFINITY { Effort::Exact } else { self.effort };
        view.searcher.range_search(&self.vector, effort, &mut collector)?;
        let mut near: Scores =
            collector.best.into_ranked().map(|(it, score)| (it, score.0)).collect();
        // The sort is stable, so of a document's passages the best comes first.
        near.sort_by_key(|&(number, _)| number);
        near.dedup_by_key(|&mut (number, _)| number);
        Ok(near)
    }

    fn among(&self, segment: &Segment, numbers: &[u32]) -> Result<Scores> {
        // All are asked for before a failure counts, so that a remote store fetches them together.
        let best = |&number: &u32| {
            let best = segment.best_passage(self.space, number, &self.exact)?;
            Ok(best.map(|(_, score)| (number, score)).filter(|it| it.1 >= self.floor.0))
        };
        let all: Vec<Result<_>> = numbers.iter().map(best).collect();
        all.into_iter().filter_map(Result::transpose).collect()
    }

    fn best(&self, collection: &Collection, count: usize) -> Result<Vec<(Address, f32)>> {
        let search =
            Search::new().vector_in(collection.schema().space_at(self.space).0, &*self.vector);
        let hits = collection.search(&search.effort(self.effort).k(count))?;
        let near = hits.iter().filter(|hit| hit.score >= self.floor.0);
        near.map(|hit| Ok((collection.address(&hit.id)?, hit.score))).collect()
    }
}
