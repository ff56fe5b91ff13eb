//! The text of a document that a model reads.

use std::ops::Range;

use crate::collection::document;
use crate::collection::stored::Record;
use crate::collection::view::Address;
use crate::{Collection, Document, Hit, Result, Schema};

/// The values of some fields that are not blank, joined by line breaks.
pub(in crate::collection) struct EmbeddedText<'a> {
    pub text: String,
    /// The field of each value, and its bytes in `text`.
    values: Vec<(&'a str, Range<usize>)>,
}

impl<'a> EmbeddedText<'a> {
    pub fn of(fields: &'a [String], document: &Document) -> Result<Self> {
        let (mut text, mut values) = (String::new(), Vec::new());
        for field in fields {
            for value in document.values(field) {
                let value = document::text(field, value)?;
                if !value.trim().is_empty() {
                    text.extend((!text.is_empty()).then_some('\n'));
                    values.push((field.as_str(), text.len()..text.len() + value.len()));
                    text.push_str(&value);
                }
            }
        }
        Ok(Self { text, values })
    }

    /// The bytes of a passage. An empty range stands for all, and so does one that is damaged.
    pub fn passage(&self, range: Range<usize>) -> &str {
        self.text.get(range).filter(|it| !it.is_empty()).unwrap_or(&self.text)
    }

    /// What `field` has of the passage with these bytes, and whether it goes on before and after that.
    pub fn share(&self, field: &str, passage: &Range<usize>) -> Option<(&str, [bool; 2])> {
        let mut values = self.values.iter().filter(|it| it.0 == field).map(|it| &it.1);
        let first = values.next()?;
        let whole = first.start..values.next_back().unwrap_or(first).end;
        let part = whole.start.max(passage.start)..whole.end.min(passage.end);
        let has_more = |rest| self.text.get(rest).is_some_and(|it: &str| !it.trim().is_empty());
        let is_cut = [whole.start..part.start, part.end..whole.end].map(has_more);
        self.text.get(part).filter(|it| !it.is_empty()).map(|it| (it, is_cut))
    }
}

impl Collection {
    /// The text of the [passage](Hit::passage) that a hit was found by, if the collection is
    /// [chunked](crate::EmbedSettings::chunk). Decompresses one page.
    pub fn passage(&self, hit: &Hit) -> Result<Option<String>> {
        Ok(self.locate_passage(hit)?.map(|(text, range)| text.passage(range).into()))
    }

    /// The embedded text of a hit, and the bytes of its passage there.
    pub(in crate::collection) fn locate_passage(
        &self,
        hit: &Hit,
    ) -> Result<Option<(EmbeddedText<'_>, Range<usize>)>> {
        let Some(passage) = hit.passage.filter(|_| self.schema().is_chunked()) else {
            return Ok(None);
        };
        let (space, settings) = self.schema().embedded_space()?;
        let record = self.record(&hit.id)?;
        let text = EmbeddedText::of(&settings.fields, &record.document()?)?;
        Ok(record.passages(space)?.nth(passage).map(|range| (text, range)))
    }

    /// What a reranker reads of a hit: its passage, else what is embedded, else its text fields.
    pub(in crate::collection) fn text_to_rerank(&self, hit: &Hit) -> Result<String> {
        if let Some(passage) = self.passage(hit)? {
            return Ok(passage);
        }
        let document = self.record(&hit.id)?.document()?;
        Ok(EmbeddedText::of(&self.schema().fields_to_read(), &document)?.text)
    }

    fn record(&self, id: &str) -> Result<Record> {
        self.read(|this| {
            let Address { segment, number } = this.address(id)?;
            this.segments()[segment].record(number)
        })
    }
}

impl Schema {
    pub(in crate::collection) fn is_chunked(&self) -> bool {
        self.embed.as_ref().is_some_and(|settings| settings.chunk.is_some())
    }

    /// The fields that a model reads, in order: those that were named for it, or else the text fields,
    /// titles first.
    pub(in crate::collection) fn fields_to_read(&self) -> Vec<String> {
        const TITLES: [&str; 5] = ["title", "name", "subject", "heading", "headline"];
        if let Some(settings) = self.embed.as_ref().filter(|it| !it.fields.is_empty()) {
            return settings.fields.clone();
        }
        let is_title = |name: &String| TITLES.iter().any(|it| it.eq_ignore_ascii_case(name));
        let (titles, others): (Vec<_>, Vec<_>) = self.text.keys().cloned().partition(is_title);
        [titles, others].concat()
    }

    /// Fixes the fields that the model reads, if there is one.
    pub(in crate::collection) fn settle_embedded_fields(&mut self) {
        let fields = self.fields_to_read();
        self.embed.iter_mut().for_each(|settings| settings.fields.clone_from(&fields));
    }
}
