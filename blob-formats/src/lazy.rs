//! Bytes that must be loaded before they are read: checked against their hash, decrypted or fetched.
//!
//! This is demand paging in software. A blob has one place in memory, and a bit for each [`GROUP`] of
//! it. Views ask for a range before they read it, and the first to ask for a group calls the loader.
//! A loader cannot fail a read. It notes the failure for its owner, who discards what was computed, and
//! the view goes on with whatever bytes are there, as it does in any damaged blob.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use anybytes::{Bytes, View};
use zerocopy::{FromBytes, Immutable, KnownLayout, Unaligned};

pub use crate::tree::GROUP;

/// Makes a range of a blob readable. It starts at a group, and ends at one or with the blob.
type Loader = dyn Fn(Range<usize>) + Send + Sync;

/// A blob, or a part of one, whose bytes are loaded when they are first read.
pub type LazyBytes = Lazy<u8>;

/// An array in a blob, whose rows are loaded when they are first read. Clones share what is loaded.
#[derive(Clone)]
pub struct Lazy<T: Immutable + 'static> {
    rows: View<[T]>,
    /// `None` if all was loaded from the start.
    part: Option<Arc<Part>>,
}

struct Part {
    /// Where it lies in the blob.
    range: Range<usize>,
    blob_length: usize,
    /// Set once all of the range is found loaded, which spares each read the test of its bits.
    is_whole: AtomicBool,
    groups: Flags,
    load: Arc<Loader>,
    remote: Option<Arc<Remote>>,
}

/// See [`LazyBytes::remote`].
struct Remote {
    prefetch: Box<Loader>,
    hints: Bytes,
}

impl From<Bytes> for LazyBytes {
    fn from(bytes: Bytes) -> Self {
        Self { rows: bytes.view().expect("any bytes are an array of bytes"), part: None }
    }
}

impl LazyBytes {
    /// The blob that lies in `memory` wherever `load` has been called. Threads that race may each call it
    /// for the same range.
    pub fn new(memory: Bytes, load: impl Fn(Range<usize>) + Send + Sync + 'static) -> Self {
        Self::with_loader(memory, Arc::new(load), None)
    }

    /// Like [`new`](Self::new), where a load may take a round trip. Views call `prefetch` with ranges that they
    /// will soon load, so that those can share one. `hints` are what the blob's format has to say of where
    /// things lie in it, or nothing. They are not trusted.
    pub fn remote(
        memory: Bytes,
        load: impl Fn(Range<usize>) + Send + Sync + 'static,
        prefetch: impl Fn(Range<usize>) + Send + Sync + 'static,
        hints: Bytes,
    ) -> Self {
        let remote = Remote { prefetch: Box::new(prefetch), hints };
        Self::with_loader(memory, Arc::new(load), Some(remote.into()))
    }

    fn with_loader(memory: Bytes, load: Arc<Loader>, remote: Option<Arc<Remote>>) -> Self {
        let (range, blob_length) = (0..memory.len(), memory.len());
        let groups = Flags::new(blob_length.div_ceil(GROUP));
        let part = Part { range, blob_length, is_whole: false.into(), groups, load, remote };
        Self { part: Some(part.into()), ..memory.into() }
    }

    /// Those that were given to [`remote`](Self::remote).
    pub(crate) fn hints(&self) -> Option<&Bytes> {
        Some(&self.part.as_ref()?.remote.as_ref()?.hints)
    }

    /// Where the bytes lie. Only those that are loaded may be read.
    pub fn memory(&self) -> Bytes {
        self.rows.clone().bytes()
    }

    /// A part of these bytes, unless it is out of bounds. Loads nothing.
    pub fn slice(&self, range: Range<usize>) -> Option<Self> {
        self.rows.get(range.clone())?;
        let part = self.part.as_ref().and_then(|part| part.narrowed(range.clone()));
        Some(Self { part: part.map(Arc::new), ..self.memory().slice(range).into() })
    }

    /// All of the bytes, loaded.
    pub fn into_bytes(self) -> Bytes {
        self.all();
        self.rows.bytes()
    }

    /// The same bytes as rows, unless their length does not fit.
    pub fn cast<T: FromBytes + Immutable + KnownLayout + Unaligned>(self) -> Option<Lazy<T>> {
        Some(Lazy { rows: self.rows.bytes().view().ok()?, part: self.part })
    }
}

impl<T: Immutable> Lazy<T> {
    /// How many rows there are.
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// Whether every row is known to be loaded.
    #[inline(always)]
    pub fn is_loaded(&self) -> bool {
        self.part.as_ref().is_none_or(|part| part.is_whole.load(Ordering::Acquire))
    }

    /// Whether reading a row may take a round trip.
    #[inline]
    pub fn is_remote(&self) -> bool {
        self.part.as_ref().is_some_and(|part| part.remote.is_some())
    }

    /// Says that those of `rows` that there are will soon be read. If they are [remote](Self::is_remote), they
    /// then come with the next load that has to wait.
    pub fn prefetch(&self, rows: Range<usize>) {
        if let Some(Part { range, remote: Some(remote), .. }) = self.part.as_deref() {
            let offset = |row: usize| range.start + row.min(self.len()) * size_of::<T>();
            (remote.prefetch)(offset(rows.start)..offset(rows.end));
        }
    }

    /// Loads those of `rows` that there are.
    #[inline(always)]
    pub fn load(&self, rows: Range<usize>) {
        if let Some(part) = self.part.as_ref().filter(|it| !it.is_whole.load(Ordering::Acquire)) {
            let [start, end] = [rows.start, rows.end].map(|row| row.min(self.len()));
            part.load(start * size_of::<T>()..end * size_of::<T>());
        }
    }

    /// These `rows`, loaded, unless they are out of bounds.
    #[inline(always)]
    pub fn get(&self, rows: Range<usize>) -> Option<&[T]> {
        self.load(rows.clone());
        self.rows.get(rows)
    }

    /// One row, loaded, if it is there.
    #[inline(always)]
    pub fn row(&self, row: usize) -> Option<&T> {
        self.load(row..row.wrapping_add(1));
        self.rows.get(row)
    }

    /// All rows, loaded.
    #[inline]
    pub fn all(&self) -> &[T] {
        self.load(0..self.len());
        &self.rows
    }

    /// All rows, of which only those that are [loaded](Self::load) may be read.
    #[inline(always)]
    pub fn unloaded(&self) -> &[T] {
        &self.rows
    }

    /// Like the method of slices, among `rows`. Loads only those that it looks at.
    #[inline]
    pub fn partition_point(&self, rows: Range<usize>, is_before: impl Fn(&T) -> bool) -> usize {
        let (mut first, mut count) = (rows.start, rows.len());
        if self.is_loaded() || count == 0 {
            return first + self.rows[rows].partition_point(is_before);
        }
        let is_before = |row: usize| self.row(row).is_some_and(&is_before);
        // The steps depend only on the count, so no branch is mispredicted.
        while count > 1 {
            let middle = first + count / 2;
            first = std::hint::select_unpredictable(is_before(middle), middle, first);
            count -= count / 2;
        }
        first + usize::from(is_before(first))
    }

    /// The same rows, loaded.
    pub(crate) fn into_view(self) -> View<[T]> {
        self.all();
        self.rows
    }

    /// Like [`unloaded`](Self::unloaded), but owned.
    pub(crate) fn unloaded_view(&self) -> View<[T]> {
        self.rows.clone()
    }
}

impl Part {
    /// `None` if all of `range`, which is within this part, is loaded.
    fn narrowed(&self, range: Range<usize>) -> Option<Self> {
        let range = self.range.start + range.start..self.range.start + range.end;
        self.groups.first_unset(groups_of(&range))?;
        let (groups, load) = (self.groups.clone(), self.load.clone());
        let (blob_length, remote) = (self.blob_length, self.remote.clone());
        Some(Self { range, blob_length, is_whole: false.into(), groups, load, remote })
    }

    #[inline(always)]
    fn load(&self, range: Range<usize>) {
        let (start, end) = (self.range.start + range.start, self.range.start + range.end);
        // Most reads lie within one group.
        if start >= end || start / GROUP != (end - 1) / GROUP || !self.groups.get(start / GROUP) {
            self.load_groups(groups_of(&(start..end)));
        }
    }

    /// Calls the loader for each stretch of `groups` that is not loaded.
    #[cold]
    #[inline(never)]
    fn load_groups(&self, mut groups: Range<usize>) {
        if self.groups.first_unset(groups.clone()).is_none() {
            return;
        }
        while let Some(first) = self.groups.first_unset(groups.clone()) {
            let end = (first + 1..groups.end).find(|&it| self.groups.get(it)).unwrap_or(groups.end);
            (self.load)(first * GROUP..(end * GROUP).min(self.blob_length));
            (first..end).for_each(|group| self.groups.set(group));
            groups.start = end;
        }
        if self.groups.first_unset(groups_of(&self.range)).is_none() {
            self.is_whole.store(true, Ordering::Release);
        }
    }
}

#[inline(always)]
fn groups_of(bytes: &Range<usize>) -> Range<usize> {
    if bytes.is_empty() { 0..0 } else { bytes.start / GROUP..bytes.end.div_ceil(GROUP) }
}

/// Bits that threads share, and only ever set. Whoever sees one set also sees what its setter did before.
#[derive(Clone)]
pub struct Flags(Arc<[AtomicU64]>);

impl Flags {
    /// So many bits, none of them set. The methods panic on any bit well beyond those.
    pub fn new(count: usize) -> Self {
        Self((0..count.div_ceil(64)).map(|_| AtomicU64::new(0)).collect())
    }

    /// Whether `bit` is set.
    #[inline(always)]
    pub fn get(&self, bit: usize) -> bool {
        self.0[bit / 64].load(Ordering::Acquire) >> (bit % 64) & 1 == 1
    }

    /// Sets `bit`.
    pub fn set(&self, bit: usize) {
        self.0[bit / 64].fetch_or(1 << (bit % 64), Ordering::AcqRel);
    }

    /// The first of `bits` that is not set.
    #[inline(always)]
    pub fn first_unset(&self, bits: Range<usize>) -> Option<usize> {
        let mut bit = bits.start;
        while bit < bits.end {
            let unset = !self.0[bit / 64].load(Ordering::Acquire) >> (bit % 64);
            if unset != 0 {
                return Some(bit + unset.trailing_zeros() as usize).filter(|&it| it < bits.end);
            }
            bit = (bit / 64 + 1) * 64;
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;
    use std::sync::Mutex;

    use proptest::prelude::*;
    use zerocopy::IntoBytes;
    use zerocopy::big_endian::U32;

    use super::*;

    const ROWS: usize = 70 * GROUP / 4 + 5;

    /// Ascending numbers after `skipped` bytes, and the groups that are loaded, in order.
    fn numbers(skipped: usize) -> (Lazy<U32>, Arc<Mutex<Vec<usize>>>) {
        let rows: Vec<U32> = (0..ROWS as u32).map(U32::new).collect();
        let (bytes, log) = ([&vec![0; skipped], rows.as_bytes()].concat(), Arc::default());
        let shared: Arc<Mutex<Vec<usize>>> = Arc::clone(&log);
        let load = move |range: Range<usize>| shared.lock().unwrap().extend(groups_of(&range));
        let blob = LazyBytes::new(bytes.into(), load);
        (blob.slice(skipped..blob.len()).unwrap().cast().unwrap(), log)
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(40))]

        #[test]
        fn just_the_groups_that_are_read_are_loaded_and_each_once(
            skipped in 0..3 * GROUP,
            reads in prop::collection::vec((0..ROWS, prop_oneof![0..3usize, 0..ROWS]), 1..20),
        ) {
            let ((rows, log), mut expected) = (numbers(skipped), BTreeSet::new());
            for (start, length) in reads {
                let end = ROWS.min(start + length);
                prop_assert_eq!(rows.get(start..end).unwrap().len(), end - start);
                expected.extend(groups_of(&(skipped + 4 * start..skipped + 4 * end)));
            }
            log.lock().unwrap().sort_unstable();
            prop_assert!(log.lock().unwrap().iter().eq(&expected));
            rows.all();
            prop_assert!(rows.is_loaded());
        }

        #[test]
        fn a_bisection_finds_its_row_and_loads_few_groups(wanted in 0..=ROWS) {
            let (rows, log) = numbers(2);
            prop_assert_eq!(rows.partition_point(0..ROWS, |it| (it.get() as usize) < wanted), wanted);
            prop_assert!(log.lock().unwrap().len() < 12);
        }
    }
}
