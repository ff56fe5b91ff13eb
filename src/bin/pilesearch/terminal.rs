//! Text for people to read.

use std::fmt::Display;
use std::io::{self, Write};

/// Writes a line to standard error, if that is still open.
pub fn note(message: impl Display) {
    let lines: Vec<String> = message.to_string().lines().map(harmless).collect();
    let _ = writeln!(io::stderr(), "{}", lines.join("\n"));
}

/// `text` on one line, without the characters that would steer a terminal or reorder its text.
pub fn harmless(text: &str) -> String {
    let steers =
        |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    text.chars().map(|c| if steers(c) { ' ' } else { c }).collect()
}

/// `bytes` in decimal units.
pub fn size(bytes: u64) -> String {
    indicatif::DecimalBytes(bytes).to_string()
}
