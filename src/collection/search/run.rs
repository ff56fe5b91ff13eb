//! The ways to run a search, each a path through the stages.

use std::time::Duration;

use super::collect::{Count, Facets};
use super::mode::Goal;
use super::profile::Recorder;
use super::resolve::{Context, ResolvedSearch};
use super::{Hit, Profile, Search, Work, page, rerank};
use crate::{Collection, Collections, Result};

impl Collection {
    /// The hits of `search`, best first: `k` of them, if that many match. Ties go to the lower id.
    #[doc(alias("top_k", "TopDocs", "knn"))]
    pub fn search(&self, search: &Search) -> Result<Vec<Hit>> {
        self.read(|this| this.hits(Context::of(this), search))
    }

    /// Runs `search`, and also tells how each side went about it.
    pub fn explain(&self, search: &Search) -> Result<(Vec<Hit>, Vec<Work>)> {
        let recorder = Recorder::new(&|| Duration::ZERO);
        let hits = self.read(|this| {
            this.hits(Context { recorder: Some(&recorder), ..Context::of(this) }, search)
        })?;
        Ok((hits, recorder.work.into_inner()))
    }

    /// Like [`explain`](Self::explain), with the time of each stage.
    pub fn profile(&self, search: &Search) -> Result<Profile> {
        Collections::from(self.clone()).profile(search)
    }

    /// How many documents pass the filter of `search`, match its text or have a vector in one of its
    /// spaces, and reach its minimum score. Grouping does not change that.
    pub fn count(&self, search: &Search) -> Result<usize> {
        self.read(|this| ResolvedSearch::new(Context::of(this), search, Goal::Totals)?.count())
    }

    /// For each value of a tag or bool field, how many of the documents that [`count`](Self::count)
    /// counts have it. The most frequent come first.
    #[doc(alias = "aggregation")]
    pub fn facets(&self, search: &Search, field: &str) -> Result<Vec<(String, usize)>> {
        self.read(|this| {
            ResolvedSearch::new(Context::of(this), search, Goal::Totals)?.facets(field)
        })
    }

    fn hits(&self, context: Context<'_>, search: &Search) -> Result<Vec<Hit>> {
        let retrieve = |search: &Search| {
            page::hits(&ResolvedSearch::new(context, search, Goal::Hits)?, search.offset, search.k)
        };
        rerank::hits(search, &retrieve, &|_| self)
    }
}

impl ResolvedSearch<'_> {
    pub fn count(&self) -> Result<usize> {
        self.check_all_are_scored()?;
        self.collect(Count::default())
    }

    pub fn facets(&self, field: &str) -> Result<Vec<(String, usize)>> {
        self.check_all_are_scored()?;
        self.collect(Facets::new(self.collection.schema(), field)?)
    }
}
