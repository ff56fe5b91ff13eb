//! A k-way merge of the segments' sorted tables, which holds one entry of each at a time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::iter;

use pilesearch_formats::table::Table;

/// An entry of a table, with its rank.
pub type Entry = (Vec<u8>, u32);

/// The entries of `table` that start with `prefix`, ascending.
pub fn entries<'a>(table: &'a Table, prefix: &'a str) -> impl Iterator<Item = Entry> + 'a {
    let first = table.search(prefix.as_bytes()).unwrap_or_else(|rank| rank);
    let mut entries = table.entries(first);
    let all = iter::from_fn(move || entries.advance().map(Vec::from)).zip(first..table.len());
    all.take_while(move |(entry, _)| entry.starts_with(prefix.as_bytes()))
}

/// Each distinct entry of the ascending `lists`, with the place of each list that has it and its rank
/// there.
pub fn merged(
    mut lists: Vec<impl Iterator<Item = Entry>>,
) -> impl Iterator<Item = (Vec<u8>, Vec<(usize, u32)>)> {
    let count = lists.len();
    let mut next =
        move |list: usize| lists[list].next().map(|(it, rank)| Reverse((it, list, rank)));
    let mut heads: BinaryHeap<_> = (0..count).filter_map(&mut next).collect();
    iter::from_fn(move || {
        let least = heads.peek()?.0.0.clone();
        let mut places = Vec::new();
        while heads.peek().is_some_and(|Reverse((entry, ..))| *entry == least) {
            let Reverse((_, list, rank)) = heads.pop()?;
            places.push((list, rank));
            heads.extend(next(list));
        }
        Some((least, places))
    })
}
