//! Tests through the public interface. They share one binary, which keeps the build short.

mod analysis;
mod bit_flips;
mod bm25;
mod collection;
#[cfg(feature = "cli")]
mod command;
#[cfg(all(feature = "languages", feature = "ring"))]
mod compatibility;
mod damage;
#[cfg(feature = "input")]
mod datalog;
mod diff;
#[cfg(feature = "encryption")]
mod encryption;
mod filters;
mod fusion;
#[cfg(feature = "input")]
mod fuzzing;
mod graph;
mod last_commit;
#[cfg(feature = "languages")]
mod lenient;
#[cfg(feature = "input")]
mod meaning;
#[cfg(all(feature = "encryption", feature = "remote"))]
mod memory_pile;
mod options;
mod ordering;
mod passages;
mod pile;
#[cfg(feature = "input")]
mod pipeline;
mod query;
#[cfg(all(feature = "input", feature = "languages"))]
mod real_data;
#[cfg(feature = "models")]
mod real_models;
#[cfg(feature = "cli")]
mod remote;
#[cfg(feature = "input")]
mod repair;
mod samples;
mod shards;
mod specimen;
#[cfg(feature = "languages")]
mod standard;
#[cfg(feature = "ring")]
mod stored_schema;
mod text_search;
#[cfg(feature = "models")]
mod tiny_model;
mod updates;
