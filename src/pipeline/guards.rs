//! What must hold for an update to be committed.

use std::str::FromStr;

use crate::{Error, Hash, Result, Snapshot};

/// The fewest documents that a build may have. It is written `N` or `N%`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum MinDocuments {
    /// This many.
    Count(usize),
    /// This many hundredths of those that the name has now.
    Percent(f64),
}

impl FromStr for MinDocuments {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let parsed = match text.strip_suffix('%') {
            Some(percent) => {
                let is_share = |percent: &f64| percent.is_finite() && *percent >= 0.0;
                percent.parse().ok().filter(is_share).map(Self::Percent)
            }
            None => text.parse().ok().map(Self::Count),
        };
        let reason = || format!("must be a count or a share, as in 1000 or 90%, but is {text:?}");
        parsed.ok_or_else(|| Error::BadSetting { name: "the fewest documents", reason: reason() })
    }
}

impl MinDocuments {
    /// `held` counts the documents that the name has now. It is asked only for a share.
    pub(super) fn check(self, found: usize, held: impl FnOnce() -> Result<usize>) -> Result<()> {
        let least = match self {
            Self::Count(count) => count,
            Self::Percent(percent) => (held()? as f64 * percent / 100.0).ceil() as usize,
        };
        if found >= least { Ok(()) } else { Err(Error::TooFewDocuments { found, least }) }
    }
}

/// Where a name must point: at a blob, or with `None` at nothing.
#[derive(Clone, Copy)]
pub(crate) struct Expectation(Option<Hash>);

impl Expectation {
    /// Reads a [reference](Snapshot::find) or `none`, for `name`, which points at `target`. `find` gives `None` if
    /// there is no pile yet.
    pub fn new(
        text: &str,
        (name, target): (&str, Option<Hash>),
        find: impl FnOnce(&str) -> Option<Result<Hash>>,
    ) -> Result<Self> {
        if text == "none" {
            return Ok(Self(None));
        }
        // A whole hash need not be in the pile: it then fails as a conflict, which names what is.
        if let Ok(hash) = text.parse() {
            return Ok(Self(Some(hash)));
        }
        let no_pile = || {
            let reason = "is of a pile that has nothing yet; expect none".into();
            Err(Error::BadReference { reference: text.into(), reason })
        };
        match (find(text).unwrap_or_else(no_pile), target) {
            (Err(Error::BadReference { reference, reason }), Some(hash)) => {
                let reason = format!("{reason}. The name {name:?} points at {hash}");
                Err(Error::BadReference { reference, reason })
            }
            (found, _) => found.map(|hash| Self(Some(hash))),
        }
    }

    pub fn check(self, (name, found): (&str, Option<Hash>)) -> Result<()> {
        match found == self.0 {
            true => Ok(()),
            false => Err(Error::Conflict { name: name.into(), expected: self.0, found }),
        }
    }
}

/// What `name` points at, if anything.
pub(super) fn target(pile: Option<&Snapshot>, name: &str) -> Option<Hash> {
    pile?.resolve::<crate::Bytes>(name).ok().map(Hash::from)
}
