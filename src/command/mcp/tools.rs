//! What each tool takes and gives. The comments of the arguments are what an agent reads.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use rmcp::schemars::JsonSchema;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value as Json, json};

use super::budget::{self, size};
use super::live::Live;
use crate::{
    Collection, Error, FieldKind, Highlighter, Hit, Progress, Reranker, SearchRequest, Snippet,
    TextQuery,
};

/// What is kept of a reply for all but its hits, rows or text.
const FRAME: usize = 500;

/// In a hit, about how much of a text field is shown, and the size of another field that is.
const SNIPPET: usize = 300;

const MAX_HITS: usize = 100;

/// How many values of a field `describe` lists.
const COMMONEST: usize = 8;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(crate = "rmcp::schemars")]
pub struct Search {
    /// Plain words, or a question. It may be left out with `where`, `like` or `sort`.
    query: Option<String>,
    /// How many hits to give: 10 by default, and 100 at most.
    k: Option<usize>,
    /// How many of the best hits to skip.
    offset: Option<usize>,
    /// A filter on the fields that `describe` lists, as in: lang = "en" and (year >= 2020 or tag in ("a", "b"))
    #[serde(rename = "where")]
    filter: Option<String>,
    /// Rank by words (text), by meaning (vector), or by both (hybrid). `describe` tells which can be used.
    mode: Option<String>,
    /// The id of a document, to find others like it. It needs vectors.
    like: Option<String>,
    /// Order all matches by a field, as in year or year:desc.
    sort: Option<String>,
    /// Forgive misspellings.
    typos: Option<bool>,
    /// Read the query as: +must -not "a phrase" prefix* field:word
    syntax: Option<bool>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(crate = "rmcp::schemars")]
pub struct Get {
    /// The id of a hit.
    id: String,
    /// Read only this field, as text.
    field: Option<String>,
    /// The character of that field to start at.
    offset: Option<usize>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(crate = "rmcp::schemars")]
pub struct Query {
    /// It starts with `find`.
    query: String,
    /// The value of each $name in the query.
    params: Option<BTreeMap<String, Json>>,
    /// How many rows to skip.
    offset: Option<usize>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(crate = "rmcp::schemars")]
pub struct Describe {}

pub struct Tools {
    pub live: Live,
    pub name: String,
    pub facts: Vec<String>,
    pub reranker: Option<Arc<dyn Reranker>>,
    pub max_reply: usize,
    pub timeout: Duration,
}

impl Tools {
    /// `None` if there is no such tool.
    pub fn call(
        &self,
        tool: &str,
        arguments: Json,
        progress: Arc<dyn Progress>,
    ) -> Option<Result<Json>> {
        fn parse<T: DeserializeOwned>(arguments: Json) -> Result<T> {
            serde_json::from_value(arguments).context("the arguments are wrong")
        }
        let outcome = match tool {
            "search" => parse(arguments).and_then(|it| self.search(it)),
            "get" => parse(arguments).and_then(|it| self.get(it)),
            "query" => parse(arguments).and_then(|it| self.query(it, progress)),
            "describe" => parse(arguments).and_then(|Describe {}| self.describe()),
            _ => return None,
        };
        Some(outcome.map_err(|error| match error.downcast_ref() {
            // The usual message lists the pile's other names.
            Some(Error::UnknownName { name, .. }) => {
                anyhow!("the pile no longer has the name {name:?}")
            }
            Some(Error::Remote { .. } | Error::DamagedBlob { .. }) => {
                self.live.forget();
                error
            }
            _ => error,
        }))
    }

    fn budget(&self) -> usize {
        self.max_reply - FRAME
    }

    fn search(&self, arguments: Search) -> Result<Json> {
        let Search { query, k, offset, filter, mode, like, sort, typos, syntax } = arguments;
        let text = query.filter(|it| !it.trim().is_empty());
        let is_asked = [&text, &filter, &like, &sort].iter().any(|it| it.is_some());
        ensure!(is_asked, "give `query`, `where`, `like` or `sort`");
        let (k, offset) = (k.unwrap_or(10).clamp(1, MAX_HITS), offset.unwrap_or(0));
        let reranker = self.reranker.clone().filter(|_| text.is_some() && sort.is_none());
        let request = SearchRequest {
            text,
            k: Some(k),
            offset,
            filter,
            mode: mode.as_deref().map(str::parse).transpose()?,
            like: like.into_iter().collect(),
            sort,
            typos: typos.unwrap_or(false),
            syntax: syntax.unwrap_or(false),
            ..SearchRequest::default()
        };
        let search = reranker.into_iter().fold(request.search()?, crate::Search::rerank);

        let (collection, _) = self.live.open(&self.name, &[])?;
        let hits = collection.search(&search)?;
        let no_text = TextQuery::any([]);
        let highlighter = collection.highlighter(search.text_query().unwrap_or(&no_text))?;
        let all = hits.iter().map(|hit| shown(&collection, &highlighter, hit, self.budget()));
        let fitting = budget::first_of(all.collect::<Result<Vec<_>>>()?, self.budget());

        let mut reply = json!({ "hits": fitting });
        if fitting.len() < hits.len() || hits.len() == k {
            reply["next_offset"] = offset.saturating_add(fitting.len()).into();
        }
        if let Some(text) = request.text.filter(|_| hits.is_empty())
            && let Some(nearest) = collection.suggest(&text)?
        {
            reply["did_you_mean"] = nearest.into();
        }
        Ok(reply)
    }

    fn get(&self, Get { id, field, offset }: Get) -> Result<Json> {
        let (collection, _) = self.live.open(&self.name, &[])?;
        let fields = collection.get(&id)?.ok_or(Error::UnknownId { id: id.clone() })?.fields;
        let Some(field) = field else {
            ensure!(offset.is_none(), "`offset` is a place in one field, so it needs `field`");
            return Ok(fitted(json!({ "id": id }), fields.clone(), &fields, self.budget()));
        };
        let unknown =
            || format!("it has no field {field:?}, only {:?}", Vec::from_iter(fields.keys()));
        let value = fields.get(&field).with_context(unknown)?;
        let text = value.as_str().map_or_else(|| value.to_string(), Into::into);
        let offset = offset.unwrap_or(0);
        let rest = text.char_indices().nth(offset).map_or("", |(at, _)| &text[at..]);
        let page = budget::start(rest, self.budget());
        let mut reply = json!({ "text": page, "length": text.chars().count() });
        if page.len() < rest.len() {
            reply["next_offset"] = (offset + page.chars().count()).into();
        }
        Ok(reply)
    }

    fn query(&self, arguments: Query, progress: Arc<dyn Progress>) -> Result<Json> {
        let (collection, facts) = self.live.open(&self.name, &self.facts)?;
        let mut query = crate::datalog::Query::parse(&arguments.query)?
            .timeout(self.timeout)
            .progress(progress);
        for (name, value) in arguments.params.unwrap_or_default() {
            query = query.param(name.trim_start_matches('$'), value);
        }
        query = self.facts.iter().zip(facts).fold(query, |query, (name, it)| query.facts(name, it));
        let answer = collection.query(&query)?;

        let (total, offset) = (answer.rows.len(), arguments.offset.unwrap_or(0));
        let room = self.budget().saturating_sub(size(&json!(answer.columns)));
        let rows = budget::first_of(answer.rows.into_iter().skip(offset).map(Json::from), room);
        let mut reply = json!({ "columns": answer.columns, "rows": rows, "total_rows": total });
        if rows.len() < total.saturating_sub(offset) {
            reply["next_offset"] = (offset + rows.len()).into();
        }
        Ok(reply)
    }

    fn describe(&self) -> Result<Json> {
        let (collection, facts) = self.live.open(&self.name, &self.facts)?;
        let schema = collection.schema();
        let model = schema.embed_settings().map(|it| it.model());
        let modes: &[_] = match (schema.text_fields().len(), model) {
            (0, None) => &[],
            (0, Some(_)) => &["vector"],
            (_, None) => &["text"],
            (_, Some(_)) => &["hybrid", "text", "vector"],
        };
        let facts =
            self.facts.iter().zip(&facts).map(|(name, it)| Ok((name.clone(), relations(it)?)));
        Ok(json!({
            "name": self.name,
            "hash": collection.handle().to_string(),
            "documents": collection.len(),
            "text_fields": Vec::from_iter(schema.text_fields().map(|(name, _)| name)),
            "fields": relations(&collection)?,
            "facts": facts.collect::<Result<Map<_, _>>>()?,
            "modes": modes,
            "model": model,
            "has_vectors": schema.spaces().len() > 0,
        }))
    }
}

/// A hit with its short fields, and a snippet in place of each long text.
fn shown(
    collection: &Collection,
    highlighter: &Highlighter<'_>,
    hit: &Hit,
    budget: usize,
) -> Result<Json> {
    let document = collection.get(&hit.id)?.context("a hit has no stored document")?;
    let short = document.fields.iter().filter(|(_, value)| size(value) <= SNIPPET);
    let mut fields: Map<_, _> = short.map(|(name, value)| (name.clone(), value.clone())).collect();
    for Snippet { field, text, .. } in highlighter.hit_snippets(hit, &document, SNIPPET)? {
        if !fields.contains_key(field.split('.').next().unwrap_or_default()) {
            fields.entry(field).or_insert(text.into());
        }
    }
    // By way of text, since an `f32` would gain digits as an `f64`.
    let score: Json = hit.score.to_string().parse().unwrap_or_default();
    Ok(fitted(json!({ "id": hit.id, "score": score }), fields, &document.fields, budget))
}

/// `reply` with as much of `fields` as fits, and with the names of the `stored` ones that it lacks in part.
fn fitted(
    mut reply: Json,
    fields: Map<String, Json>,
    stored: &Map<String, Json>,
    budget: usize,
) -> Json {
    let fields = budget::shortened(fields.into(), budget.saturating_sub(size(&reply) + FRAME));
    let partial = stored.iter().filter(|&(name, value)| fields.get(name) != Some(value));
    let partial = Vec::from_iter(partial.map(|(name, _)| json!(name)));
    if !partial.is_empty() {
        let count = partial.len();
        let mut names = budget::first_of(partial, FRAME - 50);
        names.extend((names.len() < count).then(|| "…".into()));
        reply["partial"] = names.into();
    }
    reply["fields"] = fields;
    reply
}

/// Each field that can be filtered and joined, with its kind, and for a tag its commonest values.
fn relations(collection: &Collection) -> Result<Json> {
    let describe = |(name, kind): (&str, FieldKind)| {
        let mut field = json!({ "kind": kind });
        if kind == FieldKind::Tag {
            let values = collection.facets(&crate::Search::new(), name)?;
            field["distinct_values"] = values.len().into();
            field["commonest"] = values.into_iter().take(COMMONEST).map(|it| it.0).collect();
        }
        Ok((name.to_owned(), field))
    };
    collection.schema().fields().map(describe).collect::<Result<_>>().map(Json::Object)
}
