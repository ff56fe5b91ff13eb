//! Arguments that several verbs share.

use std::convert::Infallible;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use pilesearch::{Collection, Handle, Manifest, Pile, Snapshot};

use crate::terminal;

/// A mistake in the arguments that the parser cannot see. It makes the exit code 2.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct WrongUsage(pub String);

/// Parses one of the library's named choices, and lists them in the help.
pub fn choice<T>(all: &'static [T], name: fn(T) -> &'static str) -> impl TypedValueParser<Value = T>
where
    T: Copy + FromStr<Err = pilesearch::Error> + Send + Sync,
{
    PossibleValuesParser::new(all.iter().copied().map(name)).try_map(|name| name.parse::<T>())
}

/// Which collection to read.
#[derive(Args)]
pub struct Source {
    /// The pile file
    pub pile: PathBuf,

    /// The collection's name in the pile
    #[arg(long, default_value = "main", display_order = 900)]
    pub name: String,

    /// Read the collection with this hash, whatever the name points at
    #[arg(long, value_name = "HASH", display_order = 901)]
    pub at: Option<Handle<Manifest>>,
}

impl Source {
    pub fn open(&self) -> pilesearch::Result<(Snapshot, Collection)> {
        let pile = Snapshot::open(&self.pile)?;
        let handle = self.at.map_or_else(|| pile.resolve(&self.name), Ok)?;
        Collection::open(&pile, handle).map(|collection| (pile, collection))
    }
}

/// Which collection to write.
#[derive(Args)]
pub struct Target {
    /// The pile file
    pub pile: PathBuf,

    /// The collection's name in the pile
    #[arg(long, default_value = "main", display_order = 900)]
    pub name: String,
}

impl Target {
    /// Opens the pile for writing, after any other writer.
    pub fn open(&self) -> pilesearch::Result<Pile> {
        match Pile::open(&self.pile) {
            Err(pilesearch::Error::Locked { path }) => {
                terminal::note(format_args!("waiting for another writer of {}", path.display()));
                Pile::open_waiting(path)
            }
            opened => opened,
        }
    }
}

/// `[SPACE=]FILE`.
#[derive(Clone)]
pub struct SpaceFile {
    pub space: Option<String>,
    pub path: PathBuf,
}

impl FromStr for SpaceFile {
    type Err = Infallible;

    fn from_str(text: &str) -> Result<Self, Infallible> {
        // A path such as `date=2024/part.npy` is taken whole if it is there.
        Ok(match text.split_once('=').filter(|_| !Path::new(text).exists()) {
            Some((space, path)) => Self { space: Some(space.into()), path: path.into() },
            None => Self { space: None, path: text.into() },
        })
    }
}
