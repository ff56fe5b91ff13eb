//! How one query's variables hold ids and other text.
//!
//! Text is held as a [`Value`], which only hashes what is long, so the dictionary remembers what those hashes
//! spell. A query in text goes one step further, and holds a document's id as its address in the collection.
//! Every index is read by that, so a join need not search the table of keys at each step.

use std::cell::RefCell;
use std::sync::Arc;

use foldhash::HashMap;

use super::Guard;
use super::links::Links;
use crate::collection::view::Address;
use crate::{Collection, Hash, Result, Value, text};

/// Starts an address. No UTF-8 holds this byte, and a hashed text starts with another.
const ADDRESS: u8 = 0xfe;

pub(in crate::collection) struct Dictionary {
    /// The collection, and then any facts. All are pinned.
    sources: Vec<Collection>,
    has_addresses: bool,
    spellings: RefCell<HashMap<Value, String>>,
    pub guard: Guard,
}

impl Dictionary {
    /// One that holds a document's id as its key, as [`find!`](crate::find) does.
    pub fn of_keys(collection: &Collection) -> Result<Self> {
        Ok(Self { has_addresses: false, ..Self::of_addresses(collection, [], Guard::default())? })
    }

    /// One that holds the ids of `collection` as addresses, and any others in `facts` as keys.
    pub fn of_addresses<'a>(
        collection: &'a Collection,
        facts: impl IntoIterator<Item = &'a Collection>,
        guard: Guard,
    ) -> Result<Self> {
        let sources = [collection].into_iter().chain(facts).map(Collection::pinned);
        let sources = sources.collect::<Result<_>>()?;
        Ok(Self { sources, has_addresses: true, spellings: RefCell::default(), guard })
    }

    /// The collection, which is source 0.
    #[inline]
    pub fn collection(&self) -> &Collection {
        &self.sources[0]
    }

    #[inline]
    pub fn sources(&self) -> &[Collection] {
        &self.sources
    }

    /// What is known of the documents that the values of a field index name. `None` unless ids are addresses.
    pub(super) fn links(&self, hash: Hash, values: u32) -> Option<Arc<Links>> {
        let collection = self.collection();
        self.has_addresses.then(|| collection.views.links.get(hash, values, collection.segments()))
    }

    /// Ends each read of a relation. Fails as [`check_sources`](Self::check_sources) and the guard do.
    #[inline]
    pub fn check(&self) -> Result<()> {
        self.check_sources()?;
        self.guard.step()
    }

    /// Fails if anything that was read is damaged, or yet to be fetched.
    #[inline]
    pub fn check_sources(&self) -> Result<()> {
        self.sources.iter().try_for_each(|source| source.watch().check())
    }

    /// The id of the document at `address` in a source.
    #[inline]
    pub fn id_at(&self, source: usize, address: Address) -> Value {
        if source == 0 && self.has_addresses {
            return encode(address);
        }
        self.id_of(self.sources[source].segments()[address.segment].key(address.number))
    }

    /// The id that has this `key`, whether or not a document has it.
    pub fn id_of(&self, key: Value) -> Value {
        self.has_addresses.then(|| self.collection().find(&key)).flatten().map_or(key, encode)
    }

    /// The id that `text` names. Tags are stored with their marks composed and ids as they came, so where the
    /// two forms differ, it is the one that some document has.
    pub fn id_named(&self, text: &str) -> Value {
        if text.is_ascii() {
            return self.id_of(self.text(text));
        }
        let forms = [text.into(), text::decomposed(text), text::compose(text).into_owned()];
        let is_id =
            |form: &&String| self.sources.iter().any(|it| it.find(&(*form).into()).is_some());
        self.id_of(self.text(forms.iter().find(is_id).unwrap_or(&forms[2])))
    }

    /// Where a source has the document with this `id`, if it has.
    #[inline]
    pub fn address(&self, source: usize, id: &Value) -> Option<Address> {
        if source == 0 && self.has_addresses {
            return self.decoded(id);
        }
        self.sources[source].find(&self.key(id))
    }

    /// `id` as plain text is held, which sorts as that does unless it is hashed.
    #[inline]
    pub fn key(&self, id: &Value) -> Value {
        match self.decoded(id) {
            Some(address) => self.collection().segments()[address.segment].key(address.number),
            None => *id,
        }
    }

    /// The address that `id` is, if it is one. A key of a damaged blob may only look like one.
    #[inline]
    fn decoded(&self, id: &Value) -> Option<Address> {
        decode(id)
            .filter(|it| self.has_addresses && it.segment < self.collection().segments().len())
    }

    /// The value of `text`, which can then be [spelt](Self::spell).
    pub fn text(&self, text: &str) -> Value {
        let value = Value::from(text);
        if value.as_text().is_none() {
            self.spellings.borrow_mut().entry(value).or_insert_with(|| text.into());
        }
        value
    }

    /// What `key` spells, if that is known without reading a stored document.
    pub fn with_spelling<T>(&self, key: &Value, read: impl FnOnce(&str) -> T) -> Option<T> {
        match key.as_text() {
            Some(text) => Some(read(text)),
            None => self.spellings.borrow().get(key).map(|text| read(text)),
        }
    }

    /// What `key` spells. A long id is read from its stored document.
    pub fn spell(&self, key: &Value) -> Result<String> {
        if let Some(text) = self.with_spelling(key, str::to_owned) {
            return Ok(text);
        }
        let stored = self.sources.iter().find_map(|source| source.id(key).transpose());
        let id = stored.transpose()?.unwrap_or_else(|| key.to_string());
        Ok(self.spellings.borrow_mut().entry(*key).or_insert(id).clone())
    }
}

#[inline]
pub(super) fn encode(address: Address) -> Value {
    let mut value = Value::from(address.to_bits());
    value.0[0] = ADDRESS;
    value
}

#[inline]
pub(super) fn decode(value: &Value) -> Option<Address> {
    (value.0[0] == ADDRESS)
        .then(|| Address::from_bits(u64::from_be_bytes(value.0.as_chunks().0[3])))
}
