//! The lexer that the recursive-descent parsers of queries and of filters share.

use crate::{Error, Result};

/// How deep brackets can nest.
pub(crate) const MAX_DEPTH: usize = 64;

/// The longest query or filter, in bytes.
const MAX_LENGTH: usize = 1 << 20;

/// A cursor over a text that is being parsed.
pub(crate) struct Scanner<'a> {
    text: &'a str,
    /// The byte offset of the next character.
    pub at: usize,
    depth: usize,
}

impl<'a> Scanner<'a> {
    pub fn new(text: &'a str) -> Result<Self> {
        Error::check_limit("the length of a query in bytes", text.len(), MAX_LENGTH)?;
        Ok(Self { text, at: 0, depth: 0 })
    }

    /// The text that is not yet taken.
    pub fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    /// Skips spaces, and gives the character after them.
    pub fn peek(&mut self) -> Option<char> {
        self.take_while(char::is_whitespace);
        self.rest().chars().next()
    }

    pub fn take_while(&mut self, accepts: impl Fn(char) -> bool) -> &'a str {
        let rest = self.rest();
        let length = rest.find(|c| !accepts(c)).unwrap_or(rest.len());
        self.at += length;
        &rest[..length]
    }

    /// Takes `symbol` if it comes next, after any spaces.
    pub fn symbol(&mut self, symbol: &str) -> bool {
        let is_next = self.peek().is_some() && self.rest().starts_with(symbol);
        self.at += if is_next { symbol.len() } else { 0 };
        is_next
    }

    /// Takes `keyword`, in any case, if it comes next as a word of its own.
    pub fn keyword(&mut self, keyword: &str) -> bool {
        self.peek();
        let is_next = self.rest().split_at_checked(keyword.len()).is_some_and(|(word, rest)| {
            let ends = rest.chars().next().is_none_or(|c| c.is_whitespace() || "()[\"".contains(c));
            ends && word.eq_ignore_ascii_case(keyword)
        });
        self.at += if is_next { keyword.len() } else { 0 };
        is_next
    }

    /// Takes the text between two `quote`s, if one comes next. A backslash escapes itself or a quote.
    pub fn quoted(&mut self, quote: char) -> Result<Option<String>> {
        if self.peek() != Some(quote) {
            return Ok(None);
        }
        let mut content = String::new();
        let mut characters = self.rest().char_indices().skip(1).peekable();
        while let Some((offset, c)) = characters.next() {
            if c == quote {
                self.at += offset + 1;
                return Ok(Some(content));
            }
            let escaped =
                characters.next_if(|&(_, next)| c == '\\' && (next == quote || next == '\\'));
            content.push(escaped.map_or(c, |(_, next)| next));
        }
        Err(self.error("this quote is never closed"))
    }

    /// Parses what follows an opening bracket that was just taken, and takes the closing one.
    pub fn bracketed<T>(&mut self, inner: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let opening = self.at - 1;
        let parsed = self.nested(inner)?;
        match self.peek() {
            _ if self.symbol(")") => Ok(parsed),
            None => Err(self.error_at(opening, "this bracket is never closed")),
            Some(_) => Err(self.error("expected a closing bracket")),
        }
    }

    /// Runs `inner` one level deeper. The limit on depth keeps a parser from overflowing the stack.
    pub fn nested<T>(&mut self, inner: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.descend()?;
        inner(self).inspect(|_| self.ascend())
    }

    /// Goes one level deeper, for a parser that has more state than this.
    pub fn descend(&mut self) -> Result<()> {
        self.depth += 1;
        Error::check_limit("the nesting of a query", self.depth, MAX_DEPTH)
    }

    /// Undoes [`descend`](Self::descend).
    pub fn ascend(&mut self) {
        self.depth -= 1;
    }

    /// A syntax error at the cursor.
    pub fn error(&self, problem: &'static str) -> Error {
        self.error_at(self.at, problem)
    }

    pub fn error_at(&self, offset: usize, problem: &'static str) -> Error {
        Error::Syntax { text: self.text.into(), offset, problem }
    }
}
