//! What changes a pushed pile.

use std::collections::BTreeMap;
use std::time::Duration;

use pilesearch::remote::{self, Options, Transferred};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::key::Access;
use crate::work;

/// The names with their hashes, and how many blobs and bytes were copied.
#[pyfunction]
pub fn push(
    py: Python<'_>,
    from: Access,
    to: Access,
    names: Vec<String>,
    expect: Option<String>,
    resend: bool,
) -> PyResult<(BTreeMap<String, String>, usize, u64)> {
    let Transferred { names, blobs, bytes, .. } = work::run(py, None, |job| {
        let options = expect
            .into_iter()
            .fold(to.options().resend(resend), Options::expect)
            .progress(job.clone());
        let names = Vec::from_iter(names.iter().map(String::as_str));
        match from.3 {
            Some(_) => from.open()?.push(&to.0, &names, &options),
            None => remote::push(&from.0, &to.0, &names, &options),
        }
    })?;
    Ok((names.into_iter().map(|(name, hash)| (name, hash.to_string())).collect(), blobs, bytes))
}

#[pyfunction]
pub fn unset_pushed(
    py: Python<'_>,
    pile: Access,
    name: &str,
    expect: Option<String>,
) -> PyResult<String> {
    let options = expect.into_iter().fold(pile.options(), Options::expect);
    work::run(py, Some(1), |_| remote::unset(&pile.0, name, &options).map(|hash| hash.to_string()))
}

#[pyfunction]
pub fn squash_packs(py: Python<'_>, pile: Access, keep: usize, grace: f64) -> PyResult<()> {
    let grace = Duration::try_from_secs_f64(grace);
    let grace = grace.map_err(|_| PyValueError::new_err("`grace` must be 0 seconds or more"))?;
    work::run(py, None, |job| {
        remote::squash(&pile.0, keep, grace, &pile.options().progress(job.clone())).map(drop)
    })
}
