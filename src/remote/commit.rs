//! Ends a write of packs: finishes the catalogue, and moves the head.

use std::collections::BTreeMap;
use std::time::SystemTime;

use foldhash::{HashMap, HashSet};
use pilesearch_formats::manifest::Manifest;
use pilesearch_formats::packs::{Entry, Prefix, Run, State, prefix_of};
use pilesearch_formats::tree::MAX_WITHOUT_TREE;
use zerocopy::IntoBytes;

use super::packer::Packer;
use super::preview;
use crate::store::tree_of;
use crate::{BlobSource, Error, Hash, Hashed, Result};

/// A head keeps this many states of each name.
const LOG: usize = 16;

/// Every reader fetches the catalogue. So beyond these counts, entries move from it to a run.
const MAX_LISTED: usize = 16_384;
const MAX_RECENT: usize = 256;

pub(super) fn now() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as u64
}

impl Packer {
    /// Points the pile's names as `names` says. `source` has what was not packed just now.
    pub fn commit(
        mut self,
        names: &BTreeMap<String, Hash>,
        source: Option<&dyn BlobSource>,
    ) -> Result<()> {
        let before = self.target.names()?;
        let moved = names.iter().filter(|&(name, hash)| before.get(name) != Some(hash));
        let mut states: Vec<_> =
            moved.map(|(name, &hash)| State { name: name.clone(), hash, time: now() }).collect();
        states.extend(
            self.target.head.states.iter().filter(|it| names.contains_key(&it.name)).cloned(),
        );
        self.keep_previews(names, source);
        self.settle_entries()?;
        self.flush()?;
        self.target.publish(&self.catalogue, newest(states, LOG)).map(drop)
    }

    /// Drops the previews that `names` do not need, and adds those that `source` can give.
    pub fn keep_previews(
        &mut self,
        names: &BTreeMap<String, Hash>,
        source: Option<&dyn BlobSource>,
    ) {
        let (catalogue, mut needed) = (&mut self.catalogue, HashSet::<Prefix>::default());
        let listed: HashSet<Prefix> = catalogue.listed.iter().map(|entry| entry.prefix).collect();
        let mut left: Vec<Hash> = names.values().copied().collect();
        while let Some(hash) = left.pop() {
            let prefix = prefix_of(&hash);
            if !listed.contains(&prefix) || !needed.insert(prefix) {
                continue;
            }
            if !catalogue.excerpts.iter().any(|it| it.blob == prefix)
                && let Some(Ok(bytes)) = source.map(|it| it.get_bytes(hash))
            {
                let tree = tree_of(&bytes).unwrap_or_default();
                preview::add(catalogue, &Hashed::from_parts(hash, bytes), &tree);
            }
            let own = catalogue.excerpts.iter().find(|it| it.blob == prefix);
            if let Some(Ok(manifest)) = own.map(|it| Manifest::open(it.bytes.clone())) {
                let first =
                    manifest.segments().flatten().filter(|it| preview::is_read_first(it.kind));
                left.extend(first.map(|part| part.hash));
            }
        }
        let (mut excerpts, mut hints) = (HashSet::default(), HashSet::default());
        catalogue
            .excerpts
            .retain(|it| needed.contains(&it.blob) && excerpts.insert((it.blob, it.offset)));
        catalogue.hints.retain(|(blob, _)| needed.contains(blob) && hints.insert(*blob));
    }

    /// Sorts the entries, and moves those that are too many to a run. As in a pile, the new run absorbs those that
    /// are not twice as long.
    pub fn settle_entries(&mut self) -> Result<()> {
        let catalogue = &mut self.catalogue;
        if catalogue.listed.len() > MAX_LISTED {
            let previewed: HashSet<Prefix> = catalogue.excerpts.iter().map(|it| it.blob).collect();
            let is_small = |it: &mut Entry| {
                it.addresses().end - it.addresses().start <= MAX_WITHOUT_TREE as u64
                    && !previewed.contains(&it.prefix)
            };
            catalogue.recent.extend(catalogue.listed.extract_if(.., is_small));
        }
        sort(&mut catalogue.listed);
        sort(&mut catalogue.recent);
        if catalogue.recent.len() <= MAX_RECENT {
            return Ok(());
        }
        let (mut entries, mut absorbed) = (std::mem::take(&mut catalogue.recent), Vec::new());
        let length = |run: &Run| run.ends.last().map_or(0, |end| end.get() as usize);
        let mut count = entries.len();
        while let Some(run) = catalogue.runs.pop_if(|run| length(run) < 2 * count) {
            count += length(&run);
            absorbed.push(run);
        }
        Error::check_limit("the number of blobs", count, u32::MAX as usize)?;
        if let Some(pile) = self.target.pile() {
            entries
                .extend(pile.read_packs(|packed, reading| packed.entries_of(reading, &absorbed))?);
        }
        sort(&mut entries);
        let address = self.add_alone(&[entries.as_bytes()])?;
        self.catalogue.runs.push(Run {
            address,
            hash: Hash::of(entries.as_bytes()),
            ends: Run::ends_of(&entries),
        });
        Ok(())
    }
}

/// Of a blob that is there twice, the later copy stays.
fn sort(entries: &mut Vec<Entry>) {
    entries.sort_unstable_by_key(|it| (it.prefix, std::cmp::Reverse(it.addresses().start)));
    entries.dedup_by_key(|it| it.prefix);
}

/// The first `count` of each name's `states`.
pub(super) fn newest(mut states: Vec<State>, count: usize) -> Vec<State> {
    let mut seen = HashMap::<String, usize>::default();
    states.retain(|state| {
        *seen.entry(state.name.clone()).and_modify(|it| *it += 1).or_insert(1) <= count
    });
    states
}
