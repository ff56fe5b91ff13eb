//! Finds a number in a long sorted list in constant time, by a bitmap with ranks.
//!
//! The tries that start with an entity or a value find one in a few steps, but mix all attributes, so each step
//! misses the cache. Those that start with the attribute keep its facts together, but must be bisected. A
//! directory takes the place of that search, and is small enough to stay in the cache.

use zerocopy::little_endian::U32;

pub(super) struct Directory {
    /// For each 32 numbers, a bit for each that is listed, and how many are listed before them.
    words: Vec<(u32, u32)>,
}

impl Directory {
    /// `numbers` ascend, and are below `limit`. Any that is not, in a damaged blob, is left out.
    pub fn new(numbers: &[U32], limit: usize) -> Self {
        let mut words = vec![(0, 0); limit.div_ceil(32)];
        for (place, number) in numbers.iter().map(|it| it.get()).enumerate().rev() {
            if let Some((bits, before)) = words.get_mut(number as usize / 32) {
                (*bits, *before) = (*bits | 1 << (number % 32), place as u32);
            }
        }
        Self { words }
    }

    /// Where `number` is in the list, if it is there.
    #[inline]
    pub fn place(&self, number: u32) -> Option<usize> {
        let (&(bits, before), bit) = (self.words.get(number as usize / 32)?, 1u32 << (number % 32));
        (bits & bit != 0).then(|| before as usize + (bits & (bit - 1)).count_ones() as usize)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn a_directory_answers_as_a_binary_search_does(numbers in prop::collection::btree_set(0..300u32, 0..200)) {
            let numbers = Vec::from_iter(numbers.into_iter().map(U32::new));
            let directory = Directory::new(&numbers, 300);
            for number in (0..400).chain([u32::MAX]) {
                prop_assert_eq!(directory.place(number), numbers.binary_search(&number.into()).ok());
            }
        }
    }
}
