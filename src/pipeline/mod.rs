//! Rebuild and replace: each way to give a name a new state, as one guarded commit.
//!
//! These are the command's verbs `index`, `facts`, `add`, `delete`, `compact`, `set` and `unset`. `docs/pipeline.md`
//! puts them together.

mod guards;
mod load;
mod location;
mod notes;
mod purge;
mod update;

#[cfg(feature = "remote")]
pub(crate) use self::guards::Expectation;
pub use self::guards::MinDocuments;
pub use self::location::{open_memory_writer, open_writer};
pub use self::purge::{purge, purge_with_key};
pub use self::update::{Update, Updated};
