//! References: the ways to spell a blob of a pile, much as git spells a revision.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use pilesearch_formats::Hash;

use super::Snapshot;
use crate::error::choices;
use crate::{Bytes, Error, Result};

/// The fewest hex digits that are taken for the start of a hash.
pub(in crate::store) const MIN_DIGITS: usize = 8;

impl Snapshot {
    /// The blob that `reference` stands for. An error says what was found instead.
    ///
    /// | Reference | Stands for |
    /// |---|---|
    /// | `main` | what the name points at |
    /// | `main~2` | what it pointed at two [states](Self::log) before. Being unset counts as a state |
    /// | a hash, or its first 8 digits or more | the one stored blob that has it |
    #[doc(alias("rev-parse", "REF"))]
    pub fn find(&self, reference: &str) -> Result<Hash> {
        let refuse = |reason| Err(Error::BadReference { reference: reference.into(), reason });
        let named = self.resolve::<Bytes>(reference).ok().map(Hash::from);
        if let Ok(hash) = reference.parse() {
            let stored = self.has(hash).then_some(hash);
            return stored.or(named).map_or_else(|| self.record_of(hash).map(|_| hash), Ok);
        }
        let mut found = self.hashes_starting(reference)?;
        found.extend(named);
        if found.len() > 1 {
            let describe = |&hash: &Hash| match named == Some(hash) {
                true => format!("the name, which points at {hash}"),
                false => hash.to_string(),
            };
            let found: Vec<String> = found.iter().map(describe).collect();
            return refuse(format!("is ambiguous: it can be {}", found.join(" or ")));
        }
        if let Some(&hash) = found.first() {
            return Ok(hash);
        }
        if let Some((name, Ok(back))) = reference.rsplit_once('~').map(|it| (it.0, it.1.parse())) {
            return self.earlier_state(name, back)?.or_else(refuse);
        }
        let names: Vec<String> = self.names().map(|(name, _)| name.into()).collect();
        let as_hash = match is_hex(reference) {
            true if reference.len() < MIN_DIGITS => ", and a hash needs 8 digits or more",
            true => ", nor the start of a hash in the pile",
            false => "",
        };
        refuse(format!("is not a name{as_hash}; {}", choices("names", &names)))
    }

    /// What `name` pointed at `back` states ago, or else why there is no such state.
    fn earlier_state(&self, name: &str, back: usize) -> Result<Result<Hash, String>> {
        let is_set = self.resolve::<Bytes>(name).is_ok();
        let first = usize::from(!is_set);
        let mut oldest = None;
        for (age, commit) in (first..).zip(self.log(name)) {
            let commit = commit?;
            if age == back {
                return Ok(Ok(commit.resolve::<Bytes>(name)?.hash()));
            }
            oldest = Some(age);
        }
        Ok(Err(match oldest {
            Some(oldest) => {
                format!("is not in the log, which has {name}~{first} to {name}~{oldest}")
            }
            None => {
                let names: Vec<String> = self.names().map(|(name, _)| name.into()).collect();
                format!("is of a name that was never set; {}", choices("names", &names))
            }
        }))
    }

    /// The stored blobs whose hashes start with `digits`; none if those are too few, or not hex.
    fn hashes_starting(&self, digits: &str) -> Result<BTreeSet<Hash>> {
        let mut found = BTreeSet::new();
        if digits.len() < MIN_DIGITS || !is_hex(digits) {
            return Ok(found);
        }
        // The index has the first 16 digits of each hash, and its record has the rest.
        let digits = digits.to_ascii_lowercase();
        let (least, greatest) = prefixes_starting(&digits).into_inner();
        // Damage could hide a second blob that starts so.
        self.state.check_runs(&self.state.runs)?;
        for entries in self.state.runs.iter().map(|run| run.entries.all()) {
            let first = entries.partition_point(|entry| entry.prefix.get() < least);
            for entry in entries[first..].iter().take_while(|it| it.prefix.get() <= greatest) {
                let offset = entry.offset.get();
                let record = self.state.header_at(offset);
                let record = record.ok_or_else(|| self.state.damaged("record header", offset))?;
                found.extend(record.hash.to_string().starts_with(&digits).then_some(record.hash));
            }
        }
        Ok(found)
    }
}

/// The [prefixes](Hash::prefix) of the hashes that start with these hex `digits`.
pub(in crate::store) fn prefixes_starting(digits: &str) -> RangeInclusive<u64> {
    let filled = |filler: u32| {
        let all = digits.chars().filter_map(|it| it.to_digit(16)).chain(std::iter::repeat(filler));
        all.take(16).fold(0, |prefix, digit| prefix << 4 | u64::from(digit))
    };
    filled(0)..=filled(15)
}

pub(in crate::store) fn is_hex(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}
