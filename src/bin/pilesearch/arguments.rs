//! Arguments that several verbs share.

use std::convert::Infallible;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use clap::Args;
use pilesearch::{Collection, CollectionBuilder, Handle, Manifest, Move, Pile, Snapshot};

use crate::terminal;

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

    /// Check the hash of every blob that is read, also of those over 1 MiB
    #[arg(long, display_order = 902)]
    verify: bool,
}

impl Source {
    pub fn open(&self) -> pilesearch::Result<(Snapshot, Collection)> {
        let pile = Snapshot::open(&self.pile)?;
        let pile = if self.verify { pile.verifying() } else { pile };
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
    /// Commits the edit that `prepare` makes of the collection, and prints the new hash. Returns the
    /// collection before and after.
    pub fn edit(
        &self,
        out: &mut dyn Write,
        prepare: impl FnOnce(&Collection) -> anyhow::Result<CollectionBuilder>,
    ) -> anyhow::Result<(Collection, Collection)> {
        // A writer would make the file if it were missing.
        Snapshot::open(&self.pile)?;
        let mut pile = open_writer(&self.pile)?;
        let before = Collection::named(&pile.snapshot(), &self.name)?;
        let handle = prepare(&before)?.build(&mut pile)?;
        pile.commit([Move::to(&self.name, handle).replacing(before.handle())])?;
        writeln!(out, "{handle}")?;
        Ok((before, Collection::open(&pile.snapshot(), handle)?))
    }
}

/// Opens a pile for writing, after any other writer.
pub fn open_writer(path: &Path) -> pilesearch::Result<Pile> {
    let pile = match Pile::open(path) {
        Err(pilesearch::Error::Locked { path }) => {
            terminal::note(format_args!("waiting for another writer of {}", path.display()));
            Pile::open_waiting(path)
        }
        opened => opened,
    }?;
    if let tail @ 1.. = pile.snapshot().tail() {
        terminal::note(format_args!("the next commit replaces {tail} bytes of an unfinished one"));
    }
    Ok(pile)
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
