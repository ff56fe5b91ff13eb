//! The names of a remote pile, and the references that are spelt with them.

use std::collections::BTreeMap;
use std::time::SystemTime;

use pilesearch_formats::Hash;
use pilesearch_formats::packs::State;

use super::RemotePile;
use super::attempt::Subject;
use super::layout::{Layout, Origin};
use crate::runtime::sort;
use crate::store::pile::{MIN_DIGITS, is_hex, resolve, time_of};
use crate::{Bytes, Error, Handle, Result};

impl RemotePile {
    /// Every name, with what it pointed at when the pile was opened.
    pub fn names(&self) -> Result<BTreeMap<String, Hash>> {
        if let Origin::Folder(open) = &self.0.origin {
            let mut names = BTreeMap::new();
            for State { name, hash, .. } in &open.head.states {
                names.entry(name.clone()).or_insert(*hash);
            }
            return Ok(names);
        }
        Ok(match &*self.wait(|| self.layout())? {
            Layout::File(pile) => pile.commit.names.clone(),
            Layout::Packs(_) => unreachable!("only a folder has packs"),
        })
    }

    /// The handle that `name` points at, or [`Error::UnknownName`].
    pub fn resolve<T>(&self, name: &str) -> Result<Handle<T>> {
        resolve(&self.names()?, name)
    }

    /// The last `limit` states of a name, newest first, each with the time at which it was set. A pushed pile
    /// keeps 16. In one file, each commit takes a round trip.
    pub fn log(&self, name: &str, limit: usize) -> Result<Vec<(Hash, SystemTime)>> {
        let states = match &self.0.origin {
            Origin::Folder(open) => {
                let own = open.head.states.iter().filter(|state| state.name == name);
                own.take(limit).map(|state| (state.hash, state.time)).collect()
            }
            Origin::File { .. } => self.wait(|| match &*self.layout()? {
                Layout::File(pile) => {
                    self.attempt(Subject::default(), |it| pile.log(it, name, limit))
                }
                Layout::Packs(_) => unreachable!("only a folder has packs"),
            })?,
        };
        Ok(states.into_iter().map(|(hash, time)| (hash, time_of(time))).collect())
    }

    /// As [`Snapshot::find`](crate::Snapshot::find). A whole hash stands for itself whatever the host says, so
    /// what is opened by one needs no trust in the host.
    pub fn find(&self, reference: &str) -> Result<Hash> {
        let refuse = |reason| Err(Error::BadReference { reference: reference.into(), reason });
        if let Ok(hash) = reference.parse() {
            return Ok(hash);
        }
        let named = self.resolve::<Bytes>(reference).map(Hash::from);
        if let (Err(_), Some((name, Ok(back)))) =
            (&named, reference.rsplit_once('~').map(|it| (it.0, it.1.parse::<usize>())))
        {
            let first = usize::from(self.resolve::<Bytes>(name).is_err());
            let log = self.log(name, back.saturating_add(1))?;
            return match back.checked_sub(first).and_then(|age| log.get(age)) {
                Some(&(hash, _)) => Ok(hash),
                None => {
                    refuse(format!("is not in the log, which has {} states of {name:?}", log.len()))
                }
            };
        }
        if reference.len() < MIN_DIGITS || !is_hex(reference) {
            return named;
        }
        let mut found = self.wait(|| {
            let (layout, digits) = (self.layout()?, reference.to_ascii_lowercase());
            self.attempt(Subject::default(), |reading| layout.hashes_starting(reading, &digits))
        })?;
        found.extend(named);
        sort::by(&mut found, Ord::cmp);
        found.dedup();
        match found[..] {
            [hash] => Ok(hash),
            [] => refuse("is not a name, nor the start of a hash in the pile".into()),
            [first, second, ..] => refuse(format!("is ambiguous: it can be {first} or {second}")),
        }
    }
}
