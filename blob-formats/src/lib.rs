//! The bytes of pilesearch: an encoder and a checked view for each format.
//!
//! Every format is specified in this crate's `spec/` folder and pinned by a blob in `golden/`.
//!
//! Opening a view checks the header and the sizes of the sections, in constant time. The content
//! is not read until it is asked for, so damage inside a section can give a wrong answer; it never
//! gives a panic or an endless loop. The blob's hash is the check for that.

// What is hidden from the documentation is the engine's plumbing, and may change. A view from `open_lazy` loads
// each range before it reads it, which is where a pile checks it.

pub mod batches;
pub mod clusters;
pub mod codes;
pub mod documents;
pub mod embedding_cache;
pub mod encrypted;
pub mod facts;
pub mod field;
#[doc(hidden)]
pub mod lazy;
pub mod manifest;
pub mod node_map;
pub mod packed;
#[doc(hidden)]
pub mod packs;
pub mod pile;
pub mod positions;
pub mod ring;
pub mod sb25;
pub mod schema;
pub mod sections;
pub mod sh25;
pub mod table;
pub mod tombstones;
pub mod tree;

mod error;
mod fences;
mod value;
mod version;

pub use error::FormatError;
pub use value::{Hash, ParseHashError, Value};
pub use version::Version;

/// The result of decoding.
pub type Result<T> = std::result::Result<T, FormatError>;

/// Derives what lets a `#[repr(C)]` struct of little-endian fields be read and written in place.
macro_rules! layout {
    ($(#[$meta:meta])* $visibility:vis struct $name:ident { $($fields:tt)* }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, Default, PartialEq)]
        #[derive(zerocopy::FromBytes, zerocopy::IntoBytes, zerocopy::Immutable)]
        #[derive(zerocopy::KnownLayout, zerocopy::Unaligned)]
        #[repr(C)]
        $visibility struct $name { $($fields)* }
    };
}
use layout;
