//! The bytes of remote files that are at hand, and those that are wanted.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anybytes::Bytes;
use foldhash::HashSet;

use super::RemotePile;
use crate::runtime::sort;
use crate::{Error, Result};

/// Ranges are not merged beyond this length, so that a large read is spread over connections.
const MAX_MERGED: u64 = 4 << 20;

/// Some bytes that a [`RemotePile`] wants.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct RangeRequest {
    /// The path within a pushed folder, or nothing for a pile that is one file.
    pub file: Arc<str>,
    /// Not empty, and within the file.
    pub range: Range<u64>,
    /// The length of the file, by which to know a host that sends all of it.
    pub length: u64,
}

/// Fetches for a pile, and blocks meanwhile.
pub(crate) trait Host: Send + Sync {
    /// [Supplies](RemotePile::supply) `pile` with all `requests`, or [relocates](RemotePile::relocate) it.
    fn answer(&self, requests: &[RangeRequest], pile: &RemotePile) -> Result<()>;

    /// `error`, or its cause if the host knows one.
    fn explain(&self, error: Error) -> Error;
}

/// Keeps ranges beyond the life of the process. What it gives is checked as a download is.
pub(crate) trait RangeCache: Send + Sync {
    fn get(&self, request: &RangeRequest) -> Option<Bytes>;

    /// Costs little for the very bytes that it gave or took last.
    fn put(&self, request: &RangeRequest, bytes: &Bytes);

    fn remove(&self, request: &RangeRequest);
}

#[derive(Default)]
pub(super) struct Downloads {
    cache: Option<Box<dyn RangeCache>>,
    /// Set if the caller may not be able to supply a piece again. Ranges are then not merged, and a piece is
    /// forgotten only if it is just what was asked for.
    is_exact: bool,
    state: Mutex<State>,
}

/// A file, and an offset in it.
type Start = (Arc<str>, u64);

#[derive(Default)]
struct State {
    /// None lies within another.
    pieces: BTreeMap<Start, Bytes>,
    /// How many bytes have come since they were cleared.
    size: u64,
    wanted: HashSet<RangeRequest>,
}

impl State {
    /// The piece that holds `request`, with where it starts.
    fn piece(&self, RangeRequest { file, range, .. }: &RangeRequest) -> Option<(&Start, &Bytes)> {
        let (start, piece) = self.pieces.range(..=(file.clone(), range.start)).next_back()?;
        (start.0 == *file && range.end - start.1 <= piece.len() as u64).then_some((start, piece))
    }
}

impl Downloads {
    #[cfg(feature = "remote")]
    pub fn new(cache: Option<Box<dyn RangeCache>>) -> Self {
        Self { cache, ..Self::default() }
    }

    pub fn exact() -> Self {
        Self { is_exact: true, ..Self::default() }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The bytes, if they are in memory.
    pub fn peek(&self, request: &RangeRequest) -> Option<Bytes> {
        let (state, range) = (self.state(), &request.range);
        let ((_, start), piece) = state.piece(request)?;
        Some(piece.slice((range.start - start) as usize..(range.end - start) as usize))
    }

    /// The bytes, from memory or the cache. Otherwise they are noted as wanted.
    pub fn get(&self, request: &RangeRequest) -> Option<Bytes> {
        let from_cache = || {
            let bytes = self.cache.as_ref()?.get(request)?;
            self.supply(&request.file, request.range.start, bytes.clone());
            Some(bytes)
        };
        let found = self.peek(request).or_else(from_cache);
        if found.is_none() {
            self.state().wanted.insert(request.clone());
        }
        found
    }

    pub fn supply(&self, file: &str, start: u64, bytes: Bytes) {
        let range = start..start.saturating_add(bytes.len() as u64);
        let (request, mut state) =
            (RangeRequest { file: file.into(), range, length: 0 }, self.state());
        if state.piece(&request).is_none() {
            let start = (request.file, start);
            while let Some((inner, piece)) = state.pieces.range(start.clone()..).next()
                && inner.0 == start.0
                && inner.1 + piece.len() as u64 <= request.range.end
            {
                let inner = inner.clone();
                state.pieces.remove(&inner);
            }
            state.size += bytes.len() as u64;
            state.pieces.insert(start, bytes);
        }
    }

    /// Puts bytes that have passed their check in the cache.
    pub fn keep(&self, request: &RangeRequest, bytes: &Bytes) {
        self.cache.iter().for_each(|cache| cache.put(request, bytes));
    }

    /// Drops the download that held `request`.
    pub fn forget(&self, request: &RangeRequest) {
        self.cache.iter().for_each(|cache| cache.remove(request));
        let mut state = self.state();
        while let Some((start, piece)) = state.piece(request)
            && (!self.is_exact || request.range == (start.1..start.1 + piece.len() as u64))
        {
            let start = start.clone();
            state.pieces.remove(&start);
        }
    }

    /// What is wanted, ascending. Ranges that are at most `gap` apart share a request.
    pub fn take_requests(&self, gap: u64) -> Vec<RangeRequest> {
        let mut state = self.state();
        let wanted = std::mem::take(&mut state.wanted).into_iter();
        let mut wanted: Vec<_> = wanted.filter(|it| state.piece(it).is_none()).collect();
        sort::by(&mut wanted, |a, b| {
            (&a.file, a.range.start, b.range.end).cmp(&(&b.file, b.range.start, a.range.end))
        });
        wanted.dedup_by(|next, RangeRequest { file, range, .. }| {
            let is_near =
                !self.is_exact && *file == next.file && next.range.start <= range.end + gap;
            let joins = is_near && next.range.end <= range.end.max(range.start + MAX_MERGED);
            if joins {
                range.end = range.end.max(next.range.end);
            }
            joins
        });
        wanted
    }

    /// Whether what is forgotten can be asked for again without a word.
    pub fn can_repeat(&self) -> bool {
        !self.is_exact
    }

    pub fn size(&self) -> u64 {
        self.state().size
    }

    pub fn clear(&self) {
        *self.state() = State::default();
    }
}
