//! A document that has been checked, in the form in which a segment is written from it.

use std::ops::Range;

use pilesearch_formats::Value;
use zerocopy::FromBytes;
use zerocopy::little_endian::U32;

use crate::collection::document;
use crate::collection::stored::Record;
use crate::runtime::sort;
use crate::{AnyEmbedding, Bytes, Document, Error, Hash, Hashed, Metric, Result, Schema};

/// A document that fits its schema.
pub(crate) struct PreparedDocument {
    /// Its id as a value. A segment numbers its documents in this order.
    pub(in crate::collection) key: Value,
    pub(in crate::collection) record: Record,
    /// Ascending by space.
    pub(in crate::collection) vectors: Box<[PreparedVector]>,
}

/// One vector of a document.
pub(in crate::collection) struct PreparedVector {
    /// The space's number in the schema.
    pub space: usize,
    pub blob: Hashed,
    /// The bytes of the embedded text that it stands for. Empty unless the text was chunked.
    pub passage: Range<usize>,
}

impl PreparedVector {
    /// Appends the bytes that [`read`](Self::read) takes.
    pub(super) fn write(&self, out: &mut Vec<u8>) {
        let Self { space, blob, passage } = self;
        let numbers = [*space, passage.start, passage.end, blob.bytes().len()];
        out.extend(numbers.map(|number| (number as u32).to_le_bytes()).as_flattened());
        out.extend(blob.hash().0);
        out.extend_from_slice(blob.bytes());
    }

    /// Takes one off the start of `bytes`, which are part of `owner`, without a copy.
    pub(super) fn read(bytes: &mut &[u8], owner: &Bytes) -> Option<Self> {
        let (numbers, rest) = <[U32; 4]>::read_from_prefix(bytes).ok()?;
        let [space, start, end, length] = numbers.map(|number| number.get() as usize);
        let (hash, rest) = Hash::read_from_prefix(rest).ok()?;
        let elements;
        (elements, *bytes) = rest.split_at_checked(length)?;
        let blob = Hashed::from_parts(hash, owner.slice_to_bytes(elements)?);
        Some(Self { space, blob, passage: start..end })
    }
}

impl PreparedDocument {
    /// Checks each indexed field and each vector against `schema`, and encodes the document.
    pub fn new(schema: &Schema, mut document: Document) -> Result<Self> {
        let embedded = schema.embed.iter().flat_map(|it| &it.fields).map(String::as_str);
        for name in schema.text_fields().map(|(name, _)| name).chain(embedded) {
            for value in document.values(name) {
                document::text(name, value)?;
            }
        }
        schema.for_each_key(&document, |_, _| {})?;
        let mut vectors: Vec<PreparedVector> = Vec::with_capacity(document.vectors.len());
        for (space, given) in std::mem::take(&mut document.vectors) {
            let (space, settings) = schema.find_space(space.as_deref())?;
            schema.check_takes_vectors(schema.space_at(space).0)?;
            // What is given later for a space replaces what was given before.
            vectors.retain(|vector| vector.space != space);
            for vector in given {
                settings.metric.check(vector.widen(&mut Vec::new()), settings.dimension)?;
                let vector = if schema.f16 { rounded(&vector, settings.metric)? } else { vector };
                let blob = Hashed::new(vector.bytes().clone());
                vectors.push(PreparedVector { space, blob, passage: 0..0 });
            }
        }
        Self::of_checked(schema, document, vectors)
    }

    /// Encodes a document whose fields and `vectors` are known to fit `schema`.
    pub(in crate::collection) fn of_checked(
        schema: &Schema,
        Document { id, fields, .. }: Document,
        mut vectors: Vec<PreparedVector>,
    ) -> Result<Self> {
        sort::by(&mut vectors, |a, b| a.space.cmp(&b.space));
        let record = Record::new(&id, fields, schema.spaces().len(), &vectors)?;
        Ok(Self { key: Value::from(&id), record, vectors: vectors.into() })
    }

    /// This document with vectors in one more of the spaces of `schema`.
    pub(in crate::collection) fn with_more_vectors(
        self,
        schema: &Schema,
        more: impl Iterator<Item = PreparedVector>,
    ) -> Result<Self> {
        let vectors = self.vectors.into_iter().chain(more).collect();
        Self::of_checked(schema, self.record.document()?, vectors)
    }

    /// This document, which fits `old`, for `new`, which has the same spaces and more.
    pub fn with_spaces_of(mut self, old: &Schema, new: &Schema) -> Result<Self> {
        for vector in &mut self.vectors {
            vector.space = new.find_space(Some(old.space_at(vector.space).0))?.0;
        }
        Self::of_checked(new, self.record.document()?, self.vectors.into())
    }
}

/// A sound vector in f16, unless it is too large or too small for that.
fn rounded(vector: &AnyEmbedding, metric: Metric) -> Result<AnyEmbedding> {
    let rounded = vector.to_f16();
    let checked = metric.check(&rounded.to_f32(), rounded.dimension());
    checked.map(|()| rounded).map_err(|cause| Error::BadSetting {
        name: "f16",
        reason: format!("cannot hold this vector: once it is rounded, {cause}"),
    })
}
