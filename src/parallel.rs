//! Work on the current rayon pool. Results keep the order of their items.
//!
//! Rayon is reached through `dyn` closures, so that it is compiled once: its generic iterators would
//! be a quarter of this crate's code. WebAssembly has no threads, so there these are plain loops.

use std::cmp::Ordering;
use std::sync::{Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;

use crate::{Result, sort};

const HAS_THREADS: bool = cfg!(not(target_family = "wasm"));

/// Enough that the threads finish together.
const PIECES_PER_THREAD: usize = 64;

pub(crate) fn threads() -> usize {
    if HAS_THREADS { rayon::current_num_threads() } else { 1 }
}

pub(crate) fn map<I: Send, T: Send>(
    items: impl IntoIterator<Item = I>,
    work: impl Fn(I) -> T + Sync,
) -> Vec<T> {
    if !HAS_THREADS {
        return items.into_iter().map(work).collect();
    }
    try_map(items, |item| Ok(work(item))).expect("the work cannot fail")
}

/// Stops at a failure, which need not be that of the first item that would fail.
pub(crate) fn try_map<I: Send, T: Send>(
    items: impl IntoIterator<Item = I>,
    work: impl Fn(I) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    if !HAS_THREADS {
        return items.into_iter().map(work).collect();
    }
    let pieces = fold_pieces(items, PIECES_PER_THREAD, |mut done: Vec<T>, item| {
        done.push(work(item)?);
        Ok(done)
    })?;
    let mut all = Vec::with_capacity(pieces.iter().map(Vec::len).sum());
    pieces.into_iter().for_each(|mut piece| all.append(&mut piece));
    Ok(all)
}

/// Adds up stretches of `items` on their own, and merges their sums.
pub(crate) fn try_fold<I: Send, T: Default + Send>(
    items: impl IntoIterator<Item = I>,
    add: impl Fn(T, I) -> Result<T> + Sync,
    merge: fn(T, T) -> T,
) -> Result<T> {
    if !HAS_THREADS {
        return items.into_iter().try_fold(T::default(), add);
    }
    Ok(fold_pieces(items, 2, add)?.into_iter().fold(T::default(), merge))
}

/// Items that compare equal end up in any order.
pub(crate) fn sort_by<T: Send>(
    items: &mut [T],
    compare: impl Fn(&T, &T) -> Ordering + Sync + Copy,
) {
    const SHORT: usize = 1 << 16;
    let is_serial = !HAS_THREADS || items.len() < SHORT || threads() == 1;
    if is_serial || items.is_sorted_by(|a, b| compare(a, b).is_le()) {
        return sort::hot(items, compare);
    }
    let (low, _, high) = items.select_nth_unstable_by(items.len() / 2, compare);
    let halves = [low, high].map(Mutex::new);
    let sort_half = |half: usize| {
        sort_by(&mut lock(&halves[half]), compare);
        Ok(())
    };
    for_each(2, &sort_half).expect("sorting cannot fail");
}

/// Cuts `items` into some pieces for each thread, and gives the sum of each.
fn fold_pieces<I: Send, T: Default + Send>(
    items: impl IntoIterator<Item = I>,
    per_thread: usize,
    add: impl Fn(T, I) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let mut items = Vec::from_iter(items).into_iter();
    let (size, mut pieces) = (items.len().div_ceil(per_thread * threads()), Vec::new());
    while items.len() > 0 {
        let piece: Vec<I> = items.by_ref().take(size).collect();
        pieces.push(Mutex::new((piece, T::default())));
    }
    drop(items);
    for_each(pieces.len(), &|number| {
        let (piece, sum) = &mut *lock(&pieces[number]);
        *sum = std::mem::take(piece).into_iter().try_fold(T::default(), &add)?;
        Ok(())
    })?;
    Ok(pieces.iter().map(|piece| std::mem::take(&mut lock(piece).1)).collect())
}

fn for_each(count: usize, work: &(dyn Fn(usize) -> Result<()> + Sync)) -> Result<()> {
    (0..count).into_par_iter().with_max_len(1).try_for_each(work)
}

/// Nothing waits for these locks. They only hand a piece to the thread that takes it.
fn lock<T>(piece: &Mutex<T>) -> MutexGuard<'_, T> {
    piece.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_results_are_those_of_plain_loops() {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
        for length in [0, 1, 191, 193, 150_000] {
            let mut rng = fastrand::Rng::with_seed(length);
            let mut items: Vec<u64> = (0..length).map(|_| rng.u64(..100_000)).collect();
            let mut sorted = items.clone();
            sorted.sort_unstable();
            pool.install(|| {
                assert_eq!(map(&items, |item| *item), items);
                let sum = try_fold(&items, |sum: u64, item| Ok(sum + item), |a, b| a + b);
                assert_eq!(sum.unwrap(), items.iter().sum::<u64>());
                sort_by(&mut items, Ord::cmp);
            });
            assert_eq!(items, sorted);
        }
    }
}
