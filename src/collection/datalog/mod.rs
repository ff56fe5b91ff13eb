//! `find!` as text, which is compiled for the same join. `docs/queries.md` is the guide.

// | Stage | Makes | In |
// |---|---|---|
// | parse | a `Program` | `syntax`, `ast` |
// | scope | a number for each variable, and the conjunction that declares it | `scope` |
// | resolve | the relation of each atom | `catalogue` |
// | type | the kind of each variable, and the value of each constant | `kinds` |
// | compile | a formula | `compile`, `compare`, `search` |
// | run | the rows: counted, ordered and cut | `run`, `table` |

mod ast;
mod catalogue;
mod compare;
mod compile;
mod guarded;
mod kinds;
mod run;
mod scope;
mod search;
mod syntax;
mod table;

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;
use serde_json::Value as Json;

use self::ast::Program;
use crate::{Collection, Error, Filter, Progress, Result};

/// A join of search with fields and facts, written as text. [`Collection::query`] answers it.
///
/// ```
/// use pilesearch::prelude::*;
/// use pilesearch::datalog::Query;
///
/// let mut builder = CollectionBuilder::new(Schema::new().text("text").tag("kind_of"))?;
/// builder.insert(Document::new("cat").field("text", "a furry pet").field("kind_of", "mammal"))?;
/// builder.insert(Document::new("tiger").field("text", "large and striped").field("kind_of", "cat"))?;
/// builder.insert(Document::new("wasp").field("text", "small and striped"))?;
/// let mut store = MemoryStore::new();
/// let handle = builder.build(&mut store)?;
/// let animals = Collection::open(&store, handle)?;
///
/// let query = Query::parse(r#"find ?id where kind_of+(?id, "mammal"), matches(?id, $words)"#)?;
/// assert_eq!(animals.query(&query.param("words", "striped"))?.rows, [["tiger"]]);
/// # Ok::<(), pilesearch::Error>(())
/// ```
#[derive(Clone)]
#[doc(alias("Datalog", "SQL", "join"))]
pub struct Query {
    program: Arc<Program>,
    parameters: BTreeMap<String, Json>,
    facts: Vec<(String, Collection)>,
    timeout: Option<Duration>,
    progress: Option<Arc<dyn Progress>>,
    is_exact: bool,
    is_explained: bool,
}

impl Query {
    /// Reads a query such as `find ?id where cites(?id, $paper), matches(?id, "graphs")`. An error shows its
    /// place.
    pub fn parse(text: &str) -> Result<Self> {
        let (parameters, facts, timeout, progress, is_exact, is_explained) = Default::default();
        let program = syntax::parse(text)?.into();
        Ok(Self { program, parameters, facts, timeout, progress, is_exact, is_explained })
    }

    /// Gives `$name` its value, which is never read as part of the query. Text will do for a number, a date
    /// or a bool. A list is for `in`, or is a vector for `similar`.
    #[doc(alias("bind", "parameter"))]
    pub fn param(mut self, name: impl Into<String>, value: impl Into<Json>) -> Self {
        self.parameters.insert(name.into(), value.into());
        self
    }

    /// Adds each field of `facts` as a relation, and its ids as the relation `name`. Any collection will do.
    ///
    /// Fields with one name are one relation, their union. `name.field` is that of these facts alone.
    pub fn facts(mut self, name: impl Into<String>, facts: Collection) -> Self {
        self.facts.push((name.into(), facts));
        self
    }

    /// Fails with [`Error::TimedOut`] if the rows take longer than `limit` to find.
    pub fn timeout(self, limit: Duration) -> Self {
        Self { timeout: Some(limit), ..self }
    }

    /// Fails with [`Error::Cancelled`] soon after `progress` is cancelled.
    pub fn progress(self, progress: Arc<dyn Progress>) -> Self {
        Self { progress: Some(progress), ..self }
    }

    /// Whether `similar` considers every vector, and so misses nothing. By default it walks the graph.
    pub fn exact(self, is_exact: bool) -> Self {
        Self { is_exact, ..self }
    }

    /// Whether the answer has its [`steps`](Answer::steps).
    pub fn explain(self, is_explained: bool) -> Self {
        Self { is_explained, ..self }
    }
}

impl FromStr for Query {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::parse(text)
    }
}

impl fmt::Debug for Query {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Query").field(&self.program.text).finish()
    }
}

/// The distinct rows of a [`Query`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Answer {
    /// The names of the variables, without their `?`.
    pub columns: Vec<String>,
    /// A value for each column. An id is text, and so is a date: in ISO 8601 and UTC.
    pub rows: Vec<Vec<Json>>,
    /// If the query was to be [explained](Query::explain), how the join bound its variables, in their order.
    pub steps: Vec<QueryStep>,
}

impl Answer {
    /// The column `id`, or else the first, as text.
    pub fn ids(&self) -> impl Iterator<Item = String> {
        let column = self.columns.iter().position(|name| name == "id").unwrap_or(0);
        self.rows.iter().filter_map(move |row| row.get(column)).map(ast::spelling)
    }

    /// Limits a search to the documents with these [`ids`](Self::ids).
    pub fn filter(&self) -> Filter {
        Filter::ids(self.ids())
    }
}

/// How the join bound one variable. It chooses anew in each branch of its search, so a variable may have
/// several steps. The counts are sums over the branches.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct QueryStep {
    /// Its place in the order of the variables, from 1.
    pub order: usize,
    /// The variable, without its `?`.
    pub variable: String,
    /// The constraint that proposed its values, as it was written.
    pub proposer: String,
    /// In how many branches it did.
    pub branches: usize,
    /// How many values it expected to have.
    pub estimated: usize,
    /// How many it had.
    pub proposed: usize,
    /// How many of those the other constraints confirmed.
    pub confirmed: usize,
}

impl Collection {
    /// The rows of `query`, over this collection and the query's facts. Relations are read in place from
    /// their indexes.
    pub fn query(&self, query: &Query) -> Result<Answer> {
        run::answer(self, query)
    }
}
