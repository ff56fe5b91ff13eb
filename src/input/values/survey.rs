//! A first pass over a source, which finds what the text in each field stands for.

use std::collections::BTreeMap;

use serde_json::Value as Json;

use super::spelling::{self, Readings};
use crate::FieldKind;
use crate::collection::{parse_bool, parse_number};

/// For each convention, whether it can read all values so far.
pub(super) type Fits = [bool; 3];

/// What all the text in a field turns out to be.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Meaning {
    Kind(FieldKind),
    List,
}

/// What the values of one field allow. Their order does not matter.
#[derive(Clone, Copy)]
pub(super) struct Evidence {
    has_values: bool,
    are_numbers: bool,
    are_dates: bool,
    are_bools: bool,
    are_lists: bool,
    /// Whether a false and a true have been seen. `no` alone may be a country, and `n` a noun.
    truths: [bool; 2],
    decimals: Fits,
    orders: Fits,
}

impl Default for Evidence {
    fn default() -> Self {
        Self {
            has_values: false,
            are_numbers: true,
            are_dates: true,
            are_bools: true,
            are_lists: true,
            truths: [false; 2],
            decimals: [true; 3],
            orders: [true; 3],
        }
    }
}

/// Strikes the conventions that give no reading, unless none does. Tells whether any did.
fn narrow(fits: &mut Fits, readings: Readings) -> bool {
    let is_read = readings.iter().any(Option::is_some);
    fits.iter_mut()
        .zip(readings)
        .for_each(|(fits, reading)| *fits &= reading.is_some() || !is_read);
    is_read
}

fn both(a: Fits, b: Fits) -> Fits {
    std::array::from_fn(|i| a[i] && b[i])
}

impl Evidence {
    /// `declared` is the field's kind in the schema.
    pub fn add(&mut self, value: &Json, declared: Option<FieldKind>, has_date_order: bool) {
        let text = value.as_str().unwrap_or("not text");
        if spelling::is_null(text) {
            return;
        }
        self.has_values = true;
        if self.are_numbers || declared == Some(FieldKind::Number) {
            let is_code = declared.is_none() && spelling::is_code(text);
            self.are_numbers &= narrow(&mut self.decimals, spelling::numbers(text)) && !is_code;
        }
        if self.are_dates || declared == Some(FieldKind::Date) {
            self.are_dates &= narrow(&mut self.orders, spelling::dates(text, has_date_order));
        }
        self.are_lists = self.are_lists && spelling::list(text).is_some();
        let truth = (self.are_bools && parse_number(text).is_none()).then(|| parse_bool(text));
        self.are_bools = truth.flatten().is_some_and(|truth| {
            let is_plain = text.trim().eq_ignore_ascii_case(&truth.to_string());
            self.truths[usize::from(truth)] = true;
            self.truths[usize::from(!truth)] |= is_plain;
            true
        });
    }

    fn merge(&mut self, other: Self) {
        self.has_values |= other.has_values;
        self.are_numbers &= other.are_numbers;
        self.are_dates &= other.are_dates;
        self.are_bools &= other.are_bools;
        self.are_lists &= other.are_lists;
        self.truths = [0, 1].map(|i| self.truths[i] || other.truths[i]);
        self.decimals = both(self.decimals, other.decimals);
        self.orders = both(self.orders, other.orders);
    }

    /// `None` for plain text.
    pub fn meaning(&self) -> Option<Meaning> {
        let meanings = [
            (self.are_numbers, Meaning::Kind(FieldKind::Number)),
            (self.are_dates, Meaning::Kind(FieldKind::Date)),
            (self.are_bools && self.truths == [true; 2], Meaning::Kind(FieldKind::Bool)),
            (self.are_lists, Meaning::List),
        ];
        meanings.into_iter().find(|meaning| meaning.0 && self.has_values).map(|meaning| meaning.1)
    }

    pub fn fits(&self, kind: FieldKind) -> Fits {
        match kind {
            FieldKind::Number if self.are_numbers => self.decimals,
            FieldKind::Date if self.are_dates => self.orders,
            _ => [true; 3],
        }
    }
}

/// The evidence on each field of a source, by dotted name.
#[derive(Default)]
pub(super) struct Survey(pub BTreeMap<String, Evidence>);

impl Survey {
    pub fn field(&mut self, name: &str) -> &mut Evidence {
        if !self.0.contains_key(name) {
            self.0.insert(name.into(), Evidence::default());
        }
        self.0.get_mut(name).expect("it is there by now")
    }

    pub fn merge(mut self, other: Self) -> Self {
        other.0.into_iter().for_each(|(name, other)| self.0.entry(name).or_default().merge(other));
        self
    }

    /// The conventions that can read the field, and those that can read all fields of its kind.
    pub fn fits(&self, name: &str, kind: FieldKind) -> [Fits; 2] {
        let all = self.0.values().fold([true; 3], |all, field| both(all, field.fits(kind)));
        [self.0.get(name).map_or([true; 3], |field| field.fits(kind)), all]
    }
}
