//! The rows of an answer as they are gathered: ordered, made distinct, and cut to the limit.

use std::cell::RefCell;
use std::cmp::Ordering;

use foldhash::HashSet;

use super::kinds::Kind;
use crate::collection::relations::Dictionary;
use crate::{Error, Order, Result, Value};

/// The most values that a query may hold in memory, as rows times columns. They take 32 bytes each.
const MAX_VALUES: usize = 20_000_000;

/// With a limit, at least this many rows are gathered between two sorts.
const BATCH: usize = 64;

pub(super) type Row = Box<[Value]>;

/// Fails if `rows` of `width` values are too many to hold.
pub(super) fn check_size(rows: usize, width: usize) -> Result<()> {
    let what = "the number of values in the rows of a query (give it a `limit`, or narrow it)";
    Error::check_limit(what, rows.saturating_mul(width), MAX_VALUES)
}

/// A row has the columns, and then any values that it is only ordered by.
pub(super) struct Table<'a> {
    dictionary: &'a Dictionary,
    /// One for each value of a row.
    kinds: &'a [Kind],
    columns: usize,
    /// The places to compare, in turn. It is empty if the rows stay as they come.
    keys: Vec<(usize, Order)>,
    limit: usize,
    rows: Vec<Row>,
    /// Whether the first `limit` rows are the best so far, in order.
    is_cut: bool,
    /// Why a comparison could not be made.
    failure: RefCell<Option<Error>>,
}

impl<'a> Table<'a> {
    /// If there are any `keys`, the columns break their ties.
    pub fn new(
        dictionary: &'a Dictionary,
        kinds: &'a [Kind],
        columns: usize,
        mut keys: Vec<(usize, Order)>,
        limit: usize,
    ) -> Self {
        if !keys.is_empty() {
            keys.extend((0..columns).map(|column| (column, Order::Ascending)));
        }
        let (rows, is_cut, failure) = Default::default();
        Self { dictionary, kinds, columns, keys, limit, rows, is_cut, failure }
    }

    /// Whether no further row could be kept.
    pub fn is_closed(&self) -> bool {
        self.limit == 0 || (self.keys.is_empty() && self.rows.len() >= self.limit)
    }

    /// Takes a row that differs from all before it.
    pub fn offer(&mut self, row: &[Value]) -> Result<()> {
        if self.is_closed()
            || (self.is_cut && self.compare(row, &self.rows[self.limit - 1]).is_ge())
        {
            return Ok(());
        }
        let sortable = |(value, kind): (&Value, &Kind)| match kind {
            Kind::Id => self.dictionary.key(value),
            _ => *value,
        };
        self.rows.push(row.iter().zip(self.kinds).map(sortable).collect());
        if !self.keys.is_empty() && self.rows.len() >= self.limit.saturating_mul(2).max(BATCH) {
            self.cut()?;
        }
        check_size(self.rows.len(), self.kinds.len())
    }

    /// The rows, in order.
    pub fn finish(mut self) -> Result<Vec<Row>> {
        if !self.keys.is_empty() {
            self.cut()?;
        }
        Ok(self.rows)
    }

    fn cut(&mut self) -> Result<()> {
        let mut rows = std::mem::take(&mut self.rows);
        // Spelling long ids can fail, and a sort must have a total order, so they are spelt before it.
        for &(place, _) in self.keys.iter().filter(|key| self.kinds[key.0].is_text()) {
            let mut long = rows.iter().map(|row| &row[place]).filter(|key| key.as_text().is_none());
            long.try_for_each(|key| {
                self.dictionary.check().and(self.dictionary.spell(key)).map(drop)
            })?;
        }
        rows.sort_by(|a, b| self.compare(a, b));
        // Rows that differ only in what they are ordered by are one row, at the first of their places.
        if self.kinds.len() > self.columns {
            let mut seen = HashSet::<Row>::default();
            rows.retain(|row| seen.insert(row[..self.columns].into()));
        }
        rows.truncate(self.limit);
        (self.is_cut, self.rows) = (rows.len() == self.limit, rows);
        self.failure.take().map_or(Ok(()), Err)
    }

    fn compare(&self, a: &[Value], b: &[Value]) -> Ordering {
        let by_key = |&(place, order): &(usize, Order)| {
            let ordering = self.kinds[place].compare(&a[place], &b[place], self.dictionary);
            let ordering =
                ordering.map_err(|it| self.failure.replace(Some(it))).unwrap_or(Ordering::Equal);
            if order == Order::Descending { ordering.reverse() } else { ordering }
        };
        self.keys.iter().map(by_key).find(|ordering| ordering.is_ne()).unwrap_or(Ordering::Equal)
    }
}
