//! Which relation an atom names.

use std::collections::BTreeSet;

use super::Query;
use super::ast::Atom;
use crate::collection::relations::FieldAt;
use crate::{Collection, Result, Schema};

/// The relation of the collection's own ids.
const DOCUMENT: &str = "document";

pub(super) enum Named<'a> {
    /// The union of these, of which there is at least one.
    Fields(Vec<FieldAt>),
    /// The ids of the source with this number.
    Ids(usize),
    Matches,
    /// With the name of a vector space, if one is given.
    Similar(Option<&'a str>),
}

/// The relations of a query's sources: the collection, and then its facts.
pub(super) struct Catalogue<'a> {
    query: &'a Query,
    /// The name and the schema of each source.
    sources: Vec<(&'a str, &'a Schema)>,
}

impl<'a> Catalogue<'a> {
    pub fn new(collection: &'a Collection, query: &'a Query) -> Self {
        let facts = query.facts.iter().map(|(name, facts)| (name.as_str(), facts.schema()));
        Self {
            query,
            sources: [(DOCUMENT, collection.schema())].into_iter().chain(facts).collect(),
        }
    }

    /// Fails unless there is such a relation, and it takes so many arguments.
    pub fn find<'b>(&self, atom: &'b Atom) -> Result<Named<'b>> {
        let Atom { name, at, .. } = atom;
        let Some(named) = self.search(atom) else {
            let is_text =
                self.sources.iter().any(|(_, schema)| schema.find_text_field(name).is_ok());
            let problem = match is_text {
                true => {
                    format!("{name:?} is only text, so use matches, or index it as a tag as well")
                }
                false => format!("there is no relation {name:?}"),
            };
            return Err(self.query.program.error(*at, format!("{problem}; {}", self.list())));
        };
        let (arity, usage) = match named {
            Named::Fields(_) => (2..=2, "(?id, ?value)"),
            Named::Ids(_) => (1..=1, "(?id)"),
            Named::Matches => (2..=3, "(?id, \"words\", ?score), where the score is optional"),
            Named::Similar(_) => (2..=3, "(\"an id\", ?id, ?score), where the score is optional"),
        };
        if !arity.contains(&atom.terms.len()) {
            let problem = format!("this has the wrong number of arguments; write {name}{usage}");
            return Err(self.query.program.error(*at, problem));
        }
        if atom.is_closure && !matches!(named, Named::Fields(_)) {
            return Err(self.query.program.error(*at, "only a field has a closure"));
        }
        Ok(named)
    }

    fn search<'b>(&self, atom: &'b Atom) -> Option<Named<'b>> {
        let name = atom.name.as_str();
        match name.split_once('.').map_or((name, None), |(first, rest)| (first, Some(rest))) {
            _ if atom.is_quoted => {}
            (first, None) if first.eq_ignore_ascii_case("matches") => return Some(Named::Matches),
            (first, space) if first.eq_ignore_ascii_case("similar") => {
                return Some(Named::Similar(space));
            }
            _ => {}
        }
        let ids = self.sources.iter().position(|&(source, _)| source == name).map(Named::Ids);
        let field = |(source, &(prefix, schema)): (usize, &(&str, &Schema))| {
            let qualified =
                || schema.find_field(name.strip_prefix(prefix)?.strip_prefix('.')?).ok();
            let (field, kind) = schema.find_field(name).ok().or_else(qualified)?;
            Some(FieldAt { source, field, kind })
        };
        let fields: Vec<FieldAt> = self.sources.iter().enumerate().filter_map(field).collect();
        let fields = (!fields.is_empty()).then_some(Named::Fields(fields));
        if atom.terms.len() == 1 { ids.or(fields) } else { fields.or(ids) }
    }

    /// Names all relations, for a message.
    fn list(&self) -> String {
        let fields = self.sources.iter().flat_map(|(_, schema)| schema.fields());
        let fields = BTreeSet::from_iter(fields.map(|(name, kind)| format!("{name} ({kind})")));
        let ids = self.sources.iter().map(|(name, _)| format!("{name} (ids)"));
        let searches = ["matches".into(), "similar".into()];
        let all: Vec<String> = fields.into_iter().chain(ids).chain(searches).collect();
        format!("the relations are {}", all.join(", "))
    }
}
