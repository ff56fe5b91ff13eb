//! A set of values for the join's inner loops.

use foldhash::HashSet;

use crate::Value;

/// It hashes a value as two wide words, which is several times faster than as bytes.
#[derive(Default)]
pub(super) struct ValueSet(HashSet<(u128, u128)>);

impl ValueSet {
    /// Returns whether `value` is new.
    #[inline]
    pub fn insert(&mut self, value: &Value) -> bool {
        self.0.insert(words(value))
    }

    #[inline]
    pub fn contains(&self, value: &Value) -> bool {
        self.0.contains(&words(value))
    }

    /// Clearing costs as much as the capacity, so one large set does not leave that high.
    pub fn clear(&mut self) {
        self.0.clear();
        self.0.shrink_to(128);
    }
}

#[inline]
fn words(value: &Value) -> (u128, u128) {
    let (halves, _) = value.0.as_chunks();
    (u128::from_ne_bytes(halves[0]), u128::from_ne_bytes(halves[1]))
}
