//! `pilesearch search`.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow, ensure};
use clap::{ArgGroup, Args};
use pilesearch::input::{Dialect, PerSpace, Queries, Query, Vectors};
use pilesearch::{Collection, Effort, Fusion, TextQuery};
use rayon::prelude::*;

use crate::arguments::{Source, SpaceFile};
use crate::hits::{Output, Printer};
use crate::input::DIALECT;
use crate::progress;

/// Search by text, by vector, or by both fused
#[derive(Args)]
#[command(group = ArgGroup::new("question").required(true).multiple(true))]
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

    /// Read the text as: +must -not "a phrase" prefix* fuzzy~ field:word (a or b) and c
    #[arg(long)]
    syntax: bool,

    /// A .npy file with one vector to look near
    #[arg(long, group = "question", value_name = "[SPACE=]FILE")]
    vector: Vec<SpaceFile>,

    /// Look near this document's vector, and leave the document out
    #[arg(long, group = "question", value_name = "ID")]
    like: Vec<String>,

    /// Look away from this document's vector, and leave the document out
    #[arg(long, group = "question", value_name = "ID")]
    unlike: Vec<String>,

    /// Only documents that pass, as in: lang = "en" and (year >= 2020 or not draft = true)
    #[arg(long = "where", group = "question", value_name = "EXPR")]
    filter: Option<String>,

    /// A batch of queries, with the fields _id and text; or plain text, with one on each line
    #[arg(long, group = "question", value_name = "FILE", conflicts_with = "text")]
    queries: Option<PathBuf>,

    /// A batch of vectors, with that of query i in row i
    #[arg(long, group = "question", value_name = "[SPACE=]FILE")]
    query_vectors: Vec<SpaceFile>,

    /// A field of the queries that holds their vectors
    #[arg(long, value_name = "[SPACE=]FIELD", requires = "queries")]
    query_vector_field: Vec<PerSpace<String>>,

    /// How many hits to show
    #[arg(short, value_name = "N", default_value_t = 10)]
    k: usize,

    /// How many of the best hits to skip
    #[arg(long, value_name = "N", default_value_t = 0)]
    offset: usize,

    /// Width of the beam in the graph: wider misses less, and is slower
    #[arg(long, value_name = "N")]
    ef: Option<usize>,

    /// Consider every vector, and so miss nothing
    #[arg(long, conflicts_with = "ef")]
    exact: bool,

    /// How text and vectors are fused: rrf, weighted, text-then-vectors or vectors-then-text
    #[arg(long, default_value = "rrf")]
    fusion: Fusion,

    /// How much a side counts in the fusion. SIDE is text, vector, or vector:SPACE
    #[arg(long, value_name = "SIDE=X")]
    weight: Vec<PerSpace<f32>>,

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
            offset: self.offset,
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

    fn parse(&self, text: &str) -> pilesearch::Result<TextQuery> {
        if self.syntax { text.parse() } else { Ok(TextQuery::words(text)) }
    }

    /// What all queries have in common.
    fn shared(&self, collection: &Collection) -> anyhow::Result<pilesearch::Search> {
        let effort =
            if self.exact { Effort::Exact } else { self.ef.map_or(Effort::Auto, Effort::Beam) };
        let mut search = pilesearch::Search::new().k(self.k).offset(self.offset).effort(effort);
        if let Some(text) = &self.text {
            search = search.query(self.parse(text)?);
        }
        search = self.like.iter().fold(search, pilesearch::Search::like);
        search = self.unlike.iter().fold(search, pilesearch::Search::unlike).fusion(self.fusion);
        if let Some(filter) = &self.filter {
            search = search.filter(filter.parse()?);
        }
        for PerSpace { space: side, value } in &self.weight {
            let side = collection.schema().side(side.as_deref().unwrap_or_default())?;
            search = search.weight(side, *value);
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
        shared: &pilesearch::Search,
    ) -> anyhow::Result<Vec<(String, pilesearch::Search)>> {
        let queries = Queries::new(path).dialect(self.dialect.clone()).progress(progress::bar());
        let fields = &self.query_vector_field;
        let queries = fields.iter().fold(queries, |it, field| it.vector_field(&field.value));
        let search = |Query { id, text, vectors, .. }| {
            let fail = |cause| anyhow!("{}, query {id:?}: {cause}", path.display());
            let text = text
                .map(|text| self.parse(&text))
                .transpose()
                .map_err(|it| fail(it.to_string()))?;
            let mut search = text.into_iter().fold(shared.clone(), pilesearch::Search::query);
            for (PerSpace { space, value: field }, vector) in fields.iter().zip(vectors) {
                let vector =
                    vector.ok_or_else(|| fail(format!("the field {field:?} is missing")))?;
                search = with_vector(search, space.as_deref(), vector);
            }
            Ok((id, search))
        };
        queries.read()?.into_iter().map(search).collect()
    }

    /// Each query with its id.
    fn batch(&self, collection: &Collection) -> anyhow::Result<Vec<(String, pilesearch::Search)>> {
        let shared = self.shared(collection)?;
        let mut batch = self.queries.as_ref().map(|path| self.read(path, &shared)).transpose()?;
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
    let settings = collection.schema().space_settings(file.space.as_deref())?;
    let vector = vectors.checked(row, &settings)?.context("the row is missing")?.to_f32();
    Ok(with_vector(search, file.space.as_deref(), vector))
}

fn with_vector(
    search: pilesearch::Search,
    space: Option<&str>,
    vector: Vec<f32>,
) -> pilesearch::Search {
    match space {
        Some(space) => search.vector_in(space, vector),
        None => search.vector(vector),
    }
}
