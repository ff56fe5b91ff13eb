//! Garbage collection of a pushed pile.
//!
//! It has two steps, so that no reader loses a pack in mid-search. A squash copies the live blobs out of each pack
//! that has dead ones, and *retires* the files that its new head does not need. A later squash deletes those, once
//! they have been retired for long enough.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;
use std::time::Duration;

use foldhash::{HashMap, HashSet};
use pilesearch_formats::packs::{
    Catalogue, Entry, PACK, Pack, PackName, Prefix, Retired, prefix_of,
};
use pilesearch_formats::tree::{self, MAX_WITHOUT_TREE};

use super::commit::{newest, now};
use super::hosts::side_by_side;
use super::links::{self, Content};
use super::packer::{ALIGNMENT, Packer};
use super::place::Place;
use super::target::Target;
use super::walk::{self, Destination, Nowhere};
use super::{AnyPile, Options};
use crate::{Error, Hash, Hashed, Result};

/// What a [`squash`] did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Squashed {
    /// How many files it deleted.
    pub deleted: usize,
    /// How many are left for a later one, since readers may still use them.
    pub retired: usize,
}

/// Shrinks a pushed pile to what its names reach, now and in `keep` earlier states of each. A file is deleted once a
/// squash has found it unused at least `grace` ago.
///
/// A reader that outlasts this finds its blobs in their new packs, if they are still live. A push that runs
/// meanwhile fails, or else this does.
pub fn squash(
    place: impl AsRef<Path>,
    keep: usize,
    grace: Duration,
    options: &Options,
) -> Result<Squashed> {
    let bucket = Place::parse(place.as_ref(), options)?.into_bucket()?;
    let options = &options.clone().cache("", 0);
    // Opening it as a reader fails if it is not there.
    super::open(place, options)?;
    // Whoever wrote one of these started from the head that is read next, or an earlier one. So unless that
    // head has them, they are of a writer that fails if this succeeds.
    let files: Vec<PackName> = bucket.list()?.iter().filter_map(|it| Pack::name_in(it)).collect();
    let target = Target::open(bucket.clone(), options)?;
    let pile = target.any_pile().ok_or_else(|| bucket.failure("", "it is gone".into()))?;
    let names = target.names()?;

    let (old, states) =
        (target.catalogue()?, newest(target.head.states.clone(), keep.saturating_add(1)));
    let live = reached(&pile, states.iter().map(|it| it.hash).collect(), &old, options)?;
    let mut packer = repack(target, &pile, &old, &live, options)?;
    packer.keep_previews(&names, None);
    packer.settle_entries()?;
    packer.flush()?;

    let needed: HashSet<PackName> = packer.catalogue.packs.iter().map(|pack| pack.name).collect();
    let since: BTreeMap<PackName, u64> =
        old.retired.iter().map(|it| (it.name, it.time.get())).collect();
    let (now, unused) = (now(), files.into_iter().filter(|name| !needed.contains(name)));
    let unused =
        unused.map(|name| Retired { name, time: since.get(&name).map_or(now, |&it| it).into() });
    let is_due = |it: &Retired| Duration::from_millis(now.saturating_sub(it.time.get())) >= grace;
    let mut due: Vec<Retired>;
    (due, packer.catalogue.retired) = unused.partition(is_due);
    let catalogue = packer.target.publish(&packer.catalogue, states)?;
    due.retain(|it| it.name != catalogue.name);
    side_by_side(&due, 16, |it| {
        bucket.delete(&Pack { name: it.name, ..Pack::default() }.to_string())
    })?;
    Ok(Squashed { deleted: due.len(), retired: packer.catalogue.retired.len() })
}

/// The blobs that `roots` lead to. Unless some reference is loose, only those with handles are fetched.
fn reached(
    pile: &AnyPile,
    roots: Vec<Hash>,
    catalogue: &Catalogue,
    options: &Options,
) -> Result<HashSet<Hash>> {
    if catalogue.has_loose_references {
        return Ok(walk::copy(pile, roots, &mut Nowhere, options)?.blobs);
    }
    let (mut live, mut left) = (HashSet::from_iter(roots.iter().copied()), roots);
    while let Some(hash) = left.pop() {
        let listed = links::listed(&pile.blobs().get_bytes(hash)?);
        for (hash, content) in listed.into_iter().flat_map(|it| it.blobs) {
            left.extend((live.insert(hash) && content == Content::Handles).then_some(hash));
        }
        pile.forget();
    }
    Ok(live)
}

/// Each pack that holds some of `entry` or its tree, with how many bytes, padding included.
fn packs_of(entry: &Entry) -> impl Iterator<Item = (usize, u64)> {
    let Range { start, end } = entry.addresses();
    let length = (end - start) as usize;
    let tree = if length > MAX_WITHOUT_TREE { tree::size(length) } else { 0 };
    let end = (end + tree as u64).next_multiple_of(ALIGNMENT as u64);
    let share =
        move |pack: u64| (pack as usize, end.min((pack + 1) * PACK) - start.max(pack * PACK));
    (start / PACK..end.div_ceil(PACK)).map(share)
}

/// A packer with all that is `live`. It keeps the packs that hold nothing else.
fn repack(
    target: Target,
    pile: &AnyPile,
    old: &Catalogue,
    live: &HashSet<Hash>,
    options: &Options,
) -> Result<Packer> {
    // 1. Find each live blob where a reader would. If one is missing, nothing is deleted.
    let remote = target.pile().expect("it was opened").clone();
    let in_runs = remote.read_packs(|packed, reading| packed.entries_of(reading, &old.runs))?;
    let all = in_runs.iter().chain(&old.recent).chain(&old.listed);
    let stored: HashMap<Prefix, &Entry> = all.map(|entry| (entry.prefix, entry)).collect();
    let find = |&hash: &Hash| {
        Ok((hash, *stored.get(&prefix_of(&hash)).ok_or(Error::MissingBlob { hash })?))
    };
    let live: Vec<(Hash, &Entry)> = live.iter().map(find).collect::<Result<_>>()?;

    // 2. Number the packs that they fill.
    let mut filled = HashMap::<usize, u64>::default();
    for (pack, bytes) in live.iter().flat_map(|(_, entry)| packs_of(entry).take(old.packs.len())) {
        *filled.entry(pack).or_default() += bytes;
    }
    let mut catalogue =
        Catalogue { packs: vec![], listed: vec![], recent: vec![], runs: vec![], ..old.clone() };
    let mut numbers = HashMap::default();
    for (number, pack) in old.packs.iter().enumerate() {
        if filled.get(&number).is_some_and(|&bytes| bytes >= pack.length.get().into()) {
            numbers.insert(number, catalogue.packs.len() as u64);
            catalogue.packs.push(*pack);
        }
    }

    // 3. Keep the entries of those packs, and copy the live blobs of the others.
    let mut moving = Vec::new();
    for (hash, entry) in live {
        let Range { start, end } = entry.addresses();
        let Some(number) = numbers.get(&((start / PACK) as usize)) else {
            moving.push((start, hash, end - start));
            continue;
        };
        let is_listed = Entry::find(&old.listed, &entry.prefix).is_some();
        let (entries, moved) = (
            if is_listed { &mut catalogue.listed } else { &mut catalogue.recent },
            number * PACK + start % PACK,
        );
        entries.push(Entry::new(entry.prefix, moved..moved + (end - start)));
    }
    moving.sort_unstable();
    options.reporter.begin("copying blobs", moving.len());
    let mut packer = Packer::new(target, catalogue);
    for batch in walk::batches(moving.into_iter().map(|(_, hash, length)| (hash, length))) {
        for (&hash, bytes) in batch.iter().zip(pile.blobs().get_all(&batch)?) {
            packer.put(&Hashed::from_parts(hash, bytes))?;
        }
        pile.forget();
        options.reporter.advance(batch.len())?;
    }
    Ok(packer)
}
