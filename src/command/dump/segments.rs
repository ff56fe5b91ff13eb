//! The segments of a collection. A blob by itself is read as one segment with that one part, so that
//! each listing is written once.

use std::cell::OnceCell;

use crate::{Blob, Bytes, Schema};
use anyhow::{Context, Result};
use pilesearch_formats::documents::{DIRECTORY_FORMAT, Directory, PAGE_FORMAT, Page, Record};
use pilesearch_formats::manifest::{self, Manifest, Part};
use pilesearch_formats::sb25::{self, Sb25};
use pilesearch_formats::sections::{Format, Tag};
use pilesearch_formats::tombstones::{self, Tombstones};
use serde_json::Value as Json;

use super::source::Source;
use super::{blob, facts, wrong_usage};

pub struct Segments<'a> {
    /// `None` for a blob by itself.
    pub schema: Option<Schema>,
    /// Oldest first; at least one.
    pub all: Vec<Segment<'a>>,
}

pub struct Segment<'a> {
    pub number: u32,
    content: Content<'a>,
    tombstones: Vec<Tombstones>,
    /// The list of pages, once an id has needed it.
    directory: OnceCell<Directory>,
}

enum Content<'a> {
    Parts(&'a Source, Vec<Part>),
    Blob(Bytes),
}

impl<'a> Segments<'a> {
    /// Reads the tombstones of every segment, or of the `only` one.
    pub fn open(source: &'a Source, bytes: Bytes, only: Option<u32>) -> Result<Self> {
        let (mut schema, mut contents) = (None, Vec::new());
        if Tag::of(&bytes) == manifest::FORMAT.magic {
            schema = Some(crate::Manifest::from_bytes(bytes.clone())?.schema().clone());
            let manifest = Manifest::open(bytes)?;
            contents.extend(manifest.segments().map(|parts| Content::Parts(source, parts.into())));
            manifest::FORMAT.check(!contents.is_empty(), "list of segments")?;
        } else {
            contents.push(Content::Blob(bytes));
        }
        let count = contents.len();
        if let Some(number) = only.filter(|&number| number as usize >= count) {
            let reason = format!("must be less than {count}, but is {number}");
            return Err(wrong_usage("--segment", reason));
        }
        let chosen = (0..).zip(contents).filter(|(number, _)| only.is_none_or(|it| it == *number));
        let all = chosen.map(|(number, content)| Segment::open(number, content));
        Ok(Self { schema, all: all.collect::<Result<_>>()? })
    }

    /// The SB25 blob of the oldest segment.
    pub fn first_index(&self) -> Result<Bytes> {
        self.all[0].part(sb25::FORMAT, 0)
    }

    /// Each segment with its text index.
    pub fn indexes(&self) -> Result<Vec<(&Segment<'a>, Sb25)>> {
        self.all.iter().map(|segment| Ok((segment, segment.index()?))).collect()
    }
}

impl<'a> Segment<'a> {
    fn open(number: u32, content: Content<'a>) -> Result<Self> {
        let mut tombstones = Vec::new();
        if let Content::Parts(source, parts) = &content {
            for part in parts.iter().filter(|part| part.kind == tombstones::FORMAT.magic) {
                tombstones.push(Tombstones::open(source.get(part.hash)?)?);
            }
        }
        Ok(Self { number, content, tombstones, directory: OnceCell::new() })
    }

    /// The blob of this format that serves the field or space of rank `subject`. Hashes all of it.
    pub fn part(&self, format: Format, subject: usize) -> Result<Bytes> {
        let magic = format.magic;
        match &self.content {
            Content::Parts(source, parts) => {
                let part = parts.iter().find(|it| it.kind == magic && it.subject == subject as u32);
                let missing = || format!("segment {} has no {magic} blob", self.number);
                source.get(part.with_context(missing)?.hash)
            }
            Content::Blob(bytes) => {
                blob::expect(bytes, format, &format!("a collection or an {magic} blob"))?;
                Ok(bytes.clone())
            }
        }
    }

    pub fn index(&self) -> Result<Sb25> {
        Ok(Sb25::open(self.part(sb25::FORMAT, 0)?)?)
    }

    pub fn has_deleted(&self) -> bool {
        !self.tombstones.is_empty()
    }

    pub fn is_deleted(&self, document: u32) -> bool {
        self.tombstones.iter().any(|run| run.contains(document))
    }

    /// The id of a document, deleted or not. Reads its page only if its key in `index` is a hash.
    pub fn id(&self, index: &Sb25, document: u32) -> Result<String> {
        let key = index.keys().value(document);
        let source = match (&self.content, key.as_text()) {
            (Content::Blob(_), _) => return Ok(facts::spelt(key)),
            (Content::Parts(..), Some(id)) => return Ok(id.into()),
            (Content::Parts(source, _), None) => source,
        };
        let (page, place) = self.directory()?.locate(document)?;
        let page = Page::decode(source.get(page)?)?;
        let id = Record::decode(page.record(place)?).and_then(stored_id);
        Ok(id.ok_or_else(|| PAGE_FORMAT.damaged("record"))?)
    }

    fn directory(&self) -> Result<&Directory> {
        if let Some(directory) = self.directory.get() {
            return Ok(directory);
        }
        let directory = Directory::open(self.part(DIRECTORY_FORMAT, 0)?)?;
        Ok(self.directory.get_or_init(|| directory))
    }
}

fn stored_id(record: Record) -> Option<String> {
    record.id.map(String::from).or_else(|| {
        let fields: Json = serde_json::from_str(record.fields).ok()?;
        fields.get("_id").or_else(|| fields.get("id"))?.as_str().map(String::from)
    })
}
