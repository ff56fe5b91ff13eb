//! How work is run: on which threads, with which instructions, and who is told of its progress.

#[cfg(any(feature = "encryption", feature = "models", feature = "remote"))]
pub(crate) mod environment;
pub(crate) mod heap;
pub(crate) mod parallel;
pub(crate) mod simd;
pub(crate) mod sort;

mod progress;

pub use self::progress::Progress;
pub(crate) use self::progress::Reporter;
