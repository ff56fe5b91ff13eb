//! `pilesearch squash`.

use std::path::PathBuf;
use std::time::Duration;

use crate::remote::{self, Squashed};
use crate::runtime::environment;
use crate::{Error, Key, Snapshot, pipeline};
use clap::Args;

use crate::command::keys::{self, Keys};
use crate::command::progress;
use crate::command::terminal::{self, size};

const NEW_PASSPHRASE: &str = "PILESEARCH_NEW_PASSPHRASE";

/// Shrink the file to what its names reach, and encrypt or decrypt it
#[derive(Args)]
#[command(after_help = "Examples:\n  \
    pilesearch squash docs.pile --keep 3\n  \
    pilesearch squash docs.pile --purge\n  \
    pilesearch squash notes.pile --encrypt\n  \
    pilesearch squash notes.pile --key-file old.key --new-key-file new.key")]
pub struct Squash {
    /// The pile file, a folder that `push` wrote, or s3://bucket/prefix/
    pile: PathBuf,

    /// How many earlier commits to keep readable. Those that moved no name do not count
    #[arg(long, value_name = "N", default_value_t = 0)]
    keep: usize,

    /// In a pushed pile, delete a file once a squash has found it unused this long ago. Readers have until then
    #[arg(long, value_name = "SECONDS", default_value_t = 3600)]
    grace: u64,

    /// First compact each collection that stores deleted or replaced documents, so that their bytes
    /// leave the file
    #[arg(long, conflicts_with = "keep")]
    purge: bool,

    /// Encrypt a plain pile, or change the key of an encrypted one to PILESEARCH_NEW_PASSPHRASE or to a
    /// passphrase that is asked for
    #[arg(long)]
    encrypt: bool,

    /// Like --encrypt, with the content of this file as the new key
    #[arg(long, value_name = "FILE")]
    new_key_file: Option<PathBuf>,

    /// Make an encrypted pile a plain one
    #[arg(long, conflicts_with_all = ["encrypt", "new_key_file"])]
    decrypt: bool,

    #[command(flatten)]
    keys: Keys,
}

impl Squash {
    pub fn run(self) -> anyhow::Result<()> {
        if remote::is_remote(&self.pile) {
            return self.run_on_packs();
        }
        // With --encrypt, the key that is given for a plain pile is its new one.
        let is_to_be_encrypted = self.encrypt && !Snapshot::needs_key(&self.pile);
        let old = if is_to_be_encrypted { None } else { self.keys.of(&self.pile)? };
        let before = Snapshot::open_with(&self.pile, old.as_ref())?.bytes().len();
        let new = self.new_key(old.as_ref())?;
        let change = match (&old, &new) {
            (None, Some(_)) => ", and encrypted",
            (Some(_), Some(_)) => ", with the new key",
            (Some(_), None) if self.decrypt => ", and decrypted",
            (Some(_), None) if self.encrypt => ", with the same key, as no new one was given",
            _ => "",
        };
        let mut pile = pipeline::open_writer(&self.pile, old.as_ref(), Some(progress::bar()))?;
        let key = new.or(old.filter(|_| !self.decrypt));
        let notices = match self.purge {
            true => pipeline::purge_with_key(&mut pile, key.as_ref(), Some(progress::bar()))?,
            false => pile.squash_with_key(self.keep, key.as_ref())?,
        };
        notices.into_iter().for_each(terminal::note);
        let [before, after] =
            [before, pile.snapshot().bytes().len()].map(|bytes| size(bytes as u64));
        terminal::note(format_args!("squashed from {before} to {after}{change}"));
        Ok(())
    }

    fn run_on_packs(&self) -> anyhow::Result<()> {
        if self.purge || self.encrypt || self.decrypt || self.new_key_file.is_some() {
            let reason =
                "takes only --keep and --grace; change the pile that it came from, and push that"
                    .into();
            return Err(Error::BadSetting { name: "a pushed pile", reason }.into());
        }
        let (grace, options) = (Duration::from_secs(self.grace), self.keys.options()?);
        let outcome =
            remote::squash(&self.pile, self.keep, grace, &options.progress(progress::bar()));
        let Squashed { deleted, retired, .. } = outcome.map_err(Keys::explain)?;
        let waiting = format!(
            "; {retired} more are kept for readers until a squash in {} seconds",
            self.grace
        );
        terminal::note(format_args!(
            "deleted {deleted} files{}",
            if retired > 0 { &waiting } else { "" }
        ));
        Ok(())
    }

    fn new_key(&self, old: Option<&Key>) -> anyhow::Result<Option<Key>> {
        let passphrase = environment::variable(NEW_PASSPHRASE);
        Ok(match (&self.new_key_file, passphrase) {
            (Some(file), _) => Some(Key::from_file(file)?),
            _ if !self.encrypt => None,
            _ if old.is_none() => Some(self.keys.for_new_pile()?),
            (_, Some(passphrase)) => Some(Key::new(passphrase.into_encoded_bytes())?),
            _ => keys::ask_for_new().transpose()?,
        })
    }
}
