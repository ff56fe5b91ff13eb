//! Changes to a pile's names, which are mutable references to blobs, like git's refs.

use std::collections::BTreeMap;

use pilesearch_formats::Hash;
use pilesearch_formats::pile::MAX_NAME;

use crate::{Error, Handle, Result};

/// One change to a name, for [`Pile::commit`](crate::Pile::commit).
#[derive(Clone, Debug)]
#[doc(alias("ref update", "alias"))]
pub struct Move {
    name: String,
    /// `None` removes the name.
    pub(super) target: Option<Hash>,
    /// `None` if the move is unconditional, and `Some(None)` if the name must not exist.
    expected: Option<Option<Hash>>,
}

impl Move {
    /// Points `name` at `target`. A name is 1 to 255 bytes, without control characters.
    pub fn to<T>(name: impl Into<String>, target: Handle<T>) -> Self {
        Self { name: name.into(), target: Some(target.hash()), expected: None }
    }

    /// Removes `name`, if it is there.
    pub fn remove(name: impl Into<String>) -> Self {
        Self { name: name.into(), target: None, expected: None }
    }

    /// Makes this a compare-and-swap: the whole commit fails with [`Error::Conflict`] unless the
    /// name points at `current`.
    #[doc(alias("compare-and-swap", "CAS"))]
    pub fn replacing<T>(self, current: Handle<T>) -> Self {
        Self { expected: Some(Some(current.hash())), ..self }
    }

    /// Makes the whole commit fail with [`Error::Conflict`] if the name exists.
    pub fn if_new(self) -> Self {
        Self { expected: Some(None), ..self }
    }

    pub(crate) fn apply(self, names: &mut BTreeMap<String, Hash>) -> Result<()> {
        let Self { name, target, expected } = self;
        let is_valid = is_valid_name(&name);
        let rule = "1 to 255 bytes without control characters";
        Error::check_setting(is_valid, "a name", rule, format_args!("{name:?}"))?;
        let found = names.get(&name).copied();
        if let Some(expected) = expected.filter(|&expected| expected != found) {
            return Err(Error::Conflict { name, expected, found });
        }
        match target {
            Some(hash) => names.insert(name, hash),
            None => names.remove(&name),
        };
        Ok(())
    }
}

pub(super) fn is_valid_name(name: &str) -> bool {
    (1..=MAX_NAME).contains(&name.len()) && !name.contains(char::is_control)
}
