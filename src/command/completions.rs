//! `pilesearch completions`.

use std::io::Write;

use clap::Args;
use clap_complete::Shell;

/// Print a script that lets a shell complete the verbs and flags
#[derive(Args)]
#[command(after_help = "Example:\n  source <(pilesearch completions bash)")]
pub struct Completions {
    /// The shell
    shell: Shell,
}

impl Completions {
    pub fn run(self, mut command: clap::Command, out: &mut dyn Write) -> anyhow::Result<()> {
        // The generator panics on a closed pipe, so it writes to memory.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut command, "pilesearch", &mut script);
        Ok(out.write_all(&script)?)
    }
}
