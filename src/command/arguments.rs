//! Arguments that several verbs share.

use std::convert::Infallible;
use std::fmt::Display;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::str::FromStr;

use crate::pipeline::Update;
use crate::remote::AnyPile;
use crate::{Collection, Collections, Error, Key};
use anyhow::Result;
use clap::{Args, ValueEnum};
use serde_json::Value as Json;

use crate::command::keys::Keys;
use crate::command::{progress, terminal};

/// Which collection to read.
#[derive(Args)]
pub struct Source {
    /// The pile: a file, a folder that `push` wrote, or the http://, https:// or s3:// URL of either
    pub pile: PathBuf,

    /// The collection's name in the pile
    #[arg(long, default_value = "main", display_order = 900)]
    pub name: String,

    #[command(flatten)]
    state: State,
}

impl Source {
    pub fn open(&self) -> Result<(AnyPile, Collection)> {
        self.open_or(None)
    }

    /// In a pile without the collection `main`, a `fallback` REF is opened in its place.
    pub fn open_or(&self, fallback: Option<&String>) -> Result<(AnyPile, Collection)> {
        let pile = self.state.open(&self.pile)?;
        let collection = match (self.state.collection(&pile, &self.name), fallback) {
            (Err(Error::UnknownName { name, .. }), Some(other)) if name == "main" => {
                pile.collection_at(other)
            }
            (opened, _) => opened,
        };
        Ok((pile, collection?))
    }
}

/// Which collections to search.
#[derive(Args)]
pub struct Sources {
    /// The pile: a file, a folder that `push` wrote, or the http://, https:// or s3:// URL of either
    pile: PathBuf,

    /// The collection's name in the pile. Repeat it to search several as one
    #[arg(long, default_value = "main", display_order = 900)]
    name: Vec<String>,

    #[command(flatten)]
    state: State,
}

impl Sources {
    pub fn open(&self) -> Result<(AnyPile, Collections)> {
        let pile = self.state.open(&self.pile)?;
        let opened = match &self.name[..] {
            [only] => self.state.collection(&pile, only).map(Collections::from),
            several if self.state.at.is_none() => pile.collections(several),
            _ => Err(Error::BadSetting {
                name: "--at",
                reason: "reads one collection, so it cannot go with several names".into(),
            }),
        };
        Ok((pile, opened?))
    }
}

/// How to read a collection.
#[derive(Args)]
struct State {
    /// Read this state instead: a name, NAME~N for its state N back, a hash, or its first 8 digits or more
    #[arg(long, value_name = "REF", display_order = 901)]
    at: Option<String>,

    /// Check all of each blob of a file that is opened against its hash, and not just the parts that are read
    #[arg(long, display_order = 902)]
    verify: bool,

    /// Check no index of over 1 MiB. Damage there can then give a wrong answer
    #[arg(long, conflicts_with = "verify", display_order = 903)]
    no_verify: bool,

    #[command(flatten)]
    keys: Keys,
}

impl State {
    /// What comes over a network is always checked, range by range.
    fn open(&self, place: &Path) -> Result<AnyPile> {
        Ok(match self.keys.open_anywhere(place)? {
            AnyPile::Local(pile) if self.verify => AnyPile::Local(pile.verifying()),
            AnyPile::Local(pile) if self.no_verify => AnyPile::Local(pile.unverified()),
            pile => pile,
        })
    }

    fn collection(&self, pile: &AnyPile, name: &str) -> crate::Result<Collection> {
        self.at.as_ref().map_or_else(|| pile.collection(name), |it| pile.collection_at(it))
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

    #[command(flatten)]
    guard: Guard,
}

impl Target {
    pub fn update(&self) -> Result<Update> {
        self.guard.update(&self.pile, &self.name)
    }

    pub fn update_with_input(&self, encrypt: bool) -> Result<Update> {
        self.guard.update_with_input(&self.pile, &self.name, encrypt)
    }
}

/// What it takes to change a name.
#[derive(Args)]
pub struct Guard {
    /// Fail unless the name points at this REF, or with `none` at nothing
    #[arg(long, value_name = "REF|none", display_order = 901)]
    pub expect: Option<String>,

    #[command(flatten)]
    pub keys: Keys,
}

impl Guard {
    /// It draws a progress bar until it is dropped.
    pub fn update(&self, pile: &Path, name: &str) -> Result<Update> {
        Ok(self.update_with(pile, name, self.keys.of(pile)?))
    }

    /// For a verb that writes documents, and may `encrypt` a new pile.
    pub fn update_with_input(&self, pile: &Path, name: &str, encrypt: bool) -> Result<Update> {
        Ok(self.update_with(pile, name, self.keys.for_writing(pile, encrypt)?))
    }

    fn update_with(&self, pile: &Path, name: &str, key: Option<Key>) -> Update {
        let update = Update::new(pile, name).key(key).progress(progress::bar());
        self.expect.iter().fold(update, Update::expect)
    }
}

/// How to print a report.
#[derive(Args)]
pub struct Format {
    /// How to print it
    #[arg(long, value_enum, default_value = "table")]
    format: Style,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Style {
    /// Text for people to read
    Table,
    /// An object on each line
    Json,
}

impl Format {
    pub fn is_json(&self) -> bool {
        self.format == Style::Json
    }

    /// Prints a line in one of its two forms.
    pub fn print(&self, out: &mut dyn Write, json: Json, text: impl Display) -> io::Result<()> {
        if self.is_json() { terminal::print_json(out, &json) } else { writeln!(out, "{text}") }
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
