//! A text query after analysis and expansion: terms and weights, the same for every segment.

use pilesearch_formats::Value;

/// A term with its weight: its idf over the whole collection, in fixed point.
#[derive(Clone, Debug)]
pub(crate) struct Term {
    /// As it is indexed; for variants, as the user wrote them.
    pub text: String,
    pub weight: u64,
    /// How many live documents have it.
    pub frequency: u64,
}

impl Term {
    /// With a fraction of its weight.
    pub fn scaled(self, (numerator, denominator): (u64, u64)) -> Self {
        Self { weight: (self.weight * numerator).div_ceil(denominator), ..self }
    }
}

/// A bit for each field in which a match counts.
pub(crate) type FieldMask = u32;

/// A rewritten query with its statistics, like Lucene's `Weight`.
#[derive(Clone, Debug)]
pub(crate) enum Expression {
    /// Every document, with the least raw score that the term's weight allows.
    Everything(Term),
    Term(Term, FieldMask),
    /// Each term with its position in the phrase.
    Phrase(Vec<(u32, Term)>, FieldMask),
    /// A phrase with slop, or with a prefix at its end.
    LoosePhrase(Box<LoosePhrase>, FieldMask),
    /// A prefix or a fuzzy word, with the terms that it expands to.
    Variants(Term, Variants, FieldMask),
    /// With no `must`, at least one `should` has to match.
    Boolean {
        must: Vec<Expression>,
        should: Vec<Expression>,
        must_not: Vec<Expression>,
    },
}

#[derive(Clone, Debug)]
pub(crate) struct LoosePhrase {
    /// Each with its position in the phrase, ascending.
    pub terms: Vec<(u32, Term)>,
    pub prefix: Option<(u32, Term, Variants)>,
    pub slop: u32,
}

/// The terms that a prefix or a fuzzy word expands to. They count as one term, for which a document
/// has the highest of its impacts.
#[derive(Clone, Debug)]
pub(crate) struct Variants {
    /// Each with its tier, such as its edit distance. A match in one tier scores above every match in
    /// a later one.
    pub terms: Vec<(Value, u8)>,
    /// How many tiers there are.
    pub tiers: u8,
    /// Whether they are words as written, which in a stemmed index have only some of a term's postings.
    pub are_words: bool,
}

impl Expression {
    pub fn any(should: Vec<Self>) -> Self {
        Self::Boolean { must: Vec::new(), should, must_not: Vec::new() }
    }

    pub fn all(must: Vec<Self>) -> Self {
        Self::Boolean { must, should: Vec::new(), must_not: Vec::new() }
    }

    /// Calls `visit` with each clause that is not boolean, except those that are excluded.
    pub fn for_each_positive_clause<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        match self {
            Self::Boolean { must, should, .. } => {
                must.iter().chain(should).for_each(|clause| clause.for_each_positive_clause(visit));
            }
            leaf => visit(leaf),
        }
    }

    /// Calls `visit` with each term, excluded or not, and with each word that a prefix or a fuzzy word stands for.
    pub fn for_each_term(&self, visit: &mut dyn FnMut(Value)) {
        let (terms, variants) = match self {
            Self::Everything(_) => return,
            Self::Term(term, _) => return visit((&term.text).into()),
            Self::Phrase(terms, _) => (&terms[..], None),
            Self::LoosePhrase(it, _) => (&it.terms[..], it.prefix.as_ref().map(|it| &it.2)),
            Self::Variants(_, variants, _) => (&[][..], Some(variants)),
            Self::Boolean { must, should, must_not } => {
                return must
                    .iter()
                    .chain(should)
                    .chain(must_not)
                    .for_each(|it| it.for_each_term(visit));
            }
        };
        terms.iter().for_each(|(_, term)| visit((&term.text).into()));
        variants.iter().flat_map(|it| &it.terms).for_each(|&(term, _)| visit(term));
    }

    /// Whether any clause that is not boolean, excluded or not, passes `test`.
    fn has_clause(&self, test: fn(&Self) -> bool) -> bool {
        match self {
            Self::Boolean { must, should, must_not } => {
                must.iter().chain(should).chain(must_not).any(|clause| clause.has_clause(test))
            }
            leaf => test(leaf),
        }
    }

    pub fn has_phrase(&self) -> bool {
        self.has_clause(|leaf| matches!(leaf, Self::Phrase(..) | Self::LoosePhrase(..)))
    }

    /// Whether a term counts only in some fields.
    pub fn has_field(&self) -> bool {
        self.has_clause(|leaf| {
            matches!(leaf, Self::Term(_, fields) | Self::Variants(.., fields) if *fields != FieldMask::MAX)
        })
    }
}
