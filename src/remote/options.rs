//! What it takes to reach a pile: keys, credentials, patience and a cache.

use std::collections::BTreeMap;
use std::env;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use crate::runtime::{Reporter, environment};
use crate::{Error, Key, Progress, Result};

type KeySource = dyn Fn(&Path) -> Result<Option<Key>> + Send + Sync;

/// How to reach a pile. What is not set here comes from the environment. It cannot be printed, since it may hold
/// credentials.
#[derive(Clone, Default)]
pub struct Options {
    pub(super) key: Option<Key>,
    key_source: Option<Arc<KeySource>>,
    /// What it has given.
    answer: Arc<OnceLock<Option<Key>>>,
    pub(super) storage: BTreeMap<String, String>,
    cache: Option<(PathBuf, u64)>,
    timeout: Option<Duration>,
    pub(super) expected: Option<String>,
    pub(super) resends: bool,
    pub(super) reporter: Reporter,
}

impl Options {
    /// With nothing set.
    pub fn new() -> Self {
        Self::default()
    }

    /// With a key, what is opened or written to must be encrypted, and a new destination is. The source of a
    /// transfer may be plain.
    pub fn key(self, key: impl Into<Option<Key>>) -> Self {
        Self { key: key.into(), ..self }
    }

    /// Without a [`key`](Self::key), this is asked once a pile turns out to be encrypted.
    pub fn key_source(
        self,
        source: impl Fn(&Path) -> Result<Option<Key>> + Send + Sync + 'static,
    ) -> Self {
        Self { key_source: Some(Arc::new(source)), answer: Arc::default(), ..self }
    }

    /// A setting of an object store, in place of its variable: `endpoint`, `region`, `access_key_id`,
    /// `secret_access_key` or `session_token`.
    ///
    /// Without credentials, requests are not signed. Only `instance_credentials` set to `true`, or the variable
    /// `PILESEARCH_INSTANCE_CREDENTIALS`, lets them be asked of the cloud's metadata address.
    pub fn storage(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.storage.insert(name.into().to_ascii_lowercase(), value.into());
        self
    }

    /// Keeps about this many `bytes` of what is fetched in `folder`; 0 turns that off. The default is
    /// `PILESEARCH_CACHE` or the user's cache folder, and `PILESEARCH_CACHE_MB` or 1,000 MB.
    pub fn cache(self, folder: impl Into<PathBuf>, bytes: u64) -> Self {
        Self { cache: Some((folder.into(), bytes)), ..self }
    }

    /// How long a host may send nothing before a request is tried again. The default is `PILESEARCH_TIMEOUT`
    /// seconds, or 10.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout: Some(timeout), ..self }
    }

    /// Has a change of one name fail with [`Error::Conflict`] unless it points at this reference, or with `none`
    /// at nothing. The reference is read in the destination.
    pub fn expect(self, reference: impl Into<String>) -> Self {
        Self { expected: Some(reference.into()), ..self }
    }

    /// Has a transfer send the blobs that the destination has already, too. That mends any that are damaged there.
    pub fn resend(self, resends: bool) -> Self {
        Self { resends, ..self }
    }

    /// Reports transfers to `progress`, which can stop them.
    pub fn progress(self, progress: Arc<dyn Progress>) -> Self {
        Self { reporter: Reporter(Some(progress)), ..self }
    }

    /// The key to open the pile `name` with.
    pub(super) fn key_for(&self, name: &Path, is_encrypted: bool) -> Result<Option<Key>> {
        match &self.key_source {
            Some(source) if is_encrypted && self.key.is_none() => {
                crate::store::get_or_open(&self.answer, || source(name)).cloned()
            }
            _ => Ok(self.key.clone()),
        }
    }

    /// The same, but a pile may be plain although there is a key.
    pub(super) fn for_source(&self) -> Self {
        match self.key.clone() {
            Some(key) => self.clone().key(None).key_source(move |_| Ok(Some(key.clone()))),
            None => self.clone(),
        }
    }

    pub(super) fn patience(&self) -> Result<Duration> {
        let seconds = number("PILESEARCH_TIMEOUT")?.unwrap_or(10.0);
        let given = self.timeout.unwrap_or(Duration::from_secs_f64(seconds.min(1e6)));
        Ok(given.clamp(Duration::from_millis(1), Duration::from_secs(1_000_000)))
    }

    /// The folder of the cache and its limit, unless it is off.
    pub(super) fn cache_folder(&self) -> Result<Option<(PathBuf, u64)>> {
        let variable = |name| environment::variable(name).map(PathBuf::from);
        let of_user = || {
            let in_home = if cfg!(target_os = "macos") { "Library/Caches" } else { ".cache" };
            let base = variable("XDG_CACHE_HOME").or_else(|| variable("LOCALAPPDATA"));
            Some(base.or_else(|| Some(env::home_dir()?.join(in_home)))?.join("pilesearch"))
        };
        let limit = (number("PILESEARCH_CACHE_MB")?.unwrap_or(1e3) * 1e6) as u64;
        let usual = || Some((variable("PILESEARCH_CACHE").or_else(of_user)?, limit));
        Ok(self.cache.clone().or_else(usual).filter(|&(_, limit)| limit > 0))
    }
}

fn number(name: &'static str) -> Result<Option<f64>> {
    let Some(text) = environment::variable(name) else { return Ok(None) };
    let number = text.to_str().and_then(|it| it.parse().ok()).filter(|it: &f64| *it >= 0.0);
    Error::check_setting(number.is_some(), name, "a number from 0 up", text.display())
        .map(|()| number)
}
