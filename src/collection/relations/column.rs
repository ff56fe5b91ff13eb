//! One segment's index of one field, with its values as a query's variables hold them.

use std::cell::{Cell, OnceCell, RefCell};
use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use foldhash::HashMap;
use pilesearch_formats::field::FieldIndex;
use serde_json::Value as Json;

use super::dictionary::{self, Dictionary};
use super::links::Links;
use crate::{FieldKind, Value};

/// How a variable holds the values of a field.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::collection) enum Reading {
    /// A number, date or bool as the `f64`, `i64` or `bool` of [`find!`](crate::find).
    Typed,
    /// A number, date or bool as it is indexed, which keeps large integers exact.
    Indexed,
    /// Anything as the text that spells it.
    Text,
    /// Anything as the id that it spells.
    Id,
}

pub(super) struct Column {
    pub index: FieldIndex,
    kind: FieldKind,
    reading: Reading,
    /// Whether its tags were composed when they were indexed.
    is_composed: bool,
    /// `None` unless its values are read as ids, which are addresses.
    links: Option<Arc<Links>>,
    /// The ranks of the values that are in the relation.
    within: Range<u32>,
    /// The value of each rank that has been read as text, which takes a search or a hash.
    values: RefCell<HashMap<u32, Value>>,
    /// The value whose ranks were last asked for, and those.
    last: Cell<Option<(Value, [u32; 2])>>,
    /// Whether a number with a fraction has been read as an id.
    pub has_misread: Cell<bool>,
    /// The ranks of the tags that cannot be searched for by their value: the long and the accented.
    unsearchable: OnceCell<HashMap<Value, u32>>,
}

impl Column {
    pub fn new(
        index: FieldIndex,
        kind: FieldKind,
        reading: Reading,
        is_composed: bool,
        links: Option<Arc<Links>>,
    ) -> Self {
        let within = 0..index.values().len();
        let (values, last, has_misread, unsearchable) = Default::default();
        Self {
            index,
            kind,
            reading,
            is_composed,
            links,
            within,
            values,
            last,
            has_misread,
            unsearchable,
        }
    }

    /// Leaves out the values that are not within `bounds`, which are read as [`Reading::Indexed`].
    pub fn restrict(&mut self, bounds: &RangeInclusive<Value>) {
        let search = |value: &Value| self.index.values().search(&value.0[..self.kind.key_length()]);
        let start = search(bounds.start()).unwrap_or_else(|rank| rank);
        let end = search(bounds.end()).map_or_else(|rank| rank, |rank| rank + 1);
        self.within = start..end.max(start);
    }

    /// Whether different ranks have different values.
    pub fn has_distinct_values(&self) -> bool {
        self.reading != Reading::Typed || self.kind != FieldKind::Number
    }

    /// The ranks of the values of the document with this `number` that are in the relation.
    #[inline]
    pub fn ranks_of(&self, number: u32) -> impl Iterator<Item = u32> {
        self.index.ranks(number).filter(|rank| self.within.contains(rank))
    }

    #[inline]
    pub fn value(&self, rank: u32, dictionary: &Dictionary) -> Value {
        match self.reading {
            Reading::Indexed => self.index.values().value(rank),
            Reading::Typed => {
                self.kind.value(&self.index.values().value(rank).0[..self.kind.key_length()])
            }
            Reading::Text | Reading::Id => match self.links.as_ref().and_then(|it| it.target(rank))
            {
                Some(address) => dictionary::encode(address),
                None => self.text_value(rank, dictionary),
            },
        }
    }

    fn text_value(&self, rank: u32, dictionary: &Dictionary) -> Value {
        if let Some(&value) = self.values.borrow().get(&rank) {
            return value;
        }
        let mut entries = self.index.values().entries(rank);
        let key = entries.advance().unwrap_or_default();
        let value = self.value_of(key, dictionary);
        let is_ascii = self.kind != FieldKind::Tag || key.is_ascii();
        if !(is_ascii && self.link(Some(rank), &value, dictionary)) {
            self.values.borrow_mut().insert(rank, value);
        }
        value
    }

    /// Notes for later queries that `rank`, or none, has `value`. Returns false unless that is a document.
    ///
    /// It must be spelt in ASCII, since what a text with marks names depends on the facts of the query.
    fn link(&self, rank: Option<u32>, value: &Value, dictionary: &Dictionary) -> bool {
        let link = self.links.as_ref().zip(dictionary::decode(value));
        let sound = link.filter(|_| dictionary.check_sources().is_ok());
        sound.map(|(links, address)| links.note(rank, address)).is_some()
    }

    /// The value of `key`, where that is read as text or as an id.
    fn value_of(&self, key: &[u8], dictionary: &Dictionary) -> Value {
        let text = self.kind.spell(key);
        match self.reading {
            Reading::Id if self.kind == FieldKind::Number && text.contains(['.', 'e']) => {
                self.has_misread.set(true);
                Value::default()
            }
            Reading::Id if self.is_composed => dictionary.id_named(&text),
            Reading::Id => dictionary.id_of(dictionary.text(&text)),
            _ => dictionary.text(&text),
        }
    }

    /// The ranks that have `value`, or with `None` any value that is in the relation.
    #[inline]
    pub fn ranks(&self, value: Option<&Value>, dictionary: &Dictionary) -> Range<u32> {
        let Some(value) = value else { return self.within.clone() };
        if let Some(rank) = self.links.as_ref().and_then(|it| it.rank(dictionary::decode(value)?)) {
            return rank.map_or(0..0, |rank| rank..rank + 1);
        }
        self.search_within(value, dictionary)
    }

    fn search_within(&self, value: &Value, dictionary: &Dictionary) -> Range<u32> {
        let last = self.last.get().filter(|(last, _)| last == value);
        let [start, end] = last.map(|(_, ranks)| ranks).unwrap_or_else(|| {
            let found = self.search(value, dictionary);
            let start = found.start.max(self.within.start);
            let ranks = [start, found.end.min(self.within.end).max(start)];
            self.last.set(Some((*value, ranks)));
            ranks
        });
        start..end
    }

    fn search(&self, value: &Value, dictionary: &Dictionary) -> Range<u32> {
        let table = self.index.values();
        let rank = match self.reading {
            Reading::Indexed => table.search(&value.0[..self.kind.key_length()]).ok(),
            Reading::Typed => {
                // Several large integers can have one nearest float.
                let bytes = &value.0[32 - self.kind.key_length().min(8)..];
                let start = table.search(bytes).unwrap_or_else(|rank| rank);
                let has_it = |&rank: &u32| self.value(rank, dictionary) == *value;
                return start..start + (start..table.len()).take_while(has_it).count() as u32;
            }
            Reading::Text | Reading::Id => {
                let key = dictionary.key(value);
                let rank = self.search_text(value, &key, dictionary);
                if key.0.is_ascii() && !self.has_misread.get() {
                    self.link(rank, value, dictionary);
                }
                rank
            }
        };
        rank.map_or(0..0, |rank| rank..rank + 1)
    }

    /// `key` is the [key](Dictionary::key) of `value`.
    fn search_text(&self, value: &Value, key: &Value, dictionary: &Dictionary) -> Option<u32> {
        let table = self.index.values();
        if self.kind != FieldKind::Tag {
            // Other texts parse as the same number, such as `007` and `7`.
            let key = self.kind.key("", &Json::from(key.as_text()?)).ok()??;
            return table.search(&key).ok().filter(|&it| self.value(it, dictionary) == *value);
        }
        let search = |text: &str| {
            let is_as_indexed = text.is_ascii() || self.reading == Reading::Text;
            is_as_indexed.then(|| table.search(text.as_bytes()).ok())
        };
        dictionary.with_spelling(key, search).flatten().unwrap_or_else(|| {
            self.unsearchable.get_or_init(|| self.unsearchable(dictionary)).get(value).copied()
        })
    }

    fn unsearchable(&self, dictionary: &Dictionary) -> HashMap<Value, u32> {
        let (mut entries, mut ranks) = (self.index.values().entries(0), HashMap::default());
        for rank in 0..self.index.values().len() {
            let Some(tag) = entries.advance() else { break };
            if !tag.is_ascii() || Value::padded(tag).trimmed() != tag {
                ranks.insert(self.value_of(tag, dictionary), rank);
            }
        }
        ranks
    }
}
