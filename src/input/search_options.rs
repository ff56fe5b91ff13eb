//! A search as the command, Python and JavaScript spell it.

use serde::Deserialize;

use crate::{Effort, Error, Fusion, Result, Search, TextQuery};

/// All of a search but its text and its vectors, in the terms of the command's flags.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[cfg_attr(feature = "cli", derive(clap::Args), command(about = None, long_about = None))]
#[non_exhaustive]
pub struct SearchOptions {
    /// Read the text as: +must -not "a phrase" prefix* fuzzy~ field:word (a or b) and c
    #[cfg_attr(feature = "cli", arg(long))]
    pub syntax: bool,

    /// Look near this document's vector, and leave the document out
    #[cfg_attr(feature = "cli", arg(long, value_name = "ID"))]
    pub like: Vec<String>,

    /// Look away from this document's vector, and leave the document out
    #[cfg_attr(feature = "cli", arg(long, value_name = "ID"))]
    pub unlike: Vec<String>,

    /// Only documents that pass, as in: lang = "en" and (year >= 2020 or not draft = true)
    #[serde(rename = "where")]
    #[cfg_attr(feature = "cli", arg(long = "where", value_name = "EXPR"))]
    pub filter: Option<String>,

    /// How many hits to give (default: 10)
    #[cfg_attr(feature = "cli", arg(short, value_name = "N"))]
    pub k: Option<usize>,

    /// How many of the best hits to skip
    #[cfg_attr(feature = "cli", arg(long, value_name = "N", default_value_t = 0))]
    pub offset: usize,

    /// Width of the beam in the graph: wider misses less, and is slower
    #[cfg_attr(feature = "cli", arg(long, value_name = "N"))]
    pub ef: Option<usize>,

    /// Consider every vector, and so miss nothing
    #[cfg_attr(feature = "cli", arg(long))]
    pub exact: bool,

    /// How text and vectors are fused: rrf (default), weighted, text-then-vectors or vectors-then-text
    #[cfg_attr(feature = "cli", arg(long))]
    pub fusion: Option<Fusion>,

    /// How much a side counts in the fusion. SIDE is text, vector, or vector:SPACE
    #[cfg_attr(feature = "cli", arg(long = "weight", value_name = "SIDE=X", value_parser = weight))]
    pub weights: Vec<(String, f32)>,
}

#[cfg(feature = "cli")]
fn weight(text: &str) -> Result<(String, f32), &'static str> {
    let pair = text.rsplit_once('=').and_then(|(side, x)| Some((side.into(), x.parse().ok()?)));
    pair.ok_or("it must be a side and a number, as in text=2")
}

impl SearchOptions {
    /// The search that these spell. Fails if they conflict, or the filter cannot be parsed.
    pub fn search(&self) -> Result<Search> {
        let effort = match (self.ef, self.exact) {
            (None, false) => Effort::Auto,
            (None, true) => Effort::Exact,
            (Some(ef), false) => Effort::Ef(ef),
            (Some(_), true) => {
                let reason = "is for a walk, so it cannot go with exact".into();
                return Err(Error::BadSetting { name: "ef", reason });
            }
        };
        let mut search = Search::new().offset(self.offset).effort(effort);
        search = self.k.into_iter().fold(search, Search::k);
        search = self.fusion.into_iter().fold(search, Search::fusion);
        search = self.like.iter().fold(search, Search::like);
        search = self.unlike.iter().fold(search, Search::unlike);
        search.weights.clone_from(&self.weights);
        Ok(match &self.filter {
            Some(filter) => search.filter(filter.parse()?),
            None => search,
        })
    }

    /// `text` as plain words, or with [`syntax`](Self::syntax) parsed.
    pub fn query(&self, text: &str) -> Result<TextQuery> {
        if self.syntax { text.parse() } else { Ok(TextQuery::words(text)) }
    }
}
