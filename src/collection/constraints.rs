//! A collection's text, vectors and fields as constraints for [`find!`](crate::find).
//!
//! A document's variable holds its id as a [`Value`]. [`Collection::id`] spells a long one out again.

use std::any::TypeId;

use pilesearch_formats::field::FieldIndex;

use super::search::DocumentCollector;
use super::segment::Segment;
use super::view::Address;
use crate::bm25::Arena;
use crate::query::{Binding, Constraint, ValueType, Variable, VariableId};
use crate::ranking::{OrderedScore, TopK};
use crate::vector::ExactScorer;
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
        let least = self.scale().min_raw_score(OrderedScore::floor(floor)?.0);
        let (expression, estimate) = self.read(|this| {
            let expression = this.resolve(query)?;
            let postings =
                |it: &Segment| Ok(it.plan(&expression, &Arena::default())?.max_matches());
            let estimate = this.segments().iter().map(postings).sum::<Result<usize>>()?;
            Ok((expression, estimate))
        })?;
        self.subset(document, estimate, move |_, segment, among| {
            let arena = Arena::default();
            let mut plan = segment.plan(&expression, &arena)?;
            Ok(match among {
                Some(numbers) => {
                    numbers.into_iter().filter(|&number| plan.raw_score(number) >= least).collect()
                }
                None => plan.all_matches(least),
            })
        })
    }

    /// Binds `document` to those that pass `filter`.
    pub fn passes(
        &self,
        document: Variable<Value>,
        filter: &Filter,
    ) -> Result<impl Constraint + use<'_>> {
        let selections = self.read(|this| filter.select(this))?;
        let estimate = selections.iter().map(|it| it.documents.len() as usize).sum();
        self.subset(document, estimate, move |place, _, among| {
            let passing = &selections[place].documents;
            Ok(match among {
                Some(numbers) => {
                    numbers.into_iter().filter(|&number| passing.contains(number)).collect()
                }
                None => passing.iter().collect(),
            })
        })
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
        let ((space, settings), vector, floor) =
            (self.schema().find_space(space)?, vector.to_vec(), OrderedScore::floor(floor)?);
        let cost = |it: &Segment| it.space(space)?.searcher.range_search_cost(&vector, floor.0);
        let estimate = self.read(|this| this.segments().iter().map(cost).sum())?;
        self.subset(document, estimate, move |_, segment, among| {
            let Some(numbers) = among else {
                let view = segment.space(space)?;
                let mut collector = DocumentCollector {
                    map: &view.map,
                    admitted: None,
                    best: TopK::new(usize::MAX, floor),
                };
                view.searcher.range_search(&vector, Effort::Auto, &mut collector)?;
                let near = collector.best.into_ranked().map(|(number, _)| number);
                return Ok(segment.bitmap(near).into_iter().collect());
            };
            let (scorer, mut near) =
                (ExactScorer::new(settings.metric, &vector, settings.dimension)?, Vec::new());
            for number in numbers {
                let best = segment.best_passage(space, number, &scorer)?;
                near.extend(best.is_some_and(|(_, score)| score >= floor.0).then_some(number));
            }
            Ok(near)
        })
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
        let (expected, spelt) = match kind {
            FieldKind::Tag => (TypeId::of::<Value>(), "Value"),
            FieldKind::Number => (TypeId::of::<f64>(), "f64"),
            FieldKind::Date => (TypeId::of::<i64>(), "i64"),
            FieldKind::Bool => (TypeId::of::<bool>(), "bool"),
        };
        if TypeId::of::<T>() != expected {
            return Err(self
                .schema()
                .misuse(name, format!("is a {kind}, so its variable must be a {spelt}")));
        }
        let collection = self.pinned()?;
        let indexes = collection.segments().iter().map(|segment| segment.field(field).cloned());
        let indexes = indexes.collect::<Result<_>>()?;
        Ok(Has { collection, indexes, kind, document: document.id(), value: value.id() })
    }

    fn subset<F>(&self, document: Variable<Value>, estimate: usize, select: F) -> Result<Subset<F>>
    where
        F: Fn(usize, &Segment, Option<Vec<u32>>) -> Result<Vec<u32>>,
    {
        Ok(Subset { collection: self.pinned()?, variable: document.id(), estimate, select })
    }

    fn live_keys(
        &self,
        segment: usize,
        numbers: impl IntoIterator<Item = u32>,
    ) -> impl Iterator<Item = Value> {
        let segment = &self.segments()[segment];
        numbers
            .into_iter()
            .filter(|&number| !segment.deleted.contains(number))
            .map(|number| segment.key(number))
    }
}

/// A constraint on one document variable. Given a segment and its place, `select` returns all its documents
/// that satisfy the constraint, or if it is given candidates, those of them that do.
struct Subset<F> {
    collection: Collection,
    variable: VariableId,
    estimate: usize,
    select: F,
}

impl<F: Fn(usize, &Segment, Option<Vec<u32>>) -> Result<Vec<u32>>> Subset<F> {
    /// Appends the keys of the live documents that `select` gives.
    fn add_selected(
        &self,
        place: usize,
        among: Option<Vec<u32>>,
        out: &mut Vec<Value>,
    ) -> Result<()> {
        self.collection.read(|this| {
            out.extend(
                this.live_keys(place, (self.select)(place, &this.segments()[place], among)?),
            );
            Ok(())
        })
    }
}

impl<F: Fn(usize, &Segment, Option<Vec<u32>>) -> Result<Vec<u32>>> Constraint for Subset<F> {
    fn variables(&self) -> Vec<VariableId> {
        vec![self.variable]
    }

    fn estimate(&self, _: VariableId, _: &Binding) -> usize {
        self.estimate
    }

    fn propose(&self, _: VariableId, _: &Binding, out: &mut Vec<Value>) -> Result<()> {
        (0..self.collection.segments().len()).try_for_each(|it| self.add_selected(it, None, out))
    }

    fn confirm(&self, _: VariableId, _: &Binding, values: &mut Vec<Value>) -> Result<()> {
        let mut addresses: Vec<Address> =
            values.drain(..).filter_map(|key| self.collection.find(&key)).collect();
        addresses.sort_unstable();
        for group in addresses.chunk_by(|a, b| a.segment == b.segment) {
            let (segment, among) =
                (group[0].segment, group.iter().map(|address| address.number).collect());
            self.add_selected(segment, Some(among), values)?;
        }
        self.collection.watch().check()
    }
}

/// The relation between documents and the values of one field.
struct Has {
    collection: Collection,
    /// One for each segment.
    indexes: Vec<FieldIndex>,
    kind: FieldKind,
    document: VariableId,
    value: VariableId,
}

impl Has {
    fn values_of(&self, key: &Value) -> Vec<Value> {
        let Some(Address { segment, number }) = self.collection.find(key) else {
            return Vec::new();
        };
        let index = &self.indexes[segment];
        index
            .ranks(number)
            .filter_map(|rank| {
                index.values().entries(rank).advance().map(|key| self.kind.value(key))
            })
            .collect()
    }

    /// Each segment's documents that have `value`, or with `None` any value.
    fn holders(
        &self,
        value: Option<&Value>,
    ) -> impl Iterator<Item = (usize, impl ExactSizeIterator<Item = u32>)> {
        self.indexes.iter().enumerate().map(move |(segment, index)| {
            let ranks = value
                .map_or(0..index.values().len(), |value| self.kind.ranks(index.values(), value));
            (segment, index.documents(ranks))
        })
    }
}

impl Constraint for Has {
    fn variables(&self) -> Vec<VariableId> {
        vec![self.document, self.value]
    }

    fn estimate(&self, variable: VariableId, binding: &Binding) -> usize {
        match binding.get(self.document) {
            _ if variable == self.document => {
                self.holders(binding.get(self.value)).map(|it| it.1.len()).sum()
            }
            Some(key) => self.values_of(key).len(),
            None => self.indexes.iter().map(|index| index.values().len() as usize).sum(),
        }
    }

    fn propose(&self, variable: VariableId, binding: &Binding, out: &mut Vec<Value>) -> Result<()> {
        if variable == self.document {
            self.holders(binding.get(self.value))
                .for_each(|(segment, it)| out.extend(self.collection.live_keys(segment, it)));
        } else if let Some(key) = binding.get(self.document) {
            out.extend(self.values_of(key));
        } else {
            for mut entries in self.indexes.iter().map(|index| index.values().entries(0)) {
                out.extend(std::iter::from_fn(|| {
                    entries.advance().map(|key| self.kind.value(key))
                }));
            }
        }
        out.sort_unstable();
        out.dedup();
        if self.document == self.value {
            self.confirm(variable, binding, out)
        } else {
            self.collection.watch().check()
        }
    }

    fn confirm(
        &self,
        variable: VariableId,
        binding: &Binding,
        values: &mut Vec<Value>,
    ) -> Result<()> {
        values.retain(|candidate| {
            let at =
                |it: VariableId| if it == variable { Some(candidate) } else { binding.get(it) };
            at(self.document).is_none_or(|key| {
                self.values_of(key).iter().any(|own| at(self.value).is_none_or(|it| it == own))
            })
        });
        self.collection.watch().check()
    }
}
