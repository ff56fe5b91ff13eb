//! Stemmers and stop words are a third of all the code, so they live in a module of their own.

use std::borrow::Cow;

use pilesearch::{Language, Result};

use crate::exports::take_buffers;

#[link(wasm_import_module = "languages")]
unsafe extern "C" {
    /// Passes a request on to that module, and puts its reply in a buffer of this one.
    safe fn relay(request: *const u8, length: usize);
}

fn ask(request: &str) -> String {
    relay(request.as_ptr(), request.len());
    String::from_utf8(take_buffers().concat()).unwrap_or_default()
}

pub fn language(code: &str) -> Result<Language> {
    fn stemmer(code: &'static str) -> impl Fn(&str) -> Cow<'_, str> {
        move |word| ask(&format!("{code} {word}")).into()
    }
    Language::with_rules(code, |code| (ask(code).lines().map(Into::into).collect(), stemmer(code)))
}
