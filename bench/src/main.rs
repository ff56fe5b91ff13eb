//! Runs pilesearch beside its peers, and prints the ratios. `bench/run` sets it up.

mod bindings;
mod build;
mod checks;
mod cold;
mod filters;
mod joins;
mod open;
mod peer;
mod rebuilds;
mod report;
mod scale;
mod text;
mod updates;
mod vectors;
mod wordnet;
mod writes;

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};

use crate::bindings::Subject;

/// Runs pilesearch beside its peers, and prints the ratios.
#[derive(Parser)]
struct Command {
    #[command(flatten)]
    folders: Folders,

    /// One suite [default: all but checks, joins, scale, python and wasm]
    #[command(subcommand)]
    suite: Option<Suite>,
}

#[derive(Args, Clone)]
pub struct Folders {
    /// Holds the data sets, a folder for each
    #[arg(long)]
    data: PathBuf,

    /// Holds the indexes. Those that are there are used again, with the figures of their builds
    #[arg(long)]
    work: PathBuf,

    /// The Python that has the peers
    #[arg(long, default_value = "python3")]
    python: PathBuf,
}

#[derive(Subcommand)]
enum Suite {
    /// Opening piles of up to a million blobs
    Open,
    /// Text search on the million passages
    Text(text::Options),
    /// The analyser `standard` beside `words`, and typos and completions
    Typing,
    /// Vector search
    Vectors(vectors::Options),
    /// Filtered vector search
    Filters,
    /// Adding documents
    Updates,
    /// Searching while documents are added
    Writes,
    /// One search with nothing in the page cache
    Cold,
    /// What verified reads and encryption cost
    Checks {
        /// The command, for searches from a new process
        #[arg(long)]
        command: PathBuf,
    },
    /// Queries in text beside SQLite
    Joins {
        /// The command, for a query from a new process
        #[arg(long)]
        command: PathBuf,
    },
    /// Ten million passages, and five million vectors
    Scale,
    /// Indexing again, whole and incrementally
    Rebuilds,
    /// The Python package
    Python,
    /// The WebAssembly package under Node
    Wasm,
    #[command(hide = true)]
    Build(build::Job),
}

fn main() -> anyhow::Result<()> {
    let Command { folders, suite } = Command::parse();
    std::fs::create_dir_all(&folders.work)?;
    match suite {
        Some(Suite::Open) => open::run(&folders),
        Some(Suite::Text(options)) => text::run(&folders, &options),
        Some(Suite::Typing) => text::typing::run(&folders),
        Some(Suite::Vectors(options)) => vectors::run(&folders, &options),
        Some(Suite::Filters) => filters::run(&folders),
        Some(Suite::Updates) => updates::run(&folders),
        Some(Suite::Writes) => writes::run(&folders),
        Some(Suite::Cold) => cold::run(&folders),
        Some(Suite::Checks { command }) => checks::run(&folders, &command),
        Some(Suite::Joins { command }) => joins::run(&folders, &command),
        Some(Suite::Scale) => scale::run(&folders),
        Some(Suite::Rebuilds) => rebuilds::run(&folders),
        Some(Suite::Python) => Subject::open(&folders)?.python(&folders),
        Some(Suite::Wasm) => Subject::open(&folders)?.wasm(),
        Some(Suite::Build(job)) => job.run_here(),
        None => {
            open::run(&folders)?;
            filters::run(&folders)?;
            updates::run(&folders)?;
            writes::run(&folders)?;
            cold::run(&folders)?;
            rebuilds::run(&folders)?;
            text::run(&folders, &text::Options::parse_from([""]))?;
            text::typing::run(&folders)?;
            vectors::run(&folders, &vectors::Options::parse_from([""]))
        }
    }
}
