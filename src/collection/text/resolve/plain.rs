//! Plain text: any of its words, in any of their spellings.

use super::{Resolved, Resolver};
use crate::Result;
use crate::bm25::{Expression, FieldMask, Term};
use crate::text::{self, Leniency, Word};

/// The shares of its idf that a word with marks or symbols gives to each spelling. A document with
/// that very spelling has the exact term and half an occurrence of the bare one, and so scores about
/// what a plain word would. One with another spelling scores half of that at most.
const BARE_SHARE: (u64, u64) = (1, 2);
pub(super) const EXACT_SHARE: (u64, u64) = (3, 4);

/// The share of a joined word, whose parts count as well.
const JOINED_SHARE: (u64, u64) = (1, 2);

/// Only this many words of a text are looked for in other spellings, which bounds the cost.
const MAX_RESPELT: usize = 32;

/// In bytes. A longer word is not tried as two.
const LONGEST_PARTED: usize = 24;

impl Resolver<'_> {
    /// `has_others` tells whether the query has more to go by than `text`.
    pub(super) fn plain(
        &mut self,
        text: &str,
        leniency: Leniency,
        has_others: bool,
        fields: FieldMask,
    ) -> Resolved {
        let words = self.words(text)?;
        let mut clauses = Vec::with_capacity(words.len());
        let is_dropped =
            self.sort_out_stop_words(text, &words, has_others, fields, &mut clauses)?;
        let mut respelt = 0;
        for (number, word) in words.iter().enumerate() {
            let is_spaced = || !word.bare.starts_with(text::is_unspaced);
            let is_unfinished = leniency.as_you_type && word.range.end == text.len() && is_spaced();
            if is_dropped.get(number) == Some(&true) && !is_unfinished {
                continue;
            }
            let (bare, exact) = self.spellings(word, fields)?;
            let is_unknown = bare.frequency == 0 && exact.is_none();
            if is_unknown && self.analysis.is_standard() && respelt < MAX_RESPELT && is_spaced() {
                respelt += 1;
                self.respace(text, &words, number, fields, &mut clauses)?;
            }
            let has_typos = leniency.typos && respelt < MAX_RESPELT && !word.is_joined;
            if has_typos || is_unfinished {
                let own = exact.iter().chain([&bare]);
                let found = self.alternatives(word, own, has_typos, is_unfinished, fields)?;
                if !found.is_empty() {
                    respelt += 1;
                    clauses.extend(found);
                    continue;
                }
            }
            let bare = match exact {
                Some(exact) => {
                    clauses.push(Expression::Term(exact.scaled(EXACT_SHARE), fields));
                    bare.scaled(BARE_SHARE)
                }
                // "dog's", joined, has the stem of "dog".
                None if word.is_joined && has_term(clauses.last(), &bare) => continue,
                None if word.is_joined => bare.scaled(JOINED_SHARE),
                None => bare,
            };
            clauses.push(Expression::Term(bare, fields));
        }
        Ok((!clauses.is_empty()).then(|| Expression::any(clauses)))
    }

    /// The term of the bare spelling of `word`, and that of its exact one if any document has it.
    pub(super) fn spellings(
        &self,
        word: &Word<String>,
        fields: FieldMask,
    ) -> Result<(Term, Option<Term>)> {
        let exact = word.exact.as_ref().map(|exact| self.term(exact, fields)).transpose()?;
        Ok((self.term(&word.bare, fields)?, exact.filter(|term| term.frequency > 0)))
    }

    /// For a word that no document has, tries a space less on either side of it, and one more within.
    fn respace(
        &self,
        text: &str,
        words: &[Word<String>],
        number: usize,
        fields: FieldMask,
        clauses: &mut Vec<Expression>,
    ) -> Result<()> {
        let Word { bare, is_joined: false, .. } = &words[number] else { return Ok(()) };
        for pair in words[number.saturating_sub(1)..words.len().min(number + 2)].windows(2) {
            if text.get(pair[0].range.end..pair[1].range.start) == Some(" ") {
                let joined = self.term(&[&*pair[0].bare, &pair[1].bare].concat(), fields)?;
                if joined.frequency > 0 && !clauses.iter().any(|it| has_term(Some(it), &joined)) {
                    clauses.push(Expression::Term(joined, fields));
                }
            }
        }
        if !self.schema.has_positions() || bare.len() > LONGEST_PARTED {
            return Ok(());
        }
        if self.statistics.is_remote() {
            let halves = || bare.char_indices().skip(2).map(|(cut, _)| bare.split_at(cut));
            self.prefetch_spellings(&mut halves().map(|(first, _)| first));
            let is_known = |half| self.term(half, fields).is_ok_and(|it| it.frequency > 0);
            self.prefetch_spellings(&mut halves().filter(|it| is_known(it.0)).map(|it| it.1));
        }
        // Each half has two characters or more, and a number stays whole. The commonest halves win.
        let (mut best, mut most) = (None, 0);
        for (cut, _) in bare.char_indices().skip(2) {
            let (first, second) = bare.split_at(cut);
            let is_in_number = first.ends_with(|c: char| c.is_ascii_digit())
                && second.starts_with(|c: char| c.is_ascii_digit());
            if !is_in_number
                && second.chars().nth(1).is_some()
                && let first = self.term(first, fields)?
                && first.frequency > most
                && let second = self.term(second, fields)?
                && second.frequency > most
            {
                most = first.frequency.min(second.frequency);
                best =
                    Some(vec![(0, first.scaled(JOINED_SHARE)), (1, second.scaled(JOINED_SHARE))]);
            }
        }
        clauses.extend(best.map(|halves| Expression::Phrase(halves, fields)));
        Ok(())
    }
}

fn has_term(clause: Option<&Expression>, term: &Term) -> bool {
    matches!(clause, Some(Expression::Term(other, _)) if other.text == term.text)
}
