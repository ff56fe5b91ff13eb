//! Walks the records of a pile in file order, past its gaps.

use std::collections::BTreeMap;
use std::ops::Range;

use anybytes::Bytes;
use pilesearch_formats::pile::{Record, SLOT};

use super::Snapshot;
use super::snapshot::State;
use crate::{Error, Hash, Result};

impl Snapshot {
    /// Every record with its unchecked payload, in file order. That includes both copies of a commit,
    /// but nothing that an interrupted writer left. A damaged header gives one error, and the walk
    /// goes on from the next sound one. This is for tools that use `pilesearch-formats`.
    pub fn records(&self) -> impl Iterator<Item = Result<(Record, Bytes)>> {
        let state = &*self.state;
        walk(state, Outline::of(state).gaps).map(|found| match found {
            Ok(record) => Ok((record, state.remains(&record))),
            Err(stretch) => Err(state.damaged("record header", stretch.start)),
        })
    }

    /// The hash of the first record that was written after the `previous` commit, or in the file.
    pub(crate) fn first_record_after(&self, previous: Option<&Self>) -> Option<Hash> {
        let mut offset = previous.map_or(SLOT as u64, |it| it.state.place.end());
        for gap in &self.state.place.gaps {
            offset = if gap.start <= offset { gap.end.max(offset) } else { offset };
        }
        Some(self.state.header_at(offset)?.hash)
    }
}

/// The end of each of some ranges, by its start.
pub(super) type Ranges = BTreeMap<u64, u64>;

/// What the chain of commits says about the file.
#[derive(Default)]
pub(super) struct Outline {
    /// Each copy of each commit.
    pub commits: Ranges,
    pub gaps: Ranges,
    /// Where a commit cannot be read. The commits and gaps before it are unknown.
    pub broken_at: Option<u64>,
}

impl Outline {
    /// Reads every commit.
    pub fn of(state: &State) -> Self {
        let (mut outline, mut place) = (Self::default(), state.place.clone());
        loop {
            outline.commits.extend(place.copies.iter().map(|copy| (copy.start, copy.end)));
            outline.gaps.extend(place.gaps.iter().map(|gap| (gap.start, gap.end)));
            match state.commit_before(&place) {
                Some(Ok((_, before))) => place = before,
                Some(Err(Error::DamagedPile { offset, .. })) => {
                    return Self { broken_at: Some(offset), ..outline };
                }
                _ => return outline,
            }
        }
    }
}

/// Each record outside `gaps`, or else the stretch from a damaged header to the next record or gap.
pub(super) fn walk(
    state: &State,
    gaps: Ranges,
) -> impl Iterator<Item = Result<Record, Range<u64>>> {
    let end = state.end;
    let mut next = SLOT as u64;
    std::iter::from_fn(move || {
        while let Some(&gap_end) = gaps.get(&next) {
            next = gap_end;
        }
        let offset = Some(next).filter(|&offset| offset < end)?;
        let found = state.header_at(offset);
        let is_start = |later: &u64| gaps.contains_key(later) || state.header_at(*later).is_some();
        next = match &found {
            Some(record) => record.end(),
            None => (offset..end).step_by(SLOT).find(is_start).unwrap_or(end),
        };
        Some(found.ok_or(offset..next))
    })
}
