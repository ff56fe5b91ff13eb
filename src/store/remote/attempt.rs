//! When a read is tried again: after its bytes have come, and a few times after they have failed their check.

use std::sync::Arc;

use super::layout::{Layout, Origin};
use super::{Reading, RemotePile};
use crate::{Error, Hash, Result};

/// A read has up to four steps, each of which may be the first to meet a bad copy.
const MAX_FAILURES: usize = 5;

/// What an attempt is about: a blob or one of its groups, or with the zero hash the pile itself.
pub(super) type Subject = (Hash, Option<usize>);

impl RemotePile {
    /// Calls `attempt` until it is not pending, if there is a host to fetch from meanwhile.
    pub(super) fn wait<T>(&self, mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
        loop {
            match (attempt(), &self.0.host) {
                (Err(Error::Pending), Some(host)) => host.answer(&self.wanted(), self)?,
                (Err(error), Some(host)) => return Err(host.explain(error)),
                (outcome, _) => return outcome,
            }
        }
    }

    /// Runs `work`, which checks what it reads. If that fails, all that it read is forgotten, and is
    /// asked for again.
    pub(super) fn attempt<T>(
        &self,
        subject: Subject,
        work: impl Fn(&Reading<'_>) -> Result<T>,
    ) -> Result<T> {
        loop {
            if self.state().is_blind {
                return Err(Error::Pending);
            }
            let reading = Reading::new(&self.0.downloads, self.name());
            let outcome = work(&reading);
            if !self.conclude(subject, reading, outcome.as_ref().err()) {
                return outcome;
            }
        }
    }

    /// Tells whether to attempt again.
    fn conclude(&self, subject: Subject, reading: Reading<'_>, error: Option<&Error>) -> bool {
        if let Some(Error::Pending) = error {
            return false;
        }
        let failures = self.state().suspects.extract_if(.., |it| *it == subject).count() + 1;
        let Some(error) = error else {
            reading.keep();
            return false;
        };
        let most = if matches!(error, Error::MissingBlob { .. }) { 2 } else { MAX_FAILURES };
        let is_worth_it = reading.forget() && failures < most;
        if is_worth_it {
            self.state().suspects.extend(std::iter::repeat_n(subject, failures));
        }
        is_worth_it
    }

    pub(super) fn is_first_try(&self, subject: Subject) -> bool {
        self.0.downloads.can_repeat() && !self.state().suspects.contains(&subject)
    }

    pub(super) fn layout(&self) -> Result<Arc<Layout>> {
        if let Some(layout) = self.state().layout.clone() {
            return Ok(layout);
        }
        let (later, count) = {
            let state = self.state();
            (state.later.last().cloned(), state.later.len())
        };
        let origin = later.map_or_else(|| self.0.origin.clone(), Origin::Folder);
        let open =
            |reading: &Reading<'_>| match Layout::open(&origin, self.0.key.as_ref(), reading)? {
                // A damaged download looks like a torn commit, and would lead to the one before.
                Layout::File(pile) if pile.has_tail() && self.is_first_try(Subject::default()) => {
                    Err(reading.damaged("commit", 0))
                }
                layout => Ok(layout),
            };
        let layout = self.attempt(Subject::default(), open)?;
        let (layout, mut state) = (Arc::new(layout), self.state());
        if state.later.len() == count {
            state.layout = Some(layout.clone());
        }
        Ok(layout)
    }
}
