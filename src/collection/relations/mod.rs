//! A collection's text, vectors and fields as relations: the constraints for [`find!`](crate::find), and the
//! parts from which a [`Query`](crate::datalog::Query) is compiled.
//!
//! In `find!`, a document's variable holds its id as a [`Value`]. [`Collection::id`] spells a long one out again.

mod column;
mod dictionary;
mod field;
mod guard;
mod links;
mod locked;
mod scored;
mod scorers;

use std::any::TypeId;

pub(super) use self::column::Reading;
pub(super) use self::dictionary::Dictionary;
pub(super) use self::field::{FieldAt, Fields, Ids};
pub(super) use self::guard::Guard;
pub(super) use self::links::LinkCache;
use self::locked::Locked;
pub(super) use self::scored::{Scored, score_value};
pub(super) use self::scorers::{TextScorer, VectorScorer};
use super::filter::Selections;
use super::view::Address;
use crate::query::{
    Closure, Constraint, End, Formula, Pair, Relation, Slot, Term, ValueType, Variable,
};
use crate::{Collection, Effort, FieldKind, Filter, Result, Schema, TextQuery, Value};

impl Collection {
    /// Binds `document` to those that match `query` with a score of at least `floor`. If another
    /// constraint has fewer candidates, this only judges those.
    pub fn matches(
        &self,
        document: Variable<Value>,
        query: &TextQuery,
        floor: f32,
    ) -> Result<impl Constraint + use<'_>> {
        let dictionary = Box::new(Dictionary::of_keys(self)?);
        let scorer = TextScorer::new(dictionary.collection(), query, floor)?;
        Ok(subjects(Scored::new(dictionary, scorer)?, document))
    }

    /// Binds `document` to those that pass `filter`.
    pub fn passes(
        &self,
        document: Variable<Value>,
        filter: &Filter,
    ) -> Result<impl Constraint + use<'_>> {
        let selections = self.read(|this| filter.select(this))?;
        Ok(subjects(Passing(Dictionary::of_keys(self)?, selections), document))
    }

    /// Binds `document` to those whose vector in `space`, or with `None` in the only or default
    /// one, scores at least `floor` with `vector`. It is as exact as
    /// [`similar_to`](crate::AttachedHNSW::similar_to).
    pub fn similar_to(
        &self,
        vector: &[f32],
        space: Option<&str>,
        document: Variable<Value>,
        floor: f32,
    ) -> Result<impl Constraint + use<'_>> {
        let scorer = VectorScorer::new(self, space, vector.into(), floor, Effort::Auto)?;
        Ok(subjects(Scored::new(Box::new(Dictionary::of_keys(self)?), scorer)?, document))
    }

    /// Binds `document` to those that mean much the same as `text`: their best passage scores at least
    /// `floor` by the collection's [model](Self::with_embedder).
    pub fn similar(
        &self,
        text: &str,
        document: Variable<Value>,
        floor: f32,
    ) -> Result<impl Constraint + use<'_>> {
        self.similar_to(&self.embed(text)?, Some(Schema::DEFAULT_SPACE), document, floor)
    }

    /// Relates `document` to each value of its field `name`. That is a [`Value`] for a tag, an `f64`
    /// for a number, microseconds since 1970 as an `i64` for a date, or a `bool`.
    pub fn has<T: ValueType + 'static>(
        &self,
        document: Variable<Value>,
        name: &str,
        value: Variable<T>,
    ) -> Result<impl Constraint + use<'_, T>> {
        let (field, kind) = self.schema().find_field(name)?;
        let (expected, spelt, reading) = match kind {
            FieldKind::Tag => (TypeId::of::<Value>(), "Value", Reading::Text),
            FieldKind::Number => (TypeId::of::<f64>(), "f64", Reading::Typed),
            FieldKind::Date => (TypeId::of::<i64>(), "i64", Reading::Typed),
            FieldKind::Bool => (TypeId::of::<bool>(), "bool", Reading::Typed),
        };
        if TypeId::of::<T>() != expected {
            return Err(self
                .schema()
                .misuse(name, format!("is a {kind}, so its variable must be a {spelt}")));
        }
        let ends = [document.id(), value.id()].map(|it| Some(Slot::Variable(it)));
        Ok(Locked::new(Pair { relation: self.field_relation(field, kind, reading)?, ends }))
    }

    /// Holds if one or more steps along the field `name`, whose values are ids, lead from `from` to `to`.
    /// Cycles are fine. In a [`Query`](crate::datalog::Query) this is written `name+(?from, ?to)`.
    #[doc(alias("transitive closure", "property path"))]
    pub fn reaches(
        &self,
        from: impl Term<Value>,
        name: &str,
        to: impl Term<Value>,
    ) -> Result<Formula<'_>> {
        let (field, kind) = self.schema().find_field(name)?;
        let relation = Closure::new(self.field_relation(field, kind, Reading::Id)?);
        Pair { relation, ends: [from.into_slot(), to.into_slot()].map(Some) }.into_formula()
    }

    fn field_relation(
        &self,
        field: usize,
        kind: FieldKind,
        reading: Reading,
    ) -> Result<Fields<Box<Dictionary>>> {
        Fields::open(
            Box::new(Dictionary::of_keys(self)?),
            &[FieldAt { source: 0, field, kind }],
            reading,
        )
    }
}

/// Binds `document` to the subjects of `relation`.
fn subjects<R: Relation + Send>(relation: R, document: Variable<Value>) -> Locked<Pair<R>> {
    Locked::new(Pair { relation, ends: [Some(Slot::Variable(document.id())), None] })
}

/// The documents that pass a filter. Only its subjects mean anything.
struct Passing(Dictionary, Selections);

impl Relation for Passing {
    fn count(&self, _: End, _: Option<&Value>) -> usize {
        self.1.iter().map(|it| it.documents.len() as usize).sum()
    }

    fn list(&self, _: End, _: Option<&Value>, out: &mut Vec<Value>) -> Result<()> {
        for (segment, selection) in self.1.iter().enumerate() {
            let id = |number| self.0.id_at(0, Address { segment, number });
            out.extend(selection.documents.iter().map(id));
        }
        self.0.check()
    }

    fn retain(&self, _: End, _: Option<&Value>, values: &mut Vec<Value>) -> Result<()> {
        let passes = |at: Address| self.1[at.segment].documents.contains(at.number);
        values.retain(|id| self.0.address(0, id).is_some_and(passes));
        self.0.check()
    }
}
