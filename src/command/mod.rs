//! The `pilesearch` command, for a program that carries it. `docs/command.md` has the verbs.

// Each verb has a file, which parses its arguments, calls the library and prints.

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
mod man;
#[cfg(feature = "mcp")]
mod mcp;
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

use std::ffi::OsString;
use std::io;
use std::num::NonZeroUsize;

use clap::error::ErrorKind;
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

pub use self::dump::dump;
use crate::Error;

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
    #[cfg(feature = "mcp")]
    Mcp(mcp::Mcp),
    Completions(completions::Completions),
    Man(man::Man),
}

impl Command {
    /// The text of a search may start with a hyphen, but is taken so only if the arguments make no sense
    /// otherwise. So `-k1` is a flag, and an error is about the flag that is wrong.
    fn from_arguments(arguments: &[OsString]) -> Result<Self, clap::Error> {
        Self::try_parse_from(arguments).or_else(|as_flags| {
            let lenient = Self::command().mut_subcommand("search", |search| {
                search.mut_arg("text", |text| match arguments.iter().any(|it| it == "--") {
                    true => text.allow_hyphen_values(true),
                    false => text.allow_hyphen_values(true).value_parser(search::not_a_flag),
                })
            });
            match lenient.try_get_matches_from(arguments).and_then(|it| Self::from_arg_matches(&it))
            {
                Ok(command) => Ok(command),
                Err(as_text) if as_text.kind() == ErrorKind::ValueValidation => Err(as_text),
                Err(as_text) if as_flags.kind() == ErrorKind::DisplayHelp => Err(as_text),
                Err(_) => Err(as_flags),
            }
        })
    }

    fn run(self) -> anyhow::Result<()> {
        if let Some(threads) = self.threads {
            rayon::ThreadPoolBuilder::new().num_threads(threads.get()).build_global()?;
        }
        // It is not locked, since `mcp` writes from another thread.
        let mut out = io::BufWriter::new(io::stdout());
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
            #[cfg(feature = "mcp")]
            Verb::Mcp(verb) => verb.run(),
            Verb::Completions(verb) => verb.run(Self::command(), &mut out),
            Verb::Man(verb) => verb.run(Self::command(), &mut out),
        };
        let flushed = io::Write::flush(&mut out);
        result.and(flushed.map_err(Into::into))
    }
}

/// Runs the command on this process's standard streams. The first of `arguments` is the program's name.
///
/// Returns the exit code: 0 on success, 1 on a failure and 2 on wrong usage. `--threads` sets up rayon's global
/// pool, so it fails if that has been used.
///
/// ```
/// assert_eq!(pilesearch::command::run(["pilesearch", "--version"]), 0);
/// ```
pub fn run(arguments: impl IntoIterator<Item = impl Into<OsString>>) -> u8 {
    let command =
        match Command::from_arguments(&Vec::from_iter(arguments.into_iter().map(Into::into))) {
            Ok(command) => command,
            Err(usage) => {
                let _ = usage.print();
                return if usage.use_stderr() { 2 } else { 0 };
            }
        };
    let Err(error) = command.run() else { return 0 };
    if error.downcast_ref().is_some_and(|e: &io::Error| e.kind() == io::ErrorKind::BrokenPipe) {
        return 0;
    }
    terminal::note(format_args!("error: {error:#}"));
    let is_wrong_usage = matches!(
        error.downcast_ref(),
        Some(Error::BadSetting { .. } | Error::Syntax { .. } | Error::BadQuery { .. })
    );
    if is_wrong_usage { 2 } else { 1 }
}
