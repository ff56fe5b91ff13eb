//! The arguments that say what to read, and how it is written.

use std::path::PathBuf;

use crate::PerSpace;
use crate::input::{Corpus, Dialect, Vectors};
use clap::Args;

use crate::command::arguments::SpaceFile;

/// The heading of the flags of a [`Dialect`].
pub const DIALECT: &str = "How files are written (worked out unless it is given)";

/// The documents and vectors to read.
#[derive(Args)]
pub struct Input {
    /// Files of JSON, CSV, Excel, Parquet, HTML or text, also in gzip or zstd; folders of them; or - for standard input
    #[arg(required_unless_present = "vectors")]
    input: Vec<PathBuf>,

    /// A file (.npy, .npz, .safetensors, .fvecs, .fbin or JSON) with the vector of document i in row i
    #[arg(long, value_name = "[SPACE=]FILE")]
    vectors: Vec<SpaceFile>,

    /// A field that holds each document's vector
    #[arg(long, value_name = "[SPACE=]FIELD")]
    vector_field: Vec<PerSpace<String>>,

    #[command(flatten, next_help_heading = DIALECT)]
    dialect: Dialect,
}

impl Input {
    pub fn has_documents(&self) -> bool {
        !self.input.is_empty()
    }

    /// The first of the files and folders that is not there.
    pub fn missing(&self) -> Option<&PathBuf> {
        self.input.iter().find(|path| *path != "-" && !path.exists())
    }

    pub fn corpus(&self) -> anyhow::Result<Corpus> {
        let mut corpus = Corpus::new(&self.input).dialect(self.dialect.clone());
        for SpaceFile { space, path } in &self.vectors {
            corpus = match space {
                Some(space) => corpus.vectors_in(space, Vectors::open(path)?),
                None => corpus.vectors(Vectors::open(path)?),
            };
        }
        for PerSpace { space, value, .. } in &self.vector_field {
            corpus = match space {
                Some(space) => corpus.vector_field_in(space, value),
                None => corpus.vector_field(value),
            };
        }
        Ok(corpus)
    }
}
