//! The read path of a pile that lies elsewhere: one file, or the packs that `push` wrote.
//!
//! Nothing here does I/O. An *attempt* at a read either succeeds, or notes the ranges that it lacks and fails
//! with [`Error::Pending`](crate::Error::Pending). A prefetch is an attempt whose outcome is ignored. Whatever has been noted is then
//! fetched in one round trip, by a [`Host`] or else by the caller, and the read is attempted again.
//!
//! | To learn how | Read |
//! |---|---|
//! | a read is tried again | `attempt` |
//! | a blob is given out | `source`, and `partial` for whole blobs only |
//! | ranges are merged and kept | `downloads` |
//! | an address leads to a file's bytes, which may be encrypted | `reading` |
//! | a hash leads to an address | `layout`, then `packed` or `pile::ranged` |
//! | a large blob is checked a group at a time | `blob`, and `sparse` for its memory |
//! | a reference is understood | `names` |

mod attempt;
mod blob;
mod downloads;
mod layout;
mod names;
mod packed;
mod partial;
mod reading;
mod source;
mod sparse;

use std::fmt;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anybytes::Bytes;
use foldhash::HashMap;
use pilesearch_formats::Hash;

use self::attempt::Subject;
use self::downloads::Downloads;
pub(crate) use self::downloads::Host;
#[cfg(feature = "remote")]
pub(crate) use self::downloads::RangeCache;
pub use self::downloads::RangeRequest;
use self::layout::{Layout, Origin};
pub(crate) use self::packed::{OpenHead, Packed};
pub use self::partial::PartialPile;
pub(crate) use self::reading::{Files, Reading, missing_or_hidden, try_all};
use self::source::Opened;
use crate::{BlobSource, Key, Result};

/// A pile of which only what searches read is fetched. Every byte is checked against its blob's hash, and a
/// download that fails the check is asked for again. Clones share what has been fetched.
///
/// `remote::open` gives one that fetches for itself. One that is made here does no I/O, so it runs
/// anywhere: whatever needs more bytes fails with [`Error::Pending`](crate::Error::Pending). Then fetch what is
/// [`wanted`](Self::wanted), [`supply`](Self::supply) it, and try again. A [`Collection`](crate::Collection) can
/// be asked again. Any other view that has failed so must be opened again.
#[derive(Clone)]
#[doc(alias("range request", "sans-io", "HTTP", "S3"))]
pub struct RemotePile(Arc<Shared>);

struct Shared {
    /// What errors call it.
    name: PathBuf,
    key: Option<Key>,
    /// As it was opened. This has the names.
    origin: Origin,
    host: Option<Arc<dyn Host>>,
    downloads: Downloads,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// Later heads, which were read since a pack was gone. The last one's catalogue is used.
    later: Vec<Arc<OpenHead>>,
    layout: Option<Arc<Layout>>,
    opened: HashMap<Hash, Opened>,
    /// Prefetches of blobs that are yet to be located.
    expected: Vec<(Hash, Range<usize>)>,
    /// What has failed a check, once for each time.
    suspects: Vec<Subject>,
    /// How many blobs in a row were fetched without a prefetch.
    streak: u32,
    /// Set while an operation goes on with bytes that are not loaded. What it asks for means nothing.
    is_blind: bool,
}

impl RemotePile {
    /// A pile that is one file of `length` bytes. Errors call it `name`.
    pub fn of_file(name: impl Into<PathBuf>, length: u64, key: Option<Key>) -> Self {
        Self::new(name.into(), Origin::File { length }, key, None, Downloads::default())
    }

    /// A pile that was pushed to a folder, given the bytes of its file `head`.
    pub fn of_folder(name: impl Into<PathBuf>, head: Bytes, key: Option<Key>) -> Result<Self> {
        let name = name.into();
        let origin = Origin::Folder(OpenHead::new(head, &name, key.as_ref())?.into());
        Ok(Self::new(name, origin, key, None, Downloads::default()))
    }

    fn new(
        name: PathBuf,
        origin: Origin,
        key: Option<Key>,
        host: Option<Arc<dyn Host>>,
        downloads: Downloads,
    ) -> Self {
        Self(Shared { name, key, origin, host, downloads, state: Mutex::default() }.into())
    }

    /// The same pile with nothing fetched, which fetches from `host`.
    #[cfg(feature = "remote")]
    pub(crate) fn hosted(&self, host: Arc<dyn Host>, cache: Option<Box<dyn RangeCache>>) -> Self {
        let Shared { name, key, origin, .. } = &*self.0;
        Self::new(name.clone(), origin.clone(), key.clone(), Some(host), Downloads::new(cache))
    }

    /// What has been missed or prefetched since the last call, merged where it is close. All of it can be fetched
    /// side by side.
    pub fn wanted(&self) -> Vec<RangeRequest> {
        let gap = self.retry_prefetches().map_or(0, |layout| layout.gap());
        self.0.downloads.take_requests(gap)
    }

    /// Takes the bytes of `file` from `offset` on. A wanted range must come within one piece.
    pub fn supply(&self, file: &str, offset: u64, bytes: Bytes) {
        self.0.downloads.supply(file, offset, bytes);
    }

    /// For when a `file` of a folder is gone: looks for blobs by its present `head` from now on. The names stay as
    /// they were. Tells whether to try again, which is so unless that head needs the file too.
    pub fn relocate(&self, file: &str, head: Bytes) -> Result<bool> {
        let Origin::Folder(first) = &self.0.origin else { return Ok(false) };
        let (open, mut state) =
            (OpenHead::new(head, self.name(), self.0.key.as_ref())?, self.state());
        // A cache on the way may serve old heads in turn.
        if state.later.iter().chain([first]).all(|known| known.head.salt != open.head.salt) {
            state.later.push(open.into());
            state.layout = None;
        }
        let is_pack = |layout: &Arc<Layout>| layout.files().all.iter().any(|it| *it.0 == *file);
        let catalogue = state.later.last().unwrap_or(first).head.catalogue;
        Ok(catalogue.to_string() != file && !state.layout.as_ref().is_some_and(is_pack))
    }

    /// How many bytes the host holds of it.
    pub fn size(&self) -> Result<u64> {
        self.wait(|| self.layout().map(|layout| layout.files().size()))
    }

    /// How many blobs there are.
    pub fn blob_count(&self) -> Result<u64> {
        self.wait(|| self.layout().map(|layout| layout.blob_count()))
    }

    /// Whether it was opened with a key, which only an encrypted pile takes.
    pub fn is_encrypted(&self) -> bool {
        self.0.key.is_some()
    }

    pub(crate) fn name(&self) -> &Path {
        &self.0.name
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn retry_prefetches(&self) -> Option<Arc<Layout>> {
        self.state().is_blind = false;
        let expected = std::mem::take(&mut self.state().expected);
        expected.into_iter().for_each(|(hash, range)| self.prefetch(hash, range));
        self.state().layout.clone()
    }

    /// Lets go of all that was fetched, but for what views still hold.
    pub(crate) fn forget(&self) {
        self.state().opened = HashMap::default();
        self.0.downloads.clear();
    }
}

impl fmt::Debug for RemotePile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RemotePile").field("name", &self.0.name).finish_non_exhaustive()
    }
}

/// What a transfer asks of its source or its destination.
#[cfg(feature = "remote")]
impl RemotePile {
    /// What `work` gives, once it finds all that it reads. It must check that.
    pub(crate) fn read_packs<T>(
        &self,
        work: impl Fn(&Packed, &Reading<'_>) -> Result<T>,
    ) -> Result<T> {
        self.wait(|| match &*self.layout()? {
            _ if !self.state().later.is_empty() => {
                Err(crate::Error::Overtaken { url: self.name().display().to_string() })
            }
            Layout::Packs(packed) => self.attempt(Subject::default(), |it| work(packed, it)),
            Layout::File(_) => Err(crate::Error::NotAPile { path: self.name().into() }),
        })
    }

    /// The [prefixes](Hash::prefix) of all blobs, unless it is known that none has a loose reference.
    pub(crate) fn prefixes(&self) -> Result<Option<Vec<u64>>> {
        self.wait(|| {
            let layout = self.layout()?;
            self.attempt(Subject::default(), |reading| layout.prefixes(reading))
        })
    }

    /// The same pile with nothing fetched, and no cache on disk.
    pub(crate) fn without_cache(&self) -> Self {
        self.0.host.clone().map_or_else(|| self.clone(), |host| self.hosted(host, None))
    }

    /// The head that it was opened by, unless it is one file.
    pub(crate) fn head(&self) -> Option<&OpenHead> {
        match &self.0.origin {
            Origin::Folder(head) => Some(head),
            Origin::File { .. } => None,
        }
    }
}
