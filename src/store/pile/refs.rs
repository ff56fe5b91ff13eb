//! What [references](crate::store::refs) stand for in a snapshot.

use std::ops::RangeInclusive;

use pilesearch_formats::Hash;

use super::Snapshot;
use crate::store::refs::{self, Referents};
use crate::{Bytes, Result};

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
        let names = &self.state.commit.names;
        let Ok(hash) = reference.parse() else { return refs::find(self, names, reference) };
        let found = self.has(hash).then_some(hash).or(names.get(reference).copied());
        found.map_or_else(|| self.record_of(hash).map(|_| hash), Ok)
    }
}

impl Referents for Snapshot {
    fn states(&self, name: &str, limit: usize) -> Result<Vec<Hash>> {
        self.log(name)
            .take(limit)
            .map(|commit| Ok(commit?.resolve::<Bytes>(name)?.hash()))
            .collect()
    }

    fn hashes_starting(&self, digits: &str) -> Result<Vec<Hash>> {
        // The index has the first 16 digits of each hash, and its record has the rest.
        let (mut found, (least, greatest)) = (Vec::new(), prefixes_starting(digits).into_inner());
        // Damage could hide a second blob that starts so.
        self.state.check_runs(&self.state.runs)?;
        for entries in self.state.runs.iter().map(|run| run.entries.all()) {
            let first = entries.partition_point(|entry| entry.prefix.get() < least);
            for entry in entries[first..].iter().take_while(|it| it.prefix.get() <= greatest) {
                let offset = entry.offset.get();
                let record = self.state.header_at(offset);
                let record = record.ok_or_else(|| self.state.damaged("record header", offset))?;
                found.extend(record.hash.to_string().starts_with(digits).then_some(record.hash));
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
