//! `pilesearch export`.

use std::io::Write;

use crate::{PerSpace, Schema};
use clap::Args;

use crate::command::arguments::{Source, SpaceFile};
use crate::command::terminal::{self, harmless_json};

/// Print all documents as JSON Lines. Indexing them with the same flags gives the hash of `compact`
#[derive(Args)]
#[command(after_help = "Example:\n  pilesearch export docs.pile --vectors docs.npy > docs.jsonl")]
pub struct Export {
    #[command(flatten)]
    source: Source,

    /// A .npy file to write, with the vector of line i in row i. A row of NaN stands for no vector
    #[arg(long, value_name = "[SPACE=]FILE")]
    vectors: Vec<SpaceFile>,

    /// A field to add to each line, with the document's vector, or a list of its several
    #[arg(long, value_name = "[SPACE=]FIELD")]
    vector_field: Vec<PerSpace<String>>,
}

impl Export {
    pub fn run(self, out: &mut dyn Write) -> anyhow::Result<()> {
        let (_, collection) = self.source.open()?;
        let schema = collection.schema();
        let spaces = self.vectors.iter().map(|file| schema.space_name(file.space.as_deref()));
        let spaces = spaces.collect::<Result<Vec<_>, _>>()?;
        let fields = self.vector_field.iter().map(|it| schema.space_name(it.space.as_deref()));
        let mut covered = fields.collect::<Result<Vec<_>, _>>()?;
        covered.extend(&spaces);
        // Indexing with the same flags makes a model's vectors again.
        covered.extend(schema.embed_settings().map(|_| Schema::DEFAULT_SPACE));
        for (space, _) in schema.spaces().filter(|(space, _)| !covered.contains(space)) {
            terminal::note(format_args!(
                "the vectors in the space {space:?} are left out; --vectors {space}=FILE.npy or \
                 --vector-field {space}=FIELD writes them"
            ));
        }
        // These come first, so that they are whole even if the reader of the documents stops early.
        for (space, file) in spaces.into_iter().zip(&self.vectors) {
            collection.export_vectors(Some(space), &file.path)?;
        }
        for line in collection.export(&self.vector_field)? {
            writeln!(out, "{}", harmless_json(line?))?;
        }
        Ok(())
    }
}
