//! What is done to a pile as a whole.

use std::path::PathBuf;
use std::time::SystemTime;

use pilesearch::{
    Collection, Collections, Damage, Handle, Manifest, Pile, Progress, Snapshot, pipeline,
};
use pyo3::prelude::*;

use crate::key::{Access, Key};
use crate::view::View;
use crate::work;

/// Opens a pile for reading, and says so if its end is passed over.
fn open_reader(py: Python<'_>, access: &Access) -> PyResult<Snapshot> {
    let pile = work::run_here(py, || access.open())?;
    if let length @ 1.. = pile.tail() {
        let tail = Damage::Tail { offset: pile.bytes().len() as u64, length };
        work::note(py, &format!("{}: {tail}; reading the commit before them", access.0.display()))?;
    }
    Ok(pile)
}

fn checking(pile: Snapshot, verify: Option<bool>) -> Snapshot {
    match verify {
        Some(true) => pile.verifying(),
        Some(false) => pile.unverified(),
        None => pile,
    }
}

fn at(pile: &Snapshot, reference: &str) -> pilesearch::Result<Collection> {
    Collection::open(pile, Handle::from_hash(pile.find(reference)?))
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
        Some(reference) => at(&pile, reference),
        None => Collection::named(&pile, name),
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
    work::run_here(py, || Collections::named(&pile, &names)).map(View)
}

#[pyfunction]
pub fn names(py: Python<'_>, pile: Access) -> PyResult<Vec<(String, String)>> {
    Ok(open_reader(py, &pile)?
        .names()
        .map(|(name, hash)| (name.into(), hash.to_string()))
        .collect())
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
        let (before, after) = (at(&pile, before)?, at(&pile, after)?);
        for change in before.schema().diff(after.schema()) {
            job.note(&format!("the setting {change}"));
        }
        Ok(before.diff(&after)?.into_iter().map(|(change, id)| (change.name(), id)).collect())
    })
}

#[pyfunction]
pub fn log(py: Python<'_>, pile: Access, name: &str) -> PyResult<Vec<(String, SystemTime)>> {
    let pile = open_reader(py, &pile)?;
    work::run_here(py, || {
        let state =
            |commit: Snapshot| Ok((commit.resolve::<Manifest>(name)?.to_string(), commit.time()));
        let states: Vec<_> =
            pile.log(name).map(|it| it.and_then(state)).collect::<Result<_, _>>()?;
        if states.is_empty() { pile.resolve::<Manifest>(name).map(|_| states) } else { Ok(states) }
    })
}

#[pyfunction]
pub fn verify(py: Python<'_>, pile: Access) -> PyResult<Vec<String>> {
    work::run(py, None, |_| Ok(pile.open()?.verify().iter().map(ToString::to_string).collect()))
}

#[pyfunction]
pub fn repair(py: Python<'_>, pile: Access, new_pile: PathBuf) -> PyResult<Vec<(String, String)>> {
    let repair = work::run(py, None, |job| {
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
        let mut writer = pile.open().and_then(|_| job.open_writer(&pile.0, pile.key()))?;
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
