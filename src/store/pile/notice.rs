//! What a squash or a repair has to tell, though it lost nothing.

use std::path::PathBuf;

/// Something that the user should hear of, from [`Pile::squash_with_notices`](crate::Pile::squash_with_notices)
/// or [`Pile::repair`](crate::Pile::repair).
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each variant's message says what its fields are")]
#[doc(alias("warning", "note"))]
pub enum Notice {
    /// The pile had a [tail](crate::Snapshot::tail), which a squash does not copy.
    #[error(
        "{tail} bytes followed the last readable commit, and may be a damaged one, so the old file \
         is kept as {}; `repair` can read it, or delete it if a writer was only interrupted",
        path.display()
    )]
    OldFileKept { path: PathBuf, tail: u64 },
    /// An old file that some squash kept is plain, and the pile is now encrypted.
    #[error("{} is not encrypted; delete it once you do not need it", path.display())]
    PlainCopy { path: PathBuf },
    /// The user may not give files away, or the file system has no owners or modes.
    #[error("{} could not be given the owner, group and mode of the original", path.display())]
    PermissionsChanged { path: PathBuf },
    /// A name was read from the remains of a commit record.
    #[error("{name:?} is brought back from a damaged commit")]
    NameRecovered { name: String },
    /// A pile's only collection was found, but its name was not.
    #[error("a collection is brought back from a lost commit; its name, {name:?}, is a guess")]
    NameGuessed { name: String },
}
