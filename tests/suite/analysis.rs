use pilesearch::Words;
use pilesearch::prelude::*;

fn terms(text: &str) -> Vec<String> {
    let mut terms = Vec::new();
    Words.analyse(text, &mut |token| terms.push(token.term.to_owned()));
    terms
}

#[test]
fn punctuation_separates_words() {
    assert_eq!(terms("std::fs, it's Smith-Jones"), ["std", "fs", "it", "s", "smith", "jones"]);
    assert_eq!(
        terms("https://example.com/a_b?x=-5"),
        ["https", "example", "com", "a", "b", "x", "5"]
    );
    assert!(terms(" \t—…!").is_empty());
}

#[test]
fn spellings_of_one_word_give_one_term() {
    let pairs = [
        ("café", "CAFE\u{301}"),
        ("wide", "ＷＩＤＥ"),
        ("Straße", "STRASSE"),
        ("ﬁnd", "find"),
        ("οδός", "ΟΔΌΣ"),
        ("hy\u{ad}phen", "hyphen"),
    ];
    for (a, b) in pairs {
        assert_eq!(terms(a).len(), 1, "{a}");
        assert_eq!(terms(a), terms(b));
    }
}

#[test]
fn marks_stay_in_their_word() {
    assert_eq!(terms("हिन्दी भाषा"), ["हिन्दी", "भाषा"]);
}

#[test]
fn tokens_point_back_into_the_text() {
    let text = "Große  Katzen!";
    let mut found = Vec::new();
    Words.analyse(text, &mut |token| found.push((token.position, &text[token.range])));
    assert_eq!(found, [(0, "Große"), (1, "Katzen")]);
}
