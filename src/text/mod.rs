//! Text: analysis into terms, and queries over them.

mod analysers;
mod language;
mod query;
mod standard;
mod syntax;
mod unicode;
mod words;

use std::ops::Range;
use std::sync::Arc;

use pilesearch_formats::Value;

pub use self::analysers::{Bigrams, Identifiers, NGrams};
pub use self::language::Language;
pub use self::query::TextQuery;
pub(crate) use self::query::{Clause, Leniency, Phrase};
pub use self::standard::Standard;
pub(crate) use self::standard::{STOP_WORD_PREFIX, Word};
pub(crate) use self::unicode::{compose, decomposed, has_lowercase, has_numeric, has_uppercase};
pub use self::words::Words;
pub(crate) use self::words::is_unspaced;

/// One occurrence of a term in a text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Token<'a> {
    /// What is indexed and searched for.
    pub term: &'a str,
    /// The place in the text, counted in words. It never decreases, and tokens may share one.
    pub position: u32,
    /// The bytes of the text that the term came from.
    #[doc(alias = "offset")]
    pub range: Range<usize>,
}

/// Turns text into terms. A collection records its analyser's name, and analyses queries as it did
/// the documents.
///
/// ```
/// use pilesearch::prelude::*;
/// use pilesearch::{Token, Words};
///
/// /// Makes British and American spellings meet.
/// struct Atlantic;
///
/// impl Analyser for Atlantic {
///     fn name(&self) -> String {
///         "atlantic 1".into()
///     }
///
///     fn analyse(&self, text: &str, emit: &mut dyn FnMut(Token<'_>)) {
///         Words.analyse(text, &mut |token| emit(Token { term: &token.term.replace("our", "or"), ..token }));
///     }
/// }
///
/// let mut builder = CollectionBuilder::new(Schema::new().text("text").analyser(Atlantic))?;
/// builder.insert(Document::new("a").field("text", "colour"))?;
/// let mut store = MemoryStore::new();
/// let handle = builder.build(&mut store)?;
///
/// let collection = Collection::open(&store, handle)?.with_analyser(Atlantic)?;
/// assert_eq!(collection.search(&Search::new().text("color"))?.len(), 1);
/// # Ok::<(), pilesearch::Error>(())
/// ```
#[doc(alias("Analyzer", "tokenizer", "tokeniser"))]
pub trait Analyser: Send + Sync {
    /// The name that a collection stores. Analysers that give different terms need different names.
    fn name(&self) -> String;

    /// Calls `emit` with each token of `text`, in order.
    #[doc(alias("analyze", "tokenize", "token_stream"))]
    fn analyse(&self, text: &str, emit: &mut dyn FnMut(Token<'_>));

    /// Spells `prefix` as terms are spelt, without splitting or stemming it, so that it can be compared
    /// with their starts. By default this folds case and compatibility forms.
    #[doc(alias = "normalize")]
    fn normalise(&self, prefix: &str) -> String {
        let mut folded = String::new();
        words::fold(prefix, &mut folded);
        folded
    }

    /// The terms of `text` as values, in order and with repeats.
    fn terms(&self, text: &str) -> Vec<Value> {
        let mut terms = Vec::new();
        self.analyse(text, &mut |token| terms.push(token.term.into()));
        terms
    }
}

/// The built-in analyser whose [`Analyser::name`] is `name`, unless that is [`Standard`].
pub(crate) fn built_in(name: &str) -> Option<Arc<dyn Analyser>> {
    Some(match name.split_once(':').unwrap_or((name, "")) {
        ("words", "") => Arc::new(Words),
        ("bigrams", "") => Arc::new(Bigrams),
        ("identifiers", "") => Arc::new(Identifiers),
        ("ngrams", size) => Arc::new(NGrams::new(size.parse().ok()?).ok()?),
        ("language", code) => Arc::new(Language::new(code).ok()?),
        _ => return None,
    })
}

/// The terms that [`Words`] finds in `text`.
///
/// ```
/// use pilesearch::{Value, hash_tokens};
///
/// assert_eq!(hash_tokens("Große Katzen!"), [Value::from("grosse"), Value::from("katzen")]);
/// ```
#[doc(alias = "tokenize")]
pub fn hash_tokens(text: &str) -> Vec<Value> {
    Words.terms(text)
}
