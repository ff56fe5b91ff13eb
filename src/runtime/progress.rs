//! Watching and stopping long work.

use std::sync::Arc;

use crate::{Error, Result};

/// Is told how a build goes, from any of its threads, and can stop it.
pub trait Progress: Send + Sync {
    /// A stage of `steps` steps begins, and the one before has ended.
    fn begin(&self, _stage: &str, _steps: u64) {}

    /// Some more steps of the stage are done.
    fn advance(&self, _steps: u64) {}

    /// Something was guessed or skipped that the user should know of.
    fn note(&self, _message: &str) {}

    /// Something was done as it should be, which the user may like to know. By default it is a note.
    fn inform(&self, message: &str) {
        self.note(message);
    }

    /// Whether the build, or a [query](crate::datalog::Query::progress), should stop with [`Error::Cancelled`].
    fn is_cancelled(&self) -> bool {
        false
    }
}

/// A builder's [`Progress`], if it has one.
#[derive(Clone, Default)]
pub(crate) struct Reporter(pub Option<Arc<dyn Progress>>);

impl Reporter {
    pub fn begin(&self, stage: &str, steps: usize) {
        if let Some(progress) = &self.0 {
            progress.begin(stage, steps as u64);
        }
    }

    pub fn inform(&self, message: std::fmt::Arguments<'_>) {
        if let Some(progress) = &self.0 {
            progress.inform(&message.to_string());
        }
    }

    pub fn note(&self, message: std::fmt::Arguments<'_>) {
        if let Some(progress) = &self.0 {
            progress.note(&message.to_string());
        }
    }

    pub fn advance(&self, steps: usize) -> Result<()> {
        let Some(progress) = &self.0 else { return Ok(()) };
        progress.advance(steps as u64);
        if progress.is_cancelled() { Err(Error::Cancelled) } else { Ok(()) }
    }
}
