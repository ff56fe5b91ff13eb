//! Which views of its segments an operation on a collection reads by.
//!
//! Views cannot forget. Those that have met damage fail for good, and those of an encrypted pile keep all
//! that they have decrypted. So in either case the collection opens its segments again, and the old views
//! go with the last operation that uses them.

use std::borrow::Cow;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, PoisonError};

use pilesearch_formats::manifest;

use super::prefetch::{self, RecentHits};
use super::relations::LinkCache;
use super::segment::Segment;
use crate::store::{SparseReads, Watch};
use crate::{Blob, BlobSource, Collection, Manifest, Result};

/// One opening of all segments.
pub(super) struct Views {
    pub store: Arc<dyn BlobSource>,
    /// Oldest first; at least one.
    pub segments: Vec<Segment>,
    pub documents: usize,
    pub watch: Watch,
    pub is_searched: AtomicBool,
    /// `None` unless the store is remote.
    pub recent: Option<RecentHits>,
    pub links: LinkCache,
}

impl Views {
    pub fn open(store: Arc<dyn BlobSource>, manifest: &Manifest) -> Result<Self> {
        let (_sparse, watch) = (SparseReads::of(manifest.bytes()), Watch::default());
        let recent = store.is_remote().then(RecentHits::default);
        if store.is_remote() {
            prefetch::segments(&*store, manifest);
        }
        let open = |parts| Segment::open(store.clone(), manifest.schema(), parts, &watch);
        let segments: Vec<Segment> = manifest.segments().map(open).collect::<Result<_>>()?;
        manifest::FORMAT.check(!segments.is_empty(), "list of segments")?;
        let documents = segments.iter().map(Segment::len).sum();
        Ok(Self {
            store,
            segments,
            documents,
            watch,
            is_searched: false.into(),
            recent,
            links: LinkCache::default(),
        })
    }
}

/// The views that have taken over from a collection's first ones.
pub(super) struct Successor {
    manifest: Manifest,
    /// Whether the store has a cache. The first views then serve no search, since they can never be dropped.
    is_cached: bool,
    views: Mutex<Option<Arc<Views>>>,
}

impl Successor {
    pub fn new(manifest: Manifest, first: &Views) -> Result<Self> {
        let is_cached = first.store.with_empty_cache().transpose()?.is_some();
        Ok(Self { manifest, is_cached, views: Mutex::default() })
    }

    /// Views that have not failed, and whose cache has room.
    fn views(&self, first: &Views) -> Result<Arc<Views>> {
        let mut current = self.views.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(views) = &*current
            && !views.watch.has_failed()
            && !views.store.is_cache_full()
        {
            return Ok(views.clone());
        }
        let store = first.store.with_empty_cache().unwrap_or_else(|| Ok(first.store.clone()))?;
        Ok(current.insert(Views::open(store, &self.manifest)?.into()).clone())
    }
}

impl Collection {
    /// What `work` gives, unless it may rest on damage. Every operation that reads the segments goes through
    /// this, or else asks the [`watch`](Self::watch) itself.
    pub(super) fn read<T>(&self, work: impl FnOnce(&Self) -> Result<T>) -> Result<T> {
        let this = self.current()?;
        this.watch().checked(work(&this))
    }

    /// Like [`read`](Self::read), for several.
    pub(super) fn read_all<T>(all: &[Self], work: impl FnOnce(&[Self]) -> Result<T>) -> Result<T> {
        let all: Cow<'_, [Self]> = match all.iter().any(|it| it.needed_successor().is_some()) {
            true => all.iter().map(|it| Ok(it.current()?.into_owned())).collect::<Result<_>>()?,
            false => all.into(),
        };
        let outcome = work(&all);
        all.iter().try_for_each(|it| it.watch().check()).and(outcome)
    }

    /// This collection, pinned to the views that should serve now.
    pub(super) fn pinned(&self) -> Result<Self> {
        Ok(Self { successor: None, ..self.current()?.into_owned() })
    }

    fn current(&self) -> Result<Cow<'_, Self>> {
        let Some(successor) = self.needed_successor() else { return Ok(Cow::Borrowed(self)) };
        let (views, schema) = (successor.views(&self.views)?, self.schema.clone());
        Ok(Cow::Owned(Self { handle: self.handle, schema, views, successor: None }))
    }

    fn needed_successor(&self) -> Option<&Successor> {
        self.successor.as_deref().filter(|it| it.is_cached || self.watch().has_failed())
    }
}
