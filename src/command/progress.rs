//! A progress bar on standard error, drawn only if that is a terminal.

use std::sync::Arc;

use crate::Progress;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::command::terminal;

/// It is cleared when dropped.
struct Bar(ProgressBar);

pub fn bar() -> Arc<dyn Progress> {
    let style = ProgressStyle::with_template("{msg:18} {wide_bar} {percent:>3}%, {eta} left ");
    let bar = ProgressBar::new(0).with_style(style.expect("the template is valid"));
    Arc::new(Bar(bar.with_finish(ProgressFinish::AndClear)))
}

impl Progress for Bar {
    fn begin(&self, stage: &str, steps: u64) {
        self.0.reset();
        self.0.set_length(steps);
        self.0.set_message(stage.to_owned());
    }

    fn advance(&self, steps: u64) {
        self.0.inc(steps);
        // Results may be printed before the next stage, as after a download.
        if self.0.length().is_some_and(|length| self.0.position() >= length) {
            self.0.finish_and_clear();
        }
    }

    fn note(&self, message: &str) {
        self.0.suspend(|| terminal::note(message));
    }
}
