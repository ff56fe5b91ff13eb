//! The public builder of an inverted index, which buffers documents for the [`IndexWriter`].

use std::sync::Arc;

use pilesearch_formats::Value;

use super::invert::Inverter;
use super::{BM25Field, BM25Index, BM25Settings, IndexWriter};
use crate::runtime::Reporter;
use crate::runtime::parallel::*;
use crate::{Error, Progress, Result};

/// Builds a [`BM25Index`] over any 32-byte keys and terms, on the current rayon pool.
///
/// The same documents and settings give the same bytes, in any order and on any number of threads.
///
/// ```
/// use pilesearch::prelude::*;
///
/// let mut builder = BM25Builder::new();
/// builder.insert("tiger", hash_tokens("a large striped cat"));
/// builder.insert("zebra", hash_tokens("a striped horse"));
/// let index = builder.build()?;
///
/// let hits = index.top_k(&hash_tokens("striped cat"), 10)?;
/// assert_eq!(hits[0].0, Value::from("tiger"));
/// # Ok::<(), pilesearch::Error>(())
/// ```
#[doc(alias = "IndexWriter")]
pub struct BM25Builder {
    settings: BM25Settings,
    fields: Vec<BM25Field>,
    reporter: Reporter,
    /// Each key, with where its terms start in `terms`.
    documents: Vec<(Value, usize)>,
    /// Each term as a length byte and its bytes without padding. Markers end each field and
    /// document.
    terms: Vec<u8>,
    /// The most fields that a document has had.
    max_field_count: usize,
}

// A term has 32 bytes at most, so neither marker is a length.
const END_OF_FIELD: u8 = 254;
const END_OF_DOCUMENT: u8 = 255;

impl BM25Builder {
    /// A builder for documents of one field, with the default settings.
    pub fn new() -> Self {
        Self {
            settings: BM25Settings::default(),
            fields: vec![BM25Field::default()],
            reporter: Reporter::default(),
            documents: Vec::new(),
            terms: Vec::new(),
            max_field_count: 0,
        }
    }

    /// Replaces the settings.
    pub fn settings(self, settings: BM25Settings) -> Self {
        Self { settings, ..self }
    }

    /// Replaces the fields, of which there can be 32.
    pub fn fields(self, fields: impl IntoIterator<Item = BM25Field>) -> Self {
        Self { fields: fields.into_iter().collect(), ..self }
    }

    /// Reports the build to `progress`.
    pub fn progress(self, progress: Arc<dyn Progress>) -> Self {
        Self { reporter: Reporter(Some(progress)), ..self }
    }

    /// Adds a document whose terms are all in the first field.
    pub fn insert(&mut self, key: impl Into<Value>, terms: impl IntoIterator<Item: Into<Value>>) {
        self.insert_fields(key, [terms]);
    }

    /// Adds a document with the terms of each field in turn. Those left out are empty.
    pub fn insert_fields(
        &mut self,
        key: impl Into<Value>,
        fields: impl IntoIterator<Item: IntoIterator<Item: Into<Value>>>,
    ) {
        self.documents.push((key.into(), self.terms.len()));
        for (count, terms) in (1..).zip(fields) {
            for term in terms.into_iter().map(Into::into) {
                self.terms.push(term.trimmed().len() as u8);
                self.terms.extend(term.trimmed());
            }
            self.terms.push(END_OF_FIELD);
            self.max_field_count = self.max_field_count.max(count);
        }
        self.terms.push(END_OF_DOCUMENT);
    }

    /// Builds the index. Fails if a key was inserted twice, or if a setting makes no sense.
    pub fn build(mut self) -> Result<BM25Index> {
        Error::check_limit(
            "the number of fields in a document",
            self.max_field_count,
            self.fields.len(),
        )?;
        self.documents.par_sort_unstable_by(Ord::cmp);
        let keys: Vec<Value> = self.documents.iter().map(|(key, _)| *key).collect();
        if let Some(pair) = keys.windows(2).find(|pair| pair[0] == pair[1]) {
            return Err(Error::RepeatedKey { key: pair[0] });
        }
        let Self { settings, fields, reporter, .. } = &self;
        let writer = IndexWriter {
            settings: *settings,
            fields,
            has_positions: false,
            stemmer: None,
            corpus_statistics: &|_, own| own,
            reporter,
        };
        let read = |document: usize, inverter: &mut Inverter| {
            inverter.begin();
            let mut bytes = &self.terms[self.documents[document].1..];
            let mut field = 0;
            loop {
                match bytes.split_off_first().copied() {
                    None | Some(END_OF_DOCUMENT) => return Ok(()),
                    Some(END_OF_FIELD) => field += 1,
                    Some(length) => {
                        let term;
                        (term, bytes) = bytes.split_at(length.into());
                        inverter.push(field, 0, Value::padded(term));
                    }
                }
            }
        };
        let (index, _) = writer
            .build(&keys, |mut numbers, inverter| numbers.try_for_each(|it| read(it, inverter)))?;
        Ok(index)
    }
}

impl Default for BM25Builder {
    fn default() -> Self {
        Self::new()
    }
}
