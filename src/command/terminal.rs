//! Text for people to read.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::sync::LazyLock;

use crate::runtime::environment;

/// Writes a line to standard error, if that is still open.
pub fn note(message: impl Display) {
    let lines: Vec<String> = message.to_string().lines().map(harmless).collect();
    let _ = writeln!(io::stderr(), "{}", lines.join("\n"));
}

/// Whether `c` would steer a terminal, or reorder its text.
pub fn steers(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// A line of JSON with the same meaning, in which all that would steer a terminal is escaped.
pub fn harmless_json(json: String) -> String {
    let escape = |c: char| if steers(c) { format!("\\u{:04x}", c as u32) } else { c.into() };
    if json.contains(steers) { json.chars().map(escape).collect() } else { json }
}

/// Prints `json` on a line of its own, with nothing that would steer a terminal.
pub fn print_json(out: &mut dyn Write, json: &serde_json::Value) -> io::Result<()> {
    writeln!(out, "{}", harmless_json(json.to_string()))
}

/// `text` on one line, without the characters that would steer a terminal or reorder its text.
pub fn harmless(text: &str) -> String {
    text.chars().map(|c| if steers(c) { ' ' } else { c }).collect()
}

/// Makes `text` stand out: in bold on a terminal unless `NO_COLOR` is set, else in brackets.
pub fn marked(text: &str) -> String {
    static HAS_COLOUR: LazyLock<bool> =
        LazyLock::new(|| io::stdout().is_terminal() && environment::variable("NO_COLOR").is_none());
    if *HAS_COLOUR { format!("\x1b[1m{text}\x1b[0m") } else { format!("[{text}]") }
}

/// `bytes` in decimal units.
pub fn size(bytes: u64) -> String {
    indicatif::DecimalBytes(bytes).to_string()
}
