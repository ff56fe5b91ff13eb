//! Analysis: from text to terms.

mod words;

use std::ops::Range;

use pilesearch_formats::Value;

pub use self::words::Words;

/// One term of a text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Token<'a> {
    /// What is indexed and searched for.
    pub term: &'a str,
    /// The place in the text, counted in words. It never decreases, and tokens may share one.
    pub position: u32,
    /// The bytes of the text that the term came from.
    pub range: Range<usize>,
}

/// Turns text into terms.
pub trait Analyser: Send + Sync {
    /// Calls `emit` with each token of `text`, in order.
    fn analyse(&self, text: &str, emit: &mut dyn FnMut(Token<'_>));

    /// The terms of `text` as values, in order and with repeats.
    fn terms(&self, text: &str) -> Vec<Value> {
        let mut terms = Vec::new();
        self.analyse(text, &mut |token| terms.push(token.term.into()));
        terms
    }
}

/// The terms that the default analyser, [`Words`], finds in `text`.
///
/// ```
/// use pilesearch::{Value, hash_tokens};
///
/// assert_eq!(hash_tokens("Große Katzen!"), [Value::from("grosse"), Value::from("katzen")]);
/// ```
pub fn hash_tokens(text: &str) -> Vec<Value> {
    Words.terms(text)
}
