//! The module with the stemmers and stop words, which is loaded only for a collection with a language.

#[path = "../../src/exports.rs"]
mod exports;

use frostem::{Algorithm, Stemmer};

/// `CODE` gives the stop words, each on a line, and `CODE WORD` the stem.
fn answer(request: &[u8], _: Vec<Vec<u8>>) -> Vec<u8> {
    let request = String::from_utf8_lossy(request);
    let reply: String = match request.split_once(' ') {
        Some((code, word)) => match Algorithm::from_name(code) {
            Ok(algorithm) => Stemmer::new(algorithm).stem(word).into(),
            Err(_) => word.into(),
        },
        None => stop_words::lookup(&*request).unwrap_or_default().join("\n"),
    };
    reply.into()
}
