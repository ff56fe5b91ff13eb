//! `pilesearch search`.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow, ensure};
use clap::{ArgGroup, Args};
use pilesearch::Collection;
use pilesearch::input::{Dialect, PerSpace, Queries, Query, SearchOptions, Vectors};
use rayon::prelude::*;

use crate::arguments::{Source, SpaceFile};
use crate::hits::{Output, Printer};
use crate::input::DIALECT;
use crate::progress;

/// The options that are a search on their own.
const QUESTIONS: [&str; 3] = ["like", "unlike", "filter"];

/// Search by text, by vector, or by both fused
#[derive(Args)]
#[command(group = ArgGroup::new("question").required(true).multiple(true).args(QUESTIONS))]
#[command(after_help = "Examples:\n  \
    pilesearch search docs.pile \"large striped cat\"\n  \
    pilesearch search docs.pile --like tiger -k 3\n  \
    pilesearch search docs.pile --queries queries.jsonl --query-vectors queries.npy --format trec")]
pub struct Search {
    #[command(flatten)]
    source: Source,

    /// Words to look for
    #[arg(group = "question", allow_hyphen_values = true, value_parser = not_a_flag)]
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
    options: SearchOptions,

    #[command(flatten)]
    output: Output,

    #[command(flatten, next_help_heading = DIALECT)]
    dialect: Dialect,
}

/// Text may start with a hyphen, as `-5` does, but a misspelt flag must not be searched for.
fn not_a_flag(text: &str) -> Result<String, &'static str> {
    let is_escaped = std::env::args_os().any(|argument| argument == "--");
    if text.starts_with("--") && !text.contains(' ') && !is_escaped {
        return Err("there is no such flag; to search for this text, put -- before it");
    }
    Ok(text.into())
}

impl Search {
    pub fn run(self, out: &mut dyn Write) -> anyhow::Result<()> {
        let (_, collection) = self.source.open()?;
        let batch = self.batch(&collection)?;
        let is_batch = self.queries.is_some() || !self.query_vectors.is_empty();
        let printer = Printer {
            collection: &collection,
            output: &self.output,
            offset: self.options.offset,
            is_batch,
        };
        if let [(id, search)] = &batch[..] {
            return Ok(out.write_all(printer.answer(id, search)?.as_bytes())?);
        }
        for queries in batch.chunks(256) {
            for lines in queries
                .par_iter()
                .map(|(id, search)| printer.answer(id, search))
                .collect::<Vec<_>>()
            {
                out.write_all(lines?.as_bytes())?;
            }
        }
        Ok(())
    }

    /// What all queries have in common.
    fn shared(&self, collection: &Collection) -> anyhow::Result<pilesearch::Search> {
        let mut search = self.options.search()?;
        if let Some(text) = &self.text {
            search = search.query(self.options.query(text)?);
        }
        for file in &self.vector {
            let vectors = Vectors::open(&file.path)?;
            let (path, rows) = (file.path.display(), vectors.len());
            ensure!(
                rows == 1,
                "{path} has {rows} vectors, not one; for a batch, use --query-vectors"
            );
            search = with_row(search, collection, file, &vectors, 0)?;
        }
        Ok(search)
    }

    /// The queries of a file, each with its id.
    fn read(
        &self,
        path: &Path,
        collection: &Collection,
        shared: &pilesearch::Search,
    ) -> anyhow::Result<Vec<(String, pilesearch::Search)>> {
        let queries = Queries::new(path).dialect(self.dialect.clone()).progress(progress::bar());
        let fields = &self.query_vector_field;
        let queries = fields.iter().fold(queries, |it, field| it.vector_field(&field.value));
        let search = |Query { id, text, vectors, .. }| {
            let fail = |cause| anyhow!("{}, query {id:?}: {cause}", path.display());
            let text = text
                .map(|text| self.options.query(&text))
                .transpose()
                .map_err(|it| fail(it.to_string()))?;
            let mut search = text.into_iter().fold(shared.clone(), pilesearch::Search::query);
            for (PerSpace { space, value: field, .. }, vector) in fields.iter().zip(vectors) {
                let vector =
                    vector.ok_or_else(|| fail(format!("the field {field:?} is missing")))?;
                search =
                    search.vector_in(collection.schema().space_name(space.as_deref())?, vector);
            }
            Ok((id, search))
        };
        queries.read()?.into_iter().map(search).collect()
    }

    /// Each query with its id.
    fn batch(&self, collection: &Collection) -> anyhow::Result<Vec<(String, pilesearch::Search)>> {
        let shared = self.shared(collection)?;
        let mut batch =
            self.queries.as_ref().map(|path| self.read(path, collection, &shared)).transpose()?;
        for file in &self.query_vectors {
            let vectors = Vectors::open(&file.path)?;
            let (path, rows) = (file.path.display(), vectors.len());
            let numbered = || (0..rows).map(|row| (row.to_string(), shared.clone())).collect();
            let batch = batch.get_or_insert_with(numbered);
            ensure!(
                rows == batch.len(),
                "{path}: there are {rows} vectors, but {} queries",
                batch.len()
            );
            for (row, (_, search)) in batch.iter_mut().enumerate() {
                *search = with_row(std::mem::take(search), collection, file, &vectors, row)?;
            }
        }
        Ok(batch.unwrap_or_else(|| vec![("0".into(), shared)]))
    }
}

/// Adds a row of `vectors` to `search`, checking it while its place in the file is known.
fn with_row(
    search: pilesearch::Search,
    collection: &Collection,
    file: &SpaceFile,
    vectors: &Vectors,
    row: usize,
) -> anyhow::Result<pilesearch::Search> {
    let space = collection.schema().space_name(file.space.as_deref())?;
    let settings = collection.schema().space_settings(Some(space))?;
    let vector = vectors.checked(row, &settings)?.context("the row is missing")?.to_f32();
    Ok(search.vector_in(space, vector))
}
