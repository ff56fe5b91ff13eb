//! `pilesearch search`.

use std::fmt::Display;
use std::io::Write;
use std::path::{Path, PathBuf};

use crate::input::{Dialect, Queries, Query, Vectors};
use crate::remote::AnyPile;
use crate::{Collections, Error, PerSpace, QueryVector, Schema, SearchRequest};
use anyhow::{Context, anyhow, ensure};
use clap::{ArgGroup, Args};
use rayon::prelude::*;

use crate::command::arguments::{Sources, SpaceFile};
use crate::command::hits::{Answer, Output, Printer};
use crate::command::input::DIALECT;
use crate::command::models::SearchModels;
use crate::command::{progress, query, terminal};

/// The options that are a search on their own.
const QUESTIONS: [&str; 5] = ["like", "unlike", "filter", "sort", "group_by"];

/// Search by words, by meaning, by vector, or by several fused
#[derive(Args)]
#[command(group = ArgGroup::new("question").required(true).multiple(true).args(QUESTIONS))]
#[command(override_usage = "pilesearch search [OPTIONS] <PILE> [TEXT]")]
#[command(after_help = "Examples:\n  \
    pilesearch search docs.pile \"large striped cat\"\n  \
    pilesearch search docs.pile \"stirped ze\" --typos --as-you-type\n  \
    pilesearch search docs.pile \"why did the build get slow\" --mode vector --rerank\n  \
    pilesearch search docs.pile cat --sort year:desc --group-by author\n  \
    pilesearch search docs.pile cat --facts access --within 'find ?id where access.reader(?id, $me)' --param me=ann\n  \
    pilesearch search docs.pile --like tiger -k 3\n  \
    pilesearch search docs.pile --queries queries.jsonl --query-vectors queries.npy --format trec")]
pub struct Search {
    #[command(flatten)]
    sources: Sources,

    /// Words to look for
    #[arg(group = "question")]
    text: Option<String>,

    /// A .npy file with one vector to look near
    #[arg(long, group = "question", value_name = "[SPACE=]FILE")]
    vector: Vec<SpaceFile>,

    /// A batch of queries, with the fields _id and text; or plain text, with one on each line
    #[arg(long, group = "question", value_name = "FILE", conflicts_with = "text")]
    queries: Option<PathBuf>,

    /// A batch of vectors, with that of query i in row i
    #[arg(long, group = "question", value_name = "[SPACE=]FILE")]
    query_vectors: Vec<SpaceFile>,

    /// A field of the queries that holds their vectors
    #[arg(long, value_name = "[SPACE=]FIELD", requires = "queries")]
    query_vector_field: Vec<PerSpace<String>>,

    #[command(flatten)]
    request: SearchRequest,

    /// Only the documents whose ids a query finds, in its column ?id or else its first. See `query --help`
    #[arg(long, group = "question", value_name = "QUERY")]
    within: Option<String>,

    #[command(flatten)]
    context: query::Context,

    #[command(flatten)]
    models: SearchModels,

    #[command(flatten)]
    output: Output,

    #[command(flatten, next_help_heading = DIALECT)]
    dialect: Dialect,
}

/// Text may start with a hyphen, as `-5` does, but a misspelt flag must not be searched for.
pub fn not_a_flag(text: &str) -> Result<String, &'static str> {
    let Some(name) = text.strip_prefix('-').filter(|_| !text.contains(' ')) else {
        return Ok(text.into());
    };
    let command = Search::augment_args(clap::Command::new(""));
    if name.starts_with('-') || command.get_arguments().any(|it| it.get_long() == Some(name)) {
        return Err("there is no such flag; to search for this text, put -- before it");
    }
    Ok(text.into())
}

impl Search {
    pub fn run(mut self, out: &mut dyn Write) -> anyhow::Result<()> {
        let (pile, collections) = self.sources.open()?;
        let collections = self.models.attach(collections)?;
        self.request.within = self.admitted(&pile, &collections)?;
        let mut batch = self.searches(collections.all()[0].schema())?;
        // A count needs no reranker, but must refuse a minimum score that is meant for one.
        if !self.output.is_totals() || self.request.min_score.is_some() {
            self.models.rerank(batch.iter_mut().map(|(_, search)| search))?;
        }
        if !self.output.is_totals() && batch.len() > 1 {
            collections.embed_ahead(batch.iter_mut().map(|(_, search)| search))?;
        }
        let is_batch = self.queries.is_some() || !self.query_vectors.is_empty();
        let printer = Printer {
            collections: &collections,
            output: &self.output,
            request: &self.request,
            is_batch,
        };
        let covers_all = self.output.is_totals() || self.request.sort.is_some();
        let has_vectors = batch.iter().any(|(_, search)| search.has_vectors());
        if covers_all && has_vectors && self.request.min_score.is_none() {
            terminal::note(
                "every document with a vector matches a vector, so this covers them all; narrow it \
                 with --min-score or --where 'matches(\"...\")'",
            );
        }
        if let [(id, search)] = &batch[..] {
            let Answer { lines, is_empty } = printer.answer(id, search)?;
            if let Some(text) = self.text.as_ref().filter(|_| is_empty && self.within.is_none())
                && let Some(nearest) = collections.suggest(text)?
            {
                terminal::note(format_args!("nothing was found; did you mean {nearest:?}?"));
            }
            return Ok(out.write_all(lines.as_bytes())?);
        }
        for queries in batch.chunks(256) {
            for answer in queries
                .par_iter()
                .map(|(id, search)| printer.answer(id, search))
                .collect::<Vec<_>>()
            {
                out.write_all(answer?.lines.as_bytes())?;
            }
        }
        Ok(())
    }

    /// The ids that `--within` finds, if it is given.
    fn admitted(
        &self,
        pile: &AnyPile,
        collections: &Collections,
    ) -> crate::Result<Option<Vec<String>>> {
        let misuse =
            |reason: &str| Err(Error::BadSetting { name: "--within", reason: reason.into() });
        match (&self.within, collections.all()) {
            (None, _) if self.context.is_given() => {
                misuse("is needed for --facts, --param and --timeout")
            }
            (None, _) => Ok(None),
            (Some(text), [only]) => {
                let query = self.context.query(text, pile)?.exact(self.request.exact);
                Ok(Some(only.query(&query)?.ids().collect()))
            }
            (Some(_), _) => misuse("queries one collection, so it cannot go with several names"),
        }
    }

    /// Each search with its query's id.
    fn searches(&self, schema: &Schema) -> anyhow::Result<Vec<(String, crate::Search)>> {
        let prepared = self.shared_request(schema)?.prepare()?;
        let Some(batch) = self.batch(schema)? else {
            return Ok(vec![("0".into(), prepared.bind(None, [])?)]);
        };
        let bind = |BatchRow { id, text, vectors }| match prepared.bind(text.as_deref(), vectors) {
            Ok(search) => Ok((id, search)),
            Err(cause) => Err(self.query_error(&id, cause)),
        };
        batch.into_iter().map(bind).collect()
    }

    /// What all queries have in common.
    fn shared_request(&self, schema: &Schema) -> anyhow::Result<SearchRequest> {
        let mut request = self.request.clone();
        request.text.clone_from(&self.text);
        for file in &self.vector {
            let vectors = Vectors::open(&file.path)?;
            let (path, rows) = (file.path.display(), vectors.len());
            ensure!(
                rows == 1,
                "{path} has {rows} vectors, not one; for a batch, use --query-vectors"
            );
            request.vectors.push(checked_row(schema, file, &vectors, 0)?);
        }
        Ok(request)
    }

    /// The rows of `--queries` and `--query-vectors` side by side, if either is given.
    fn batch(&self, schema: &Schema) -> anyhow::Result<Option<Vec<BatchRow>>> {
        let mut batch = self.queries.as_ref().map(|path| self.read(path, schema)).transpose()?;
        for file in &self.query_vectors {
            let vectors = Vectors::open(&file.path)?;
            let (path, rows) = (file.path.display(), vectors.len());
            let numbered = |row: usize| BatchRow { id: row.to_string(), ..BatchRow::default() };
            let batch = batch.get_or_insert_with(|| (0..rows).map(numbered).collect());
            ensure!(
                rows == batch.len(),
                "{path}: there are {rows} vectors, but {} queries",
                batch.len()
            );
            for (row, query) in batch.iter_mut().enumerate() {
                query.vectors.push(checked_row(schema, file, &vectors, row)?);
            }
        }
        Ok(batch)
    }

    fn read(&self, path: &Path, schema: &Schema) -> anyhow::Result<Vec<BatchRow>> {
        let queries = Queries::new(path).dialect(self.dialect.clone()).progress(progress::bar());
        let fields = &self.query_vector_field;
        let queries = fields.iter().fold(queries, |it, field| it.vector_field(&field.value));
        let row = |Query { id, text, vectors: taken, .. }| {
            let mut vectors = Vec::new();
            for (PerSpace { space, value: field, .. }, values) in fields.iter().zip(taken) {
                let missing = || self.query_error(&id, format!("the field {field:?} is missing"));
                let values = values.ok_or_else(missing)?;
                let space = schema.space_name(space.as_deref())?;
                vectors.push(QueryVector::new(Some(space.into()), values));
            }
            Ok(BatchRow { id, text, vectors })
        };
        queries.read()?.into_iter().map(row).collect()
    }

    /// An error that names its place in `--queries`.
    fn query_error(&self, id: &str, cause: impl Display) -> anyhow::Error {
        let path = self.queries.clone().unwrap_or_default();
        anyhow!("{}, query {id:?}: {cause}", path.display())
    }
}

/// What one query of a batch has of its own.
#[derive(Default)]
struct BatchRow {
    id: String,
    text: Option<String>,
    vectors: Vec<QueryVector>,
}

/// A row of `vectors`, checked while its place in the file is known.
fn checked_row(
    schema: &Schema,
    file: &SpaceFile,
    vectors: &Vectors,
    row: usize,
) -> anyhow::Result<QueryVector> {
    let settings = schema.space_settings(file.space.as_deref())?;
    let values = vectors.checked(row, &settings)?.context("the row is missing")?.to_f32();
    Ok(QueryVector::new(file.space.clone(), values))
}
