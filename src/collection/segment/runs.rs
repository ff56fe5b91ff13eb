//! The documents of a segment, however many: an external sort whose keys stay in memory.
//!
//! Documents are gathered into *runs*, each sorted by key and put aside in a [`Scratch`]. Sorting all keys then
//! stands in for the merge, and any range of documents is one stretch of each run.

use std::ops::Range;

use anybytes::Bytes;
use pilesearch_formats::Value;

use super::{PreparedDocument, PreparedVector};
use crate::collection::stored::Record;
use crate::runtime::parallel::*;
use crate::store::{Kept, Scratch};
use crate::{Error, Result};

/// The bytes of a run, and about those of a batch that is read back.
const RUN: usize = 8 << 20;

/// A document's record and its vectors are kept apart, since most passes read only one.
const RECORD: usize = 0;
const VECTORS: usize = 1;

/// Documents, numbered in the order in which they were pushed, or after [`sorted`](Self::sorted) by key.
#[derive(Default)]
pub(in crate::collection) struct Runs {
    keys: Vec<Value>,
    places: Vec<Place>,
    closed: Vec<[Kept; 2]>,
    /// The run that is being gathered, and the number of its first document.
    open: [Vec<u8>; 2],
    first_open: usize,
    scratch: Scratch,
}

#[derive(Clone, Copy)]
struct Place {
    run: u32,
    /// Where each part starts and ends in that run.
    parts: [[u32; 2]; 2],
}

impl Place {
    fn range(&self, part: usize) -> Range<usize> {
        self.parts[part][0] as usize..self.parts[part][1] as usize
    }
}

/// One part of each of some documents.
pub(in crate::collection) struct Batch {
    /// For each run, what was read of it, and where that starts.
    stretches: Vec<(Bytes, usize)>,
    /// For each document, its run and its bytes there.
    places: Vec<(u32, Range<usize>)>,
}

impl Batch {
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[u8]> + Clone {
        self.with_stretches().map(|(_, bytes)| bytes)
    }

    fn with_stretches(&self) -> impl ExactSizeIterator<Item = (&Bytes, &[u8])> + Clone {
        self.places.iter().map(|(run, range)| {
            let (stretch, start) = &self.stretches[*run as usize];
            (stretch, &stretch[range.start - start..range.end - start])
        })
    }
}

impl Runs {
    pub fn of(documents: Vec<PreparedDocument>) -> Result<Self> {
        let mut runs = Self::default();
        documents.into_iter().try_for_each(|document| runs.push(&document)).map(|()| runs)
    }

    pub fn keys(&self) -> &[Value] {
        &self.keys
    }

    pub fn push(&mut self, document: &PreparedDocument) -> Result<()> {
        let size = document.vectors.iter().map(|vector| vector.blob.bytes().len()).sum();
        Error::check_limit("the size of a document's vectors in bytes", size, i32::MAX as usize)?;
        let starts = self.open.each_ref().map(Vec::len);
        self.open[RECORD].extend_from_slice(&document.record.0);
        document.vectors.iter().for_each(|vector| vector.write(&mut self.open[VECTORS]));
        let parts = [RECORD, VECTORS].map(|it| [starts[it] as u32, self.open[it].len() as u32]);
        self.keys.push(document.key);
        self.places.push(Place { run: self.closed.len() as u32, parts });
        if self.open[RECORD].len() + self.open[VECTORS].len() >= RUN {
            self.close_run();
        }
        Ok(())
    }

    fn close_run(&mut self) {
        let order = by_key(&self.keys, (self.first_open as u32..self.keys.len() as u32).collect());
        let run = [RECORD, VECTORS].map(|part| {
            let mut sorted = Vec::with_capacity(self.open[part].len());
            for &number in &order {
                let (place, start) = (&mut self.places[number as usize], sorted.len());
                sorted.extend_from_slice(&self.open[part][place.range(part)]);
                place.parts[part] = [start as u32, sorted.len() as u32];
            }
            self.open[part].clear();
            self.scratch.keep(sorted)
        });
        self.closed.push(run);
        self.first_open = self.keys.len();
    }

    /// The documents that `is_wanted` picks by their numbers, in the order of their keys.
    pub fn sorted(mut self, is_wanted: impl Fn(usize) -> bool) -> Self {
        self.close_run();
        let wanted = (0..self.keys.len() as u32).filter(|&number| is_wanted(number as usize));
        let order = by_key(&self.keys, wanted.collect());
        self.places = order.par_iter().map(|&number| self.places[number as usize]).collect();
        self.keys = order.par_iter().map(|&number| self.keys[number as usize]).collect();
        Self { open: Default::default(), first_open: order.len(), ..self }
    }

    /// The bytes of each document's record.
    pub fn record_sizes(&self) -> impl Iterator<Item = usize> {
        self.places.iter().map(|place| place.range(RECORD).len())
    }

    /// Cuts the documents into ranges of about the size of a run.
    pub fn batches(&self) -> impl Iterator<Item = Range<usize>> {
        let (mut start, mut size) = (0, 0);
        (1..).zip(&self.places).filter_map(move |(end, place)| {
            size += place.range(RECORD).len() + place.range(VECTORS).len();
            (size >= RUN || end == self.places.len()).then(|| {
                size = 0;
                std::mem::replace(&mut start, end)..end
            })
        })
    }

    /// The bytes of the records.
    pub fn records(&self, numbers: Range<usize>) -> Result<Batch> {
        self.read(numbers, RECORD)
    }

    pub fn vectors(&self, numbers: Range<usize>) -> Result<Vec<Box<[PreparedVector]>>> {
        let batch = self.read(numbers, VECTORS)?;
        let all = |(stretch, mut bytes)| {
            std::iter::from_fn(|| PreparedVector::read(&mut bytes, stretch)).collect()
        };
        Ok(batch.with_stretches().map(all).collect())
    }

    pub fn documents(&self, numbers: Range<usize>) -> Result<Vec<PreparedDocument>> {
        let (records, vectors) = (self.records(numbers.clone())?, self.vectors(numbers.clone())?);
        let document = |((&key, record), vectors): ((_, &[u8]), _)| PreparedDocument {
            key,
            record: Record(record.into()),
            vectors,
        };
        Ok(self.keys[numbers].iter().zip(records.iter()).zip(vectors).map(document).collect())
    }

    fn read(&self, numbers: Range<usize>, part: usize) -> Result<Batch> {
        let places: Vec<_> =
            self.places[numbers].iter().map(|it| (it.run, it.range(part))).collect();
        let mut spans = vec![(usize::MAX, 0); self.closed.len() + 1];
        for (run, range) in &places {
            let (start, end) = &mut spans[*run as usize];
            (*start, *end) = (range.start.min(*start), range.end.max(*end));
        }
        let read = |(run, (start, end)): (usize, (usize, usize))| match self.closed.get(run) {
            _ if start >= end => Ok((Bytes::empty(), start)),
            Some(kept) => Ok((kept[part].read(start..end)?, start)),
            None => Ok((self.open[part][start..end].to_vec().into(), start)),
        };
        Ok(Batch {
            stretches: spans.into_iter().enumerate().map(read).collect::<Result<_>>()?,
            places,
        })
    }
}

/// `numbers`, in the order of their keys.
fn by_key(keys: &[Value], numbers: Vec<u32>) -> Vec<u32> {
    // The first bytes settle most comparisons, without a cache miss.
    let head = |number: u32| u64::from_be_bytes(keys[number as usize].0.as_chunks().0[0]);
    let mut order: Vec<_> = numbers.into_iter().map(|number| (head(number), number)).collect();
    let key = |number: u32| &keys[number as usize];
    order.par_sort_unstable_by(|a, b| a.0.cmp(&b.0).then_with(|| key(a.1).cmp(key(b.1))));
    order.iter().map(|&(_, number)| number).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Hashed;

    /// Most of its size is in its record or in its vectors, by turns.
    fn document(number: usize) -> PreparedDocument {
        let filler = |size: usize| vec![number as u8; size];
        let vector = |space| {
            let blob = Hashed::new(filler(4 + 50_000 * (number % 3)).into());
            PreparedVector { space, blob, passage: space..number }
        };
        PreparedDocument {
            key: format!("one long prefix {}", number * 7_919 % 1_000).into(),
            record: Record(filler(90_000 * (number % 2)).into()),
            vectors: (0..number % 4).map(vector).collect(),
        }
    }

    fn assert_holds(runs: &Runs, numbers: &[usize]) {
        let found = runs.batches().flat_map(|batch| runs.documents(batch).unwrap());
        let content = |it: PreparedDocument| {
            let vector = |it: &PreparedVector| {
                (it.space, it.passage.clone(), it.blob.hash(), it.blob.bytes().clone())
            };
            (it.key, it.record.0, it.vectors.iter().map(vector).collect::<Vec<_>>())
        };
        assert!(found.map(content).eq(numbers.iter().map(|&number| content(document(number)))));
    }

    #[test]
    fn documents_that_outgrow_memory_come_back_as_pushed_and_then_by_key() {
        let mut numbers = Vec::from_iter(0..400);
        let runs = Runs::of(numbers.iter().map(|&number| document(number)).collect()).unwrap();
        assert!(matches!(runs.closed.last(), Some([Kept::File { .. }, _])));
        assert_holds(&runs, &numbers);

        numbers.retain(|number| number % 5 != 0);
        numbers.sort_by_cached_key(|&number| document(number).key);
        assert_holds(&runs.sorted(|number| number % 5 != 0), &numbers);
    }
}
