//! A query in text, as JavaScript spells it.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use pilesearch::datalog::{Answer, Query};
use pilesearch::input::{Corpus, JsonRows};
use pilesearch::{Collection, Error, IndexOptions, MemoryStore, Progress, Result};
use serde::Deserialize;
use serde_json::Value as Json;

use crate::question::now;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Ask {
    text: String,
    params: BTreeMap<String, Json>,
    /// Each name, with its rows as JSON unless it is a reference into the pile.
    facts: Vec<(String, Option<Vec<String>>)>,
    /// When it started by [`now`], and how many milliseconds it may take. It is asked again after each fetch.
    time_limit: Option<(f64, f64)>,
    exact: bool,
    explain: bool,
}

impl Ask {
    /// `open` gives the facts that a reference stands for.
    pub fn answer(
        self,
        collection: &Collection,
        open: &dyn Fn(&str) -> Result<Collection>,
    ) -> Result<Answer> {
        let mut query = Query::parse(&self.text)?.exact(self.exact).explain(self.explain);
        for (name, value) in self.params {
            query = query.param(name, value);
        }
        for (name, rows) in self.facts {
            let facts = rows.map_or_else(|| open(&name), build)?;
            query = query.facts(name, facts);
        }
        let Some((start, milliseconds)) = self.time_limit else { return collection.query(&query) };
        match collection.query(&query.progress(Arc::new(Deadline(start + milliseconds)))) {
            Err(Error::Cancelled) => {
                Err(Error::TimedOut { limit: Duration::from_micros((milliseconds * 1e3) as u64) })
            }
            outcome => outcome,
        }
    }
}

fn build(rows: Vec<String>) -> Result<Collection> {
    let (mut table, mut store) = (JsonRows::new(), MemoryStore::new());
    rows.into_iter().for_each(|json| table.push(json, Vec::new()));
    let handle = Corpus::of_rows(table).read_facts(&IndexOptions::default())?.build(&mut store)?;
    Collection::open(&store, handle)
}

/// The library's own time limit needs a clock, which WebAssembly has only through JavaScript.
struct Deadline(f64);

impl Progress for Deadline {
    fn is_cancelled(&self) -> bool {
        now() >= self.0
    }
}
