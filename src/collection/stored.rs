//! Stored documents: their records, and the pages that hold them.

use std::ops::Range;

use pilesearch_formats::Hash;
use pilesearch_formats::documents::{self, Directory, PAGE_FORMAT, Page, Passage};
use serde_json::{Map, Value as Json};

use super::segment::{PreparedVector, Runs};
use crate::runtime::Reporter;
use crate::runtime::parallel::*;
use crate::store::put_bytes;
use crate::{BlobSink, BlobSource, Document, Error, Hashed, Result};

/// A page is at least this long before compression, and on average twice as long.
const PAGE: usize = 16 << 10;

/// The most bytes of a document, as JSON.
pub(crate) const MAX_DOCUMENT: usize = 64 << 20;

/// The deepest that lists and objects can nest in a field.
const MAX_NESTING: usize = 64;

/// A document as it is stored: its fields as compact JSON with sorted keys, and what else a repair
/// needs to index it again. `SDOC.md` has the layout.
pub(super) struct Record(pub Box<[u8]>);

impl Record {
    /// `vectors` ascend by space, and there are this many `spaces`.
    pub fn new(
        id: &str,
        mut fields: Map<String, Json>,
        spaces: usize,
        vectors: &[PreparedVector],
    ) -> Result<Self> {
        let depth = fields.values().map(|value| depth(value, MAX_NESTING)).max().unwrap_or(0);
        Error::check_limit("the nesting of a document", depth, MAX_NESTING)?;
        // Another crate may have told `serde_json` to keep the order of insertion.
        fields.sort_keys();
        fields.values_mut().for_each(Json::sort_all_objects);
        let mut json = Vec::with_capacity(512);
        serde_json::to_writer(&mut json, &fields).expect("JSON values can be written to memory");
        let first = |space| vectors.iter().find(|it| it.space == space).map(|it| it.blob.hash());
        let by_space = vectors.chunk_by(|a, b| a.space == b.space);
        let listed = by_space.filter(|all| all.len() > 1 || !all[0].passage.is_empty()).flatten();
        let passages = listed.map(|PreparedVector { space, blob, passage }| Passage {
            space: *space as u8,
            embedding: blob.hash().prefix().to_be_bytes(),
            start: (passage.start as u32).into(),
            end: (passage.end as u32).into(),
        });
        let (handles, passages) = ((0..spaces).map(first), passages.collect::<Vec<_>>());
        let id = Some(id).filter(|&id| id_in(&fields) != Some(id));
        let bytes = documents::Record::encode_with_passages(&json, handles, &passages, id);
        Error::check_limit("the size of a document in bytes", bytes.len(), MAX_DOCUMENT)?;
        Ok(Self(bytes))
    }

    pub fn document(&self) -> Result<Document> {
        decode(&self.0).map(|(document, _)| document)
    }

    /// The bytes of each passage in a space. There are none if it has one vector for all of its text.
    pub fn passages(&self, space: usize) -> Result<impl Iterator<Item = Range<usize>>> {
        let passages = parts(&self.0)?.passages.iter();
        Ok(passages.filter(move |it| usize::from(it.space) == space).map(bytes_of))
    }
}

pub(super) fn bytes_of(passage: &Passage) -> Range<usize> {
    passage.start.get() as usize..passage.end.get() as usize
}

/// The parts of a record, whose JSON is not parsed.
pub(super) fn parts(record: &[u8]) -> Result<documents::Record<'_>> {
    Ok(documents::Record::decode(record).ok_or_else(|| PAGE_FORMAT.damaged("record"))?)
}

fn id_in(fields: &Map<String, Json>) -> Option<&str> {
    fields.get("_id").or_else(|| fields.get("id"))?.as_str()
}

/// The document, and the parts of its record.
pub(super) fn decode(record: &[u8]) -> Result<(Document, documents::Record<'_>)> {
    let parts = || {
        let record = documents::Record::decode(record)?;
        let fields: Map<String, Json> = serde_json::from_str(record.fields).ok()?;
        let id = record.id.or_else(|| id_in(&fields))?.to_owned();
        Some((Document::with_fields(id, fields), record))
    };
    parts().ok_or_else(|| PAGE_FORMAT.damaged("record").into())
}

/// How deep `value` nests, counted to just past `limit`.
fn depth(value: &Json, limit: usize) -> usize {
    let deepest = |inner: &mut dyn Iterator<Item = &Json>| {
        limit
            .checked_sub(1)
            .and_then(|limit| inner.map(|value| depth(value, limit)).max())
            .unwrap_or(0)
    };
    match value {
        Json::Array(items) => 1 + deepest(&mut items.iter()),
        Json::Object(fields) => 1 + deepest(&mut fields.values()),
        _ => 0,
    }
}

/// Reads the record with this number. Decompresses one page.
pub(super) fn read(store: &dyn BlobSource, directory: &Directory, number: u32) -> Result<Record> {
    let (page, place) = directory.locate(number)?;
    Ok(Record(Page::decode(store.get_bytes(page)?)?.record(place)?.into()))
}

/// Reads all records, in order.
pub(super) fn read_all(store: &dyn BlobSource, directory: &Directory) -> Result<Vec<Record>> {
    let read = |&page: &Hash| {
        Ok(Page::decode(store.get_bytes(page)?)?.records().map(|it| Record(it.into())).collect())
    };
    let pages: Vec<Vec<Record>> = directory.pages().par_iter().map(read).collect::<Result<_>>()?;
    Ok(pages.into_iter().flatten().collect())
}

/// Stores the records of `documents`, whose keys ascend, and returns the handle of their directory.
///
/// Where a page ends depends on the keys around that place, not on how many bytes came before. So
/// a rebuild after a few edits finds nearly all of its pages in the store already.
pub(super) fn write(
    documents: &Runs,
    reporter: &Reporter,
    store: &mut dyn BlobSink,
) -> Result<Hash> {
    /// A thread reads and compresses this many pages at a time.
    const PAGES: usize = 32;
    let (keys, mut pages) = (documents.keys(), Vec::new());
    let (mut start, mut size) = (0, 0);
    for (i, (key, length)) in keys.iter().zip(documents.record_sizes()).enumerate() {
        size += length;
        // Content-defined chunking: a record ends a page with a chance of its length in `PAGE`.
        let is_boundary = || Hash::of(&key.0).prefix() % (PAGE as u64) < length as u64;
        if (size >= PAGE && is_boundary()) || i + 1 == keys.len() {
            pages.push(start..i + 1);
            (start, size) = (i + 1, 0);
        }
    }

    reporter.begin("storing documents", pages.len());
    let compress = |pages: &[Range<usize>]| {
        let batch = documents.records(pages[0].start..pages[pages.len() - 1].end)?;
        let records: Vec<&[u8]> = batch.iter().collect();
        let own = |page: &Range<usize>| records[page.start - pages[0].start..][..page.len()].iter();
        Ok(pages.iter().map(|page| Hashed::new(Page::encode(own(page).copied()))).collect())
    };
    let mut directory = Vec::with_capacity(pages.len());
    for pages in pages.chunks(4 * PAGES * current_num_threads()) {
        let blobs: Vec<Vec<Hashed>> =
            pages.par_chunks(PAGES).map(compress).collect::<Result<_>>()?;
        for (blob, page) in blobs.iter().flatten().zip(pages) {
            store.put_hashed(blob)?;
            directory.push((blob.hash(), page.len() as u32));
        }
        reporter.advance(pages.len())?;
    }
    put_bytes(store, Directory::encode(&directory))
}
