#![doc = include_str!("../README.md")]
#![warn(missing_docs)]

mod bridge;
mod encoding;
mod lifted;
mod store;

pub use crate::bridge::{Bridge, bridged};
pub use crate::encoding::{HandleOf, Kind, Stored, from_inline, key, to_inline};
pub use crate::store::Store;
