//! The pile: blobs and names in one append-only file. `docs/pile.md` says what it guarantees.
//!
//! | To learn how | Read |
//! |---|---|
//! | a commit is made atomic and durable | `writer`, then `appender` |
//! | the last commit is found, also after a crash or damage | `recovery`, then `copies` |
//! | a hash leads to a blob | `snapshot`, `runs`, and `ranged` for a remote file |
//! | a blob is checked as it is read | `fetch` |
//! | a pile is encrypted | `encrypted`, which lies under `disk` and `image` |
//! | garbage is collected | `squash` |
//! | corruption is found and undone | `verify`, `records`, `salvage`, `tail`, `correction` |
//! | a pile does without a file | `memory` |
//! | the operating system is used | `disk`, `lock`, `paging`, `permissions` |

mod appender;
mod copies;
mod correction;
#[cfg(test)]
mod crash_tests;
mod disk;
mod encrypted;
mod fetch;
mod image;
mod lock;
mod memory;
mod names;
mod notice;
mod paging;
mod permissions;
mod ranged;
mod records;
mod recovery;
mod refs;
mod runs;
mod salvage;
mod snapshot;
mod squash;
mod tail;
mod verify;
mod writer;

pub(super) use self::encrypted::{assemble, pages_of};
pub use self::memory::MemoryPile;
pub use self::names::Move;
pub use self::notice::Notice;
pub(crate) use self::paging::{SparseReads, expect_scattered_reads};
pub(super) use self::ranged::RangedPile;
pub(super) use self::refs::prefixes_starting;
pub(crate) use self::salvage::Salvage;
pub use self::snapshot::Snapshot;
pub(super) use self::snapshot::{resolve, time_of};
pub use self::verify::Damage;
pub use self::writer::Pile;
#[cfg(feature = "input")]
pub(crate) use self::{disk::map_file, paging::release_pages};
