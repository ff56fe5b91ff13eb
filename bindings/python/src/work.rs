//! Runs long work without the GIL, and stops it on Ctrl-C.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::time::{Duration, Instant};

use pilesearch::{Error, Key, Pile, Progress, Result, pipeline};
use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::errors::OrRaise;

/// How long a signal can go unnoticed.
const PATIENCE: Duration = Duration::from_millis(50);

#[derive(Default)]
pub struct Job {
    is_cancelled: AtomicBool,
    /// Each with the logger's method for it.
    notes: Mutex<Vec<(&'static str, String)>>,
}

impl Progress for Job {
    fn note(&self, message: &str) {
        self.keep("warning", message);
    }

    fn inform(&self, message: &str) {
        self.keep("info", message);
    }

    fn is_cancelled(&self) -> bool {
        self.is_cancelled.load(Relaxed)
    }
}

impl Job {
    fn keep(&self, level: &'static str, message: &str) {
        self.notes.lock().unwrap_or_else(PoisonError::into_inner).push((level, message.into()));
    }

    pub fn check(&self) -> Result<()> {
        if self.is_cancelled() { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// Opens a pile for writing, after any other writer.
    pub fn open_writer(self: &Arc<Self>, path: &Path, key: Option<&Key>) -> Result<Pile> {
        pipeline::open_writer(path, key, Some(self.clone()))
    }
}

fn pool(threads: Option<usize>) -> PyResult<ThreadPool> {
    let pool = ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0)).build();
    pool.map_err(|error| PyOSError::new_err(error.to_string()))
}

/// Runs `work` on a pool of its own, while this thread looks out for signals. Its notes go to the
/// logger `pilesearch`.
pub fn run<T: Send>(
    py: Python<'_>,
    threads: Option<usize>,
    work: impl FnOnce(&Arc<Job>) -> Result<T> + Send,
) -> PyResult<T> {
    let (job, pool) = (&Arc::new(Job::default()), pool(threads)?);
    let (mut outcome, mut signal) = (None, Ok(()));
    py.detach(|| {
        let (sender, receiver) = mpsc::channel::<()>();
        pool.in_place_scope(|scope| {
            let outcome = &mut outcome;
            scope.spawn(move |_| {
                *outcome = Some(work(job));
                drop(sender);
            });
            while signal.is_ok()
                && receiver.recv_timeout(PATIENCE) == Err(mpsc::RecvTimeoutError::Timeout)
            {
                signal = Python::attach(|py| py.check_signals());
            }
            job.is_cancelled.store(signal.is_err(), Relaxed);
        });
    });
    signal?;
    for (level, message) in job.notes.lock().unwrap_or_else(PoisonError::into_inner).iter() {
        log(py, level, message)?;
    }
    outcome.expect("a scope ends after its work").or_raise()
}

/// Warns through the logger `pilesearch`.
pub fn note(py: Python<'_>, message: &str) -> PyResult<()> {
    log(py, "warning", message)
}

fn log(py: Python<'_>, level: &str, message: &str) -> PyResult<()> {
    let logger = py.import("logging")?.call_method1("getLogger", ("pilesearch",))?;
    logger.call_method1(level, ("%s", message)).map(drop)
}

static IS_FORKED: AtomicBool = AtomicBool::new(false);

/// What a forked child uses in place of rayon's global pool, whose threads it does not have.
static CHILD_POOL: Mutex<Option<&'static ThreadPool>> = Mutex::new(None);

/// The package calls this in the child after each fork.
#[pyfunction]
pub fn note_fork() {
    IS_FORKED.store(true, Relaxed);
    *CHILD_POOL.lock().unwrap_or_else(PoisonError::into_inner) = None;
}

/// Runs short `work` without the GIL, and if it can, on this thread.
pub fn run_here<T: Send>(py: Python<'_>, work: impl FnOnce() -> Result<T> + Send) -> PyResult<T> {
    if !IS_FORKED.load(Relaxed) {
        return py.detach(work).or_raise();
    }
    // The GIL is held, so no fork can happen while this is locked.
    let pool = match &mut *CHILD_POOL.lock().unwrap_or_else(PoisonError::into_inner) {
        Some(pool) => *pool,
        none => *none.insert(Box::leak(pool(None)?.into())),
    };
    py.detach(|| pool.install(work)).or_raise()
}

/// Like [`run_here`], for work that is usually short, and otherwise asks often whether it is cancelled.
pub fn run_polling<T: Send>(
    py: Python<'_>,
    work: impl FnOnce(Arc<dyn Progress>) -> Result<T> + Send,
) -> PyResult<T> {
    // Only the main thread sees signals, and in a forked child the work cannot run on that.
    if IS_FORKED.load(Relaxed) {
        return run(py, None, |job| work(job.clone()));
    }
    let signals = Arc::new(Signals(Mutex::new(Ok(Instant::now()))));
    let outcome = py.detach(|| work(signals.clone()));
    match &*signals.0.lock().unwrap_or_else(PoisonError::into_inner) {
        Ok(_) => outcome.or_raise(),
        Err(raised) => Err(raised.clone_ref(py)),
    }
}

/// When signals were last looked for, or what the handler of one raised.
struct Signals(Mutex<PyResult<Instant>>);

impl Progress for Signals {
    fn is_cancelled(&self) -> bool {
        let mut state = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if state.as_ref().is_ok_and(|last| last.elapsed() >= PATIENCE) {
            *state = Python::attach(|py| py.check_signals()).map(|()| Instant::now());
        }
        state.is_err()
    }
}
