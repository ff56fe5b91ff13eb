//! Copies what some blobs reach, and a destination lacks.
//!
//! A blob is put only after all that it leads to. So a destination that has a blob has all of that too, even after
//! an interrupted copy, and nothing below such a blob is looked at.

use foldhash::HashSet;

use super::links::{self, Content, Links, Scanner};
use super::{AnyPile, Options};
use crate::runtime::parallel::*;
use crate::{Bytes, Hash, Hashed, Result};

/// About so many bytes are fetched side by side, and kept if the copy is interrupted later.
const BATCH: u64 = 32 << 20;

pub(super) trait Destination {
    /// Whether it has each of `hashes`. A wrong no only costs time. See [`Links::are_parts`].
    fn has_all(&self, hashes: &[Hash], are_parts: bool) -> Result<Vec<bool>>;

    fn put(&mut self, blob: &Hashed) -> Result<()>;

    /// Has what was put outlive an interruption.
    fn save_progress(&mut self) -> Result<()> {
        Ok(())
    }
}

/// For a walk that only checks.
pub(super) struct Nowhere;

impl Destination for Nowhere {
    fn has_all(&self, hashes: &[Hash], _: bool) -> Result<Vec<bool>> {
        Ok(vec![false; hashes.len()])
    }

    fn put(&mut self, _: &Hashed) -> Result<()> {
        Ok(())
    }
}

/// What was put.
#[derive(Default)]
pub(super) struct Copied {
    pub blobs: HashSet<Hash>,
    pub bytes: u64,
    pub has_loose_references: bool,
}

enum Task {
    /// Finds out which of these are missing.
    Plan(Links),
    Fetch(Vec<(Hash, Content)>),
    Put(Hashed),
}

/// Every blob is checked against its hash on the way.
pub(super) fn copy(
    source: &AnyPile,
    roots: Vec<Hash>,
    to: &mut dyn Destination,
    options: &Options,
) -> Result<Copied> {
    let reporter = &options.reporter;
    let (mut copied, mut saved, mut scanner) = (Copied::default(), 0, None);
    let roots = roots.into_iter().map(|hash| (hash, Content::Handles)).collect();
    let mut tasks = vec![Task::Plan(Links { blobs: roots, are_parts: true })];
    while let Some(task) = tasks.pop() {
        match task {
            Task::Plan(Links { mut blobs, are_parts }) => {
                let mut seen = HashSet::default();
                blobs.retain(|(hash, _)| !copied.blobs.contains(hash) && seen.insert(*hash));
                if !options.resends {
                    let mut is_there = to.has_all(&hashes_of(&blobs), are_parts)?.into_iter();
                    blobs.retain(|_| is_there.next() == Some(false));
                }
                let lengths = source.blobs().lengths(&hashes_of(&blobs))?;
                if lengths.iter().sum::<u64>() > BATCH {
                    reporter.begin("copying blobs", blobs.len());
                }
                tasks.extend(
                    batches(blobs.into_iter().zip(lengths)).into_iter().rev().map(Task::Fetch),
                );
            }
            Task::Fetch(blobs) => {
                let scanner = match &scanner {
                    Some(made) => made,
                    None => scanner.insert(Scanner::new(source)?),
                };
                let fetched: Vec<_> =
                    blobs.iter().zip(source.blobs().get_all(&hashes_of(&blobs))?).collect();
                let find = |((_, content), bytes): &(&(Hash, Content), Bytes)| match content {
                    Content::Numbers => None,
                    _ => match links::listed(bytes) {
                        Some(listed) => Some((listed, false)),
                        None => Some((scanner.as_ref()?.loose(bytes), true)),
                    },
                };
                let found: Vec<_> = fetched.par_iter().map(find).collect();
                for ((&(hash, _), bytes), found) in fetched.into_iter().zip(found).rev() {
                    tasks.push(Task::Put(Hashed::from_parts(hash, bytes)));
                    if let Some((references, are_loose)) = found.filter(|it| !it.0.blobs.is_empty())
                    {
                        copied.has_loose_references |= are_loose;
                        tasks.push(Task::Plan(references));
                    }
                }
            }
            Task::Put(blob) if copied.blobs.insert(blob.hash()) => {
                to.put(&blob)?;
                copied.bytes += blob.bytes().len() as u64;
                reporter.advance(1)?;
            }
            Task::Put(_) => {}
        }
        if copied.bytes - saved >= BATCH / 2 && !matches!(tasks.last(), Some(Task::Put(_))) {
            to.save_progress()?;
            source.forget();
            saved = copied.bytes;
        }
    }
    Ok(copied)
}

fn hashes_of(blobs: &[(Hash, Content)]) -> Vec<Hash> {
    blobs.iter().map(|blob| blob.0).collect()
}

/// Cuts `items`, each with its length, into batches.
pub(super) fn batches<T>(items: impl Iterator<Item = (T, u64)>) -> Vec<Vec<T>> {
    let (mut all, mut size): (Vec<Vec<T>>, u64) = (Vec::new(), 0);
    for (item, length) in items {
        size = size.saturating_add(length);
        match all.last_mut().filter(|_| size <= BATCH) {
            Some(batch) => batch.push(item),
            None => {
                all.push(vec![item]);
                size = length;
            }
        }
    }
    all
}

impl AnyPile {
    pub(super) fn forget(&self) {
        if let Self::Remote(pile) = self {
            pile.forget();
        }
    }
}
