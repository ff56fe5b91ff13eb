//! Documents in buckets, in a temporary file, so that only one bucket need be in memory.

use std::io;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use foldhash::HashSet;

use crate::collection::segment::PreparedDocument;
use crate::runtime::parallel::*;
use crate::shards::parcel::{self, push_piece, take_piece};
use crate::shards::place_of;
use crate::store::TemporaryFile;
use crate::{Error, Result, Value};

/// The bytes that all buckets together hold back before they write.
const BUFFERED: usize = 16 << 20;

pub(super) struct Spill {
    /// Made when it is first needed.
    file: Option<Mutex<TemporaryFile>>,
    buckets: Vec<Bucket>,
    spaces: usize,
    /// How many documents were pushed. Each is numbered by that.
    pushed: usize,
    removed: HashSet<usize>,
}

#[derive(Clone, Default)]
struct Bucket {
    written: Vec<Range<u64>>,
    buffer: Vec<u8>,
}

fn failed(cause: io::Error) -> Error {
    Error::Io { action: "keep documents in", path: std::env::temp_dir(), cause }
}

impl Spill {
    pub fn new(buckets: usize, spaces: usize) -> Self {
        let buckets = vec![Bucket::default(); buckets];
        Self { file: None, buckets, spaces, pushed: 0, removed: HashSet::default() }
    }

    /// A new one with as many buckets.
    pub fn emptied(&self) -> Self {
        Self::new(self.buckets.len(), self.spaces)
    }

    pub fn len(&self) -> usize {
        self.pushed - self.removed.len()
    }

    /// Adds a document to the bucket for the hash of its key, where any with the same key are.
    pub fn push(&mut self, document: &PreparedDocument) -> Result<()> {
        self.push_to(place_of(&document.key, self.buckets.len()), document)
    }

    pub fn push_to(&mut self, bucket: usize, document: &PreparedDocument) -> Result<()> {
        let room = (BUFFERED / self.buckets.len()).max(4_096);
        let Bucket { written, buffer } = &mut self.buckets[bucket];
        if buffer.len() >= room {
            let mut write = || {
                let file = match &mut self.file {
                    Some(file) => file,
                    none => none.insert(TemporaryFile::new()?.into()),
                };
                file.get_mut().unwrap_or_else(PoisonError::into_inner).append(buffer)
            };
            written.push(write().map_err(failed)?);
            buffer.clear();
        }
        push_piece(buffer, &self.pushed.to_le_bytes());
        push_piece(buffer, &parcel::encode(document));
        self.pushed += 1;
        Ok(())
    }

    /// Takes out the documents with `key`, and tells whether there were any. Reads their bucket.
    pub fn remove(&mut self, key: &Value) -> Result<bool> {
        let (before, found) = (self.len(), self.read(place_of(key, self.buckets.len()))?);
        self.removed.extend(found.into_iter().filter(|it| it.1.key == *key).map(|it| it.0));
        Ok(self.len() < before)
    }

    /// The documents of each bucket in turn, by key. Fails if two have the same.
    pub fn buckets(&self) -> impl Iterator<Item = Result<Vec<PreparedDocument>>> {
        (0..self.buckets.len()).map(|bucket| {
            let mut found = self.read(bucket)?;
            found.par_sort_unstable_by(|a, b| (&a.1.key, a.0).cmp(&(&b.1.key, b.0)));
            if let Some([(first, document), (second, _)]) =
                found.windows(2).find(|pair| pair[0].1.key == pair[1].1.key)
            {
                let id = document.record.document()?.id;
                return Err(Error::RepeatedId { id, first: *first, second: *second });
            }
            Ok(found.into_iter().map(|(_, document)| document).collect())
        })
    }

    fn read(&self, bucket: usize) -> Result<Vec<(usize, PreparedDocument)>> {
        let (Bucket { written, buffer }, mut found) = (&self.buckets[bucket], Vec::new());
        for (file, range) in self.file.iter().cycle().zip(written) {
            let bytes = file.lock().unwrap_or_else(PoisonError::into_inner).read(range.clone());
            found.extend(self.decode(&bytes.map_err(failed)?)?);
        }
        found.extend(self.decode(buffer)?);
        Ok(found)
    }

    fn decode(&self, mut bytes: &[u8]) -> Result<Vec<(usize, PreparedDocument)>> {
        let next = || {
            let number = usize::from_le_bytes(take_piece(&mut bytes)?.try_into().ok()?);
            Some((number, take_piece(&mut bytes)?))
        };
        let kept = std::iter::from_fn(next).filter(|(number, _)| !self.removed.contains(number));
        let decode = |(number, bytes)| Ok((number, parcel::decode(bytes, self.spaces)?));
        kept.collect::<Vec<_>>().into_par_iter().map(decode).collect()
    }
}
