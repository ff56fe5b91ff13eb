//! The pile: blobs and names in one append-only file. `docs/pile.md` says what it guarantees.

mod appender;
mod disk;
#[cfg(test)]
mod faults;
mod mend;
mod names;
mod partial;
mod runs;
mod salvage;
mod snapshot;
mod squash;
mod tail;
mod verify;
mod writer;

pub(crate) use self::disk::expect_scattered_reads;
#[cfg(feature = "input")]
pub(crate) use self::disk::map_file;
pub use self::names::Move;
pub use self::partial::PartialPile;
pub(crate) use self::salvage::Salvage;
pub use self::snapshot::Snapshot;
pub use self::verify::Damage;
pub use self::writer::Pile;
