//! What is done to a pile as a whole.

use std::path::PathBuf;
use std::time::SystemTime;

use pilesearch::remote::{AnyPile, State};
use pilesearch::{Damage, Error, Pile, Progress, pipeline};
use pyo3::prelude::*;

use crate::key::{Access, Key};
use crate::view::View;
use crate::work;

/// Opens a pile for reading, and says so if the end of a file is passed over.
fn open_reader(py: Python<'_>, access: &Access) -> PyResult<AnyPile> {
    let opened = work::run_here(py, || access.open())?;
    if let AnyPile::Local(pile) = &opened
        && let length @ 1.. = pile.tail()
    {
        let tail = Damage::Tail { offset: pile.bytes().len() as u64, length };
        work::note(py, &format!("{}: {tail}; reading the commit before them", access.0.display()))?;
    }
    Ok(opened)
}

fn checking(pile: AnyPile, verify: Option<bool>) -> AnyPile {
    match (pile, verify) {
        (AnyPile::Local(pile), Some(true)) => AnyPile::Local(pile.verifying()),
        (AnyPile::Local(pile), Some(false)) => AnyPile::Local(pile.unverified()),
        (pile, _) => pile,
    }
}

#[pyfunction]
pub fn open(
    py: Python<'_>,
    pile: Access,
    name: &str,
    reference: Option<&str>,
    verify: Option<bool>,
) -> PyResult<View> {
    let pile = checking(open_reader(py, &pile)?, verify);
    work::run_here(py, || match reference {
        Some(reference) => pile.collection_at(reference),
        None => pile.collection(name),
    })
    .map(View::new)
}

#[pyfunction]
pub fn open_several(
    py: Python<'_>,
    pile: Access,
    names: Vec<String>,
    verify: Option<bool>,
) -> PyResult<View> {
    let pile = checking(open_reader(py, &pile)?, verify);
    work::run_here(py, || pile.collections(&names)).map(View)
}

#[pyfunction]
pub fn names(py: Python<'_>, pile: Access) -> PyResult<Vec<(String, String)>> {
    let pile = open_reader(py, &pile)?;
    let names = work::run_here(py, || pile.names())?;
    Ok(names.into_iter().map(|(name, hash)| (name, hash.to_string())).collect())
}

/// How many blobs and bytes the pile has, and whether it is encrypted.
#[pyfunction]
pub fn size(py: Python<'_>, pile: Access) -> PyResult<((u64, u64), bool)> {
    work::run_here(py, || pile.open().and_then(|pile| Ok((pile.size()?, pile.is_encrypted()))))
}

/// Each sign with its id. Changed settings are noted.
#[pyfunction]
pub fn diff(
    py: Python<'_>,
    pile: Access,
    before: &str,
    after: &str,
) -> PyResult<Vec<(&'static str, String)>> {
    let pile = open_reader(py, &pile)?;
    work::run(py, None, |job| {
        let (before, after) = (pile.collection_at(before)?, pile.collection_at(after)?);
        for change in before.schema().diff(after.schema()) {
            job.note(&format!("the setting {change}"));
        }
        Ok(before.diff(&after)?.into_iter().map(|(change, id)| (change.name(), id)).collect())
    })
}

#[pyfunction]
pub fn log(py: Python<'_>, pile: Access, name: &str) -> PyResult<Vec<(String, SystemTime)>> {
    let pile = open_reader(py, &pile)?;
    let state = |it: State| (it.hash.to_string(), it.time);
    work::run_here(py, || pile.log(name)?.into_iter().map(|it| it.map(state)).collect())
}

#[pyfunction]
pub fn verify(py: Python<'_>, pile: Access) -> PyResult<Vec<String>> {
    work::run(py, None, |_| match pile.open()? {
        AnyPile::Local(pile) => Ok(pile.verify().iter().map(ToString::to_string).collect()),
        remote => match remote.check() {
            Err(fault @ (Error::DamagedBlob { .. } | Error::MissingBlob { .. })) => {
                Ok(vec![fault.to_string()])
            }
            other => other.map(|()| Vec::new()),
        },
    })
}

#[pyfunction]
pub fn repair(py: Python<'_>, pile: Access, new_pile: PathBuf) -> PyResult<Vec<(String, String)>> {
    let repair = work::run(py, None, |job| {
        pile.check_is_local()?;
        let repair = Pile::repair_with(&pile.0, new_pile, pile.key(), Some(job.clone()))?;
        note_all(&**job, &repair.notices);
        Ok(repair)
    })?;
    Ok(repair.losses.into_iter().map(|(name, loss)| (name, loss.to_string())).collect())
}

/// Without a `new_key`, the new file is plain.
#[pyfunction]
pub fn squash(
    py: Python<'_>,
    pile: Access,
    keep: usize,
    purge: bool,
    new_key: Option<Key>,
) -> PyResult<()> {
    work::run(py, None, |job| {
        let mut writer = pile.open_writer(job)?;
        let key = new_key.as_ref().map(|key| &key.0);
        let notices = match purge {
            true => pipeline::purge_with_key(&mut writer, key, Some(job.clone())),
            false => writer.squash_with_key(keep, key),
        };
        notices.map(|notices| note_all(&**job, &notices))
    })
}

fn note_all(job: &dyn Progress, notices: &[pilesearch::Notice]) {
    notices.iter().for_each(|notice| job.note(&notice.to_string()));
}
