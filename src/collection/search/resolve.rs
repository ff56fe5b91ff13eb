//! The first stage: checks a search against one collection, and turns its names and text into numbers
//! and terms.

use pilesearch_formats::Value;

use super::mode::Goal;
use super::order::SortField;
use super::profile::Recorder;
use super::retrieve::{Retriever, SegmentScope, TextRetriever, VectorRetriever};
use super::{Fusion, Search, Side, feedback};
use crate::collection::filter::Selections;
use crate::store::SparseReads;
use crate::{Collection, Error, Metric, Result};

/// Where a search runs.
#[derive(Clone, Copy)]
pub(super) struct Context<'a> {
    pub collection: &'a Collection,
    /// All collections that are searched, this among them.
    pub peers: &'a [Collection],
    /// Its name among those.
    pub name: Option<&'a str>,
    pub recorder: Option<&'a Recorder<'a>>,
}

impl<'a> Context<'a> {
    /// One collection alone, with nothing recorded.
    pub fn of(collection: &'a Collection) -> Self {
        Self { collection, peers: std::slice::from_ref(collection), name: None, recorder: None }
    }
}

/// A search that is ready to run on its collection. Lucene calls this a weight.
pub(super) struct ResolvedSearch<'a> {
    pub collection: &'a Collection,
    pub text: Option<Weighted<TextRetriever<'a>>>,
    pub vectors: Vec<Weighted<VectorRetriever<'a>>>,
    /// `None` unless several sides were asked for.
    pub fusion: Option<Fusion>,
    /// The keys of the examples, which are never hits.
    pub excluded: Vec<Value>,
    pub sort: Option<SortField>,
    /// The field's number in the schema.
    pub group_by: Option<usize>,
    pub min_score: Option<f32>,
    /// How many words the plain text has, if the collection is chunked.
    pub words: usize,
    pub is_reranked: bool,
    pub context: Context<'a>,
    /// The documents that pass the filter, if there is one.
    filtered: Option<Selections>,
    slice: (usize, usize),
    _sparse: Option<SparseReads>,
}

/// A side with its weight in the fusion, which is above 0.
pub(super) struct Weighted<R: ?Sized> {
    pub weight: f32,
    pub retriever: R,
}

/// The text or one vector space.
pub(super) type AnySide<'a> = &'a Weighted<dyn Retriever + 'a>;

impl<'a> ResolvedSearch<'a> {
    pub fn new(context: Context<'a>, search: &Search, goal: Goal) -> Result<Self> {
        let Context { collection, peers, recorder, .. } = context;
        if collection.is_remote() && matches!(goal, Goal::Hits) {
            collection.prefetch_directories();
        }
        let filtered = search.filter.as_ref().map(|it| it.select(collection)).transpose()?;
        recorder.filter(|_| filtered.is_some()).inspect(|recorder| recorder.lap("filter".into()));
        // A filter, a sort and a count read whole columns or lists, and so gain from read-ahead.
        let is_top_k = matches!(goal, Goal::Hits) && search.sort.is_none();
        let _sparse = is_top_k.then(|| collection.begin_search()).flatten();
        let schema = collection.schema();
        let sort = search.sort.as_ref().map(|(name, order)| SortField::new(schema, name, *order));
        let group_by =
            search.group_by.as_ref().map(|name| schema.find_field_to_be("grouped", name));
        let weights = side_weights(collection, search)?;
        let (words, meaning) = search.words_and_meaning(collection, peers, goal)?;
        recorder.filter(|_| meaning.is_some()).inspect(|recorder| recorder.lap("embed".into()));
        let text = words.map(|it| TextRetriever::new(collection, peers, it)).transpose()?;
        let vectors = feedback::query_vectors(collection, peers, search, meaning)?;

        // A side on its own keeps its scores, whatever its weight.
        let is_fused = usize::from(text.is_some()) + vectors.len() > 1;
        let weights = if is_fused { &weights[..] } else { &[] };
        let text = text.and_then(|retriever| weigh(retriever, weights));
        let vectors = vectors.into_iter().filter_map(|(space, vector)| {
            weigh(VectorRetriever::new(collection, space, vector, search.effort), weights)
        });
        let vectors: Vec<_> = vectors.collect();
        let has_side = text.is_some() || !vectors.is_empty();
        Error::check_setting(has_side || !is_fused, "some side's weight", "above 0", 0)?;
        if let Some(score) = search.min_score {
            Error::check_setting(!score.is_nan(), "the minimum score", "a number", score)?;
            if !has_side {
                let reason = "needs a text or a vector to score by".into();
                return Err(Error::BadSetting { name: "the minimum score", reason });
            }
        }

        let resolved = Self {
            collection,
            text,
            vectors,
            fusion: is_fused.then_some(search.fusion),
            excluded: search.examples.iter().map(|(id, _)| id.into()).collect(),
            sort: sort.transpose()?,
            group_by: group_by.transpose()?.map(|(field, _)| field),
            min_score: search.min_score,
            words: search
                .question()
                .filter(|_| schema.is_chunked())
                .map_or(0, |it| it.split_whitespace().count()),
            is_reranked: search.reranking.reranker.is_some(),
            context,
            filtered,
            slice: search.slice,
            _sparse,
        };
        resolved.lap(|| "resolve".into());
        Ok(resolved)
    }

    /// Ends a stage, if the search is being timed.
    pub fn lap(&self, stage: impl FnOnce() -> String) {
        self.context.recorder.inspect(|recorder| recorder.lap(stage()));
    }

    /// Fails if the minimum score cannot be applied to every match.
    pub fn check_all_are_scored(&self) -> Result<()> {
        if self.min_score.is_none() || self.fusion.is_none() {
            return Ok(());
        }
        let reason = "of a fused search cannot go with a count, a facet or a sort, since only each \
            side's best candidates have a fused score; search by one side, and filter by the text \
            with matches(\"...\")";
        Err(Error::BadSetting { name: "the minimum score", reason: reason.into() })
    }

    /// That of each vector space that is searched.
    pub fn metrics(&self) -> impl Iterator<Item = Metric> {
        self.vectors.iter().map(|side| side.retriever.metric())
    }

    pub fn text_side(&self) -> impl Iterator<Item = AnySide<'_>> {
        self.text.iter().map(|side| side as AnySide<'_>)
    }

    pub fn vector_sides(&self) -> impl Iterator<Item = AnySide<'_>> {
        self.vectors.iter().map(|side| side as AnySide<'_>)
    }

    /// The text, and then the vector spaces.
    pub fn sides(&self) -> impl Iterator<Item = AnySide<'_>> {
        self.text_side().chain(self.vector_sides())
    }

    /// For each segment, oldest first, the documents that may be returned.
    pub fn scopes(&self) -> impl Iterator<Item = SegmentScope<'_>> {
        let (slice, slices) = self.slice;
        self.collection.segments().iter().enumerate().map(move |(number, segment)| {
            let filtered = self.filtered.as_ref().map(|selections| &selections[number]);
            let passes_none = filtered.is_some_and(|selection| selection.documents.is_empty());
            SegmentScope {
                number,
                segment,
                selection: filtered.or_else(|| (segment.deleted.len() > 0).then(|| segment.live())),
                is_skipped: passes_none || number % slices != slice,
            }
        })
    }
}

fn side_weights(collection: &Collection, search: &Search) -> Result<Vec<(Side, f32)>> {
    let checked = |(side, weight): &(String, f32)| {
        let is_valid = *weight >= 0.0 && weight.is_finite();
        Error::check_setting(is_valid, "a side's weight", "0 or more", weight)?;
        Ok((Side::parse(side, collection.schema())?, *weight))
    };
    search.weights.iter().map(checked).collect()
}

/// `retriever` with the last weight that is given for it, or 1. A weight of 0 leaves it out.
fn weigh<R: Retriever>(retriever: R, weights: &[(Side, f32)]) -> Option<Weighted<R>> {
    let given = weights.iter().rfind(|(side, _)| *side == retriever.side());
    let weight = given.map_or(1.0, |&(_, weight)| weight);
    (weight > 0.0).then_some(Weighted { weight, retriever })
}
