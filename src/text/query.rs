//! Text queries as values.

use std::ops::Not;
use std::str::FromStr;

use crate::{Error, Result};

/// What to look for in the text fields. Its strings go through the collection's analyser.
///
/// A document scores the sum of the parts that it matches.
///
/// ```
/// use pilesearch::TextQuery;
///
/// let built = TextQuery::phrase("big cat")
///     .preferring(TextQuery::prefix("strip"))
///     .without(TextQuery::word("toy"));
/// assert_eq!(built, TextQuery::parse(r#"+"big cat" strip* -toy"#)?);
/// # Ok::<(), pilesearch::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[doc(alias("Query", "BooleanQuery"))]
pub struct TextQuery(pub(crate) Clause);

/// The tree of a query, before its text is analysed. [`TextQuery`]'s constructors describe each kind.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Clause {
    Everything,
    Words(String, Leniency),
    Word(String),
    Phrase(Phrase),
    Prefix(String),
    Fuzzy(String, u8),
    Field(String, Box<Clause>),
    /// With no `must`, at least one `should` has to match.
    Boolean {
        must: Vec<Clause>,
        should: Vec<Clause>,
        must_not: Vec<Clause>,
    },
}

/// What plain text may match beyond its words.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Leniency {
    pub typos: bool,
    pub as_you_type: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Phrase {
    pub text: String,
    /// How far the words may be from their places.
    pub slop: u32,
    pub ends_in_prefix: bool,
}

impl Clause {
    /// The text of each clause that is not boolean.
    pub fn texts(&self) -> Vec<&str> {
        let (mut texts, mut left) = (Vec::new(), vec![self]);
        while let Some(clause) = left.pop() {
            match clause {
                Self::Everything => {}
                Self::Words(text, _) | Self::Word(text) | Self::Phrase(Phrase { text, .. }) => {
                    texts.push(&**text)
                }
                Self::Prefix(text) | Self::Fuzzy(text, _) => texts.push(text),
                Self::Field(_, inner) => left.push(inner),
                Self::Boolean { must, should, must_not } => {
                    left.extend([must, should, must_not].into_iter().flatten())
                }
            }
        }
        texts
    }

    /// Every document that matches none of `must_not`.
    pub fn none_of(must_not: Vec<Self>) -> Self {
        Self::Boolean { must: vec![Self::Everything], should: Vec::new(), must_not }
    }
}

impl TextQuery {
    /// Reads the query syntax. An error shows its place.
    ///
    /// | Syntax | Matches |
    /// |---|---|
    /// | `cat dog`, `cat or dog` | either |
    /// | `+cat dog` | cat, and higher with dog |
    /// | `cat and dog` | both; binds tighter than `or` |
    /// | `cat -dog`, `cat and not dog` | cat without dog |
    /// | `-dog`, `not dog` | whatever lacks dog |
    /// | `"big cat"` | the phrase |
    /// | `"big cat"~2` | its words at most two moves from their places |
    /// | `"big ca"*` | the phrase, with a prefix for its last word |
    /// | `cat*` | words that start so |
    /// | `cat~`, `cat~1`, `cat~2` | words within that many edits; `~` alone is 1 for up to five letters, else 2 |
    /// | `title:cat`, `title:(cat dog)` | in that field |
    #[doc(alias = "QueryParser")]
    pub fn parse(text: &str) -> Result<Self> {
        super::syntax::parse(text).map(Self)
    }

    /// Any of the words of `text`, which is never read as syntax.
    #[doc(alias = "match")]
    pub fn words(text: impl Into<String>) -> Self {
        Self(Clause::Words(text.into(), Leniency::default()))
    }

    /// The text of a query of [`words`](Self::words).
    pub(crate) fn plain_text(&self) -> Option<&str> {
        if let Clause::Words(text, _) = &self.0 { Some(text) } else { None }
    }

    /// Lets a query of [`words`](Self::words) forgive misspellings: one edit in a word of four letters
    /// or more, two from eight, and none in a word with a digit. A word as it was typed always scores
    /// higher. Any other query stays as it is.
    ///
    /// ```
    /// # use pilesearch::prelude::*;
    /// # let mut builder = CollectionBuilder::new(Schema::new().text("text"))?;
    /// # builder.insert(Document::new("zebra").field("text", "a striped zebra"))?;
    /// # let mut store = MemoryStore::new();
    /// # let handle = builder.build(&mut store)?;
    /// # let animals = Collection::open(&store, handle)?;
    /// let typed = TextQuery::words("stirped ze").with_typos().as_you_type();
    /// assert_eq!(animals.search(&Search::new().query(typed))?[0].id, "zebra");
    /// # Ok::<(), pilesearch::Error>(())
    /// ```
    #[doc(alias("fuzziness", "typo tolerance"))]
    pub fn with_typos(mut self) -> Self {
        if let Clause::Words(_, leniency) = &mut self.0 {
            leniency.typos = true;
        }
        self
    }

    /// Lets a query of [`words`](Self::words) complete its last word, unless a space follows that. Any
    /// other query stays as it is.
    #[doc(alias("autocomplete", "match_bool_prefix"))]
    pub fn as_you_type(mut self) -> Self {
        if let Clause::Words(_, leniency) = &mut self.0 {
            leniency.as_you_type = true;
        }
        self
    }

    /// One word. If the analyser splits it, as it does `Smith-Jones`, the parts must be side by side,
    /// or in an index without positions all be there.
    #[doc(alias = "TermQuery")]
    pub fn word(word: impl Into<String>) -> Self {
        Self(Clause::Word(word.into()))
    }

    /// The words of `text`, in order and in one field. Needs positions.
    #[doc(alias = "PhraseQuery")]
    pub fn phrase(text: impl Into<String>) -> Self {
        Self::phrase_within(text, 0)
    }

    /// A [`phrase`](Self::phrase) whose words may be `slop` moves from their places: a word in between
    /// takes one, and a swap two. Nearer words score higher.
    #[doc(alias("slop", "proximity"))]
    pub fn phrase_within(text: impl Into<String>, slop: u32) -> Self {
        Self(Clause::Phrase(Phrase { text: text.into(), slop, ends_in_prefix: false }))
    }

    /// Any word that starts with `prefix`. All such words count as one term, and a document scores
    /// by the best of them that it has.
    #[doc(alias = "PrefixQuery")]
    pub fn prefix(prefix: impl Into<String>) -> Self {
        Self(Clause::Prefix(prefix.into()))
    }

    /// Any word within `edits` (1 or 2) insertions, deletions, substitutions or swaps of `word`. A
    /// document that needs fewer edits always scores higher.
    #[doc(alias("FuzzyQuery", "Levenshtein"))]
    pub fn fuzzy(word: impl Into<String>, edits: u8) -> Self {
        Self(Clause::Fuzzy(word.into(), edits))
    }

    /// All of `parts`.
    #[doc(alias("must", "conjunction"))]
    pub fn all(parts: impl IntoIterator<Item = Self>) -> Self {
        let must = parts.into_iter().map(|part| part.0).collect();
        Self(Clause::Boolean { must, should: Vec::new(), must_not: Vec::new() })
    }

    /// Any of `parts`.
    #[doc(alias("should", "disjunction"))]
    pub fn any(parts: impl IntoIterator<Item = Self>) -> Self {
        let should = parts.into_iter().map(|part| part.0).collect();
        Self(Clause::Boolean { must: Vec::new(), should, must_not: Vec::new() })
    }

    /// This, but only in the text field `name`.
    pub fn in_field(self, name: impl Into<String>) -> Self {
        Self(Clause::Field(name.into(), self.0.into()))
    }

    /// This, scoring higher where `other` matches too.
    #[doc(alias = "should")]
    pub fn preferring(self, other: Self) -> Self {
        Self(Clause::Boolean { must: vec![self.0], should: vec![other.0], must_not: Vec::new() })
    }

    /// This, except where `other` matches.
    #[doc(alias = "must_not")]
    pub fn without(self, other: Self) -> Self {
        let (must, should, mut must_not) = match self.0 {
            Clause::Boolean { must, should, must_not } => (must, should, must_not),
            clause => (vec![clause], Vec::new(), Vec::new()),
        };
        must_not.push(other.0);
        Self(Clause::Boolean { must, should, must_not })
    }
}

/// Every document that does not match. That adds next to nothing to a score.
impl Not for TextQuery {
    type Output = Self;

    fn not(self) -> Self {
        Self(Clause::none_of(vec![self.0]))
    }
}

impl FromStr for TextQuery {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::parse(text)
    }
}
