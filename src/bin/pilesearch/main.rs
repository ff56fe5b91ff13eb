//! The `pilesearch` command. Each verb parses its arguments, calls the library and prints.

mod add;
mod arguments;
mod compact;
mod completions;
mod delete;
mod diff;
mod dump;
mod export;
mod facts;
mod get;
mod hits;
mod index;
mod info;
mod input;
mod keys;
mod line;
mod log;
mod models;
mod names;
mod progress;
mod pull;
mod push;
mod query;
mod repair;
mod search;
mod set;
mod squash;
mod terminal;
mod unset;
mod verify;

use std::io;
use std::num::NonZeroUsize;
use std::process::ExitCode;

use clap::error::ErrorKind;
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use pilesearch::Error;

/// Text, vector and hybrid search over indexes that live in one file, the pile.
#[derive(Parser)]
#[command(name = "pilesearch", version, max_term_width = 100)]
struct Command {
    #[command(subcommand)]
    verb: Verb,

    /// Threads for builds and batches [default: one for each core]
    #[arg(long, global = true, value_name = "N", display_order = 1000)]
    threads: Option<NonZeroUsize>,
}

#[derive(Subcommand)]
enum Verb {
    Index(index::Index),
    Search(search::Search),
    Query(query::Query),
    Facts(facts::Facts),
    Add(add::Add),
    Delete(delete::Delete),
    Get(get::Get),
    Compact(compact::Compact),
    Names(names::Names),
    Set(set::Set),
    Unset(unset::Unset),
    Log(log::Log),
    Diff(diff::Diff),
    Export(export::Export),
    Push(push::Push),
    Pull(pull::Pull),
    Info(info::Info),
    Dump(dump::Dump),
    Verify(verify::Verify),
    Repair(repair::Repair),
    Squash(squash::Squash),
    Completions(completions::Completions),
}

impl Command {
    /// Exits on wrong usage. The text of a search may start with a hyphen, but is taken so only if the
    /// arguments make no sense otherwise. So `-k1` is a flag, and an error is about the flag that is wrong.
    fn from_arguments() -> Self {
        Self::try_parse().unwrap_or_else(|as_flags| {
            let lenient = Self::command().mut_subcommand("search", |search| {
                search.mut_arg("text", |text| text.allow_hyphen_values(true))
            });
            match lenient.try_get_matches().and_then(|matches| Self::from_arg_matches(&matches)) {
                Ok(command) => command,
                Err(as_text) if as_text.kind() == ErrorKind::ValueValidation => as_text.exit(),
                Err(as_text) if as_flags.kind() == ErrorKind::DisplayHelp => as_text.exit(),
                Err(_) => as_flags.exit(),
            }
        })
    }

    fn run(self) -> anyhow::Result<()> {
        if let Some(threads) = self.threads {
            rayon::ThreadPoolBuilder::new().num_threads(threads.get()).build_global()?;
        }
        let mut out = io::BufWriter::new(io::stdout().lock());
        let result = match self.verb {
            Verb::Index(verb) => verb.run(&mut out),
            Verb::Search(verb) => verb.run(&mut out),
            Verb::Query(verb) => verb.run(&mut out),
            Verb::Facts(verb) => verb.run(&mut out),
            Verb::Add(verb) => verb.run(&mut out),
            Verb::Delete(verb) => verb.run(&mut out),
            Verb::Compact(verb) => verb.run(&mut out),
            Verb::Names(verb) => verb.run(&mut out),
            Verb::Set(verb) => verb.run(&mut out),
            Verb::Unset(verb) => verb.run(),
            Verb::Diff(verb) => verb.run(&mut out),
            Verb::Export(verb) => verb.run(&mut out),
            Verb::Push(verb) => verb.run(&mut out),
            Verb::Pull(verb) => verb.run(&mut out),
            Verb::Log(verb) => verb.run(&mut out),
            Verb::Squash(verb) => verb.run(),
            Verb::Get(verb) => verb.run(&mut out),
            Verb::Info(verb) => verb.run(&mut out),
            Verb::Dump(verb) => verb.run(&mut out),
            Verb::Repair(verb) => verb.run(&mut out),
            Verb::Verify(verb) => verb.run(&mut out),
            Verb::Completions(verb) => verb.run(Self::command(), &mut out),
        };
        let flushed = io::Write::flush(&mut out);
        result.and(flushed.map_err(Into::into))
    }
}

fn main() -> ExitCode {
    let Err(error) = Command::from_arguments().run() else { return ExitCode::SUCCESS };
    if error.downcast_ref().is_some_and(|e: &io::Error| e.kind() == io::ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    terminal::note(format_args!("error: {error:#}"));
    let is_wrong_usage = matches!(
        error.downcast_ref(),
        Some(Error::BadSetting { .. } | Error::Syntax { .. } | Error::BadQuery { .. })
    );
    ExitCode::from(if is_wrong_usage { 2 } else { 1 })
}
