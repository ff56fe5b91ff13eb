//! The Unicode tables that analysis uses, all of Unicode 18.0.
//!
//! They decide which terms an index stores, so `Cargo.toml` pins their crates exactly, and analysis
//! reaches them only through this file. It must not call `char::is_alphabetic`, `str::to_lowercase`
//! or their like, whose tables change with the compiler. `tests/suite/analysis.rs` pins what each
//! analyser gives for every code point.

use std::borrow::Cow;

use icu_properties::props::{
    Alphabetic, EmojiPresentation, ExtendedPictographic, GeneralCategory, Lowercase, Uppercase,
};
use icu_properties::{CodePointMapData, CodePointSetData};
use unicase::UniCase;
pub(super) use unicode_normalization::UnicodeNormalization;
use unicode_segmentation::UnicodeSegmentation;

/// The General_Category of a character, in as much detail as analysis needs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Category {
    Letter,
    Number,
    Mark,
    Format,
    Other,
}

#[inline]
pub(super) fn category(c: char) -> Category {
    use GeneralCategory as Is;
    match CodePointMapData::<GeneralCategory>::new().get(c) {
        Is::UppercaseLetter
        | Is::LowercaseLetter
        | Is::TitlecaseLetter
        | Is::ModifierLetter
        | Is::OtherLetter => Category::Letter,
        Is::DecimalNumber | Is::LetterNumber | Is::OtherNumber => Category::Number,
        Is::NonspacingMark | Is::SpacingMark | Is::EnclosingMark => Category::Mark,
        Is::Format => Category::Format,
        _ => Category::Other,
    }
}

/// Whether `c` is a number or is Alphabetic, as letters and the marks that write vowels are.
#[inline]
pub(super) fn is_alphanumeric(c: char) -> bool {
    c.is_ascii_alphanumeric()
        || matches!(category(c), Category::Letter | Category::Number)
        || CodePointSetData::new::<Alphabetic>().contains(c)
}

#[inline]
pub(super) fn is_numeric(c: char) -> bool {
    if c.is_ascii() { c.is_ascii_digit() } else { category(c) == Category::Number }
}

#[inline]
pub(super) fn is_uppercase(c: char) -> bool {
    c.is_ascii_uppercase() || (!c.is_ascii() && CodePointSetData::new::<Uppercase>().contains(c))
}

#[inline]
pub(super) fn is_lowercase(c: char) -> bool {
    c.is_ascii_lowercase() || (!c.is_ascii() && CodePointSetData::new::<Lowercase>().contains(c))
}

/// Whether neither `c` nor what it decomposes to is changed by case folding. It may miss such
/// characters, but finds the letters and marks of scripts without case.
#[inline]
pub(super) fn is_caseless(c: char) -> bool {
    use GeneralCategory as Is;
    // The iota subscript is the only mark that folds.
    c != '\u{345}'
        && matches!(
            CodePointMapData::<GeneralCategory>::new().get(c),
            Is::OtherLetter | Is::NonspacingMark | Is::SpacingMark | Is::DecimalNumber
        )
}

/// Whether NFKD replaces `c`.
#[inline]
pub(super) fn has_decomposition(c: char) -> bool {
    let mut is_replaced = false;
    unicode_normalization::char::decompose_compatible(c, |part| is_replaced |= part != c);
    is_replaced
}

/// Calls `emit` with each character of the canonical decomposition of `c`.
pub(super) fn decompose(c: char, emit: impl FnMut(char)) {
    unicode_normalization::char::decompose_canonical(c, emit);
}

/// `text` in NFC, in which canonically equivalent texts are the same.
pub(crate) fn compose(text: &str) -> Cow<'_, str> {
    if text.is_ascii() { text.into() } else { text.nfc().collect() }
}

/// `text` in NFD, as some file systems spell their names.
pub(crate) fn decomposed(text: &str) -> String {
    text.nfd().collect()
}

/// The ASCII digit with the value of `c`, if that is a decimal digit of any script.
pub(super) fn ascii_digit(c: char) -> Option<char> {
    let is_digit = |code: &u32| {
        CodePointMapData::<GeneralCategory>::new().get32(*code) == GeneralCategory::DecimalNumber
    };
    // Unicode encodes the digits of each script in a row, from zero.
    let value = (0..=u32::from(c)).rev().take_while(is_digit).count().checked_sub(1)?;
    char::from_digit(value as u32 % 10, 10)
}

/// Whether `c` is a picture or half of a flag. Signs that are usually text, such as `©`, are not.
#[inline]
pub(super) fn starts_emoji(c: char) -> bool {
    c >= '\u{231a}'
        && (CodePointSetData::new::<EmojiPresentation>().contains(c)
            || (c >= '\u{2600}' && CodePointSetData::new::<ExtendedPictographic>().contains(c)))
}

/// Whether `text` has a capital letter.
pub(crate) fn has_uppercase(text: &str) -> bool {
    text.contains(is_uppercase)
}

/// Whether `text` has a small letter.
pub(crate) fn has_lowercase(text: &str) -> bool {
    text.contains(is_lowercase)
}

/// Whether `text` has a digit, or another character that is a number.
pub(crate) fn has_numeric(text: &str) -> bool {
    text.contains(is_numeric)
}

/// The extended grapheme clusters of `text` (UAX #29), each with its byte offset.
pub(super) fn graphemes(text: &str) -> impl Iterator<Item = (usize, &str)> {
    text.grapheme_indices(true)
}

/// Full case folding, in which `ß` becomes `ss`.
pub(super) fn fold_case(text: &str) -> String {
    UniCase::new(text).to_folded_case()
}

/// [`fold_case`] as in Unicode 16.0. Indexes made by [`Words`](super::Words) and the analysers built on
/// it hold the later capitals unfolded, so their queries must leave them too.
pub(super) fn fold_case_as_unicode_16(text: &str) -> String {
    if !text.contains(folds_only_after_unicode_16) {
        return fold_case(text);
    }
    let fold = |c: char| match String::from(c) {
        capital if folds_only_after_unicode_16(c) => capital,
        other => fold_case(&other),
    };
    text.chars().map(fold).collect()
}

/// The 49 letters whose case folding is new in Unicode 17.0 or 18.0.
fn folds_only_after_unicode_16(c: char) -> bool {
    match u32::from(c) {
        // Latin Extended-D and -E
        0xa7ce | 0xa7d2 | 0xa7d4 | 0xa7dd | 0xa7e2 | 0xab6c | 0xab6d => true,
        // Beria Erfe
        0x16ea0..=0x16eb8 => true,
        // Latin Extended-G
        0x1df40 | 0x1df48 | 0x1df4a | 0x1df4d | 0x1df51 | 0x1df95 => true,
        code @ (0x1df68..=0x1df6e | 0x1df72..=0x1df7e) => code.is_multiple_of(2),
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use unicode_normalization::char::is_public_assigned;

    use super::*;

    #[test]
    fn normalisation_and_graphemes_are_of_unicode_18() {
        assert_eq!(unicode_normalization::UNICODE_VERSION, (18, 0, 0));
        assert_eq!(unicode_segmentation::UNICODE_VERSION, (18, 0, 0));
    }

    /// The crate states no version, but each version assigns other characters.
    #[test]
    fn properties_are_of_the_same_version() {
        for c in char::MIN..=char::MAX {
            let category = CodePointMapData::<GeneralCategory>::new().get(c);
            let is_free =
                matches!(category, GeneralCategory::Unassigned | GeneralCategory::PrivateUse);
            assert_eq!(is_free, !is_public_assigned(c), "{c:?}");
        }
    }

    /// Nor does this crate, but Unicode lists the characters that case folding changes.
    #[test]
    fn case_folding_is_of_the_same_version() {
        let changes = CodePointSetData::new::<icu_properties::props::ChangesWhenCasefolded>();
        for c in char::MIN..=char::MAX {
            let decomposed: String = c.nfd().collect();
            assert_eq!(fold_case(&decomposed) != decomposed, changes.contains(c), "{c:?}");
        }
    }

    #[test]
    fn caseless_characters_need_no_folding() {
        for c in (char::MIN..=char::MAX).filter(|&c| is_caseless(c)) {
            let forms: String = c.nfd().chain(c.nfkd()).collect();
            assert_eq!(fold_case(&forms), forms);
            // Analysis drops a dot above an `i`, and takes it that these have none.
            assert!(!forms.contains('i'), "{c:?}");
        }
    }
}
