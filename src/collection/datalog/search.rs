//! Compiles `matches` and `similar`.

use std::cell::{Ref, RefCell};
use std::rc::Rc;

use pilesearch_formats::field::decode_number;
use serde_json::Value as Json;

use super::ast::{Atom, Body, Term, TermKind, spelling};
use super::compile::Compiler;
use super::kinds::Kind;
use crate::collection::relations::{Dictionary, Scored, TextScorer, VectorScorer};
use crate::collection::search::centre;
use crate::query::{
    Binding, Constraint, Formula, Pair, Slot, Variable, VariableId, confirm_when_last,
};
use crate::{Effort, Error, FieldKind, Result, Schema, TextQuery, Value};

type Shared = Rc<Scored<Rc<Dictionary>>>;

/// A search whose best documents can be tried first.
pub(super) struct Ranking {
    pub relation: Shared,
    pub document: VariableId,
    pub score: VariableId,
}

impl Compiler<'_> {
    pub fn matches(
        &self,
        atom: &Atom,
        body: &Body,
        rankings: &mut Vec<Ranking>,
    ) -> Result<Formula<'static>> {
        let term = &atom.terms[1];
        let query = match &term.kind {
            TermKind::Marked(mark, text) if mark == "syntax" => self.text(text)?.parse()?,
            _ => TextQuery::words(self.text(term)?),
        };
        let scorer =
            TextScorer::new(self.dictionary.collection(), &query, self.floor(atom, body)?)?;
        self.ranked(
            Scored::new(self.dictionary.clone(), scorer)?.into(),
            &atom.terms[0],
            atom,
            rankings,
        )
    }

    pub fn similar(
        &self,
        atom: &Atom,
        space: Option<&str>,
        body: &Body,
        rankings: &mut Vec<Ranking>,
    ) -> Result<Formula<'static>> {
        let at = |at: usize| move |error| self.placed(error, at);
        let space = self.dictionary.collection().schema().space_name(space).map_err(at(atom.at))?;
        let search = VectorSearch {
            dictionary: self.dictionary.clone(),
            space: space.into(),
            floor: self.floor(atom, body)?,
            effort: if self.query.is_exact { Effort::Exact } else { Effort::Auto },
        };
        let (probe, document) = (&atom.terms[0], &atom.terms[1]);
        let Some(probe) = probe.variable() else {
            let vector = self.vector(probe, &search).map_err(at(probe.at))?;
            return self.ranked(
                search.around(vector).map_err(at(probe.at))?,
                document,
                atom,
                rankings,
            );
        };
        let (ends, hidden) = self.ends(document, atom)?;
        let probe = self.variables[probe.number].id();
        Ok(Formula::from(Neighbours { search, probe, ends, current: None.into() })
            .for_some(&hidden))
    }

    /// `error` with its place in the query, if it is about what was written there.
    fn placed(&self, error: Error, at: usize) -> Error {
        match error {
            Error::UnknownSpace { .. }
            | Error::UnknownId { .. }
            | Error::NoVector { .. }
            | Error::WrongDimension { .. }
            | Error::NotFinite { .. }
            | Error::ZeroVector => self.program.error(at, error.to_string()),
            other => other,
        }
    }

    fn text(&self, term: &Term) -> Result<String> {
        let constant = self.constant(term)?;
        self.span_of(&constant, term.at, Kind::Text).map(|_| spelling(&constant))
    }

    /// The vector that `term` stands for. Text is an id if a document has that, and else is for the model.
    fn vector(&self, term: &Term, search: &VectorSearch) -> Result<Vec<f32>> {
        let (mark, term) = match &term.kind {
            TermKind::Marked(mark, inner) if mark == "id" || mark == "text" => {
                (mark.as_str(), &**inner)
            }
            _ => ("", term),
        };
        if let Some(items) = self.list(term)?.filter(|_| mark.is_empty()) {
            let element = |item: &Json| spelling(item).parse::<f32>().ok();
            let misfit = || self.program.error(term.at, "a vector must be a list of numbers");
            return items.iter().map(element).collect::<Option<_>>().ok_or_else(misfit);
        }
        let (text, collection) = (self.text(term)?, self.dictionary.collection());
        let id = self.dictionary.id_named(&text);
        self.dictionary.check()?;
        let has_model =
            search.space == Schema::DEFAULT_SPACE && collection.schema().embed_settings().is_some();
        match (mark, self.dictionary.address(0, &id)) {
            ("" | "id", Some(_)) => search.vector_of(&id)?.ok_or(Error::NoVector { id: text }),
            ("" | "text", _) if has_model => collection.embed(&text),
            ("id", _) => Err(Error::UnknownId { id: text }),
            ("text", _) => {
                Err(self.program.error(term.at, "these vectors have no model to embed a text"))
            }
            _ => {
                let problem = format!(
                    "no document has the id {text:?}, and there is no model to embed it as text"
                );
                Err(self.program.error(term.at, problem))
            }
        }
    }

    /// The least score that the comparisons of `body` allow `atom`. They are still tested.
    fn floor(&self, atom: &Atom, body: &Body) -> Result<f32> {
        let score = atom.terms.get(2).and_then(Term::variable);
        let range = score.map(|score| self.range_in(body, score.number)).transpose()?.flatten();
        let least =
            range.and_then(|it| decode_number(&it.start().0[..FieldKind::Number.key_length()]));
        Ok(least.map_or(f32::NAN, |(least, _)| least as f32).max(f32::NEG_INFINITY))
    }

    /// The document and the score of `atom`, and any variable that stands for a wildcard.
    fn ends(&self, document: &Term, atom: &Atom) -> Result<([Option<Slot>; 2], Vec<VariableId>)> {
        let score = atom.terms.get(2).filter(|it| !matches!(it.kind, TermKind::Wildcard));
        if let Some(constant) = score.filter(|it| it.variable().is_none()) {
            let problem = "the score must be a variable; to set a floor, add: ?score >= 0.5";
            return Err(self.program.error(constant.at, problem));
        }
        let score = score.map(|score| self.slot(score, Kind::Score)).transpose()?.flatten();
        Ok(match self.slot(document, Kind::Id)? {
            Some(document) => ([Some(document), score], Vec::new()),
            None => {
                let any = Variable::<Value>::new("").id();
                ([Some(Slot::Variable(any)), score], vec![any])
            }
        })
    }

    fn ranked(
        &self,
        relation: Shared,
        document: &Term,
        atom: &Atom,
        rankings: &mut Vec<Ranking>,
    ) -> Result<Formula<'static>> {
        let (ends, hidden) = self.ends(document, atom)?;
        if let [Some(Slot::Variable(document)), Some(Slot::Variable(score))] = ends {
            rankings.push(Ranking { relation: relation.clone(), document, score });
        }
        Ok(Pair { relation, ends }.into_formula()?.for_some(&hidden))
    }
}

/// All of a `similar` but its probe.
struct VectorSearch {
    dictionary: Rc<Dictionary>,
    space: String,
    floor: f32,
    effort: Effort,
}

impl VectorSearch {
    /// The vector of the document `id`, or the mean of its several, if it has any.
    fn vector_of(&self, id: &Value) -> Result<Option<Vec<f32>>> {
        let Some(address) = self.dictionary.address(0, id) else { return Ok(None) };
        self.dictionary.collection().read(|this| {
            let (space, settings) = this.schema().find_space(Some(&self.space))?;
            Ok(centre(
                settings.metric,
                &this.segments()[address.segment].embeddings(space, address.number)?,
            ))
        })
    }

    fn around(&self, vector: Vec<f32>) -> Result<Shared> {
        let collection = self.dictionary.collection();
        let scorer =
            VectorScorer::new(collection, Some(&self.space), vector, self.floor, self.effort)?;
        Scored::new(self.dictionary.clone(), scorer).map(Rc::new)
    }
}

/// `similar` from a variable, which something else must bind. It is a search for each of its values.
struct Neighbours {
    search: VectorSearch,
    probe: VariableId,
    ends: [Option<Slot>; 2],
    /// The last probe, with its search unless it has no vector.
    current: RefCell<Option<(Value, Option<Pair<Shared>>)>>,
}

impl Neighbours {
    /// A guess at how many documents reach a floor.
    const NEAR: usize = 128;

    /// `None` if the probe is unbound or has no vector.
    fn pair(&self, binding: &Binding) -> Result<Option<Ref<'_, Pair<Shared>>>> {
        let Some(&probe) = binding.get(self.probe) else { return Ok(None) };
        if self.current.borrow().as_ref().is_none_or(|(last, _)| *last != probe) {
            let relation =
                self.search.vector_of(&probe)?.map(|it| self.search.around(it)).transpose()?;
            self.current.replace(Some((
                probe,
                relation.map(|relation| Pair { relation, ends: self.ends }),
            )));
        }
        Ok(Ref::filter_map(self.current.borrow(), |it| it.as_ref()?.1.as_ref()).ok())
    }

    fn is_score(&self, variable: VariableId) -> bool {
        self.ends[1] == Some(Slot::Variable(variable))
    }
}

impl Constraint for Neighbours {
    fn variables(&self) -> Vec<VariableId> {
        self.ends.into_iter().filter_map(|slot| slot?.variable()).chain([self.probe]).collect()
    }

    fn can_propose(&self, variable: VariableId, is_bound: &dyn Fn(VariableId) -> bool) -> bool {
        let has_document = || self.ends[0].and_then(Slot::variable).is_none_or(is_bound);
        is_bound(self.probe) && (!self.is_score(variable) || has_document())
    }

    fn estimate(&self, variable: VariableId, _: &Binding) -> usize {
        match self.search.floor {
            _ if self.is_score(variable) => 1,
            f32::NEG_INFINITY => self.search.dictionary.collection().len(),
            _ => Self::NEAR,
        }
    }

    fn propose(&self, variable: VariableId, binding: &Binding, out: &mut Vec<Value>) -> Result<()> {
        self.pair(binding)?.map_or(Ok(()), |pair| pair.propose(variable, binding, out))
    }

    fn confirm(
        &self,
        variable: VariableId,
        binding: &Binding,
        values: &mut Vec<Value>,
    ) -> Result<()> {
        if variable == self.probe || binding.get(self.probe).is_none() {
            let holds =
                |binding: &Binding| self.pair(binding)?.map_or(Ok(false), |it| it.holds(binding));
            // A score is left to be proposed, and is checked then.
            let needed = self.variables().into_iter().filter(|&it| !self.is_score(it));
            return confirm_when_last(&Vec::from_iter(needed), variable, binding, values, holds);
        }
        match self.pair(binding)? {
            Some(pair) => pair.confirm(variable, binding, values),
            None => {
                values.clear();
                Ok(())
            }
        }
    }
}
