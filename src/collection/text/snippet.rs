//! The stretch of a document that best shows why it matched.

use std::ops::Range;

use foldhash::HashSet;

use super::excerpt::excerpts;
use super::marks::{self, Mark};
use crate::bm25::Expression;
use crate::collection::document;
use crate::collection::schema::is_code;
use crate::runtime::sort;
use crate::{Collection, Document, Hit, Result, TextQuery};

/// Part of a text field, with the places of the words that a query matched. It is plain text, so
/// escape it before you put it in markup.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
#[doc(alias("fragment", "highlight"))]
pub struct Snippet {
    /// The field that it is from.
    pub field: String,
    /// The text, with `…` where it was cut.
    pub text: String,
    /// The bytes of `text` that matched, ascending and apart.
    pub marks: Vec<Range<usize>>,
}

impl Snippet {
    /// The text in pieces, each with whether it matched.
    pub fn pieces(&self) -> impl Iterator<Item = (&str, bool)> {
        let cuts = || self.marks.iter().flat_map(|mark| [mark.start, mark.end]);
        let pieces = [0].into_iter().chain(cuts()).zip(cuts().chain([self.text.len()]));
        let pieces = pieces.zip([false, true].into_iter().cycle());
        pieces
            .map(|((start, end), is_match)| (&self.text[start..end], is_match))
            .filter(|p| !p.0.is_empty())
    }
}

/// Makes snippets for one query. [`Collection::highlighter`] gives one.
pub struct Highlighter<'a> {
    collection: &'a Collection,
    expression: Expression,
}

impl Collection {
    /// Prepares `query` for making the snippets of its hits.
    pub fn highlighter(&self, query: &TextQuery) -> Result<Highlighter<'_>> {
        Ok(Highlighter { collection: self, expression: self.read(|this| this.resolve(query))? })
    }
}

impl Highlighter<'_> {
    /// For each text field that `document` has, heaviest and then shortest first, its best stretch of
    /// about `length` characters: the one with the most weight of distinct matches, or else its start.
    /// A tag that is a code, such as `XK-4410`, is shown only if it matched. Of a field of over 128 KiB,
    /// only that much is analysed: the parts that have most of the letters of the query's terms.
    pub fn snippets(&self, document: &Document, length: usize) -> Result<Vec<Snippet>> {
        let schema = self.collection.schema();
        let mut fields: Vec<_> = schema.text_fields().enumerate().collect();
        let stored = self.collection.segments()[0].text.view().fields();
        let average_length =
            |number: usize| stored.get(number).map_or(0.0, |field| field.average_length.get());
        sort::by(&mut fields, |&(i, (_, a)), &(j, (_, b))| {
            b.weight.total_cmp(&a.weight).then(average_length(i).total_cmp(&average_length(j)))
        });
        let mut snippets = Vec::new();
        for (number, (name, _)) in fields {
            let is_label = schema.analysis.is_standard() && schema.fields.contains_key(name);
            let mut best: Option<(u64, Snippet)> = None;
            let values = document.values(name).into_iter().map(|it| document::text(name, it));
            let values = values.collect::<Result<Vec<_>>>()?;
            for (value, part) in excerpts(&self.expression, &values) {
                let text = &values[value][part.clone()];
                let marks = marks::find(&self.expression, &schema.analysis, text, 1 << number)?;
                if marks.is_empty() && is_label && is_code(text) {
                    continue;
                }
                let (weight, shown) = best_fragment(text, &marks, length);
                if !text.is_empty() && best.as_ref().is_none_or(|best| weight > best.0) {
                    let is_cut = [
                        part.start + shown.start > 0,
                        part.start + shown.end < values[value].len(),
                    ];
                    best = Some((weight, framed(name, text, shown, is_cut, &marks)));
                }
            }
            snippets.extend(best.map(|(_, snippet)| snippet));
        }
        Ok(snippets)
    }

    /// Like [`snippets`](Self::snippets), for a hit and its `document`. If it was found by a
    /// [passage](Collection::passage), the fields that hold that passage show all of it.
    pub fn hit_snippets(
        &self,
        hit: &Hit,
        document: &Document,
        length: usize,
    ) -> Result<Vec<Snippet>> {
        let (schema, mut snippets) = (self.collection.schema(), self.snippets(document, length)?);
        let Some((embedded, passage)) = self.collection.locate_passage(hit)? else {
            return Ok(snippets);
        };
        for field in schema.fields_to_read() {
            let Some((text, is_cut)) = embedded.share(&field, &passage) else { continue };
            let fields = schema.text.keys().position(|name| *name == field).map_or(0, |it| 1 << it);
            let marks = marks::find(&self.expression, &schema.analysis, text, fields)?;
            let snippet = framed(&field, text, 0..text.len(), is_cut, &marks);
            match snippets.iter_mut().find(|it| it.field == field) {
                Some(usual) => *usual = snippet,
                None => snippets.push(snippet),
            }
        }
        Ok(snippets)
    }
}

/// The stretch of about `length` characters with the most weight of distinct parts, and that weight.
fn best_fragment(text: &str, marks: &[Mark], length: usize) -> (u64, Range<usize>) {
    let after = |start: usize, count| {
        text[start..].char_indices().nth(count).map_or(text.len(), |c| start + c.0)
    };
    let before = |end: usize, count| {
        text[..end].char_indices().rev().take(count).last().map_or(end, |c| c.0)
    };
    let weighed = marks.iter().enumerate().map(|(i, first)| {
        let end = after(first.range.start, length * 3 / 4).max(first.range.end);
        let inside = marks[i..].iter().take_while(|mark| mark.range.start < end);
        let mut seen = HashSet::default();
        let distinct = inside.filter(|mark| seen.insert(mark.part.0));
        (distinct.map(|mark| mark.part.1).sum(), std::cmp::Reverse(first.range.start))
    });
    let (weight, std::cmp::Reverse(first)) = weighed.max().unwrap_or_default();

    // Some context before the first match, or more if the text ends soon after it.
    let start = before(first, length / 4).min(before(text.len(), length));
    let end = after(start, length);
    // Cut between words, if there is a space nearby.
    let start =
        text[start..first].find(' ').filter(|_| start > 0).map_or(start, |space| start + space + 1);
    let tail = before(end, length / 8).max(first);
    let space = text.get(tail..end).and_then(|tail| tail.rfind(' ')).filter(|_| end < text.len());
    (weight, start..space.map_or(end, |space| tail + space).max(start))
}

/// `is_cut` tells whether the field goes on before and after what is `shown`.
fn framed(
    field: &str,
    text: &str,
    shown: Range<usize>,
    is_cut: [bool; 2],
    marks: &[Mark],
) -> Snippet {
    let [head, tail] = is_cut.map(|is_cut| if is_cut { "…" } else { "" });
    let place = |byte: usize| byte.clamp(shown.start, shown.end) - shown.start + head.len();
    let mut merged: Vec<Range<usize>> = Vec::new();
    for mark in marks.iter().map(|mark| place(mark.range.start)..place(mark.range.end)) {
        match merged.last_mut() {
            _ if mark.is_empty() => {}
            Some(last) if mark.start <= last.end => last.end = last.end.max(mark.end),
            _ => merged.push(mark),
        }
    }
    Snippet {
        field: field.into(),
        text: [head, &text[shown.clone()], tail].concat(),
        marks: merged,
    }
}
