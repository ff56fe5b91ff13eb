//! The three ways to print a hit.

use std::fmt::Write;

use crate::{Document, Highlighter, Hit, SideScore, Snippet};
use serde_json::{Value as Json, json};

use crate::command::terminal::{self, harmless};

/// About how many characters of a field a snippet shows.
const SNIPPET: usize = 100;

/// One hit, with what is needed to describe it.
pub struct Line<'a> {
    pub query: &'a str,
    pub rank: usize,
    pub hit: &'a Hit,
    pub highlighter: Option<&'a Highlighter<'a>>,
    pub shares: Vec<(String, f32)>,
}

impl Line<'_> {
    fn snippets(&self, stored: &Document) -> crate::Result<Option<Vec<Snippet>>> {
        self.highlighter
            .map(|highlighter| highlighter.hit_snippets(self.hit, stored, SNIPPET))
            .transpose()
    }

    /// It shows the values of `fields` before the snippets.
    pub fn table(
        &self,
        stored: &Document,
        id_width: usize,
        fields: &[&str],
    ) -> anyhow::Result<String> {
        let piece = |(text, is_match)| {
            if is_match { terminal::marked(&harmless(text)) } else { harmless(text) }
        };
        let snippets = self.snippets(stored)?.unwrap_or_default();
        let value = |name: &&str| {
            let spelt = |it: &&Json| it.as_str().map_or_else(|| it.to_string(), Into::into);
            let values: Vec<String> = stored.values(name).iter().map(spelt).collect();
            harmless(&format!("{name} = {}", values.join(", ")))
        };
        let values = fields.iter().filter(|name| !stored.values(name).is_empty()).map(value);
        let snippets: Vec<String> =
            values.chain(snippets.iter().map(|it| it.pieces().map(piece).collect())).collect();
        let (rank, score, id) = (self.rank, self.hit.score, harmless(&label(self.hit)));
        let mut line = format!("{rank:>3}  {score:>8.4}  {id:id_width$}  {}", snippets.join(" | "));
        line.truncate(line.trim_end().len());
        for SideScore { side, rank, score, .. } in &self.hit.sides {
            write!(line, "\n{score:>13.4}    rank {rank} by {}", harmless(&side.to_string()))?;
        }
        for (term, share) in &self.shares {
            write!(line, "\n{share:>13.4}    {}", harmless(term))?;
        }
        Ok(line)
    }

    /// A stored field whose name the hit itself uses is printed as `stored.NAME`.
    pub fn json(&self, stored: Document, passage: Option<String>) -> anyhow::Result<String> {
        // An `f32` is printed by itself, since as an `f64` it would gain digits.
        let mut own = vec![
            ("query", json!(self.query).to_string()),
            ("rank", self.rank.to_string()),
            ("id", json!(self.hit.id).to_string()),
            ("score", self.hit.score.to_string()),
        ];
        own.extend(
            self.hit.collection.as_ref().map(|name| ("collection", json!(name).to_string())),
        );
        if let Some(number) = self.hit.passage {
            own.push(("passage", json!({ "number": number, "text": passage }).to_string()));
        }
        if let Some(snippets) = self.snippets(&stored)? {
            own.push(("snippets", serde_json::to_string(&snippets)?));
        }
        if !self.hit.sides.is_empty() {
            let side = |it: &SideScore| {
                (it.side.to_string(), format!(r#"{{"rank":{},"score":{}}}"#, it.rank, it.score))
            };
            own.push(("sides", object(self.hit.sides.iter().map(side))));
        }
        if !self.shares.is_empty() {
            own.push((
                "terms",
                object(self.shares.iter().map(|(term, share)| (term.clone(), share.to_string()))),
            ));
        }
        let fields =
            stored.fields.into_iter().filter(|(name, value)| name != "id" || *value != self.hit.id);
        let fields: Vec<_> = fields
            .map(|(name, value)| match own.iter().any(|(taken, _)| *taken == name) {
                true => (format!("stored.{name}"), value.to_string()),
                false => (name, value.to_string()),
            })
            .collect();
        Ok(object(own.into_iter().map(|(name, value)| (name.into(), value)).chain(fields)))
    }

    pub fn trec(&self) -> String {
        format!(
            "{} Q0 {} {} {} pilesearch",
            word(self.query),
            word(&self.hit.id),
            self.rank,
            self.hit.score
        )
    }
}

/// The id, after the name of its collection if there are several.
pub fn label(hit: &Hit) -> String {
    hit.collection.as_ref().map_or_else(|| hit.id.clone(), |name| format!("{name}  {}", hit.id))
}

/// A JSON object with its members in order, whose values are JSON already.
fn object(members: impl Iterator<Item = (String, String)>) -> String {
    let members: Vec<_> =
        members.map(|(name, value)| format!("{}:{value}", Json::from(name))).collect();
    format!("{{{}}}", members.join(","))
}

/// `id` as one column of a TREC line: spaces and control characters are percent-encoded. So is a `%`
/// that could be taken for such an encoding, and no other, so that ids such as URLs match their judgements.
pub fn word(id: &str) -> String {
    let mut word = String::with_capacity(id.len());
    for (at, c) in id.char_indices() {
        if is_encoded(c) || decoded(&id[at..]).is_some_and(|it| it == '%' || is_encoded(it)) {
            word.extend(c.to_string().bytes().map(|byte| format!("%{byte:02X}")));
        } else {
            word.push(c);
        }
    }
    word
}

fn is_encoded(c: char) -> bool {
    c.is_whitespace() || terminal::steers(c)
}

/// The character whose percent-encoding `text` starts with.
fn decoded(text: &str) -> Option<char> {
    let byte =
        |code: &[u8]| u8::from_str_radix(str::from_utf8(code.strip_prefix(b"%")?).ok()?, 16).ok();
    let bytes: Vec<u8> = text.as_bytes().chunks_exact(3).take(4).map_while(byte).collect();
    bytes.utf8_chunks().next()?.valid().chars().next()
}
