//! `pilesearch._native`. The Python package gives these their friendly signatures.

mod errors;
mod input;
mod key;
mod models;
mod pile;
mod search;
mod shards;
mod update;
mod view;
mod work;

#[pyo3::pymodule(name = "_native")]
mod native {
    #[pymodule_export]
    use crate::{
        errors::DamagedError,
        input::{Input, Rows},
        key::{Key, needs_key},
        models::{Models, Reranker},
        pile::{diff, log, names, open, open_several, repair, squash, verify},
        search::{Hit, Settings},
        shards::{Shard, Writer, census, complete, merge_censuses, parcels, plan},
        update::Update,
        view::View,
        work::note_fork,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
