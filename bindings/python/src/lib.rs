//! `pilesearch._native`. The Python package gives these their friendly signatures.

mod command;
mod documents;
mod errors;
mod hit;
mod input;
mod key;
mod models;
mod pile;
mod preference;
mod query;
mod remote;
mod search;
mod shards;
mod shortcut;
mod update;
mod view;
mod work;

#[pyo3::pymodule(name = "_native")]
mod native {
    #[pymodule_export]
    use crate::{
        command::{command, dump},
        documents::Documents,
        errors::DamagedError,
        hit::Hit,
        input::{Input, Rows},
        key::{Key, Memory, is_remote, needs_key},
        models::{Models, Reranker},
        pile::{diff, log, names, open, open_several, repair, size, squash, verify},
        preference::Preference,
        query::query,
        remote::{push, squash_packs, unset_pushed},
        search::Settings,
        shards::{Shard, Uploader, Writer, census, complete, merge_censuses, parcels, plan},
        shortcut::shortcut,
        update::Update,
        view::View,
        work::note_fork,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
