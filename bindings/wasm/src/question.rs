//! A search as JavaScript spells it, and its hits.

use std::sync::Arc;
use std::time::Duration;

use pilesearch::{
    Collection, Collections, Highlighter, Profile, QueryVector, Result, Search, SearchRequest,
    Snippet, TextQuery,
};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value as Json, json};

use crate::model::Function;

#[link(wasm_import_module = "clock")]
unsafe extern "C" {
    /// `performance.now()`, in milliseconds.
    pub safe fn now() -> f64;
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Question {
    request: SearchRequest,
    /// The space of each attached vector.
    spaces: Vec<Option<String>>,
    fields: bool,
    rerank: bool,
    /// About how many characters each should have.
    snippets: Option<usize>,
}

#[derive(Serialize)]
pub struct Hit {
    id: String,
    score: f32,
    #[serde(skip_serializing_if = "Option::is_none")]
    collection: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    passage: Option<Json>,
    #[serde(skip_serializing_if = "Option::is_none")]
    fields: Option<Map<String, Json>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    snippets: Option<Json>,
}

impl Question {
    pub fn search(&self, attachments: &[Vec<u8>]) -> Result<Search> {
        let mut request = self.request.clone();
        for (space, bytes) in self.spaces.iter().zip(attachments) {
            let values = bytemuck::pod_collect_to_vec(bytes);
            request.vectors.push(QueryVector::new(space.clone(), values));
        }
        let search = request.search()?;
        Ok(if self.rerank { search.rerank(Arc::new(Function::default())) } else { search })
    }

    pub fn hits(&self, collections: &Collections, vectors: &[Vec<u8>]) -> Result<Vec<Hit>> {
        let search = self.search(vectors)?;
        self.describe_all(collections, &search, collections.search(&search)?)
    }

    pub fn explain(
        &self,
        collections: &Collections,
        vectors: &[Vec<u8>],
    ) -> Result<(Vec<Hit>, Json, Json)> {
        let (search, clock) =
            (self.search(vectors)?, || Duration::from_nanos((now() * 1e6) as u64));
        let Profile { hits, work, stages, .. } = collections.profile_by(&search, &clock)?;
        let plan = work.iter().map(|work| Json::from(work.to_string())).collect();
        let stages =
            stages.iter().map(|(stage, time)| json!([stage, time.as_secs_f64() * 1e3])).collect();
        Ok((self.describe_all(collections, &search, hits)?, plan, stages))
    }

    fn describe_all(
        &self,
        collections: &Collections,
        search: &Search,
        hits: Vec<pilesearch::Hit>,
    ) -> Result<Vec<Hit>> {
        let (all, no_text) = (collections.all(), TextQuery::any([]));
        let text = search.text_query().unwrap_or(&no_text);
        let highlighted = all.iter().filter(|_| self.snippets.is_some());
        let highlighters: Vec<_> =
            highlighted.map(|it| it.highlighter(text)).collect::<Result<_>>()?;
        // All are tried before any failure counts, so that their pages are fetched together.
        let describe = |hit| {
            let place = collections.place_of(&hit);
            self.describe(&all[place], highlighters.get(place), hit)
        };
        let hits: Vec<_> = hits.into_iter().map(describe).collect();
        hits.into_iter().collect()
    }

    fn describe(
        &self,
        collection: &Collection,
        highlighter: Option<&Highlighter<'_>>,
        hit: pilesearch::Hit,
    ) -> Result<Hit> {
        let needs_document = self.fields || highlighter.is_some();
        let document = if needs_document { collection.get(&hit.id)? } else { None };
        let snippets = highlighter.zip(document.as_ref()).zip(self.snippets);
        let snippets =
            snippets.map(|((it, document), length)| it.hit_snippets(&hit, document, length));
        let snippets = snippets.transpose()?.map(|all| all.iter().map(in_pieces).collect());
        let text = collection.passage(&hit)?;
        Ok(Hit {
            passage: hit.passage.map(|number| json!({ "number": number, "text": text })),
            id: hit.id,
            score: hit.score,
            collection: hit.collection,
            fields: document.filter(|_| self.fields).map(|it| it.fields),
            snippets,
        })
    }
}

/// Offsets in UTF-8 are of no use to JavaScript.
fn in_pieces(snippet: &Snippet) -> Json {
    let piece = |(text, marked)| json!({ "text": text, "marked": marked });
    json!({ "field": snippet.field, "pieces": snippet.pieces().map(piece).collect::<Json>() })
}
