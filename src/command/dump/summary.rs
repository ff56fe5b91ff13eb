//! What takes a pile's space, by kind and by name. Reads every record's header, and the blobs that
//! lead to others.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use crate::{Bytes, Hash, Snapshot};
use foldhash::{HashMap, HashSet};
use pilesearch_formats::pile::{RecordKind, SLOT};
use pilesearch_formats::sections::Tag;
use serde_json::{Value as Json, json};

use super::blob::{self, RAW, format_name};
use super::links::{self, EMBEDDINGS};
use super::report::{Report, Style, percent};
use crate::command::terminal::note;

/// How many things there are, and their size.
#[derive(Clone, Copy, Default)]
struct Total {
    count: u64,
    bytes: u64,
}

impl Total {
    fn add(&mut self, bytes: u64) {
        self.count += 1;
        self.bytes += bytes;
    }
}

/// The records of a pile, sorted by what they are.
#[derive(Default)]
struct Inventory {
    /// The latest copy of each blob, unchecked.
    blobs: HashMap<Hash, Bytes>,
    /// The copies that a later one has replaced.
    replaced: Total,
    runs: Total,
    trees: Total,
    commits: Total,
    /// The header of the file and of each record, with the zeros that fill up the record's last slot.
    headers: Total,
    has_damaged_header: bool,
}

pub fn show(pile: &Snapshot, report: &mut Report) {
    let inventory = Inventory::of(pile);
    let length = pile.bytes().len() as u64 + pile.tail();
    report.fact("tail", pile.tail());
    report.fact("commits", inventory.commits.count);
    report.style("bytes", Style::Size);
    report.style("unshared bytes", Style::Size);
    report.style("percent", Style::Percent);
    report.style("hash", Style::ShortHash);
    by_kind(&inventory, pile.tail(), length, report);
    let is_whole = by_name(&inventory, pile, length, report);
    if !is_whole || inventory.has_damaged_header {
        note("the pile is damaged, so these totals may be off; `pilesearch verify` says where");
    }
}

/// The rows add up to `length`.
fn by_kind(inventory: &Inventory, tail: u64, length: u64, report: &mut Report) {
    let groups = inventory.blobs.values().flat_map(links::needed).flatten();
    let embeddings: HashSet<Hash> =
        groups.filter(|group| group.label == EMBEDDINGS).flat_map(|group| group.hashes).collect();
    let mut kinds: BTreeMap<(&str, String), Total> = BTreeMap::new();
    for (hash, bytes) in &inventory.blobs {
        let kind = match embeddings.contains(hash) {
            true => ("embedding", RAW.into()),
            false => (blob::kind(Tag::of(bytes)), format_name(bytes)),
        };
        kinds.entry(kind).or_default().add(bytes.len() as u64);
    }
    let mut rows: Vec<(&str, Option<String>, Option<u64>, u64)> = kinds
        .into_iter()
        .map(|((kind, format), total)| (kind, Some(format), Some(total.count), total.bytes))
        .collect();
    rows.sort_by_key(|&(.., bytes)| Reverse(bytes));

    let Inventory { replaced, runs, trees, commits, headers, .. } = *inventory;
    let bookkeeping = [
        ("replaced copy", replaced),
        ("header", headers),
        ("index run", runs),
        ("hash tree", trees),
        ("commit", commits),
    ];
    let present = bookkeeping.into_iter().filter(|(_, total)| total.count > 0);
    rows.extend(present.map(|(kind, total)| (kind, None, Some(total.count), total.bytes)));
    let other = length.saturating_sub(tail + rows.iter().map(|&(.., bytes)| bytes).sum::<u64>());
    let rest = [("unfinished tail", tail), ("other", other)].into_iter().filter(|it| it.1 > 0);
    rows.extend(rest.map(|(kind, bytes)| (kind, None, None, bytes)));

    let rows = rows.into_iter().map(|(kind, format, count, bytes)| {
        [json!(kind), json!(format), json!(count), json!(bytes), percent(bytes, length)]
    });
    report.table("kinds", ["kind", "format", "count", "bytes", "percent"], rows);
}

/// Returns whether every blob that had to be read was there, and sound.
fn by_name(inventory: &Inventory, pile: &Snapshot, length: u64, report: &mut Report) -> bool {
    let mut is_whole = true;
    let reached: Vec<HashSet<Hash>> =
        pile.names().map(|(_, root)| inventory.reached_from(root, &mut is_whole)).collect();
    let mut owners: HashMap<Hash, usize> = HashMap::default();
    reached.iter().flatten().for_each(|&hash| *owners.entry(hash).or_default() += 1);

    let names = pile.names().zip(&reached).map(|((name, root), reached)| {
        let all = inventory.total(reached.iter());
        let unshared = inventory.total(reached.iter().filter(|&hash| owners[hash] == 1));
        [
            json!(name),
            json!(root.to_string()),
            json!(inventory.blobs.get(&root).map(|bytes| format_name(bytes))),
            json!(all.count),
            json!(all.bytes),
            percent(all.bytes, length),
            json!(unshared.bytes),
        ]
    });
    let columns = ["name", "hash", "format", "blobs", "bytes", "percent", "unshared bytes"];
    report.table("names", columns, names);

    let needed = inventory.total(owners.keys());
    let unneeded = inventory.total(inventory.blobs.keys().filter(|it| !owners.contains_key(it)));
    let rows =
        [("some name", needed), ("no name", unneeded)].map(|(by, Total { count, bytes })| {
            [Json::from(by), json!(count), json!(bytes), percent(bytes, length)]
        });
    report.table("needed", ["by", "blobs", "bytes", "percent"], rows);
    is_whole
}

impl Inventory {
    fn of(pile: &Snapshot) -> Self {
        let mut inventory = Self::default();
        inventory.headers.add(SLOT as u64);
        for record in pile.records() {
            let Ok((record, payload)) = record else {
                inventory.has_damaged_header = true;
                continue;
            };
            inventory.headers.add(record.end() - record.offset - record.length);
            match record.kind {
                RecordKind::Blob => {
                    if let Some(earlier) = inventory.blobs.insert(record.hash, payload) {
                        inventory.replaced.add(earlier.len() as u64);
                    }
                }
                RecordKind::Run => inventory.runs.add(record.length),
                RecordKind::Tree => inventory.trees.add(record.length),
                RecordKind::Commit => inventory.commits.bytes += record.length,
                _ => {}
            }
        }
        // A commit need not be one record.
        inventory.commits.count = pile.commits().flatten().count() as u64;
        inventory
    }

    /// The stored blobs that `root` leads to, and itself. Clears `is_whole` on meeting damage.
    fn reached_from(&self, root: Hash, is_whole: &mut bool) -> HashSet<Hash> {
        let (mut reached, mut worklist) = (HashSet::default(), vec![root]);
        while let Some(hash) = worklist.pop() {
            let Some(bytes) = self.blobs.get(&hash) else {
                *is_whole = false;
                continue;
            };
            if !reached.insert(hash) {
                continue;
            }
            let needed = links::needed(bytes);
            let mentioned = links::mentioned(bytes, |hash| self.blobs.contains_key(hash));
            // Sound bytes that do not decode are a user's own, which only start like a format.
            if mentioned.is_err() || !needed.as_ref().is_ok_and(Vec::is_empty) {
                *is_whole &= Hash::of(bytes) == hash;
            }
            worklist.extend(needed.into_iter().flatten().flat_map(|group| group.hashes));
            worklist.extend(mentioned.into_iter().flatten());
        }
        reached
    }

    fn total<'a>(&self, hashes: impl Iterator<Item = &'a Hash>) -> Total {
        let mut total = Total::default();
        hashes.for_each(|hash| total.add(self.blobs[hash].len() as u64));
        total
    }
}
