//! A stable sort that is compiled once, for wherever sorting is a small part of the work.
//!
//! The standard sorts are faster, but each use adds kilobytes to the WebAssembly module. `hot` takes
//! a standard one on every other target.

use std::cmp::Ordering;

pub(crate) fn by_key<T, K: Ord>(items: &mut [T], key: impl Fn(&T) -> K) {
    by(items, |a, b| key(a).cmp(&key(b)));
}

pub(crate) fn by<T>(items: &mut [T], compare: impl Fn(&T, &T) -> Ordering) {
    let mut sources = order(items.len(), &|a, b| compare(&items[a], &items[b]));
    for place in 0..sources.len() {
        // Each cycle of the permutation is followed once, and its places are marked as done.
        let mut here = place;
        loop {
            let source = std::mem::replace(&mut sources[here], here);
            if source == place {
                break;
            }
            items.swap(here, source);
            here = source;
        }
    }
}

/// For a sort that counts natively, but not in the browser. Equal items end up in any order.
pub(crate) fn hot<T>(items: &mut [T], compare: impl Fn(&T, &T) -> Ordering) {
    if cfg!(target_family = "wasm") { by(items, compare) } else { items.sort_unstable_by(compare) }
}

/// Where each item of the sorted list is now, or nothing if none has to move.
#[inline(never)]
fn order(count: usize, compare: &dyn Fn(usize, usize) -> Ordering) -> Vec<usize> {
    if (1..count).all(|place| compare(place - 1, place).is_le()) {
        return Vec::new();
    }
    let mut places: Vec<usize> = (0..count).collect();
    places.sort_by(|&a, &b| compare(a, b));
    places
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    proptest! {
        #[test]
        fn it_gives_what_the_standard_stable_sort_gives(mut items: Vec<(u8, u16)>) {
            let mut expected = items.clone();
            expected.sort_by_key(|item| item.0 % 16);
            super::by_key(&mut items, |item| item.0 % 16);
            prop_assert_eq!(items, expected);
        }
    }
}
