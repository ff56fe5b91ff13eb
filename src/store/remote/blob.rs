//! A large remote blob, whose groups are fetched with their paths in its tree, checked, and only then kept.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use anybytes::Bytes;
use pilesearch_formats::Hash;
use pilesearch_formats::lazy::Flags;
use pilesearch_formats::tree::{self, GROUP};

use super::layout::Layout;
use super::sparse::SparseMemory;
use super::{Reading, RemotePile, try_all};
use crate::{BlobRanges, Error, Result};

/// The second miss that no prefetch foresaw fetches this many groups around it, and each further one twice as
/// many as the last, up to [`MAX_WINDOW`]. So a pass or a walk that nobody planned takes few round trips.
const MIN_WINDOW: usize = 4;
const MAX_WINDOW: usize = 1024;

/// What is known of a blob.
pub(super) struct Groups {
    memory: SparseMemory,
    levels: Vec<Range<usize>>,
    hints: Bytes,
    prefetched: Flags,
    /// The misses that no prefetch foresaw. Each that one did halves it.
    surprises: AtomicU32,
}

impl Groups {
    pub fn new(length: u64, hints: Bytes) -> Result<Self> {
        let too_large = Error::OverLimit { what: "a remote blob's size", limit: isize::MAX as u64 };
        let memory = usize::try_from(length).ok().and_then(SparseMemory::new).ok_or(too_large)?;
        let length = memory.bytes().len();
        let (levels, prefetched) = (tree::levels(length), Flags::new(length.div_ceil(GROUP)));
        Ok(Self { memory, levels, hints, prefetched, surprises: 0.into() })
    }

    /// Those of the groups that hold `range` that there are.
    fn of(&self, range: Range<usize>) -> Range<usize> {
        let end = range.end.min(self.memory.bytes().len());
        if range.start < end { range.start / GROUP..end.div_ceil(GROUP) } else { 0..0 }
    }

    /// What to fetch, given that `missed` must be.
    fn window(&self, missed: Range<usize>) -> Range<usize> {
        let is_foreseen = self.prefetched.first_unset(missed.clone()).is_none();
        let before = self.surprises.load(Ordering::Relaxed);
        let after = if is_foreseen { before / 2 } else { (before + 1).min(16) };
        self.surprises.store(after, Ordering::Relaxed);
        let size = match before {
            1.. if !is_foreseen => (MIN_WINDOW << (before - 1)).min(MAX_WINDOW),
            _ => 1,
        };
        self.of(missed.start / size * size * GROUP
            ..missed.end.next_multiple_of(size).saturating_mul(GROUP))
    }
}

pub(super) struct RemoteBlob {
    pub pile: RemotePile,
    pub hash: Hash,
    pub groups: Arc<Groups>,
}

impl RemoteBlob {
    fn missing(&self, groups: Range<usize>) -> impl Iterator<Item = usize> {
        groups.filter(|&group| !self.groups.memory.has(group))
    }

    /// The addresses of a group, and then those of its path.
    fn addresses(
        &self,
        layout: &Layout,
        reading: &Reading<'_>,
        group: usize,
    ) -> Result<Vec<Range<u64>>> {
        let blob = layout.locate(reading, self.hash)?;
        let tree = layout.tree(reading, &blob)?.ok_or(Error::DamagedBlob { hash: self.hash })?;
        let within =
            |start: u64, part: Range<usize>| start + part.start as u64..start + part.end as u64;
        let path = tree::path(&self.groups.levels, group).map(|siblings| within(tree, siblings));
        Ok([within(blob.start, self.groups.memory.range_of(group))]
            .into_iter()
            .chain(path)
            .collect())
    }

    /// Asks for `groups`, and checks nothing yet.
    fn want(&self, groups: Range<usize>) -> Result<()> {
        let layout = self.pile.layout()?;
        let reading = Reading::new(&self.pile.0.downloads, self.pile.name());
        for group in self.missing(groups).filter(|_| !self.pile.state().is_blind) {
            for range in self.addresses(&layout, &reading, group)? {
                reading.prefetch(layout.files(), range);
            }
        }
        Ok(())
    }

    fn attempt(&self, group: usize) -> Result<()> {
        let (hash, layout) = (self.hash, self.pile.layout()?);
        let bytes = self.pile.attempt((hash, Some(group)), |reading| {
            let ranges = self.addresses(&layout, reading, group)?.into_iter();
            match try_all(ranges.map(|range| reading.read(layout.files(), range))) {
                Ok(all) if tree::proves(hash, group, &all[0], &all[1..]) => Ok(all[0].clone()),
                Err(Error::Pending) => Err(Error::Pending),
                _ => Err(Error::DamagedBlob { hash }),
            }
        })?;
        self.groups.memory.write(group, &bytes);
        Ok(())
    }
}

impl BlobRanges for RemoteBlob {
    fn memory(&self) -> &Bytes {
        self.groups.memory.bytes()
    }

    fn load(&self, range: Range<usize>) -> Result<()> {
        let (groups, mut is_first) = (self.groups.of(range), true);
        let outcome = self.pile.wait(|| {
            let outcome =
                try_all(self.missing(groups.clone()).map(|it| self.attempt(it))).map(drop);
            if matches!(outcome, Err(Error::Pending))
                && std::mem::take(&mut is_first)
                && !self.pile.state().is_blind
            {
                drop(self.want(self.groups.window(groups.clone())));
            }
            outcome
        });
        self.pile.state().is_blind |= matches!(outcome, Err(Error::Pending));
        outcome
    }

    fn hints(&self) -> Option<Bytes> {
        Some(self.groups.hints.clone())
    }

    fn prefetch(&self, range: Range<usize>) {
        let groups = self.groups.of(range);
        if !self.pile.state().is_blind {
            groups.clone().for_each(|group| self.groups.prefetched.set(group));
            drop(self.want(groups));
        }
    }
}
