use pilesearch::prelude::*;
use pilesearch::{Bigrams, Identifiers, Language, NGrams, Words};

fn terms_by(analyser: &dyn Analyser, text: &str) -> Vec<String> {
    let mut terms = Vec::new();
    analyser.analyse(text, &mut |token| terms.push(token.term.to_owned()));
    terms
}

fn terms(text: &str) -> Vec<String> {
    terms_by(&Words, text)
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

#[test]
fn scripts_without_spaces_give_characters_and_pairs() {
    assert_eq!(terms("去北京 NFL球"), ["去", "去北", "北", "北京", "京", "nfl", "球"]);
    assert_eq!(terms("ｶﾞｽ"), terms("ガス"));
    assert_eq!(terms("น้ำดี"), ["น้ํา", "น้ําดี", "ดี"]);
    assert_eq!(terms("\u{1112}\u{1161}\u{11ab}국"), terms("한국"));
}

#[test]
fn languages_stem_and_drop_stop_words() {
    let pairs = [
        ("en", "The dog's running", "dogs run"),
        ("de-AT", "Die Häuser", "Haus"),
        ("ru", "и книгами", "книга"),
        ("fr", "l'amour des chevaux", "amours cheval"),
        ("tr", "IŞIKLAR İstanbul", "ışık istanbul"),
    ];
    for (code, a, b) in pairs {
        let language = Language::new(code).unwrap();
        assert_eq!(terms_by(&language, a), terms_by(&language, b));
    }
    assert!(Language::new("klingon").unwrap_err().to_string().contains("one of ar ca"));
}

#[test]
fn the_other_analysers_cut_as_they_say() {
    assert_eq!(terms_by(&NGrams::new(3).unwrap(), "Tiger ox"), ["tig", "ige", "ger", "ox"]);
    assert_eq!(terms_by(&Bigrams, "a big cat"), ["a", "a big", "big", "big cat", "cat"]);
    let parts = ["parsehttp2request", "parse", "http", "2", "request", "x"];
    assert_eq!(terms_by(&Identifiers, "parseHTTP2Request(x)"), parts);
    assert_eq!(terms_by(&Identifiers, "parse_http2__request x"), parts);
}
