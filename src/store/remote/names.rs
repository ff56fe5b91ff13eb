//! The names of a remote pile, and the references that are spelt with them.

use std::collections::BTreeMap;
use std::time::SystemTime;

use pilesearch_formats::Hash;
use pilesearch_formats::packs::State;

use super::RemotePile;
use super::attempt::Subject;
use super::layout::{Layout, Origin};
use crate::store::pile::{resolve, time_of};
use crate::store::refs::{self, Referents};
use crate::{Handle, Result};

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

    /// The handle that `name` points at, or [`UnknownName`](crate::Error::UnknownName).
    pub fn resolve<T>(&self, name: &str) -> Result<Handle<T>> {
        resolve(&self.names()?, name)
    }

    /// The last `limit` states of a name, newest first, each with the time at which it was set. A pushed pile
    /// keeps 16. In one file, each commit takes a round trip.
    pub(crate) fn log(&self, name: &str, limit: usize) -> Result<Vec<(Hash, SystemTime)>> {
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
        reference.parse().or_else(|_| refs::find(self, &self.names()?, reference))
    }
}

impl Referents for RemotePile {
    fn states(&self, name: &str, limit: usize) -> Result<Vec<Hash>> {
        Ok(self.log(name, limit)?.into_iter().map(|(hash, _)| hash).collect())
    }

    fn hashes_starting(&self, digits: &str) -> Result<Vec<Hash>> {
        self.wait(|| {
            let layout = self.layout()?;
            self.attempt(Subject::default(), |reading| layout.hashes_starting(reading, digits))
        })
    }
}
