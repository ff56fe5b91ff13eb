//! Turns the text in a field into the number, date, boolean or list that it spells.

use serde_json::Value as Json;

use super::spelling::{self, Readings};
use super::survey::{Fits, Meaning};
use crate::FieldKind;
use crate::collection::{parse_bool, parse_number};
use crate::input::Dialect;

/// How to read one field of one source.
pub(super) struct Conversion {
    pub name: String,
    pub meaning: Meaning,
    /// What the field and then the whole source allow; `None` before a survey.
    pub fits: Option<[Fits; 2]>,
    /// Whether a value that stays in doubt is an error. Otherwise it stays as it is written.
    pub is_indexed: bool,
    /// Whether `1.234` is in doubt.
    pub is_continental: bool,
}

/// A value has two readings, and the message says how to choose.
pub(super) struct Doubt(pub String);

impl Conversion {
    /// Leaves alone what has no reading. If the field is indexed, the builder refuses that.
    pub fn apply(&self, value: &mut Json, dialect: &Dialect) -> Result<(), Doubt> {
        let text = match (&*value, self.meaning) {
            (Json::String(text), _) => text,
            (Json::Number(it), Meaning::Kind(FieldKind::Date | FieldKind::Bool)) => &it.to_string(),
            _ => return Ok(()),
        };
        let converted = match self.meaning {
            Meaning::Kind(FieldKind::Tag) => None,
            _ if spelling::is_null(text) => Some(Json::Null),
            Meaning::List => spelling::list(text),
            Meaning::Kind(FieldKind::Bool) => parse_bool(text).map(Json::Bool),
            Meaning::Kind(FieldKind::Number) => self.number(text, dialect)?,
            Meaning::Kind(FieldKind::Date) => self.date(text, dialect)?,
        };
        converted.into_iter().for_each(|converted| *value = converted);
        Ok(())
    }

    fn number(&self, text: &str, dialect: &Dialect) -> Result<Option<Json>, Doubt> {
        let mut readings = spelling::numbers(text);
        if let Some(mark) = dialect.decimal {
            return Ok(readings[mark as usize].take());
        }
        let chosen = self.choose(text, readings, "--decimal point or --decimal comma");
        let is_usual = self.fits.is_some() && !self.is_continental;
        match (chosen, parse_number(text)) {
            (Err(_), Some(plain)) if is_usual => Ok(Some(plain.into())),
            (chosen, _) => self.tolerate(chosen),
        }
    }

    fn date(&self, text: &str, dialect: &Dialect) -> Result<Option<Json>, Doubt> {
        let mut readings = spelling::dates(text, dialect.date_order.is_some());
        let date = match dialect.date_order {
            Some(order) => readings[order as usize].take(),
            None => self.tolerate(self.choose(text, readings, "--date-order dmy, mdy or ymd"))?,
        };
        Ok(date.or_else(|| spelling::compact_date(text)))
    }

    fn tolerate(&self, chosen: Result<Option<Json>, Doubt>) -> Result<Option<Json>, Doubt> {
        if self.is_indexed { chosen } else { Ok(chosen.unwrap_or(None)) }
    }

    /// The one reading that the other values leave.
    fn choose(
        &self,
        text: &str,
        mut readings: Readings,
        flag: &str,
    ) -> Result<Option<Json>, Doubt> {
        for fits in self.fits.into_iter().flatten() {
            if readings.iter().zip(fits).any(|(reading, fits)| fits && reading.is_some()) {
                readings.iter_mut().zip(fits).filter(|it| !it.1).for_each(|it| *it.0 = None);
            }
        }
        let mut readings = readings.into_iter().flatten();
        let Some(first) = readings.next() else { return Ok(None) };
        match readings.find(|other| *other != first) {
            None => Ok(Some(first)),
            Some(other) => Err(Doubt(format!(
                "{text:?} in the field {:?} can mean {first} or {other}; choose with {flag}",
                self.name
            ))),
        }
    }
}
