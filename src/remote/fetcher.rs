//! Opens a remote pile, and then answers its requests from a host.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use pilesearch_formats::encrypted;
use pilesearch_formats::packs::{HEAD_FILE, PACK, StoredHead};

use super::Options;
use super::cache::DiskCache;
use super::hosts::{CONNECTIONS, Object, Objects, side_by_side};
use crate::store::remote::{Host, RangeCache};
use crate::{Error, Hash, RangeRequest, RemotePile, Result};

/// So much of each end of a file is fetched at first. It has the header, and nearly always the last commit.
const ENDS: u64 = 16 << 10;

/// The most that is taken of a host that sends all of a file, since it is held in memory.
const MAX_WHOLE: u64 = 4 << 30;

/// For so long after a failure, further reads fail at once. An operation may try many before it gives up.
const RESPITE: Duration = Duration::from_millis(250);

struct Fetcher {
    objects: Arc<dyn Objects>,
    /// Until this is known, a file is asked for one range at a time, since each answer may be all of it.
    serves_ranges: AtomicBool,
    /// The length and the tag that a pile of one file was opened with.
    opened: Option<(u64, Option<String>)>,
    has_changed: AtomicBool,
    last_failure: Mutex<Option<(Instant, String, String)>>,
}

/// The pile at a place, which must be there.
pub(super) fn open(objects: Arc<dyn Objects>, options: &Options) -> Result<RemotePile> {
    let as_folder = || {
        let head = read_head(&*objects)?;
        head.map(|head| open_folder(objects.clone(), &head, options)).transpose()
    };
    let missing = |what: &str| objects.failure("", format!("there is no {what}"));
    if objects.is_folder() {
        return as_folder()?.ok_or_else(|| missing("pile here: the file `head` is missing"));
    }
    let error = match open_file(objects.clone(), options) {
        Ok(Some(pile)) => return Ok(pile),
        Ok(None) => missing("such file (status 404)"),
        Err(error) => error,
    };
    // It may be a folder that lacks its slash.
    let is_no_file = |error: &Error| match error {
        Error::Remote { reason, .. } => reason.contains("status 40"),
        other => matches!(other, Error::NotAPile { .. }),
    };
    match is_no_file(&error).then(as_folder).and_then(Result::transpose) {
        Some(Err(other)) if !is_no_file(&other) => Err(other),
        Some(Ok(pile)) => Ok(pile),
        _ => Err(error),
    }
}

/// It is asked for by a range, to learn whether the host serves those. One that is damaged is asked for once more.
pub(super) fn read_head(objects: &dyn Objects) -> Result<Option<Object>> {
    match objects.get(HEAD_FILE, Some(0..PACK), PACK)? {
        Some(head) if StoredHead::decode(head.bytes.clone()).is_err() => {
            objects.get(HEAD_FILE, Some(0..PACK), PACK)
        }
        head => Ok(head),
    }
}

pub(super) fn open_folder(
    objects: Arc<dyn Objects>,
    head: &Object,
    options: &Options,
) -> Result<RemotePile> {
    let (name, stored) = (objects.url(), StoredHead::decode(head.bytes.clone()));
    let key = options.key_for(Path::new(&name), stored.is_ok_and(|it| it.lock.is_some()))?;
    let pile = RemotePile::of_folder(name, head.bytes.clone(), key)?;
    let cache = cache(&*objects, Hash::default(), options)?;
    Ok(pile.hosted(Fetcher::new(objects, head.is_range, None), cache))
}

fn open_file(objects: Arc<dyn Objects>, options: &Options) -> Result<Option<RemotePile>> {
    for _ in 0..3 {
        let Some(mut first) = objects.get("", Some(0..ENDS), MAX_WHOLE)? else { return Ok(None) };
        if first.length.is_none() {
            let Some(all) = objects.get("", None, MAX_WHOLE)? else { return Ok(None) };
            first = all;
        }
        let length = first.length.unwrap_or_default();
        // Asking for a byte too many shows that the file ends there. At any other end lies an older commit, or none.
        let last = match first.bytes.len() as u64 >= length {
            true => Some(first.clone()),
            false => objects.get(
                "",
                Some(length.saturating_sub(ENDS)..length.saturating_add(1)),
                MAX_WHOLE,
            )?,
        };
        let ends_there = |it: &Object| it.offset.checked_add(it.bytes.len() as u64) == Some(length);
        let Some(last) = last.filter(ends_there).filter(|_| first.offset == 0) else { continue };

        let name = objects.url();
        let key = options.key_for(Path::new(&name), encrypted::is_encrypted(&first.bytes))?;
        let tail = &last.bytes[last.bytes.len().saturating_sub(ENDS as usize)..];
        let cache = cache(&*objects, Hash::of(&[tail, &length.to_le_bytes()].concat()), options)?;
        let fetcher = Fetcher::new(objects, first.is_range, Some((length, last.tag)));
        let pile = RemotePile::of_file(name, length, key).hosted(fetcher, cache);
        pile.supply("", 0, first.bytes);
        pile.supply("", last.offset, last.bytes);
        return pile.names().map(|_| Some(pile));
    }
    Err(objects.failure("", "the file does not end where the host says, or keeps changing".into()))
}

fn cache(
    objects: &dyn Objects,
    pile: Hash,
    options: &Options,
) -> Result<Option<Box<dyn RangeCache>>> {
    let folder = options.cache_folder()?.filter(|_| !objects.is_local());
    Ok(folder.map(|(folder, limit)| Box::new(DiskCache::new(folder, limit, pile)) as _))
}

impl Fetcher {
    fn new(
        objects: Arc<dyn Objects>,
        serves_ranges: bool,
        opened: Option<(u64, Option<String>)>,
    ) -> Arc<Self> {
        let (has_changed, last_failure) = Default::default();
        Self { objects, serves_ranges: serves_ranges.into(), opened, has_changed, last_failure }
            .into()
    }

    /// Tells whether the host had what was asked for.
    fn fetch(
        &self,
        RangeRequest { file, range, length }: &RangeRequest,
        pile: &RemotePile,
    ) -> Result<bool> {
        // A pile of one file may have grown.
        let limit = if self.opened.is_some() { MAX_WHOLE } else { *length };
        for _ in 0..2 {
            let Some(object) = self.objects.get(file, Some(range.clone()), limit)? else { break };
            self.serves_ranges.fetch_or(object.is_range, Relaxed);
            if let Some((length, tag)) = &self.opened {
                self.has_changed
                    .fetch_or(object.length != Some(*length) || object.tag != *tag, Relaxed);
            }
            let end = object.offset.saturating_add(object.bytes.len() as u64);
            let is_another = self.opened.is_none() && object.length.is_some_and(|it| it != *length);
            if object.offset <= range.start && range.end <= end && !is_another {
                pile.supply(file, object.offset, object.bytes);
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn fetch_all(&self, requests: &[RangeRequest], pile: &RemotePile) -> Result<()> {
        let (mut requests, missing) = (Vec::from_iter(requests), Mutex::new(None));
        if !self.serves_ranges.load(Relaxed) {
            requests.dedup_by(|a, b| a.file == b.file);
        }
        side_by_side(
            &requests,
            if self.objects.is_local() { 1 } else { CONNECTIONS },
            |request| {
                if !self.fetch(request, pile)? {
                    *missing.lock().unwrap_or_else(PoisonError::into_inner) =
                        Some(request.file.clone());
                }
                Ok(())
            },
        )?;
        let Some(file) = missing.into_inner().unwrap_or_else(PoisonError::into_inner) else {
            return Ok(());
        };
        if self.opened.is_some() {
            return Err(self
                .objects
                .failure("", "the file was cut short, removed or replaced; open it again".into()));
        }
        // A squash may have moved its blobs to other packs.
        match read_head(&*self.objects)? {
            Some(head) if pile.relocate(&file, head.bytes.clone())? => Ok(()),
            _ => Err(self.objects.failure(
                &file,
                "the head needs this, but it is missing, cut short or forbidden".into(),
            )),
        }
    }
}

impl Host for Fetcher {
    fn answer(&self, requests: &[RangeRequest], pile: &RemotePile) -> Result<()> {
        let last_failure = || self.last_failure.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, url, reason)) = last_failure().clone().filter(|it| it.0.elapsed() < RESPITE)
        {
            return Err(Error::Remote { url, reason });
        }
        self.fetch_all(requests, pile).inspect_err(|error| {
            if let Error::Remote { url, reason } = error {
                *last_failure() = Some((Instant::now(), url.clone(), reason.clone()));
            }
        })
    }

    fn explain(&self, error: Error) -> Error {
        match error {
            Error::DamagedBlob { .. } | Error::DamagedPile { .. } | Error::MissingBlob { .. }
                if self.has_changed.load(Relaxed) =>
            {
                self.objects.failure(
                    "",
                    "the file has been replaced since it was opened; open it again".into(),
                )
            }
            other => other,
        }
    }
}
