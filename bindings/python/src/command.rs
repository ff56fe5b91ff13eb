//! The command, and the verb that has no other form.

use std::ffi::OsString;

use pyo3::prelude::*;

use crate::errors::to_json;
use crate::key::Access;
use crate::work;

/// Gives the exit code.
#[pyfunction]
pub fn command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| pilesearch::command::run(arguments))
}

/// The report as JSON.
#[pyfunction]
pub fn dump(
    py: Python<'_>,
    pile: Access,
    flags: Vec<OsString>,
    blob: Option<OsString>,
) -> PyResult<String> {
    let arguments = flags.into_iter().chain(["--".into(), pile.0.clone().into()]).chain(blob);
    to_json(&work::run(py, None, |_| {
        pile.check_is_local().and_then(|()| pilesearch::command::dump(arguments, pile.key()))
    })?)
}
