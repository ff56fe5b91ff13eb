//! `pilesearch repair`.

use std::io::Write;
use std::path::PathBuf;

use crate::{Loss, Pile, Snapshot};
use anyhow::ensure;
use clap::Args;

use crate::command::keys::Keys;
use crate::command::progress;
use crate::command::terminal::{self, harmless};

/// Write a new pile from what is intact, building damaged indexes again. Fails if anything is lost
#[derive(Args)]
#[command(after_help = "Example:\n  pilesearch repair docs.pile repaired.pile")]
pub struct Repair {
    /// The damaged pile, which is left as it is
    pile: PathBuf,

    /// The pile to make. It has the same key, if there is one
    new_pile: PathBuf,

    #[command(flatten)]
    keys: Keys,
}

impl Repair {
    pub fn run(self, out: &mut dyn Write) -> anyhow::Result<()> {
        let key = self.keys.of(&self.pile)?;
        let repair =
            Pile::repair_with(&self.pile, &self.new_pile, key.as_ref(), Some(progress::bar()))?;
        for notice in &repair.notices {
            terminal::note(notice);
        }
        for (name, loss) in &repair.losses {
            match name.as_str() {
                "" => terminal::note(loss),
                name => terminal::note(format_args!("{name:?}: {loss}")),
            }
        }
        if repair.losses.iter().any(|(_, loss)| matches!(loss, Loss::Vector { .. })) {
            terminal::note(
                "to get lost vectors back, index the input again, without --incremental",
            );
        }
        let path = self.new_pile.display();
        ensure!(repair.losses.is_empty(), "wrote {path}, with the losses that are listed above");
        for (name, hash) in Snapshot::open_with(&self.new_pile, key.as_ref())?.names() {
            let how = if repair.rebuilt.iter().any(|it| it == name) { "rebuilt" } else { "copied" };
            writeln!(out, "{hash}  {how}  {}", harmless(name))?;
        }
        Ok(())
    }
}
