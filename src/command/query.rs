//! `pilesearch query`, and the arguments that `search --within` shares with it.

use std::io::{self, Write};
use std::time::Duration;

use crate::datalog::{Answer, QueryStep};
use crate::remote::AnyPile;
use clap::Args;
use serde_json::Value as Json;

use crate::command::arguments::{Format, Source};
use crate::command::models::EmbedModel;
use crate::command::terminal::{self, harmless, harmless_json};

pub const SYNTAX: &str = r#"A query is:  find COLUMNS where CONSTRAINTS [order by ?x [desc], ...] [limit N]
  COLUMNS      ?x ?y ..., and perhaps count(?z)
  CONSTRAINTS  between commas, with `or`, `not` and brackets:
    FIELD(?id, ?value)             a tag, number, date or bool field, or a column of facts
    FIELD+(?id, ?other)            one or more steps along it
    matches(?id, "words", ?score)  similar("id or text", ?id, ?score)
    ?x >= 3    ?x != ?y    ?x in ("a", "b")    $name is a parameter, and _ is any value"#;

const EXAMPLES: &str = r#"Examples:
  pilesearch query docs.pile 'find ?id ?score where matches(?id, "cat", ?score), year(?id, ?y), ?y > 2020
      order by ?score desc limit 10'
  pilesearch query docs.pile 'find ?id where cites+(?id, $paper)' --facts citations --param paper=p17
  pilesearch query docs.pile 'find ?lang count(?id) where lang(?id, ?lang) order by count desc'"#;

/// Join search with fields and facts, and print the distinct rows
#[derive(Args)]
#[command(after_help = format!("{SYNTAX}\n\n{EXAMPLES}"))]
pub struct Query {
    #[command(flatten)]
    source: Source,

    /// The query; see below
    query: String,

    #[command(flatten)]
    context: Context,

    /// Let `similar` consider every vector, and so miss nothing
    #[arg(long)]
    exact: bool,

    /// Show the order of the variables on standard error, with estimated and true counts
    #[arg(long)]
    explain: bool,

    #[command(flatten)]
    format: Format,

    #[command(flatten)]
    model: EmbedModel,
}

/// What a query needs besides its text and its collection.
#[derive(Args)]
pub struct Context {
    /// Facts that the query may use, by their name in the pile or any REF. Repeat it for several
    #[arg(long, value_name = "NAME")]
    facts: Vec<String>,

    /// The value of $NAME in the query. It is never read as part of the query; a list is JSON
    #[arg(long, value_name = "NAME=VALUE", value_parser = parameter)]
    param: Vec<(String, String)>,

    /// Stop the query after this long
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
}

fn parameter(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("write NAME=VALUE")?;
    Ok((name.trim_start_matches('$').into(), value.into()))
}

pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    let duration = text.parse().ok().and_then(|it| Duration::try_from_secs_f64(it).ok());
    duration.ok_or("expected a number of seconds, such as 2.5")
}

impl Context {
    pub fn is_given(&self) -> bool {
        !self.facts.is_empty() || !self.param.is_empty() || self.timeout.is_some()
    }

    /// The query that `text` spells, with facts from `pile`.
    pub fn query(&self, text: &str, pile: &AnyPile) -> crate::Result<crate::datalog::Query> {
        let mut query =
            self.timeout.into_iter().fold(text.parse()?, crate::datalog::Query::timeout);
        for (name, value) in &self.param {
            query = query.param(name, value.as_str());
        }
        self.facts
            .iter()
            .try_fold(query, |query, name| Ok(query.facts(name, pile.collection_at(name)?)))
    }
}

impl Query {
    pub fn run(self, out: &mut dyn Write) -> anyhow::Result<()> {
        let (pile, collection) = self.source.open_or(self.context.facts.first())?;
        let query = self.context.query(&self.query, &pile)?.exact(self.exact).explain(self.explain);
        let answer = self.model.attach(collection).query(&query)?;
        if self.explain {
            explain(&answer);
        }
        Ok(if self.format.is_json() {
            print_json(&answer, out)
        } else {
            print_table(&answer, out)
        }?)
    }
}

/// The keys stay in the order of the columns.
fn print_json(answer: &Answer, out: &mut dyn Write) -> io::Result<()> {
    let keys = Vec::from_iter(answer.columns.iter().map(|name| Json::from(name.as_str())));
    answer.rows.iter().try_for_each(|row| {
        let entries = keys.iter().zip(row).map(|(key, value)| format!("{key}:{value}"));
        writeln!(out, "{{{}}}", harmless_json(Vec::from_iter(entries).join(",")))
    })
}

/// Values between tabs, under the names of the columns.
fn print_table(answer: &Answer, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "{}", answer.columns.join("\t"))?;
    answer.rows.iter().try_for_each(|row| {
        let cells =
            row.iter().map(|value| value.as_str().map_or_else(|| value.to_string(), harmless));
        writeln!(out, "{}", Vec::from_iter(cells).join("\t"))
    })
}

fn explain(answer: &Answer) {
    let width = answer.steps.iter().map(|it| it.variable.chars().count()).fold(7, usize::max);
    terminal::note(format_args!(
        "order  {:1$}  branches  estimated       true  confirmed  proposed by",
        "variable",
        width + 1
    ));
    for QueryStep { order, variable, proposer, branches, estimated, proposed, confirmed, .. } in
        &answer.steps
    {
        terminal::note(format_args!(
            "{order:5}  ?{variable:width$}  {branches:8}  {estimated:9}  {proposed:9}  {confirmed:9}  {proposer}"
        ));
    }
    terminal::note(format_args!("rows: {}", answer.rows.len()));
}
