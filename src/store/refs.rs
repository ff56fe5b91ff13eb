//! References: the ways to spell a blob of a pile, much as git spells a revision.

use std::collections::BTreeMap;

use pilesearch_formats::Hash;

use crate::error::choices;
use crate::runtime::sort;
use crate::{Error, Result};

/// The fewest hex digits that are taken for the start of a hash.
const MIN_DIGITS: usize = 8;

/// What a pile must tell, near or far.
pub(super) trait Referents {
    /// What `name` has pointed at, newest first, and no more than `limit`.
    fn states(&self, name: &str, limit: usize) -> Result<Vec<Hash>>;

    /// The stored blobs whose hashes start with these hex `digits`, which are in lower case.
    fn hashes_starting(&self, digits: &str) -> Result<Vec<Hash>>;
}

/// What a `reference` other than a whole hash stands for, in a `pile` with these `names`.
pub(super) fn find(
    pile: &dyn Referents,
    names: &BTreeMap<String, Hash>,
    reference: &str,
) -> Result<Hash> {
    let refuse = |reason| Err(Error::BadReference { reference: reference.into(), reason });
    let known = || choices("names", &Vec::from_iter(names.keys().cloned()));
    let is_hex = !reference.is_empty() && reference.bytes().all(|byte| byte.is_ascii_hexdigit());
    let named = names.get(reference).copied();

    let mut found = Vec::from_iter(named);
    if is_hex && reference.len() >= MIN_DIGITS {
        found.extend(pile.hashes_starting(&reference.to_ascii_lowercase())?);
    }
    sort::by(&mut found, Ord::cmp);
    found.dedup();
    if found.len() > 1 {
        let describe = |&hash: &Hash| match named == Some(hash) {
            true => format!("the name, which points at {hash}"),
            false => hash.to_string(),
        };
        return refuse(format!(
            "is ambiguous: it can be {}",
            Vec::from_iter(found.iter().map(describe)).join(" or ")
        ));
    }
    if let Some(&hash) = found.first() {
        return Ok(hash);
    }

    if let Some((name, Ok(back))) =
        reference.rsplit_once('~').map(|it| (it.0, it.1.parse::<usize>()))
    {
        // Being unset counts as a state.
        let first = usize::from(!names.contains_key(name));
        let age = back.checked_sub(first);
        let states = pile.states(name, age.map_or(usize::MAX, |it| it.saturating_add(1)))?;
        return match (age.and_then(|it| states.get(it)), states.len()) {
            (Some(&hash), _) => Ok(hash),
            (None, 0) => refuse(format!("is of a name that was never set; {}", known())),
            (None, count) => refuse(format!(
                "is not in the log, which has {name}~{first} to {name}~{}",
                first + count - 1
            )),
        };
    }
    let as_hash = match is_hex {
        true if reference.len() < MIN_DIGITS => ", and a hash needs 8 digits or more",
        true => ", nor the start of a hash in the pile",
        false => "",
    };
    refuse(format!("is not a name{as_hash}; {}", known()))
}
