//! Runs long work without the GIL, and stops it on Ctrl-C.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, Mutex, PoisonError, mpsc};
use std::time::Duration;

use pilesearch::{Error, Pile, Progress, Result};
use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::errors::OrRaise;

/// How long a signal or a free lock can go unnoticed.
const PATIENCE: Duration = Duration::from_millis(50);

#[derive(Default)]
pub struct Job {
    is_cancelled: AtomicBool,
    notes: Mutex<Vec<String>>,
}

impl Progress for Job {
    fn note(&self, message: &str) {
        self.notes.lock().unwrap_or_else(PoisonError::into_inner).push(message.into());
    }

    fn is_cancelled(&self) -> bool {
        self.is_cancelled.load(Relaxed)
    }
}

impl Job {
    pub fn check(&self) -> Result<()> {
        if self.is_cancelled() { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// Opens a pile for writing, after any other writer.
    pub fn open_writer(&self, path: &Path) -> Result<Pile> {
        loop {
            match Pile::open(path) {
                Err(Error::Locked { .. }) => self.check().map(|()| std::thread::sleep(PATIENCE))?,
                opened => return opened,
            }
        }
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
    for note in job.notes.lock().unwrap_or_else(PoisonError::into_inner).iter() {
        let logger = py.import("logging")?.call_method1("getLogger", ("pilesearch",))?;
        logger.call_method1("warning", ("%s", note))?;
    }
    outcome.expect("a scope ends after its work").or_raise()
}

/// Runs short `work` on this thread, without the GIL. A scan within it uses rayon's global pool, whose
/// threads a forked child does not have, so there it gets a new one.
pub fn run_here<T: Send>(py: Python<'_>, work: impl FnOnce() -> Result<T> + Send) -> PyResult<T> {
    static FIRST: LazyLock<u32> = LazyLock::new(std::process::id);
    static FORKED: Mutex<Option<(u32, Arc<ThreadPool>)>> = Mutex::new(None);
    let process = std::process::id();
    if process == *FIRST {
        return py.detach(work).or_raise();
    }
    let mut forked = FORKED.lock().unwrap_or_else(PoisonError::into_inner);
    let pool = match &*forked {
        Some((owner, pool)) if *owner == process => pool.clone(),
        _ => {
            // Dropping a parent's pool would wake threads that are not there.
            std::mem::forget(forked.take());
            forked.insert((process, Arc::new(pool(None)?))).1.clone()
        }
    };
    drop(forked);
    py.detach(|| pool.install(work)).or_raise()
}
