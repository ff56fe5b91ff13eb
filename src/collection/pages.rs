//! Goes through the live documents of a collection, a stored page at a time.

use std::ops::Range;
use std::sync::Arc;

use pilesearch_formats::documents::{self, PAGE_FORMAT, Page};
use pilesearch_formats::{Hash, Value};

use super::segment::Segment;
use super::stored;
use crate::runtime::parallel::*;
use crate::{Collection, Document, EmbedSettings, Result, Schema};

/// A page of one segment. Nothing of it is read until its records are asked for.
pub(super) struct SegmentPage {
    collection: Arc<Collection>,
    /// The segment's place in it.
    place: usize,
    pub hash: Hash,
    /// The numbers of its documents, live or not.
    numbers: Range<u32>,
}

impl Collection {
    /// Every document, without its vectors, in no particular order. One page is in memory at a time.
    pub fn documents(&self) -> Result<impl Iterator<Item = Result<Document>> + use<>> {
        let decode = |_, record: &[u8]| Ok(stored::decode(record)?.0);
        Ok(self.pages()?.into_iter().flat_map(move |page| match page.map_live(decode) {
            Ok(documents) => documents.into_iter().map(Ok).collect(),
            Err(error) => vec![Err(error)],
        }))
    }

    /// The pages of all segments, in the order of [`documents`](Self::documents).
    pub(super) fn pages(&self) -> Result<Vec<SegmentPage>> {
        let (this, mut pages) = (Arc::new(self.pinned()?), Vec::new());
        for (place, segment) in this.segments().iter().enumerate() {
            let directory = segment.directory()?;
            let ends = directory.firsts().skip(1).chain([segment.text.len() as u32]);
            for ((first, end), &hash) in directory.firsts().zip(ends).zip(directory.pages()) {
                let is_within = first <= end && end as usize <= segment.text.len();
                this.watch().check()?;
                documents::DIRECTORY_FORMAT.check(is_within, "page list")?;
                pages.push(SegmentPage {
                    collection: this.clone(),
                    place,
                    hash,
                    numbers: first..end,
                });
            }
        }
        this.watch().checked(Ok(pages))
    }
}

impl SegmentPage {
    fn segment(&self) -> &Segment {
        &self.collection.segments()[self.place]
    }

    /// The places in the page of its deleted documents, ascending.
    pub fn deleted(&self) -> Vec<u32> {
        let live = &self.segment().live().documents;
        if live.contains_range(self.numbers.clone()) {
            return Vec::new();
        }
        let places = (0..).zip(self.numbers.clone());
        places.filter(|&(_, number)| !live.contains(number)).map(|(place, _)| place).collect()
    }

    /// What `convert` makes of each live document's key and record.
    fn map_live<T>(&self, convert: impl Fn(Value, &[u8]) -> Result<T>) -> Result<Vec<T>> {
        let page = Page::decode(self.collection.store().get_bytes(self.hash)?)?;
        PAGE_FORMAT.check(page.records().len() == self.numbers.len(), "record count")?;
        let keys = self.segment().text.view().keys().values(self.numbers.start);
        let live = &self.segment().live().documents;
        let documents = self.numbers.clone().zip(keys.zip(page.records()));
        let documents = documents.filter(|&(number, _)| live.contains(number));
        self.collection
            .watch()
            .checked(documents.map(|(_, (key, record))| convert(key, record)).collect())
    }
}

/// The key and the [`fingerprint`] of each live document in `pages`.
pub(super) fn fingerprints(pages: &[SegmentPage]) -> Result<foldhash::HashMap<Value, Hash>> {
    let of_page = |page: &SegmentPage| {
        page.map_live(|key, record| Ok((key, fingerprint(page.collection.schema(), record)?)))
    };
    let pages: Vec<Vec<_>> = pages.par_iter().map(of_page).collect::<Result<_>>()?;
    let mut all = foldhash::HashMap::default();
    all.reserve(pages.iter().map(Vec::len).sum());
    all.extend(pages.into_iter().flatten());
    Ok(all)
}

/// A hash of a record's fields and vectors. Spaces in which it has no vector do not count, so records
/// of different schemas can be compared. Vectors that a model makes follow from the fields, so their
/// settings count instead, and a record can be compared before it has them.
pub(super) fn fingerprint(schema: &Schema, record: &[u8]) -> Result<Hash> {
    let record = stored::parts(record)?;
    let mut hasher = blake3::Hasher::new();
    hasher.update(record.fields.as_bytes());
    for (number, ((space, _), first)) in schema.spaces().zip(record.embeddings).enumerate() {
        if *first != [0; 8] && !schema.embeds(space) {
            // No UTF-8 holds this byte, so it sets the name apart.
            hasher.update(&[0xff]).update(first).update(space.as_bytes());
            for passage in record.passages.iter().filter(|it| usize::from(it.space) == number) {
                hasher.update(&passage.embedding);
            }
        }
    }
    if let Some(EmbedSettings { model, weights, fields, chunk, .. }) = &schema.embed {
        hasher.update(&chunk.map_or(0, |tokens| tokens as u64).to_le_bytes());
        for name in fields.iter().chain([weights.as_ref().unwrap_or(model)]) {
            hasher.update(&[0xfe]).update(name.as_bytes());
        }
    }
    Ok(Hash(hasher.finalize().into()))
}
