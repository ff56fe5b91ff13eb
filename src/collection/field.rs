//! The kinds of fields that filters test, and their values as bytes that sort as the values do.

use std::borrow::Cow;

use pilesearch_formats::field::{
    FieldIndex, decode_date, decode_number, encode_date, encode_number,
};
use pilesearch_formats::table::MAX_ENTRY;
use serde_json::{Number, Value as Json};

use super::{dates, document};
use crate::query::ValueType;
use crate::syntax::named_choices;
use crate::{Error, Result, Value};

/// What a field that can be filtered by holds. A document may have any number of values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FieldKind {
    /// Text of up to 255 bytes that is compared whole.
    #[doc(alias = "keyword")]
    Tag,
    /// An integer of 64 bits or a float. They compare exactly.
    Number,
    /// A day or a moment, such as `2024-03-01` or `2024-03-01T13:30:00+02:00`.
    Date,
    /// True or false.
    Bool,
}

named_choices!(FieldKind, "the kind of field": Tag = "tag", Number = "number", Date = "date", Bool = "bool");

/// A value as it is indexed.
pub(super) type Key = Vec<u8>;

impl FieldKind {
    pub(super) fn expected(self) -> &'static str {
        match self {
            Self::Tag => "a tag of up to 255 bytes",
            Self::Number => "a number",
            Self::Date => "a date such as 2024-03-01",
            Self::Bool => "true or false",
        }
    }

    /// The key of one value of `field`. Text that spells a value will do, and empty text is no value.
    pub(super) fn key(self, field: &str, value: &Json) -> Result<Option<Key>> {
        let key = match (self, value) {
            (_, Json::String(text)) if text.trim().is_empty() => return Ok(None),
            (_, Json::Object(_)) => None,
            (Self::Tag, _) => document::text(field, value).ok().map(|tag| tag.as_bytes().to_vec()),
            (Self::Number, Json::Number(number)) => Some(number_key(number)),
            (Self::Number, Json::String(text)) => {
                parse_number(text).map(|number| number_key(&number))
            }
            (Self::Date, Json::String(text)) => {
                dates::parse(text).map(|span| date_key(*span.start()))
            }
            (Self::Bool, _) => document::text(field, value)
                .ok()
                .and_then(|text| parse_bool(&text))
                .map(|it| vec![it.into()]),
            _ => None,
        };
        let found = || value.to_string().chars().take(60).collect();
        let bad =
            || Error::BadField { field: field.into(), expected: self.expected(), found: found() };
        key.filter(|key| key.len() <= MAX_ENTRY).map(Some).ok_or_else(bad)
    }

    /// How many bytes the key of a number, a date or a bool has.
    pub(super) fn key_length(self) -> usize {
        match self {
            Self::Number => 10,
            Self::Date => 8,
            Self::Bool | Self::Tag => 1,
        }
    }

    /// The key of a number, a date or a bool as a variable of [`find!`](crate::find) holds it: an `f64`,
    /// microseconds as an `i64`, or a `bool`.
    pub(super) fn value(self, key: &[u8]) -> Value {
        match self {
            Self::Bool => (key == [1]).to_value(),
            _ => key.first_chunk().map_or(0, |&bytes| u64::from_be_bytes(bytes)).into(),
        }
    }

    /// What `key` stands for, or null if it is damaged. A date is text, and in UTC.
    pub(super) fn json(self, key: &[u8]) -> Json {
        let json = match self {
            Self::Tag => Some(String::from_utf8_lossy(key).into()),
            Self::Bool => Some((key == [1]).into()),
            Self::Date => decode_date(key).and_then(dates::spell).map(Json::String),
            Self::Number => decode_number(key).and_then(|(nearest, excess)| {
                let integer = (nearest.fract() == 0.0)
                    .then(|| (nearest as i128).saturating_add(excess.into()));
                integer
                    .and_then(Number::from_i128)
                    .or_else(|| Number::from_f64(nearest))
                    .map(Json::Number)
            }),
        };
        json.unwrap_or_default()
    }

    /// The text that spells what `key` stands for.
    pub(super) fn spell(self, key: &[u8]) -> Cow<'_, str> {
        if self == Self::Tag {
            return String::from_utf8_lossy(key);
        }
        match self.json(key) {
            Json::String(text) => text.into(),
            other => other.to_string().into(),
        }
    }
}

/// The value that has this `rank` in `index`.
pub(super) fn key_at(index: &FieldIndex, rank: u32) -> Option<Key> {
    index.values().entries(rank).advance().map(<[u8]>::to_vec)
}

pub(crate) fn parse_number(text: &str) -> Option<Number> {
    let text = text.trim();
    let integer = text.parse().ok().and_then(Number::from_i128);
    integer.or_else(|| Number::from_f64(text.parse().ok()?))
}

pub(crate) fn parse_bool(text: &str) -> Option<bool> {
    match &*Some(text.trim()).filter(|word| word.len() <= 10)?.to_ascii_lowercase() {
        "true" | "t" | "yes" | "y" | "on" | "1" | "1.0" => Some(true),
        "false" | "f" | "no" | "n" | "off" | "0" | "0.0" => Some(false),
        // As spreadsheets write them in other languages.
        "wahr" | "ja" | "vrai" | "oui" | "verdadero" | "verdadeiro" | "vero" | "waar" => Some(true),
        "falsch" | "nein" | "faux" | "non" | "falso" | "onwaar" | "nee" => Some(false),
        _ => None,
    }
}

pub(super) fn number_key(number: &Number) -> Key {
    let nearest = number.as_f64().unwrap_or_default();
    let excess = number.as_i128().map_or(0, |integer| integer - nearest as i128) as i16;
    encode_number(nearest, excess).into()
}

pub(super) fn date_key(microseconds: i64) -> Key {
    encode_date(microseconds).into()
}
