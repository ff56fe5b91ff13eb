//! `pilesearch index`.

use std::io::Write;

use crate::IndexOptions;
use crate::pipeline::{MinDocuments, Update, Updated};
use anyhow::bail;
use clap::Args;

use crate::command::arguments::Target;
use crate::command::input::Input;
use crate::command::{info, terminal};

/// Build a collection, point its name at it, and print its hash
#[derive(Args)]
#[command(after_help = "Examples:\n  \
    pilesearch index notes.pile notes/ --embed --chunk\n  \
    pilesearch index docs.pile docs.jsonl --text title^2 --text text --tag lang --vectors docs.npy\n  \
    pilesearch index docs.pile docs.jsonl --vectors docs.npy --incremental --min-documents 90%")]
pub struct Index {
    #[command(flatten)]
    target: Target,

    /// Keep the collection's settings, and write only the difference to this input, as an edit
    #[arg(long, display_order = 800)]
    incremental: bool,

    /// Refuse an input with fewer documents. A share is of those that the name has now
    #[arg(long, value_name = "N|N%", display_order = 801)]
    min_documents: Option<MinDocuments>,

    /// Encrypt a new pile. The key is PILESEARCH_PASSPHRASE, --key-file, or a passphrase that is asked for
    #[arg(long, display_order = 802)]
    encrypt: bool,

    #[command(flatten)]
    input: Input,

    #[command(flatten, next_help_heading = "What to index")]
    options: IndexOptions,
}

impl Index {
    pub fn run(self, out: &mut dyn Write) -> anyhow::Result<()> {
        let Updated { before, after, inserted, .. } = self.update()?;
        let IndexOptions { text, tag, number, date, bool, .. } = &self.options;
        let names_no_field = [text, tag, number, date, bool].iter().all(|names| names.is_empty());
        let has_kept_settings = self.incremental && before.is_some_and(|it| !it.is_empty());
        if has_kept_settings {
            let all = after.len();
            terminal::note(format_args!(
                "indexed {all} documents, {inserted} of them new or changed"
            ));
        } else {
            if names_no_field && self.input.has_documents() {
                terminal::note(format_args!("inferred fields: {}", info::fields(after.schema())));
            }
            terminal::note(format_args!("indexed {} documents", after.len()));
        }
        Ok(writeln!(out, "{}", after.handle())?)
    }

    fn update(&self) -> anyhow::Result<Updated> {
        if let (Some(None), Some(path)) = (&self.options.embed, self.input.missing()) {
            let path = path.display();
            bail!("there is no file or folder {path}; if that is a model, write --embed={path}");
        }
        let update = self
            .min_documents
            .into_iter()
            .fold(self.target.update_with_input(self.encrypt)?, Update::min_documents);
        let index = if self.incremental { Update::index_incrementally } else { Update::index };
        Ok(index(&update, self.input.corpus()?, &self.options)?)
    }
}
