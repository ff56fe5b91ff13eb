//! `pilesearch pull`.

use std::io::Write;
use std::path::PathBuf;

use clap::Args;

use crate::command::push::Transfer;

/// Copy names, with the blobs that a pile lacks, from a pile, a pushed folder or a URL
#[derive(Args)]
#[command(after_help = "Examples:\n  \
    pilesearch pull https://example.org/index/ docs.pile\n  \
    pilesearch pull s3://bucket/docs/ docs.pile --name main")]
pub struct Pull {
    /// A pile, a folder that `push` wrote, or the http://, https:// or s3:// URL of either
    from: PathBuf,

    /// The pile file, which is made if it is missing
    pile: PathBuf,

    #[command(flatten)]
    transfer: Transfer,
}

impl Pull {
    pub fn run(self, out: &mut dyn Write) -> anyhow::Result<()> {
        self.transfer.run(&self.from, &self.pile, out)
    }
}
