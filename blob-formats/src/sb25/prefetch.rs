//! What a remote reader of an index asks for ahead, so that many terms share their round trips.

use std::ops::Range;

use anybytes::Bytes;
use zerocopy::{FromBytes, IntoBytes};

use super::Sb25;
use crate::Value;
use crate::fences::Fence;

impl Sb25 {
    /// The [hints](crate::lazy::LazyBytes::remote) for this blob: the number of fences of its keys (u32), those
    /// fences, and those of its terms.
    #[doc(hidden)]
    pub fn hints(&self) -> Bytes {
        let (keys, terms) = (self.keys.fences(), self.terms.fences());
        [&(keys.len() as u32).to_le_bytes(), keys.as_bytes(), terms.as_bytes()].concat().into()
    }

    /// Takes what [`hints`](Self::hints) gave, or any other bytes.
    pub(super) fn take_hints(&mut self, hints: &[u8]) -> Option<()> {
        let (count, fences) = hints.split_first_chunk()?;
        let fences = <[Fence]>::ref_from_bytes(fences).ok()?;
        let (keys, terms) = fences.split_at_checked(u32::from_le_bytes(*count) as usize)?;
        self.keys.set_fences(keys);
        self.terms.set_fences(terms);
        Some(())
    }

    /// Prefetches what it takes to find a term's frequency and where its postings lie. It is to be called with
    /// each of [`STEPS`](crate::table::Table::STEPS) in turn.
    #[doc(hidden)]
    pub fn prefetch_term(&self, term: &Value, step: usize) {
        let ranks = self.terms.prefetch_search(term.trimmed(), step);
        if !ranks.is_empty() {
            self.first_postings.prefetch(ranks.start..ranks.end + 1);
            self.list_offsets.prefetch(ranks.start..ranks.end + 1);
        }
    }

    /// Prefetches the postings of the term of rank `term`, and with `masks` the fields that each is in.
    #[doc(hidden)]
    pub fn prefetch_postings(&self, term: u32, masks: bool) {
        let (list, impacts) = self.ranges(term);
        self.lists.prefetch(list.start..list.end + 8);
        self.masks.prefetch(if masks { impacts.clone() } else { 0..0 });
        self.impacts.prefetch(impacts);
    }

    /// Prefetches the frequency of each of the terms at `ranks`.
    #[doc(hidden)]
    pub fn prefetch_frequencies(&self, ranks: Range<u32>) {
        self.first_postings.prefetch(ranks.start as usize..ranks.end as usize + 1);
    }
}
