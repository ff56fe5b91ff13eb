//! The default analyser.

use caseless::Caseless;
use unicode_normalization::UnicodeNormalization;
use unicode_properties::{GeneralCategory, GeneralCategoryGroup, UnicodeGeneralCategory};

use super::{Analyser, Token};

/// Finds runs of Unicode letters, digits and marks, and folds away case and compatibility forms.
///
/// All punctuation separates words. Unicode's word boundaries would keep `example.com`, `l'amour`
/// and `read_dir` whole, and a search for their parts would find nothing.
#[derive(Clone, Copy, Debug, Default)]
pub struct Words;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Class {
    Letter,
    /// Continues a word, but does not start one.
    Extension,
    Separator,
}

/// Characters that only steer line breaks or the choice of glyph. They are dropped from words.
fn is_invisible(c: char) -> bool {
    let is_variation_selector = matches!(c, '\u{fe00}'..='\u{fe0f}' | '\u{e0100}'..='\u{e01ef}');
    is_variation_selector || (c != '\u{200b}' && c.general_category() == GeneralCategory::Format)
}

fn class_of(c: char) -> Class {
    match c.general_category_group() {
        GeneralCategoryGroup::Letter | GeneralCategoryGroup::Number => Class::Letter,
        GeneralCategoryGroup::Mark => Class::Extension,
        _ if is_invisible(c) => Class::Extension,
        _ => Class::Separator,
    }
}

/// The class and length of the character that starts at byte `at`.
#[inline]
fn class_at(text: &str, at: usize) -> Option<(Class, usize)> {
    match *text.as_bytes().get(at)? {
        byte if byte.is_ascii_alphanumeric() => Some((Class::Letter, 1)),
        byte if byte.is_ascii() => Some((Class::Separator, 1)),
        _ => text[at..].chars().next().map(|c| (class_of(c), c.len_utf8())),
    }
}

/// Appends the form of `word` that Unicode's compatibility caseless match compares, composed.
#[inline]
fn fold(word: &str, out: &mut String) {
    if word.is_ascii() {
        let start = out.len();
        out.push_str(word);
        out[start..].make_ascii_lowercase();
    } else {
        let visible = word.chars().filter(|&c| !is_invisible(c));
        out.extend(visible.nfd().default_case_fold().nfkd().default_case_fold().nfkc());
    }
}

impl Analyser for Words {
    fn analyse(&self, text: &str, emit: &mut dyn FnMut(Token<'_>)) {
        let mut term = String::new();
        let (mut at, mut position) = (0, 0);
        while let Some((class, length)) = class_at(text, at) {
            let start = at;
            at += length;
            if class != Class::Letter {
                continue;
            }
            while let Some((Class::Letter | Class::Extension, length)) = class_at(text, at) {
                at += length;
            }
            term.clear();
            fold(&text[start..at], &mut term);
            emit(Token { term: &term, position, range: start..at });
            position += 1;
        }
    }
}
