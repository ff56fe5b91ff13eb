//! STRB: a set of dictionary-encoded triples, indexed in all six orders. See `spec/STRB.md`.

use std::ops::Range;

use anybytes::Bytes;
use zerocopy::Immutable;
use zerocopy::little_endian::U32;

use crate::lazy::{Lazy, LazyBytes};
use crate::sections::{Format, SectionWriter, Sections};
use crate::version::Version;
use crate::{Result, Value};

/// The magic and version.
pub const FORMAT: Format = Format::new(b"STRB", 1);

/// The six orders of entity (0), attribute (1) and value (2). There is a trie for each.
pub const ORDERS: [[usize; 3]; 6] =
    [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]];

/// Spreads values evenly over `buckets` buckets.
#[inline]
fn bucket_of(value: &Value, buckets: usize) -> usize {
    let mix = |hash: u64, word: &[u8; 8]| {
        (hash.rotate_left(32) ^ u64::from_be_bytes(*word)).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    };
    (((value.0.as_chunks().0.iter().fold(0, mix) >> 32) * buckets as u64) >> 32) as usize
}

/// The run at `index` of an array of offsets, kept within `0..limit`.
#[inline]
fn run(offsets: &Lazy<U32>, index: usize, limit: usize) -> Range<usize> {
    match offsets.get(index..index.wrapping_add(2)) {
        Some([start, end]) => {
            let end = (end.get() as usize).min(limit);
            (start.get() as usize).min(end)..end
        }
        _ => 0..0,
    }
}

/// The rows in the run at `index`, and where they start.
#[inline]
fn children<'a, T: Immutable>(
    offsets: &Lazy<U32>,
    index: usize,
    rows: &'a Lazy<T>,
) -> (usize, &'a [T]) {
    let run = run(offsets, index, rows.len());
    (run.start, rows.get(run).unwrap_or_default())
}

/// The offsets of `runs` runs, given the run of each item.
fn offsets(runs: usize, items: impl Iterator<Item = usize>) -> Vec<U32> {
    let mut offsets = vec![U32::ZERO; runs + 1];
    items.for_each(|run| offsets[run + 1] += 1);
    (1..=runs).for_each(|run| offsets[run] = offsets[run] + offsets[run - 1]);
    offsets
}

/// The facts in one order, as the numbers of their values. Each level is stored as compressed
/// sparse rows: one array of keys, and the offsets at which each parent's children start.
#[derive(Clone)]
pub struct Trie {
    firsts: Lazy<U32>,
    second_offsets: Lazy<U32>,
    seconds: Lazy<U32>,
    third_offsets: Lazy<U32>,
    thirds: Lazy<U32>,
}

impl Trie {
    fn write(blob: &mut SectionWriter, values: usize, mut rows: Vec<[u32; 3]>) {
        rows.sort_unstable();
        let pairs: Vec<_> = rows.chunk_by(|a, b| a[..2] == b[..2]).collect();
        let firsts = rows.chunk_by(|a, b| a[0] == b[0]).map(|rows| U32::new(rows[0][0]));
        let pair_of_row =
            pairs.iter().enumerate().flat_map(|(i, rows)| rows.iter().map(move |_| i));
        blob.add(b"KEY1", firsts.collect::<Vec<_>>());
        blob.add(b"OFF2", offsets(values, pairs.iter().map(|rows| rows[0][0] as usize)));
        blob.add(b"KEY2", pairs.iter().map(|rows| U32::new(rows[0][1])).collect::<Vec<_>>());
        blob.add(b"OFF3", offsets(pairs.len(), pair_of_row));
        blob.add(b"KEY3", rows.iter().map(|row| U32::new(row[2])).collect::<Vec<_>>());
    }

    fn open(sections: &Sections, number: u32, values: usize) -> Result<Self> {
        let seconds = sections.rows::<U32>(b"KEY2", number, None)?;
        Ok(Self {
            firsts: sections.rows(b"KEY1", number, None)?,
            second_offsets: sections.rows(b"OFF2", number, Some(values as u64 + 1))?,
            third_offsets: sections.rows(b"OFF3", number, Some(seconds.len() as u64 + 1))?,
            thirds: sections.rows(b"KEY3", number, None)?,
            seconds,
        })
    }

    /// What occurs in the first position, ascending.
    #[inline]
    pub fn firsts(&self) -> &[U32] {
        self.firsts.all()
    }

    /// What follows `first`, ascending.
    #[inline]
    pub fn seconds(&self, first: u32) -> &[U32] {
        children(&self.second_offsets, first as usize, &self.seconds).1
    }

    /// What follows `first` and `second`, ascending.
    #[inline]
    pub fn thirds(&self, first: u32, second: u32) -> &[U32] {
        let (start, seconds) = children(&self.second_offsets, first as usize, &self.seconds);
        match seconds.binary_search(&second.into()) {
            Ok(i) => children(&self.third_offsets, start + i, &self.thirds).1,
            Err(_) => &[],
        }
    }

    /// What follows `first` and the one at `place` among its [`seconds`](Self::seconds).
    #[inline]
    #[doc(hidden)]
    pub fn thirds_at(&self, first: u32, place: usize) -> &[U32] {
        let start = run(&self.second_offsets, first as usize, self.seconds.len()).start;
        children(&self.third_offsets, start.wrapping_add(place), &self.thirds).1
    }
}

/// A view of an STRB blob. Each distinct value has a number, and the tries hold those.
#[derive(Clone)]
#[doc(alias("triples", "hexastore"))]
pub struct Facts {
    sections: Sections,
    values: Lazy<Value>,
    buckets: Lazy<U32>,
    tries: Vec<Trie>,
}

impl Facts {
    /// Encodes `facts`, in any order and with any repeats. There must be fewer than 2³⁰.
    pub fn encode(facts: &[[Value; 3]]) -> Bytes {
        let mut values = facts.as_flattened().to_vec();
        values.sort_unstable();
        values.dedup();
        let count = values.len();
        values.sort_by_cached_key(|value| bucket_of(value, count));
        let buckets = offsets(count, values.iter().map(|value| bucket_of(value, count)));
        let (values, buckets) = (Bytes::from(values), Bytes::from(buckets));
        let lazy =
            LazyBytes::from(values.clone()).cast().zip(LazyBytes::from(buckets.clone()).cast());
        let find =
            |value| lazy.as_ref().and_then(|(values, buckets)| find(values, buckets, &value));
        let number = |value: Value| find(value).expect("every value is listed");
        let mut rows: Vec<[u32; 3]> = facts.iter().map(|fact| fact.map(number)).collect();
        rows.sort_unstable();
        rows.dedup();

        let mut blob = SectionWriter::new(FORMAT, Version::FIRST);
        blob.add(b"VALS", values);
        blob.add(b"BUCK", buckets);
        for order in ORDERS {
            Trie::write(&mut blob, count, rows.iter().map(|row| order.map(|i| row[i])).collect());
        }
        blob.finish()
    }

    /// Checks the structure in constant time.
    pub fn open(bytes: Bytes) -> Result<Self> {
        Self::open_lazy(bytes.into())
    }

    /// Like [`open`](Self::open), for bytes that are loaded as they are read.
    #[doc(hidden)]
    pub fn open_lazy(bytes: LazyBytes) -> Result<Self> {
        let sections = Sections::open_lazy(FORMAT, bytes)?;
        let values = sections.rows::<Value>(b"VALS", 0, None)?;
        let buckets = sections.rows(b"BUCK", 0, Some(values.len() as u64 + 1))?;
        let tries = (0..6).map(|number| Trie::open(&sections, number, values.len()));
        Ok(Self { tries: tries.collect::<Result<_>>()?, sections, values, buckets })
    }

    /// The frame.
    pub fn sections(&self) -> &Sections {
        &self.sections
    }

    /// How many facts there are.
    pub fn len(&self) -> usize {
        self.tries[0].thirds.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// How many distinct values there are. Their numbers are below this.
    #[doc(hidden)]
    pub fn value_count(&self) -> usize {
        self.values.len()
    }

    /// The number of `value`, if any fact holds it. Takes constant time on average.
    #[inline]
    pub fn number(&self, value: &Value) -> Option<u32> {
        find(&self.values, &self.buckets, value)
    }

    /// The value with this number; all zeros if there is none.
    #[inline]
    pub fn value(&self, number: u32) -> Value {
        self.values.row(number as usize).copied().unwrap_or_default()
    }

    /// The trie that starts with the positions `first` and `second`, which differ.
    #[inline]
    pub fn trie(&self, first: usize, second: usize) -> &Trie {
        &self.tries[2 * first + second - usize::from(second > first)]
    }

    /// Every fact, grouped by entity.
    pub fn iter(&self) -> impl Iterator<Item = [Value; 3]> {
        let trie = &self.tries[0];
        let pairs = trie.firsts().iter().flat_map(move |entity| {
            trie.seconds(entity.get()).iter().map(move |attribute| [entity.get(), attribute.get()])
        });
        let rows = pairs.flat_map(move |[entity, attribute]| {
            trie.thirds(entity, attribute).iter().map(move |value| [entity, attribute, value.get()])
        });
        rows.take(self.len()).map(|row| row.map(|number| self.value(number)))
    }
}

/// The number of `value`: its index in `values`, which are grouped by hash bucket.
#[inline]
fn find(values: &Lazy<Value>, buckets: &Lazy<U32>, value: &Value) -> Option<u32> {
    let (start, bucket) = children(buckets, bucket_of(value, values.len()), values);
    let index = match bucket {
        few @ ([] | [_] | [_, _] | [_, _, _]) => few.iter().position(|other| other == value),
        many => many.binary_search(value).ok(),
    };
    index.map(|index| (start + index) as u32)
}
