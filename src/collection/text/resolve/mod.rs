//! Turns a query into an expression: analyses its strings, expands them, and weighs its terms.
//!
//! | File | Resolves |
//! |---|---|
//! | `plain` | plain text, with `stop_words` to choose among those and `lenient` for typos and completions |
//! | `phrase` | phrases, and words that are demanded or excluded |
//! | `expand` | prefixes and fuzzy words |

mod expand;
mod lenient;
mod phrase;
mod plain;
mod stop_words;

use pilesearch_formats::Value;

pub(super) use self::lenient::automaton;
use super::Analysis;
use super::statistics::Statistics;
use crate::bm25::{self, Expression, FieldMask, Term};
use crate::syntax::MAX_DEPTH;
use crate::text::{Clause, Leniency, Word};
use crate::{Collection, Error, Result, Schema, TextQuery};

impl Collection {
    pub(in crate::collection) fn resolve(&self, query: &TextQuery) -> Result<Expression> {
        self.resolve_among(std::slice::from_ref(self), query)
    }

    /// With the statistics of all `peers`, which include this, so that their scores can be compared.
    pub(in crate::collection) fn resolve_among(
        &self,
        peers: &[Collection],
        query: &TextQuery,
    ) -> Result<Expression> {
        let (schema, analysis) = (self.schema(), &self.schema().analysis);
        analysis.get()?;
        let statistics = Statistics::new(self, peers);
        let mut resolver =
            Resolver { schema, analysis, statistics, terms: 0, expansions: 0, variants: 0 };
        if self.is_remote() {
            resolver.prefetch(query.0.texts())?;
        }
        Ok(resolver.clause(&query.0, FieldMask::MAX, 0)?.unwrap_or(Expression::any(Vec::new())))
    }
}

/// Rewrites one query. The counts are of the whole query so far, for its limits.
struct Resolver<'a> {
    schema: &'a Schema,
    analysis: &'a Analysis,
    statistics: Statistics<'a>,
    terms: usize,
    expansions: usize,
    variants: usize,
}

/// `None` for a clause without terms, such as a stop word. It neither matches nor excludes.
type Resolved = Result<Option<Expression>>;

impl Resolver<'_> {
    fn clause(&mut self, clause: &Clause, fields: FieldMask, depth: usize) -> Resolved {
        // A bracket can add three levels: a field, an `or` and an `and`.
        Error::check_limit("the nesting of a query", depth / 4, MAX_DEPTH)?;
        match clause {
            Clause::Everything => {
                let frequency = self.statistics.documents();
                Ok(Some(Expression::Everything(Term { text: String::new(), weight: 1, frequency })))
            }
            Clause::Words(text, leniency) => self.plain(text, *leniency, false, fields),
            Clause::Word(text) => self.whole_word(text, fields),
            Clause::Phrase(phrase) => self.phrase(phrase, fields),
            Clause::Prefix(text) => self.prefix(text, fields),
            Clause::Fuzzy(text, edits) => self.fuzzy(text, *edits, fields),
            Clause::Field(name, inner) => self.clause(inner, fields & self.field(name)?, depth + 1),
            Clause::Boolean { must, should, must_not } => {
                let must = self.each(must, fields, depth)?;
                let should = self.optional(should, !must.is_empty(), fields, depth)?;
                let must_not = self.each(must_not, fields, depth)?;
                Ok((!must.is_empty() || !should.is_empty())
                    .then(|| boolean(must, should, must_not)))
            }
        }
    }

    fn each<'c>(
        &mut self,
        parts: impl IntoIterator<Item = &'c Clause>,
        fields: FieldMask,
        depth: usize,
    ) -> Result<Vec<Expression>> {
        parts
            .into_iter()
            .filter_map(|part| self.clause(part, fields, depth + 1).transpose())
            .collect()
    }

    /// Which stop words count depends on the words around them, so those are resolved as one text.
    fn optional(
        &mut self,
        parts: &[Clause],
        has_required: bool,
        fields: FieldMask,
        depth: usize,
    ) -> Result<Vec<Expression>> {
        let (mut words, mut others) = (Vec::new(), Vec::new());
        for part in parts {
            match part {
                Clause::Words(text, leniency)
                    if *leniency == Leniency::default() && self.analysis.stemming().is_some() =>
                {
                    words.push(text.as_str());
                }
                other => others.push(other),
            }
        }
        let mut resolved = self.each(others, fields, depth)?;
        if !words.is_empty() {
            let has_others = has_required || !resolved.is_empty();
            resolved.extend(self.plain(
                &words.join(" "),
                Leniency::default(),
                has_others,
                fields,
            )?);
        }
        Ok(resolved)
    }

    /// Has the terms of all `texts` looked up together.
    fn prefetch(&self, texts: Vec<&str>) -> Result<()> {
        let mut spellings = Vec::new();
        for text in texts {
            self.analysis.for_each_word(text, &mut |word| {
                spellings.extend([word.bare].into_iter().chain(word.exact).map(String::from));
            })?;
        }
        self.prefetch_spellings(&mut spellings.iter().map(String::as_str));
        Ok(())
    }

    fn prefetch_spellings(&self, spellings: &mut dyn Iterator<Item = &str>) {
        let terms = spellings.take(bm25::MAX_TERMS).map(|it| Value::from(&self.analysis.term(it)));
        self.statistics.prefetch(&Vec::from_iter(terms));
    }

    fn field(&self, name: &str) -> Result<FieldMask> {
        let number = self.schema.find_text_field(name)?;
        Ok(if self.schema.text_fields().len() == 1 { FieldMask::MAX } else { 1 << number })
    }

    fn words(&mut self, text: &str) -> Result<Vec<Word<String>>> {
        let mut words = Vec::new();
        self.analysis.for_each_word(text, &mut |word| {
            self.terms += 1 + usize::from(word.exact.is_some());
            if self.terms <= bm25::MAX_TERMS {
                words.push(word.to_owned());
            }
        })?;
        bm25::check_query_length(self.terms).map(|()| words)
    }

    /// How many documents have `term`, in `fields` if those score alone.
    fn frequency(&self, term: &Value, fields: FieldMask) -> Result<u64> {
        let fields = if self.analysis.is_standard() { fields } else { FieldMask::MAX };
        self.statistics.frequency(term, fields)
    }

    fn weigh(&self, text: String, frequency: u64) -> Term {
        Term { text, weight: bm25::weight(self.statistics.documents(), frequency), frequency }
    }

    /// The term for one spelling of a word.
    fn term(&self, spelling: &str, fields: FieldMask) -> Result<Term> {
        let text = self.analysis.term(spelling);
        let frequency = self.frequency(&Value::from(&text), fields)?;
        Ok(self.weigh(text, frequency))
    }
}

/// The Boolean expression, in which `a and (not b)` is `a -b`. That spares a list of all documents.
fn boolean(
    all: Vec<Expression>,
    should: Vec<Expression>,
    mut must_not: Vec<Expression>,
) -> Expression {
    let (mut must, mut everything) = (Vec::new(), None);
    for part in all {
        match part {
            Expression::Boolean { must: mut only, should, must_not: excluded }
                if should.is_empty() && matches!(only[..], [Expression::Everything(_)]) =>
            {
                everything = only.pop();
                must_not.extend(excluded);
            }
            other => must.push(other),
        }
    }
    if must.is_empty() {
        must.extend(everything);
    }
    Expression::Boolean { must, should, must_not }
}
