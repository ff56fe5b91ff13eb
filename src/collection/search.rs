//! What a search asks for, and what it gives.

use crate::{Effort, TextQuery};

/// A question for [`Collection::search`](crate::Collection::search): text, vectors, or both.
///
/// The text and each vector space rank the documents on their own. Several rankings are fused by
/// reciprocal rank.
#[derive(Clone, Debug)]
pub struct Search {
    pub(super) text: Option<TextQuery>,
    pub(super) vectors: Vec<(Option<String>, Vec<f32>)>,
    pub(super) like: Vec<String>,
    pub(super) k: usize,
    pub(super) offset: usize,
    pub(super) effort: Effort,
}

impl Default for Search {
    fn default() -> Self {
        Self { text: None, vectors: vec![], like: vec![], k: 10, offset: 0, effort: Effort::Auto }
    }
}

impl Search {
    /// Asks for the best ten of nothing so far.
    pub fn new() -> Self {
        Self::default()
    }

    /// Ranks the documents that have any word of `text` by BM25. Any text will do: it is never
    /// read as syntax.
    pub fn text(self, text: impl Into<String>) -> Self {
        self.query(TextQuery::words(text))
    }

    /// Ranks the documents that match `query` by BM25.
    pub fn query(self, query: TextQuery) -> Self {
        Self { text: Some(query), ..self }
    }

    /// The text side, if there is one.
    pub fn text_query(&self) -> Option<&TextQuery> {
        self.text.as_ref()
    }

    /// Ranks by nearness to `vector` in the only or default space. Several are averaged.
    pub fn vector(mut self, vector: impl Into<Vec<f32>>) -> Self {
        self.vectors.push((None, vector.into()));
        self
    }

    /// Ranks by nearness to `vector` in a named space.
    pub fn vector_in(mut self, space: impl Into<String>, vector: impl Into<Vec<f32>>) -> Self {
        self.vectors.push((Some(space.into()), vector.into()));
        self
    }

    /// Ranks by nearness to a document's vectors, and leaves that document out.
    pub fn like(mut self, id: impl Into<String>) -> Self {
        self.like.push(id.into());
        self
    }

    /// Asks for `k` hits.
    pub fn k(self, k: usize) -> Self {
        Self { k, ..self }
    }

    /// Skips the best `offset` hits.
    pub fn offset(self, offset: usize) -> Self {
        Self { offset, ..self }
    }

    /// Sets how hard the vector searches try.
    pub fn effort(self, effort: Effort) -> Self {
        Self { effort, ..self }
    }
}

/// A document that a search found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Hit {
    /// The document's id.
    pub id: String,
    /// BM25, the metric's score, or the fused score. Higher is better.
    pub score: f32,
}
