//! The candidates of a pattern as they are stored, so that those of several can be intersected before any is decoded.

use pilesearch_formats::facts::Facts;
use zerocopy::little_endian::U32;

use crate::store::Watch;
use crate::{Result, Value};

/// Exactly the values that a constraint allows a variable, as ascending numbers in the dictionary of some facts.
pub struct Run<'a> {
    pub(super) facts: &'a Facts,
    pub(super) watch: &'a Watch,
    pub(super) numbers: &'a [U32],
}

impl Run<'_> {
    /// Puts the numbers into `out`, in place of what it has.
    pub(in crate::query) fn copy_to(&self, out: &mut Vec<U32>) {
        out.clear();
        out.extend_from_slice(self.numbers);
    }

    /// Whether a number stands for the same value in both.
    pub(in crate::query) fn shares_dictionary(&self, other: &Self) -> bool {
        std::ptr::eq(self.facts, other.facts)
    }

    /// Keeps those of `numbers`, which ascend, that this has too.
    pub(in crate::query) fn retain(&self, numbers: &mut Vec<U32>) {
        let mut rest = self.numbers;
        numbers.retain(|number| {
            rest = &rest[rest.partition_point(|other| other.get() < number.get())..];
            rest.first() == Some(number)
        });
    }

    /// Appends the value of each of `numbers` to `out`.
    pub(in crate::query) fn decode(&self, numbers: &[U32], out: &mut Vec<Value>) -> Result<()> {
        out.extend(numbers.iter().map(|number| self.facts.value(number.get())));
        self.watch.check()
    }
}
