//! `pilesearch push`.

use std::io::Write;
use std::path::{Path, PathBuf};

use crate::remote::{self, Transferred};
use clap::Args;

use crate::command::keys::Keys;
use crate::command::progress;
use crate::command::terminal::{self, harmless, size};

/// Copy names, with the blobs that the other side lacks, to a pile, a folder or an object store
#[derive(Args)]
#[command(after_help = "Examples:\n  \
    pilesearch push docs.pile site/index/\n  \
    pilesearch push docs.pile s3://bucket/docs/ --name main --expect 5c1f09a2\n  \
    pilesearch push docs.pile /mnt/backup/docs.pile")]
pub struct Push {
    /// The pile to copy from
    pile: PathBuf,

    /// A pile, a folder (ends in /) that any static host can serve, or s3://bucket/prefix/
    to: PathBuf,

    #[command(flatten)]
    transfer: Transfer,
}

impl Push {
    pub fn run(self, out: &mut dyn Write) -> anyhow::Result<()> {
        self.transfer.run(&self.pile, &self.to, out)
    }
}

/// What a push and a pull share.
#[derive(Args)]
pub struct Transfer {
    /// A name to copy; repeat it for several [default: all]
    #[arg(long)]
    name: Vec<String>,

    /// Fail unless the name points at this REF on the other side, or with `none` at nothing
    #[arg(long, value_name = "REF|none")]
    expect: Option<String>,

    /// Also send the blobs that the other side has, which mends any that are damaged there
    #[arg(long)]
    resend: bool,

    /// Encrypt a new destination although the source is plain
    #[arg(long)]
    encrypt: bool,

    #[command(flatten)]
    keys: Keys,
}

impl Transfer {
    /// Prints each name with its hash.
    pub fn run(&self, from: &Path, to: &Path, out: &mut dyn Write) -> anyhow::Result<()> {
        let mut options = self.keys.options()?.resend(self.resend);
        if self.encrypt {
            options = options.key(self.keys.for_new_pile()?);
        }
        let options = self.expect.iter().fold(options, remote::Options::expect);
        let names: Vec<&str> = self.name.iter().map(String::as_str).collect();
        let outcome = remote::push(from, to, &names, &options.progress(progress::bar()));
        let Transferred { names, blobs, bytes, .. } = outcome.map_err(Keys::explain)?;
        terminal::note(format_args!("copied {blobs} blobs, {}", size(bytes)));
        Ok(names.iter().try_for_each(|(name, hash)| writeln!(out, "{}\t{hash}", harmless(name)))?)
    }
}
