use fastrand::Rng;
use pilesearch::prelude::*;
use pilesearch::{BM25Field, BM25Settings, Error};

use crate::samples::{self, on_threads};

fn key(number: usize) -> Value {
    Value::from(number as u64)
}

fn index(texts: &[impl AsRef<str>]) -> BM25Index {
    let mut builder = BM25Builder::new();
    texts
        .iter()
        .enumerate()
        .for_each(|(i, text)| builder.insert(key(i), hash_tokens(text.as_ref())));
    builder.build().unwrap()
}

/// The textbook score of each document, and the most that 16-bit factors may differ from it.
pub fn plain_scores(documents: &[Vec<Value>], query: &[Value]) -> (Vec<f64>, f64) {
    let count = documents.len() as f64;
    let average = documents.iter().map(Vec::len).sum::<usize>() as f64 / count;
    let (mut scores, mut tolerance) = (vec![0.0; documents.len()], 0.0);
    for term in query {
        let frequency = documents.iter().filter(|document| document.contains(term)).count() as f64;
        let idf = (1.0 + (count - frequency + 0.5) / (frequency + 0.5)).ln();
        tolerance += idf * 2.5 / 65535.0;
        for (score, document) in scores.iter_mut().zip(documents) {
            let tf = document.iter().filter(|other| *other == term).count() as f64;
            *score += idf * tf * 2.5 / (tf + 1.5 * (0.25 + 0.75 * document.len() as f64 / average));
        }
    }
    (scores, tolerance)
}

#[test]
fn scores_agree_with_the_plain_formula() {
    let rng = &mut Rng::with_seed(1);
    let texts: Vec<_> = (0..500).map(|i| samples::text(rng, i % 40, 300)).collect();
    let (index, documents) =
        (index(&texts), texts.iter().map(|t| hash_tokens(t)).collect::<Vec<_>>());
    for length in 1..10 {
        let query = hash_tokens(&samples::text(rng, length, 400));
        let (scores, tolerance) = plain_scores(&documents, &query);
        for (i, plain) in scores.into_iter().enumerate() {
            let score = f64::from(index.score(key(i), &query).unwrap());
            assert!((score - plain).abs() <= tolerance, "{score} is not {plain}");
        }
        for (key, score) in index.top_k(&query, 20).unwrap() {
            assert_eq!(score, index.score(key, &query).unwrap());
        }
    }
}

#[test]
fn pruned_top_k_equals_exhaustive_top_k() {
    // Many ties, many windows, and very uneven lengths.
    for (seed, count, longest, vocabulary) in
        [(1, 30_000, 3, 6), (2, 40_000, 12, 5_000), (3, 9_000, 200, 50_000), (4, 300, 9, 40)]
    {
        let rng = &mut Rng::with_seed(seed);
        let text = |i| {
            let words = rng.usize(..=if i < count / 2 { longest.min(5) } else { longest });
            samples::text(rng, words, vocabulary)
        };
        let index = index(&(0..count).map(text).collect::<Vec<_>>());
        for round in 0..150 {
            let query = hash_tokens(&samples::text(rng, 1 + round % 15, vocabulary));
            let k = [1, 3, 10, 100, 5_000][rng.usize(..5)];
            assert_eq!(index.top_k(&query, k).unwrap(), index.top_k_exhaustive(&query, k).unwrap());
        }
    }
}

#[test]
fn order_and_threads_do_not_change_the_bytes() {
    let rng = &mut Rng::with_seed(5);
    let mut documents: Vec<_> =
        (0..3_000).map(|i| (key(i), samples::text(rng, 20, 90_000))).collect();
    let handles = [1, 2, 8].map(|threads| {
        rng.shuffle(&mut documents);
        let mut builder = BM25Builder::new();
        documents.iter().for_each(|(key, text)| builder.insert(key, hash_tokens(text)));
        on_threads(threads, || builder.build().unwrap().handle())
    });
    assert_eq!(handles, [handles[0]; 3]);
}

#[test]
fn a_word_in_half_or_all_of_the_documents_scores_above_zero() {
    let index = index(&["all half", "all"].repeat(5_000));
    for (word, frequency) in [("all", 10_000), ("half", 5_000)] {
        let hits = index.top_k(&hash_tokens(word), usize::MAX).unwrap();
        assert_eq!((hits.len(), index.document_frequency(word)), (frequency, frequency));
        assert!(hits.iter().all(|&(_, score)| score > 0.0));
    }
}

#[test]
fn any_k_is_fine_and_ties_go_to_the_lower_key() {
    let index = index(&["cat", "cat"]);
    for (k, hits) in [(0, 0), (1, 1), (10, 2), (usize::MAX, 2)] {
        let found = index.top_k(&hash_tokens("cat"), k).unwrap().into_iter().map(|hit| hit.0);
        assert_eq!(found.collect::<Vec<_>>(), (0..hits).map(key).collect::<Vec<_>>());
    }
}

#[test]
fn nothing_matches_nothing() {
    for (texts, query) in [(&[][..], "cat"), (&["", ""], "cat"), (&["cat"], ""), (&["cat"], "dog")]
    {
        let index = index(texts);
        assert_eq!(index.top_k(&hash_tokens(query), 10).unwrap(), []);
        assert_eq!(index.score(key(0), &hash_tokens(query)).unwrap(), 0.0);
    }
}

#[test]
fn any_values_can_be_keys_and_terms() {
    let values = [Value([0; 32]), Value([255; 32]), Value::from("long ".repeat(20)), key(7)];
    let mut builder = BM25Builder::new();
    values.iter().for_each(|value| builder.insert(value, [value]));
    let index = builder.build().unwrap();
    for value in values {
        assert_eq!(
            index.postings(value).unwrap(),
            [(value, index.score(value, &[value]).unwrap())]
        );
    }
    assert!(index.keys().eq(index.terms()) && index.keys().is_sorted());
}

#[test]
fn fields_are_weighted_before_they_saturate_and_delta_is_added_after() {
    let fields = [BM25Field::default().weight(3.0).b(0.0), BM25Field::default().b(1.0)];
    let mut builder =
        BM25Builder::new().settings(BM25Settings::default().delta(1.0)).fields(fields);
    builder.insert_fields("a", [hash_tokens("cat"), hash_tokens("cat dog eel")]);
    builder.insert_fields("b", [hash_tokens("dog"), hash_tokens("eel")]);
    let frequency = 3.0 + 1.0 / (3.0 / 2.0);
    let expected = 2f32.ln() * (frequency * 2.5 / (frequency + 1.5) + 1.0);
    let score = builder.build().unwrap().score("a", &hash_tokens("cat")).unwrap();
    assert!((score - expected).abs() < 1e-4, "{score} is not {expected}");
}

#[test]
fn repeated_keys_and_senseless_settings_are_refused() {
    let mut builder = BM25Builder::new();
    builder.insert("a", ["x"]);
    builder.insert("a", ["y"]);
    assert_eq!(builder.build().unwrap_err().to_string(), "two documents have the key a");
    for settings in [BM25Settings::default().k1(f32::NAN), BM25Settings::default().b(1.5)] {
        let built = BM25Builder::new().settings(settings).build();
        assert!(matches!(built, Err(Error::BadSetting { .. })));
    }
}
