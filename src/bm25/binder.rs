//! Turns an expression into nodes, opening a cursor for each distinct term of one index.

use std::cell::OnceCell;

use foldhash::HashMap;
use pilesearch_formats::sb25::{OwnedPostings, Posting, Postings};

use super::cursor::TermCursor;
use super::expression::{Expression, FieldMask, Term, Variants};
use super::fields::Searched;
use super::node::{FieldFilter, Node};
use super::phrase::{PhraseMatcher, PhraseTerm};
use super::proximity::{Origin, Proximity, Slot};
use super::variants;
use crate::runtime::sort;
use crate::store::SparseReads;
use crate::{Error, Result};

/// A phrase with a word in at most this many documents is cheap to find in full.
const RARE: u32 = 4096;

/// Owns the postings that are made for one query, so that a plan's cursors can borrow them. It is an
/// append-only linked list, so nothing in it moves.
#[derive(Default)]
pub(crate) struct Arena(OnceCell<Box<(OwnedPostings, Arena)>>);

/// The root of the tree, and the cursors that its nodes refer to.
pub(super) fn bind<'a>(
    expression: &'a Expression,
    searched: Searched<'a>,
    arena: &'a Arena,
) -> Result<(Node<'a>, Vec<TermCursor<'a>>)> {
    let (cursors, cursor_by_rank) = Default::default();
    let mut binder = Binder { searched, arena, cursors, cursor_by_rank };
    Ok((binder.bind(expression)?, binder.cursors))
}

struct Binder<'a> {
    searched: Searched<'a>,
    /// The empty end of the arena.
    arena: &'a Arena,
    cursors: Vec<TermCursor<'a>>,
    /// The cursor of each term so far, by its rank.
    cursor_by_rank: HashMap<u32, usize>,
}

impl<'a> Binder<'a> {
    fn bind(&mut self, expression: &'a Expression) -> Result<Node<'a>> {
        let node = match *expression {
            Expression::Everything(ref term) => {
                let documents = 0..self.searched.index.keys().len();
                let all: Vec<_> =
                    documents.map(|document| Posting { document, score: 1 }).collect();
                self.add_owned(&all).map(|cursor| Node::Term { cursor, term, filter: None })
            }
            Expression::Term(ref term, fields) => self.cursor(term)?.map(|(rank, cursor)| {
                let filter = (fields != FieldMask::MAX).then_some(FieldFilter { rank, fields });
                Node::Term { cursor, term, filter }
            }),
            Expression::Phrase(ref terms, fields) => {
                match self.searched.scores_fields_alone && fields != FieldMask::MAX {
                    true => self.proximity(terms, None, 0, fields)?,
                    false => self.phrase(terms, fields)?,
                }
            }
            Expression::LoosePhrase(ref phrase, fields) => {
                self.proximity(&phrase.terms, phrase.prefix.as_ref(), phrase.slop, fields)?
            }
            Expression::Variants(ref term, ref variants, fields) => {
                let merged = variants::merge(self.searched, variants, fields, drop)?;
                self.add_owned(&merged).map(|cursor| Node::Term { cursor, term, filter: None })
            }
            Expression::Boolean { ref must, ref should, ref must_not } => {
                let mut each = |clauses: &'a [Expression]| -> Result<Vec<_>> {
                    clauses.iter().map(|clause| self.bind(clause)).collect()
                };
                let (must, mut should, must_not) = (each(must)?, each(should)?, each(must_not)?);
                if must.len() + should.len() > 1 {
                    should.iter_mut().for_each(|clause| self.evaluate_if_rare(clause));
                }
                Some(Node::boolean(must, should, must_not))
            }
        };
        Ok(node.unwrap_or(Node::MATCH_NONE))
    }

    /// Replaces an optional phrase that has a rare word by its words' postings within its matches. The
    /// scores are the same. The bounds are tighter than its common words give, and nothing is left to verify.
    fn evaluate_if_rare(&mut self, node: &mut Node<'a>) {
        let Node::Phrase(terms, fields) = node else { return };
        let rarest = &mut self.cursors[terms[0].cursor].postings;
        if rarest.frequency() > RARE {
            return;
        }
        let (mut matcher, mut matches) = (PhraseMatcher::default(), rarest.to_vec());
        let field_count = (self.searched.index.fields().len() as u32).max(1);
        // Only damaged postings fail to ascend, or lie past the last document.
        let mut unseen = 0..self.searched.index.keys().len();
        matches.retain(|it| {
            if !unseen.contains(&it.document) {
                return false;
            }
            unseen.start = it.document + 1;
            let is_in = |term: &PhraseTerm<'_>| {
                self.cursors[term.cursor].postings.find(it.document).is_some()
            };
            terms[1..].iter().all(is_in)
                && matcher
                    .raw_score(terms, *fields, field_count, &mut self.cursors, it.document)
                    .is_some()
        });
        let within_matches = |&PhraseTerm { cursor, term, .. }: &PhraseTerm<'a>| {
            let postings = &mut self.cursors[cursor].postings;
            for Posting { document, score } in &mut matches {
                *score = postings.find(*document).map_or(0, |index| postings.score(index));
            }
            self.add_owned(&matches).map(|cursor| Node::Term { cursor, term, filter: None })
        };
        *node = Node::boolean(
            Vec::new(),
            terms.iter().filter_map(within_matches).collect(),
            Vec::new(),
        );
    }

    fn add(&mut self, postings: Postings<'a>) -> usize {
        self.cursors.push(TermCursor { postings, weight: 0, is_required: false });
        self.cursors.len() - 1
    }

    /// A cursor over `postings`, unless there are none.
    fn add_owned(&mut self, postings: &[Posting]) -> Option<usize> {
        let owned = OwnedPostings::new(postings, self.searched.index.keys().len())?;
        let (owned, next) = &**self.arena.0.get_or_init(|| (owned, Arena::default()).into());
        self.arena = next;
        Some(self.add(owned.postings()))
    }

    /// The term's rank and cursor, if the index has it.
    fn cursor(&mut self, term: &Term) -> Result<Option<(u32, usize)>> {
        let index = self.searched.index;
        let Some(rank) = index.terms().rank(&(&term.text).into()) else { return Ok(None) };
        if !self.cursor_by_rank.contains_key(&rank) {
            if SparseReads::are_on() {
                index.extents(rank).into_iter().for_each(SparseReads::include);
            }
            let cursor = self.add(index.postings(rank)?);
            self.cursor_by_rank.insert(rank, cursor);
        }
        Ok(Some((rank, self.cursor_by_rank[&rank])))
    }

    fn phrase(&mut self, terms: &'a [(u32, Term)], fields: FieldMask) -> Result<Option<Node<'a>>> {
        let Searched { index, positions, .. } = self.searched;
        let positions = positions.ok_or(Error::NoPositions)?;
        let mut bound = Vec::with_capacity(terms.len());
        for (position, term) in terms {
            let Some((rank, cursor)) = self.cursor(term)? else { return Ok(None) };
            let positions = positions.term(rank, index.frequency(rank))?;
            let offset = position.wrapping_mul(index.fields().len() as u32);
            bound.push(PhraseTerm { cursor, term, positions, offset });
        }
        // Rarest first: it tends to give the fewest starts to check.
        sort::by_key(&mut bound, |term| self.cursors[term.cursor].postings.frequency());
        Ok(Some(Node::Phrase(bound, fields)))
    }

    fn proximity(
        &mut self,
        terms: &'a [(u32, Term)],
        prefix: Option<&'a (u32, Term, Variants)>,
        slop: u32,
        fields: FieldMask,
    ) -> Result<Option<Node<'a>>> {
        let mut slots = Vec::with_capacity(terms.len() + 1);
        for &(offset, ref term) in terms {
            let Some((rank, cursor)) = self.cursor(term)? else { return Ok(None) };
            slots.push(Slot { cursor, term, offset, origin: Origin::Term(rank) });
        }
        if let Some(&(offset, ref term, ref variants)) = prefix {
            let mut sources = Vec::new();
            let merged = variants::merge(self.searched, variants, fields, |it| sources.push(it))?;
            let Some(cursor) = self.add_owned(&merged) else { return Ok(None) };
            sort::unstable_by(&mut sources, |a, b| a.document.cmp(&b.document));
            slots.push(Slot { cursor, term, offset, origin: Origin::Merged(sources) });
        }
        Ok(Some(Node::Proximity(Proximity { slots, slop, fields })))
    }
}
