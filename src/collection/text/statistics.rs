//! The document frequencies that weigh a query's terms.

use pilesearch_formats::Value;
use pilesearch_formats::sb25::END;

use crate::bm25::FieldMask;
use crate::collection::prefetch;
use crate::collection::segment::Segment;
use crate::{BM25Index, Collection, Result};

/// Counts over the live documents of a collection, and of those that are searched with it and have the
/// same analyser.
#[derive(Clone, Copy)]
pub(super) struct Statistics<'a> {
    own: &'a Collection,
    peers: &'a [Collection],
}

impl<'a> Statistics<'a> {
    /// `peers` include `own`.
    pub fn new(own: &'a Collection, peers: &'a [Collection]) -> Self {
        Self { own, peers }
    }

    fn alike(self) -> impl Iterator<Item = &'a Collection> {
        let is_alike = move |peer: &&Collection| {
            self.peers.len() == 1 || peer.schema().analysis == self.own.schema().analysis
        };
        self.peers.iter().filter(is_alike)
    }

    pub fn documents(self) -> u64 {
        self.alike().map(|collection| collection.len() as u64).sum()
    }

    pub fn indexes(self) -> impl Iterator<Item = &'a BM25Index> {
        self.alike().flat_map(Collection::indexes)
    }

    pub fn is_remote(self) -> bool {
        self.own.is_remote()
    }

    /// Prefetches what [`frequency`](Self::frequency) reads for `terms`.
    pub fn prefetch(self, terms: &[Value]) {
        prefetch::frequencies(&Vec::from_iter(self.alike().flat_map(Collection::segments)), terms);
    }

    /// The term of `word`, if any index has it.
    pub fn term_of(self, word: &Value) -> Option<Value> {
        self.indexes().find_map(|index| index.term_of(word))
    }

    /// How many documents have `term` in one of `fields`. Unless that is all of them, it reads the
    /// term's postings.
    pub fn frequency(self, term: &Value, fields: FieldMask) -> Result<u64> {
        let mut sum = 0;
        for collection in self.alike() {
            for segment in collection.segments() {
                sum += u64::from(match fields {
                    FieldMask::MAX => segment.deleted.live_frequency(segment.text.view(), term)?,
                    _ => frequency_in(segment, term, self.renumbered(fields, collection))?,
                });
            }
        }
        Ok(sum)
    }

    /// The fields of `peer` that have the names of our own `fields`.
    fn renumbered(self, fields: FieldMask, peer: &Collection) -> FieldMask {
        let own = self.own.schema().text_fields().enumerate().filter(|(i, _)| fields >> i & 1 == 1);
        let numbers = own.filter_map(|(_, (name, _))| peer.schema().find_text_field(name).ok());
        numbers.fold(0, |mask, number| mask | 1 << number)
    }
}

fn frequency_in(segment: &Segment, term: &Value, fields: FieldMask) -> Result<u32> {
    let (view, mut count) = (segment.text.view(), 0);
    if let Some(rank) = view.terms().rank(term) {
        view.postings(rank)?.for_each_in(0, END, |index, posting| {
            let is_in_fields = view.field_mask(rank, index) & fields != 0;
            count += u32::from(is_in_fields && !segment.deleted.contains(posting.document));
        });
    }
    Ok(count)
}
