//! The plan of a search over a network. Each stage says what it will read in all segments before it reads any,
//! so that it takes one round trip.
//!
//! | Round trip | Brings, for a text search of a pushed pile |
//! |---|---|
//! | 1, 2 | the head; the catalogue, with the manifest and the start of each text index |
//! | 3 | the dictionary around each term, by its fences, and the lists of pages |
//! | 4 | the postings |
//! | 5 | the pages of the hits, which also have their ids |

use std::collections::VecDeque;
use std::sync::{Mutex, MutexGuard, PoisonError};

use pilesearch_formats::documents::{DIRECTORY_FORMAT, Page};
use pilesearch_formats::table::Table;
use pilesearch_formats::{Hash, Value, positions, sb25, tombstones};

use super::segment::Segment;
use super::stored;
use super::view::Address;
use crate::bm25::Expression;
use crate::{BlobSource, Collection, Manifest, Result};

/// The keys of up to this many hits are taken from their pages. That costs about what the table of keys does,
/// takes one round trip instead of two, and brings the documents too.
const FEW_HITS: usize = 24;

/// So much of a list of pages is fetched before it is known which pages are wanted.
const DIRECTORY: usize = 256 << 10;

/// The most documents of a segment whose fields and keys are fetched whole for a join: some megabytes.
const JOINED_WHOLE: usize = 1 << 19;

/// The hits of the last searches. Without them, getting a hit by its id would search the table of keys.
#[derive(Default)]
pub(super) struct RecentHits(Mutex<VecDeque<Vec<(Value, Address)>>>);

impl RecentHits {
    /// Enough for a batch on many threads.
    const SEARCHES: usize = 256;

    fn searches(&self) -> MutexGuard<'_, VecDeque<Vec<(Value, Address)>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn address(&self, key: &Value) -> Option<Address> {
        self.searches().iter().flatten().find(|hit| hit.0 == *key).map(|hit| hit.1)
    }

    /// The hit with `key`, and some after it.
    fn following(&self, key: &Value) -> Vec<Address> {
        const MOST: usize = 256;
        let searches = self.searches();
        let rest = searches
            .iter()
            .find_map(|hits| Some(&hits[hits.iter().position(|it| it.0 == *key)?..]));
        rest.unwrap_or_default().iter().take(MOST).map(|hit| hit.1).collect()
    }
}

/// Before they are opened.
pub(super) fn segments(store: &dyn BlobSource, manifest: &Manifest) {
    for parts in manifest.segments() {
        parts.all(sb25::FORMAT).for_each(|index| store.prefetch(index, 0..1));
        parts.all(tombstones::FORMAT).for_each(|run| store.prefetch(run, 0..usize::MAX));
    }
}

/// What it takes to count the live documents of `segments` that have each of `terms`.
pub(super) fn frequencies(segments: &[&Segment], terms: &[Value]) {
    for step in Table::STEPS {
        for index in segments.iter().map(|segment| segment.text.view()) {
            terms.iter().for_each(|term| index.prefetch_term(term, step));
        }
    }
    for index in segments.iter().filter(|it| it.deleted.len() > 0).map(|it| it.text.view()) {
        let ranks = terms.iter().filter_map(|term| index.terms().rank(term));
        ranks.for_each(|rank| index.prefetch_postings(rank, false));
    }
}

impl Collection {
    #[inline]
    pub(super) fn is_remote(&self) -> bool {
        self.views.recent.is_some()
    }

    /// They come with whatever the search fetches first. If every text index came whole, that may be nothing.
    pub(super) fn prefetch_directories(&self) {
        let is_ranged = self.indexes().any(|it| it.view().sections().lazy().is_remote());
        for segment in self.segments().iter().filter(|_| is_ranged) {
            segment
                .parts
                .all(DIRECTORY_FORMAT)
                .for_each(|it| self.store().prefetch(it, 0..DIRECTORY));
        }
    }

    /// A join reads the index of a `field` and the table of keys all over, and each read depends on the last.
    /// So those that are small are fetched whole.
    pub(super) fn prefetch_for_join(&self, segment: &Segment, field: Hash) {
        if segment.text.len() <= JOINED_WHOLE {
            self.store().prefetch(field, 0..16 * JOINED_WHOLE);
            segment.text.view().keys().load();
        }
    }

    /// What it takes to run `expression`.
    pub(super) fn prefetch_postings(&self, expression: &Expression) -> Result<()> {
        let mut terms = Vec::new();
        expression.for_each_term(&mut |term| terms.push(term));
        frequencies(&Vec::from_iter(self.segments()), &terms);
        let mut with_positions = Vec::new();
        for segment in self.segments() {
            let index = segment.text.view();
            let ranks: Vec<u32> = terms.iter().filter_map(|it| index.terms().rank(it)).collect();
            ranks.iter().for_each(|&rank| index.prefetch_postings(rank, expression.has_field()));
            if segment.needs_positions(expression) {
                segment.parts.all(positions::FORMAT).for_each(|it| self.store().prefetch(it, 0..1));
                with_positions.push((segment, ranks));
            }
        }
        for step in Table::STEPS {
            for (segment, ranks) in &with_positions {
                let positions = segment.positions()?;
                ranks.iter().for_each(|&rank| positions.prefetch(rank, step));
            }
        }
        Ok(())
    }

    /// The key of the document at each of `addresses`.
    pub(super) fn keys_at(
        &self,
        addresses: impl ExactSizeIterator<Item = Address> + Clone,
    ) -> Result<Vec<Value>> {
        let table = |at: Address| self.segments()[at.segment].text.view().keys();
        if self.is_remote() && addresses.clone().any(|at| table(at).is_remote()) {
            if addresses.len() <= FEW_HITS {
                return self.keys_from_pages(&Vec::from_iter(addresses));
            }
            for step in Table::STEPS {
                addresses
                    .clone()
                    .for_each(|at| table(at).prefetch_ranks(at.number..at.number + 1, step));
            }
        }
        addresses.clone().for_each(|at| self.segments()[at.segment].prefetch_key(at.number));
        Ok(addresses.map(|at| table(at).value(at.number)).collect())
    }

    fn keys_from_pages(&self, addresses: &[Address]) -> Result<Vec<Value>> {
        let (hashes, places): (Vec<Hash>, Vec<usize>) =
            self.locate_all(addresses)?.into_iter().unzip();
        let key = |(page, place)| {
            Ok(Value::from(&stored::decode(Page::decode(page)?.record(place)?)?.0.id))
        };
        self.watch()
            .checked(self.store().get_all(&hashes))?
            .into_iter()
            .zip(places)
            .map(key)
            .collect()
    }

    /// The page of each of `addresses`, and its place there.
    fn locate_all(&self, addresses: &[Address]) -> Result<Vec<(Hash, usize)>> {
        let segment = |at: &Address| &self.segments()[at.segment];
        for at in addresses {
            self.store().prefetch(segment(at).parts.get(DIRECTORY_FORMAT, 0)?, 0..1);
        }
        for step in Table::STEPS {
            for at in addresses {
                segment(at).directory()?.prefetch(at.number, step);
            }
        }
        let locate = |at: &Address| Ok(segment(at).directory()?.locate(at.number)?);
        self.watch().checked(addresses.iter().map(locate).collect())
    }

    /// Notes the `hits` of a search, which may be asked for next.
    pub(super) fn remember(&self, hits: impl Iterator<Item = (Value, Address)>) {
        if let Some(recent) = &self.views.recent {
            let mut searches = recent.searches();
            searches.truncate(RecentHits::SEARCHES - 1);
            searches.push_front(hits.take(1024).collect());
        }
    }

    /// Whoever gets one hit will probably get those after it.
    pub(super) fn prefetch_fellow_hits(&self, id: &str) -> Result<()> {
        if let Some(recent) = &self.views.recent {
            let pages = self.locate_all(&recent.following(&id.into()))?;
            pages.into_iter().for_each(|(page, _)| self.store().prefetch(page, 0..usize::MAX));
        }
        Ok(())
    }
}
