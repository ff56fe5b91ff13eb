//! A search, and the four stages that run it.
//!
//! 1. `resolve` checks it against the collection, and makes a retriever of each side that its `mode` asks for.
//! 2. `retrieve` finds a side's matches in one segment, and a collector from `collect` gathers those of
//!    all segments. A count or a facet ends here.
//! 3. `fuse` makes one ranking of the sides', unless the matches are sorted in a field's `order`.
//! 4. `page` cuts out the hits that were asked for, with one for each `group`, and each with its `passage`.
//!
//! `several` does that for more than one collection, `rerank` lets a model order the hits, and `profile`
//! times the stages.

mod collect;
mod feedback;
mod fuse;
mod group;
mod hit;
mod mode;
mod order;
mod page;
mod passage;
mod profile;
mod rerank;
mod resolve;
mod retrieve;
mod run;
mod several;

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub(super) use self::feedback::centre;
pub use self::hit::{Hit, SideScore, Work};
pub use self::mode::Mode;
pub use self::order::Order;
pub use self::profile::Profile;
use self::rerank::Reranking;
pub(super) use self::retrieve::DocumentCollector;
pub use self::several::Collections;
use crate::syntax::named_choices;
use crate::{Effort, Error, Filter, Hash, Reranker, Result, Schema, TextQuery};

/// A question for [`Collection::search`](crate::Collection::search): text, vectors, or both, among
/// the documents that pass a filter.
///
/// The text and each vector space are *sides*. Each ranks the documents on its own, and several are
/// fused. With no side, the documents come in the order of their ids.
///
/// ```
/// use pilesearch::prelude::*;
///
/// let schema = Schema::new().text("text").number("legs").vectors(HNSWSettings::new(2));
/// let mut builder = CollectionBuilder::new(schema)?;
/// for (id, legs, vector) in [("tiger", 4, [0.9, 0.1]), ("wasp", 6, [1.0, 0.0])] {
///     let document = Document::new(id).field("text", "striped").field("legs", legs);
///     builder.insert(document.vector(vector.to_vec()))?;
/// }
/// let mut store = MemoryStore::new();
/// let handle = builder.build(&mut store)?;
///
/// let search = Search::new().text("striped").vector([1.0, 0.0]).filter("legs < 5".parse()?).k(3);
/// assert_eq!(Collection::open(&store, handle)?.search(&search)?[0].id, "tiger");
/// # Ok::<(), pilesearch::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias = "hybrid")]
pub struct Search {
    text: Option<TextQuery>,
    /// What models read in place of a plain `text`.
    meaning: Option<String>,
    pub(super) mode: Option<Mode>,
    /// The vectors of the question that were made ahead, each with the identity of its model.
    embedded: Vec<(Hash, Vec<f32>)>,
    reranking: Reranking,
    pub(super) vectors: Vec<QueryVector>,
    /// Ids, each with whether it is liked.
    examples: Vec<(String, bool)>,
    pub(super) filter: Option<Filter>,
    k: usize,
    offset: usize,
    sort: Option<(String, Order)>,
    group_by: Option<String>,
    min_score: Option<f32>,
    effort: Effort,
    fusion: Fusion,
    /// By `text`, `vector` or `vector:SPACE`.
    pub(super) weights: Vec<(String, f32)>,
    /// Which slice of the segments to search, and of how many.
    slice: (usize, usize),
}

/// A vector whose nearest neighbours are wanted.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct QueryVector {
    /// The vector space, or `None` for the only or default one.
    pub space: Option<String>,
    /// The elements.
    pub values: Vec<f32>,
}

impl QueryVector {
    /// A vector in `space`, or with `None` in the only or default one.
    pub fn new(space: Option<String>, values: Vec<f32>) -> Self {
        Self { space, values }
    }
}

/// One of the rankings of a search.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[doc(alias = "retriever")]
pub enum Side {
    /// By BM25.
    Text,
    /// By nearness in the vector space with this name.
    Vector(String),
}

/// How several sides become one ranking. Each side ranks at least 100 candidates, and a tie goes to
/// the better text match.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fusion {
    /// The weighted sum of `1 / (60 + rank)`.
    #[default]
    #[doc(alias = "RRF")]
    ReciprocalRank,
    /// The weighted sum of the scores, each side's scaled so that its best is 1. Text starts at 0 for no
    /// match, and a vector space at 0 for its last candidate.
    Weighted,
    /// The text finds the candidates, and the vectors score them. Those without a vector drop out.
    #[doc(alias("rerank", "rescore"))]
    TextThenVectors,
    /// The vectors find the candidates, and the text scores them.
    VectorsThenText,
}

named_choices!(Fusion, "the fusion": ReciprocalRank = "rrf", Weighted = "weighted", TextThenVectors = "text-then-vectors", VectorsThenText = "vectors-then-text");

impl Default for Search {
    fn default() -> Self {
        Self {
            text: None,
            meaning: None,
            mode: None,
            embedded: Vec::new(),
            reranking: Reranking::default(),
            vectors: Vec::new(),
            examples: Vec::new(),
            filter: None,
            k: 10,
            offset: 0,
            sort: None,
            group_by: None,
            min_score: None,
            effort: Effort::default(),
            fusion: Fusion::default(),
            weights: Vec::new(),
            slice: (0, 1),
        }
    }
}

impl Search {
    /// Asks for the first ten of all documents.
    pub fn new() -> Self {
        Self::default()
    }

    /// Ranks the documents that have any word of `text` by BM25. Any text will do: it is never read as
    /// syntax. If the collection has a model, that ranking is fused with one by meaning: see [`Mode`].
    pub fn text(self, text: impl Into<String>) -> Self {
        self.query(TextQuery::words(text))
    }

    /// Ranks the documents that match `query` by BM25.
    pub fn query(self, query: TextQuery) -> Self {
        Self { text: Some(query), embedded: Vec::new(), ..self }
    }

    /// Sets what is made of the text. Counts, facets and sorts cover the matches of its words, unless this
    /// is [`Mode::Vector`] with a [`min_score`](Self::min_score).
    pub fn mode(self, mode: Mode) -> Self {
        Self { mode: Some(mode), ..self }
    }

    /// Lets the collection's model and the reranker read `text`, beside a [`query`](Self::query) that is
    /// not plain text.
    pub fn meaning(self, text: impl Into<String>) -> Self {
        Self { meaning: Some(text.into()), embedded: Vec::new(), ..self }
    }

    /// Lets `reranker` score and order the best hits. It reads a hit's passage, or else its text fields.
    pub fn rerank(mut self, reranker: Arc<dyn Reranker>) -> Self {
        self.reranking.reranker = Some(reranker);
        self
    }

    /// Sets how many hits are reranked: 20 by default, and at least `k`. Later pages rerank the next so
    /// many among themselves.
    pub fn rerank_depth(mut self, depth: usize) -> Self {
        self.reranking.depth = Some(depth);
        self
    }

    /// The text side, if there is one.
    pub fn text_query(&self) -> Option<&TextQuery> {
        self.text.as_ref()
    }

    /// Ranks by nearness to `vector` in the only or default space. Several are averaged.
    pub fn vector(mut self, vector: impl Into<Vec<f32>>) -> Self {
        self.vectors.push(QueryVector::new(None, vector.into()));
        self
    }

    /// Ranks by nearness to `vector` in a named space.
    pub fn vector_in(mut self, space: impl Into<String>, vector: impl Into<Vec<f32>>) -> Self {
        self.vectors.push(QueryVector::new(Some(space.into()), vector.into()));
        self
    }

    /// Ranks by nearness to a document's vectors, and leaves that document out.
    #[doc(alias = "MoreLikeThis")]
    pub fn like(mut self, id: impl Into<String>) -> Self {
        self.examples.push((id.into(), true));
        self
    }

    /// Steers away from a document's vectors, and leaves that document out. The search moves on from
    /// the mean of what is wanted, by half its distance from the mean of what is not.
    pub fn unlike(mut self, id: impl Into<String>) -> Self {
        self.examples.push((id.into(), false));
        self
    }

    /// Lets every side rank only the documents that pass `filter`.
    pub fn filter(self, filter: Filter) -> Self {
        Self { filter: Some(filter), ..self }
    }

    /// Asks for `k` hits.
    pub fn k(self, k: usize) -> Self {
        Self { k, ..self }
    }

    /// Skips the best `offset` hits. Pages of the same `k` never repeat a hit.
    #[doc(alias = "pagination")]
    pub fn offset(self, offset: usize) -> Self {
        Self { offset, ..self }
    }

    /// Orders all matches by a tag, number, date or bool field, and not by score. Those without a value
    /// come last, and one with several counts by the first in this order. Hits have their first side's score.
    ///
    /// Every document with a vector matches a vector, so give such a search a [`min_score`](Self::min_score).
    #[doc(alias = "order_by")]
    pub fn sort(self, field: impl Into<String>, order: Order) -> Self {
        Self { sort: Some((field.into(), order)), ..self }
    }

    /// Keeps only the first hit with each value of a tag, number, date or bool field. Documents without a
    /// value are all kept.
    #[doc(alias("collapse", "distinct"))]
    pub fn group_by(self, field: impl Into<String>) -> Self {
        Self { group_by: Some(field.into()), ..self }
    }

    /// Leaves out what scores less. With several sides that is the fused score, which only their best
    /// candidates have. So such a search cannot be counted or sorted.
    #[doc(alias("threshold", "floor"))]
    pub fn min_score(self, score: f32) -> Self {
        Self { min_score: Some(score), ..self }
    }

    /// Whether the search has a vector, or a document to take one from.
    pub(crate) fn has_vectors(&self) -> bool {
        !self.vectors.is_empty() || !self.examples.is_empty()
    }

    /// Looks only in the `number`th of `count` slices of the segments, counting from 0, so that
    /// machines can share a search. Each side's scores are those of the whole collection.
    pub fn slice(self, number: usize, count: usize) -> Self {
        Self { slice: (number, count.max(1)), ..self }
    }

    /// Sets how hard the vector searches try.
    pub fn effort(self, effort: Effort) -> Self {
        Self { effort, ..self }
    }

    /// Sets how several sides are fused.
    pub fn fusion(self, fusion: Fusion) -> Self {
        Self { fusion, ..self }
    }

    /// Sets how much a side counts in a fusion; 1 by default. A side of weight 0 is left out.
    pub fn weight(mut self, side: Side, weight: f32) -> Self {
        self.weights.push((side.to_string(), weight));
        self
    }
}

impl Side {
    /// The side of a collection with `schema` that is written `text`, `vector` or `vector:SPACE`.
    fn parse(name: &str, schema: &Schema) -> Result<Self> {
        match name.split_once(':').map_or((name, None), |(kind, space)| (kind, Some(space))) {
            ("text", None) => Ok(Self::Text),
            ("vector", space) => Ok(Self::Vector(schema.space_name(space)?.into())),
            _ => {
                let reason = format!("must be text, vector or vector:SPACE, but is {name:?}");
                Err(Error::BadSetting { name: "a side", reason })
            }
        }
    }
}

impl fmt::Display for Side {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Text => f.pad("text"),
            Self::Vector(name) => f.pad(&format!("vector:{name}")),
        }
    }
}
