//! Where the key of an encrypted pile comes from: a file, the environment or the terminal.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use crate::remote::{self, AnyPile, Options};
use crate::runtime::environment;
use crate::{Damage, Error, Key, Snapshot};
use anyhow::{Context, Result, anyhow, ensure};
use clap::Args;

use crate::command::terminal;

const SOURCES: &str = "set PILESEARCH_PASSPHRASE, or give --key-file";

/// How to unlock a pile.
#[derive(Args)]
pub struct Keys {
    /// The key of an encrypted pile is the content of this file [default: PILESEARCH_PASSPHRASE, or a prompt]
    #[arg(long, value_name = "FILE", display_order = 910)]
    key_file: Option<PathBuf>,
}

impl Keys {
    /// The key to open `pile` with. A plain pile has none, unless a key file says that it must not be plain.
    pub fn of(&self, pile: &Path) -> Result<Option<Key>> {
        remote::check_is_local(pile)?;
        if self.key_file.is_none() && !Snapshot::needs_key(pile) {
            return Ok(None);
        }
        let missing = || Self::explain(Error::NeedsKey { path: pile.into() });
        self.given()?.map(Ok).or_else(|| ask(pile)).ok_or_else(missing)?.map(Some)
    }

    /// How to reach a pile anywhere. A key is looked for only once one is needed.
    pub fn options(&self) -> Result<Options> {
        let source = |pile: &Path| match Key::from_environment()? {
            None => ask(pile).transpose().map_err(|error| Error::Store { cause: error.into() }),
            found => Ok(found),
        };
        Ok(Options::new()
            .key(self.key_file.as_ref().map(Key::from_file).transpose()?)
            .key_source(source))
    }

    /// `error`, with how to give a key if one is missing.
    pub fn explain(error: Error) -> anyhow::Error {
        if matches!(error, Error::NeedsKey { .. }) {
            anyhow!("{error}; {SOURCES}")
        } else {
            error.into()
        }
    }

    /// Like [`of`](Self::of), for a verb that writes documents. Says so if they will not be encrypted
    /// although a passphrase is set.
    pub fn for_writing(&self, pile: &Path, encrypt: bool) -> Result<Option<Key>> {
        remote::check_is_local(pile)?;
        if encrypt && !Snapshot::needs_key(pile) {
            return self.for_new_pile().map(Some);
        }
        let key = self.of(pile)?;
        if key.is_none() && environment::variable(Key::VARIABLE).is_some() {
            let (name, pile) = (Key::VARIABLE, pile.display());
            terminal::note(format_args!(
                "{name} is set, but {pile} is plain; only --encrypt encrypts"
            ));
        }
        Ok(key)
    }

    /// The key to encrypt a pile with.
    pub fn for_new_pile(&self) -> Result<Key> {
        let missing =
            || Error::BadSetting { name: "--encrypt", reason: format!("needs a key; {SOURCES}") };
        self.given()?.map(Ok).or_else(ask_for_new).ok_or_else(missing)?
    }

    /// Opens a pile for reading.
    pub fn open(&self, pile: &Path) -> Result<Snapshot> {
        Ok(Snapshot::open_with(pile, self.of(pile)?.as_ref())?)
    }

    /// Opens a pile that may be remote, and says so if the end of a file is passed over.
    pub fn open_anywhere(&self, place: &Path) -> Result<AnyPile> {
        let opened = remote::open(place, &self.options()?).map_err(Self::explain)?;
        if let AnyPile::Local(pile) = &opened
            && let length @ 1.. = pile.tail()
        {
            let tail = Damage::Tail { offset: pile.bytes().len() as u64, length };
            terminal::note(format_args!(
                "{}: {tail}; reading the commit before them",
                place.display()
            ));
        }
        Ok(opened)
    }

    fn given(&self) -> crate::Result<Option<Key>> {
        self.key_file.as_ref().map_or_else(Key::from_environment, |it| Key::from_file(it).map(Some))
    }
}

fn ask(pile: &Path) -> Option<Result<Key>> {
    Some(prompt(&format!("Passphrase of {}: ", pile.display()))?.and_then(|it| Ok(Key::new(it)?)))
}

/// Asks twice for a new passphrase, if there is a terminal to ask on.
pub fn ask_for_new() -> Option<Result<Key>> {
    let first = prompt("New passphrase: ")?;
    let key = |first: String| {
        let is_same = prompt("The same again: ").transpose()?.as_ref() == Some(&first);
        ensure!(is_same, "the two passphrases differ; nothing was changed");
        Ok(Key::new(first)?)
    };
    Some(first.and_then(key))
}

/// Standard input may hold documents, so this reads the terminal itself.
fn prompt(question: &str) -> Option<Result<String>> {
    let ask = || rpassword::prompt_password(terminal::harmless(question));
    io::stderr().is_terminal().then(|| ask().context("cannot read the passphrase"))
}
