//! Spelling correction for a query that found nothing.

use std::cmp::Reverse;

use pilesearch_formats::Value;

use super::resolve::automaton;
use super::statistics::Statistics;
use crate::bm25::FieldMask;
use crate::text::{self, Word};
use crate::{Collection, Result};

/// The fewest letters of a word that is corrected by one edit, and by two. A suggestion may go further
/// than a search, since the user sees it first.
const LETTERS_FOR_EDITS: [usize; 2] = [3, 5];

/// In bytes. A longer word is left as it is.
const LONGEST_CORRECTED: usize = 64;

/// Only this many words are looked at.
const MAX_WORDS: usize = 32;

impl Collection {
    /// `text` with each word that no document has replaced by the nearest one that some have, if any word
    /// was. Of equally near words, the most frequent wins. Numbers and the query syntax are left alone.
    ///
    /// ```
    /// use pilesearch::prelude::*;
    ///
    /// let mut builder = CollectionBuilder::new(Schema::new().text("text"))?;
    /// builder.insert(Document::new("zebra").field("text", "a striped horse"))?;
    /// let mut store = MemoryStore::new();
    /// let handle = builder.build(&mut store)?;
    ///
    /// let animals = Collection::open(&store, handle)?;
    /// assert_eq!(animals.suggest("Stirped hrose?")?.as_deref(), Some("striped horse?"));
    /// assert_eq!(animals.suggest("horse")?, None);
    /// # Ok::<(), pilesearch::Error>(())
    /// ```
    #[doc(alias("did you mean", "spellcheck"))]
    pub fn suggest(&self, text: &str) -> Result<Option<String>> {
        self.read(|this| this.suggest_among(std::slice::from_ref(this), text))
    }

    pub(in crate::collection) fn suggest_among(
        &self,
        peers: &[Self],
        text: &str,
    ) -> Result<Option<String>> {
        let (analysis, statistics) = (&self.schema().analysis, Statistics::new(self, peers));
        let mut words = Vec::new();
        analysis.for_each_word(text, &mut |word| {
            words.extend((!word.is_joined && words.len() < MAX_WORDS).then(|| word.to_owned()));
        })?;
        let (mut corrected, mut end) = (String::new(), 0);
        for Word { bare, range, .. } in words {
            let Some((before, after)) = text.get(end..range.start).zip(text.get(range.end..))
            else {
                continue;
            };
            let is_syntax = after.starts_with([':', '*', '~']) || matches!(&*bare, "and" | "not");
            let is_known = statistics.frequency(&analysis.term(&bare).into(), FieldMask::MAX)? > 0;
            if !is_syntax
                && !is_known
                && let Some(nearest) = nearest(statistics, &bare)?
            {
                corrected.extend([before, &nearest]);
                end = range.end;
            }
        }
        Ok((end > 0).then(|| corrected + &text[end..]))
    }
}

fn nearest(statistics: Statistics<'_>, word: &str) -> Result<Option<String>> {
    if word.len() > LONGEST_CORRECTED || text::has_numeric(word) {
        return Ok(None);
    }
    for (edits, _) in (1..).zip(LETTERS_FOR_EDITS).filter(|it| word.chars().count() >= it.1) {
        let near = automaton(word, edits);
        let mut best: Option<(u64, Reverse<Value>)> = None;
        for (other, _) in statistics.indexes().flat_map(|index| index.fuzzy_words(&near)) {
            let Some(term) = statistics.term_of(&other).filter(|_| other.as_text().is_some())
            else {
                continue;
            };
            let frequency = statistics.frequency(&term, FieldMask::MAX)?;
            best = best.max((frequency > 0).then_some((frequency, Reverse(other))));
        }
        if let Some((_, Reverse(nearest))) = best {
            return Ok(nearest.as_text().map(Into::into));
        }
    }
    Ok(None)
}
