//! The embeddings that a graph is built from, which need not fit in memory.

use pilesearch_formats::Hash;
use pilesearch_formats::sh25::MAX_NODES;

use crate::runtime::parallel::*;
use crate::{Error, Hashed, Result};

/// Calls its argument with all embeddings, some at a time. They have passed the metric's check, and may repeat.
pub(crate) type Passes<'a> =
    &'a (dyn Fn(&mut dyn FnMut(&[Hashed]) -> Result<()>) -> Result<()> + Sync);

/// The distinct embeddings of a graph. Each is known by the *rank* of its hash, which erases the input order.
pub(crate) struct Nodes<'a> {
    /// Ascending.
    pub handles: Vec<Hash>,
    pub(super) for_each_batch: Passes<'a>,
}

impl<'a> Nodes<'a> {
    /// `handles` are those of the embeddings, in any order.
    pub fn new(mut handles: Vec<Hash>, for_each_batch: Passes<'a>) -> Result<Self> {
        handles.par_sort_unstable_by(|a, b| a.prefix().cmp(&b.prefix()).then_with(|| a.cmp(b)));
        handles.dedup();
        Error::check_limit("the number of embeddings", handles.len(), MAX_NODES as usize)?;
        Ok(Self { handles, for_each_batch })
    }

    /// `hash` must be that of one of them.
    pub fn rank(&self, hash: &Hash) -> u32 {
        // Hashes are uniform, so the rank is nearly always close to a guess.
        let count = self.handles.len();
        let guess = ((u128::from(hash.prefix()) * count as u128) >> 64) as usize;
        let start = guess.saturating_sub(2 * count.isqrt());
        let near = &self.handles[start..count.min(guess + 2 * count.isqrt())];
        let rank = start + near.partition_point(|it| it.prefix() < hash.prefix());
        let is_right = self.handles.get(rank) == Some(hash);
        (if is_right { rank } else { self.handles.partition_point(|it| it < hash) }) as u32
    }
}
