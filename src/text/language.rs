//! Stemming and stop words.

use std::borrow::Cow;
use std::fmt;
use std::sync::OnceLock;

use foldhash::HashSet;

use super::words::fold;
use super::{Analyser, Token, Words};
use crate::{Error, Result};

/// The ISO 639-1 codes of the languages that have a Snowball stemmer.
const STEMMED: &str = "ar ca cs da de el en eo es et eu fa fi fr ga hi hu hy id it lt ne nl no pl pt \
                       ro ru sr st sv ta tr uk yi";

/// The codes of languages without a stemmer, which have stop words or need nothing beyond [`Words`].
const UNSTEMMED: &str = "az be bn he ja kk km ko lo my sl sq tg th uz vi zh";

/// In bytes. A longer token is no real word, and is indexed without stemming.
const LONGEST_STEMMED: usize = 255;

type StemFn = dyn Fn(&str) -> Cow<'_, str> + Send + Sync;

/// See [`Language::provide`].
static PROVIDER: OnceLock<fn(&str) -> Result<Language>> = OnceLock::new();

/// [`Words`], without the stop words of a language, and reduced to their Snowball stems.
///
/// [`Standard::with_language`](crate::Standard::with_language) stems in the same way, and finds more of
/// what people type.
///
/// ```
/// use pilesearch::{Analyser, Language};
///
/// let english = Language::new("en")?;
/// assert_eq!(english.terms("the hunting cats"), english.terms("hunted a cat"));
/// # Ok::<(), pilesearch::Error>(())
/// ```
#[doc(alias(
    "stemmer",
    "stemming",
    "stopwords",
    "SnowballFilter",
    "StopFilter",
    "EnglishAnalyzer"
))]
pub struct Language {
    code: &'static str,
    stem: Box<StemFn>,
    stop_words: HashSet<String>,
}

impl Language {
    /// The analyser for a two-letter code such as `en`. A region, as in `pt-BR`, is ignored.
    /// It needs the `languages` feature.
    pub fn new(code: &str) -> Result<Self> {
        #[cfg(feature = "languages")]
        return Self::with_rules(code, |code| {
            let stemmer = frostem::Algorithm::from_name(code).ok().map(frostem::Stemmer::new);
            let stop_words = stop_words::lookup(code).unwrap_or_default();
            let stem: Box<StemFn> =
                Box::new(move |word| stemmer.as_ref().map_or(word.into(), |it| it.stem(word)));
            (stop_words.iter().map(|&word| word.into()).collect(), stem)
        });
        #[cfg(not(feature = "languages"))]
        match PROVIDER.get() {
            Some(provider) => provider(code),
            None => {
                Self::canonical_code(code).and(Err(Error::NeedsFeature { feature: "languages" }))
            }
        }
    }

    /// Without the `languages` feature, has [`new`](Self::new) ask `provider` from now on. The first one stays.
    #[doc(hidden)]
    pub fn provide(provider: fn(&str) -> Result<Self>) {
        PROVIDER.get_or_init(|| provider);
    }

    /// Like [`new`](Self::new), for a program that leaves out the `languages` feature and loads a
    /// language only when it needs one. `rules` is called with the code without its region, and must
    /// return the same stop words and stemmer as the feature has, or terms will not match the index's.
    pub fn with_rules<S>(
        code: &str,
        rules: impl FnOnce(&'static str) -> (Vec<String>, S),
    ) -> Result<Self>
    where
        S: Fn(&str) -> Cow<'_, str> + Send + Sync + 'static,
    {
        let code = Self::canonical_code(code)?;
        let (stop_words, stem) = rules(code);
        let mut language = Self { code, stem: Box::new(stem), stop_words: HashSet::default() };
        // In Chinese a pair of characters that spells a stop word is often part of another word.
        let stop_words = stop_words.iter().filter(|_| code != "zh");
        language.stop_words = stop_words.map(|word| language.normalise(word)).collect();
        Ok(language)
    }

    /// The listed code for `code`: in lower case, without a region, and `no` for both kinds of Norwegian.
    fn canonical_code(code: &str) -> Result<&'static str> {
        let wanted = code.split(['-', '_']).next().unwrap_or(code).to_ascii_lowercase();
        let wanted = if matches!(&*wanted, "nb" | "nn") { "no" } else { &wanted };
        let find = |codes: &'static str| codes.split(' ').find(|known| *known == wanted);
        find(STEMMED).or(find(UNSTEMMED)).ok_or_else(|| {
            let reason = format!("must be one of {STEMMED} {UNSTEMMED}, but is {code:?}");
            Error::BadSetting { name: "the language", reason }
        })
    }

    pub(super) fn code(&self) -> &'static str {
        self.code
    }

    pub(super) fn is_stop_word(&self, word: &str) -> bool {
        self.stop_words.contains(word)
    }

    /// The stem of a folded `word`, which is never empty.
    pub(super) fn stem<'a>(&self, word: &'a str) -> Cow<'a, str> {
        let stem = (word.len() <= LONGEST_STEMMED).then(|| (self.stem)(word));
        stem.filter(|stem| !stem.is_empty()).unwrap_or(word.into())
    }

    /// Whether `word` has a Turkish capital `I`, whose small letter has no dot.
    pub(super) fn has_turkic_capital_i(&self, word: &str) -> bool {
        matches!(self.code, "tr" | "az") && word.contains('I')
    }
}

impl Analyser for Language {
    fn name(&self) -> String {
        format!("language:{}", self.code)
    }

    fn analyse(&self, text: &str, emit: &mut dyn FnMut(Token<'_>)) {
        Words.analyse(text, &mut |token| {
            // `Words` has folded `I` to `i`, which is wrong in Turkish, so such a word is folded again.
            let source = &text[token.range.clone()];
            let refolded = self.has_turkic_capital_i(source).then(|| self.normalise(source));
            let word = refolded.as_deref().unwrap_or(token.term);
            if !self.is_stop_word(word) {
                emit(Token { term: &self.stem(word), ..token });
            }
        });
    }

    fn normalise(&self, prefix: &str) -> String {
        let dotless = self
            .has_turkic_capital_i(prefix)
            .then(|| prefix.replace("I\u{307}", "i").replace('I', "ı"));
        let mut folded = String::new();
        fold(dotless.as_deref().unwrap_or(prefix), &mut folded);
        folded
    }
}

impl fmt::Debug for Language {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Language").field(&self.code).finish()
    }
}

#[cfg(all(test, feature = "languages"))]
mod tests {
    use super::*;

    #[test]
    fn the_lists_say_which_languages_have_a_stemmer() {
        for (codes, is_stemmed) in [(STEMMED, true), (UNSTEMMED, false)] {
            for code in codes.split(' ') {
                assert_eq!(frostem::Algorithm::from_name(code).is_ok(), is_stemmed, "{code}");
            }
        }
    }
}
