//! Rebuild and replace: each way to give a name a new state, as one guarded commit.
//!
//! These are the command's verbs `index`, `facts`, `add`, `delete`, `compact`, `set` and `unset`. `docs/pipeline.md`
//! puts them together.

mod guards;
mod load;
mod notes;
mod update;
mod writer;

pub use self::guards::MinDocuments;
pub use self::update::{Update, Updated};
pub use self::writer::{open_writer, purge, purge_with_key};
