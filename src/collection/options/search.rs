//! The request for a search.

use serde::{Deserialize, Serialize};

use super::lists;
use crate::{Effort, Error, Filter, Fusion, Mode, Order, QueryVector, Result, Search, TextQuery};

/// A [`Search`] as plain data, with the names of the command's flags.
///
/// In JSON, a list can also be given as its only item, and the weights as a map.
///
/// ```
/// use pilesearch::{SearchRequest, serde_json};
///
/// let json = r#"{"text": "+striped cat", "syntax": true, "where": "legs = 4", "k": 3}"#;
/// let request: SearchRequest = serde_json::from_str(json)?;
/// let search = request.search()?;
/// assert_eq!(search.text_query(), Some(&"+striped cat".parse()?));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[cfg_attr(feature = "cli", derive(clap::Args), command(about = None, long_about = None))]
#[cfg_attr(feature = "cli", group(id = "SearchOptions"))]
#[non_exhaustive]
pub struct SearchRequest {
    /// The words to look for.
    #[cfg_attr(feature = "cli", arg(skip))]
    pub text: Option<String>,

    /// The vectors to look near. Several in one space are averaged.
    #[cfg_attr(feature = "cli", arg(skip))]
    pub vectors: Vec<QueryVector>,

    /// Read the text as: +must -not "a phrase" "near by"~2 prefix* fuzzy~ field:word (a or b) and c
    #[cfg_attr(feature = "cli", arg(long))]
    pub syntax: bool,

    /// Rank by the text's words, its meaning, or both: text, vector or hybrid (default with a model)
    #[cfg_attr(feature = "cli", arg(long))]
    pub mode: Option<Mode>,

    /// How many of the best hits a reranker orders (default: 20, and at least k)
    #[cfg_attr(feature = "cli", arg(long, value_name = "N"))]
    pub rerank_depth: Option<usize>,

    /// Forgive misspellings: one edit in words of 4 letters or more, two from 8, none in numbers
    #[cfg_attr(feature = "cli", arg(long))]
    pub typos: bool,

    /// Take the last word as unfinished, unless a space follows it
    #[cfg_attr(feature = "cli", arg(long))]
    pub as_you_type: bool,

    /// Look near this document's vector, and leave the document out
    #[serde(deserialize_with = "lists::items")]
    #[cfg_attr(feature = "cli", arg(long, value_name = "ID"))]
    pub like: Vec<String>,

    /// Look away from this document's vector, and leave the document out
    #[serde(deserialize_with = "lists::items")]
    #[cfg_attr(feature = "cli", arg(long, value_name = "ID"))]
    pub unlike: Vec<String>,

    /// Only documents that pass, as in: lang = "en" and (year >= 2020 or matches("cat")) and _id != "a"
    #[serde(rename = "where")]
    #[cfg_attr(feature = "cli", arg(long = "where", value_name = "EXPR"))]
    pub filter: Option<String>,

    /// Only the documents with these ids, such as those of an [`Answer`](crate::datalog::Answer). An empty list leaves none.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(feature = "cli", arg(skip))]
    pub within: Option<Vec<String>>,

    /// How many hits to give (default: 10)
    #[cfg_attr(feature = "cli", arg(short, value_name = "N"))]
    pub k: Option<usize>,

    /// How many of the best hits to skip
    #[cfg_attr(feature = "cli", arg(long, value_name = "N", default_value_t = 0))]
    pub offset: usize,

    /// Order all matches by a tag, number, date or bool field; those without a value come last
    #[cfg_attr(feature = "cli", arg(long, value_name = "FIELD[:desc]"))]
    pub sort: Option<String>,

    /// Give only the first hit for each value of this field
    #[cfg_attr(feature = "cli", arg(long, value_name = "FIELD"))]
    pub group_by: Option<String>,

    /// Leave out what scores less
    #[cfg_attr(feature = "cli", arg(long, value_name = "X", allow_negative_numbers = true))]
    pub min_score: Option<f32>,

    /// Width of the beam in the graph: wider misses less, and is slower
    #[cfg_attr(feature = "cli", arg(long, value_name = "N"))]
    pub ef: Option<usize>,

    /// Take ef as the width for a typical query, and adapt it to each: faster for the same recall
    #[cfg_attr(feature = "cli", arg(long))]
    pub adaptive: bool,

    /// Consider every vector, and so miss nothing
    #[cfg_attr(feature = "cli", arg(long))]
    pub exact: bool,

    /// How text and vectors are fused: rrf (default), weighted, text-then-vectors or vectors-then-text
    #[cfg_attr(feature = "cli", arg(long))]
    pub fusion: Option<Fusion>,

    /// How much a side counts in the fusion. SIDE is text, vector, or vector:SPACE
    #[serde(deserialize_with = "lists::weights")]
    #[cfg_attr(
        feature = "cli",
        arg(long = "weight", value_name = "SIDE=X", value_parser = lists::parse_weight)
    )]
    pub weights: Vec<(String, f32)>,
}

impl SearchRequest {
    /// The search that this spells. Fails if options conflict, or the text or the filter cannot be
    /// parsed.
    pub fn search(&self) -> Result<Search> {
        let mut search = Search::new().offset(self.offset).effort(self.effort()?);
        search = self.k.into_iter().fold(search, Search::k);
        search = self.fusion.into_iter().fold(search, Search::fusion);
        // A hit by meaning need not obey the syntax, so that is not asked for unawares.
        search.mode = self.mode.or(self.syntax.then_some(Mode::Text));
        search = self.rerank_depth.into_iter().fold(search, Search::rerank_depth);
        search = self.like.iter().fold(search, Search::like);
        search = self.unlike.iter().fold(search, Search::unlike);
        search = self.group_by.iter().fold(search, Search::group_by);
        search = self.min_score.into_iter().fold(search, Search::min_score);
        if let Some((field, order)) = self.sorting() {
            search = search.sort(field, order);
        }
        search.vectors.clone_from(&self.vectors);
        search.weights.clone_from(&self.weights);
        search.filter = Filter::of_request(self.filter.as_deref(), self.within.as_deref())?;
        self.with_text(search, self.text.as_deref())
    }

    /// Parses the request once, for many searches that differ only in their text and vectors.
    pub fn prepare(self) -> Result<PreparedSearch> {
        Ok(PreparedSearch { search: self.search()?, request: self })
    }

    /// `text` as plain words, or with [`syntax`](Self::syntax) parsed.
    pub fn query(&self, text: &str) -> Result<TextQuery> {
        if self.syntax && (self.typos || self.as_you_type) {
            let reason = "cannot go with typos or as-you-type; in it, write word~ and word*".into();
            return Err(Error::BadSetting { name: "syntax", reason });
        }
        let mut query = if self.syntax { text.parse()? } else { TextQuery::words(text) };
        query = if self.typos { query.with_typos() } else { query };
        Ok(if self.as_you_type { query.as_you_type() } else { query })
    }

    /// The field and the order that [`sort`](Self::sort) spells.
    pub(crate) fn sorting(&self) -> Option<(&str, Order)> {
        let sort = self.sort.as_deref()?;
        let with_order = sort
            .rsplit_once(':')
            .and_then(|(field, order)| Some((field, order.to_ascii_lowercase().parse().ok()?)));
        with_order.or(Some((sort, Order::Ascending)))
    }

    fn with_text(&self, search: Search, text: Option<&str>) -> Result<Search> {
        match text {
            Some(text) if self.syntax => Ok(search.query(self.query(text)?).meaning(text)),
            Some(text) => Ok(search.query(self.query(text)?)),
            None => Ok(search),
        }
    }

    fn effort(&self) -> Result<Effort> {
        match (self.ef, self.exact) {
            (None, false) => Ok(Effort::Auto),
            (None, true) => Ok(Effort::Exact),
            (Some(ef), false) if self.adaptive => Ok(Effort::Adaptive(ef)),
            (Some(ef), false) => Ok(Effort::Ef(ef)),
            (Some(_), true) => {
                let reason = "is for a walk, so it cannot go with exact".into();
                Err(Error::BadSetting { name: "ef", reason })
            }
        }
    }
}

/// A parsed [`SearchRequest`]. Its searches share one [`Filter`](crate::Filter), which is therefore
/// evaluated only once for a collection.
///
/// ```
/// use pilesearch::SearchRequest;
///
/// let mut request = SearchRequest::default();
/// request.filter = Some("legs = 4".into());
/// let prepared = request.prepare()?;
/// let cats = prepared.bind(Some("cat"), [])?;
/// let horses = prepared.bind(Some("horse"), [])?;
/// assert_ne!(cats.text_query(), horses.text_query());
/// # Ok::<(), pilesearch::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct PreparedSearch {
    request: SearchRequest,
    search: Search,
}

impl PreparedSearch {
    /// The request's search, with `text` in place of its own if that is given, and with `vectors`
    /// beside its own. Fails only if `text` cannot be parsed.
    pub fn bind(
        &self,
        text: Option<&str>,
        vectors: impl IntoIterator<Item = QueryVector>,
    ) -> Result<Search> {
        let mut search = self.search.clone();
        search.vectors.extend(vectors);
        self.request.with_text(search, text)
    }
}
