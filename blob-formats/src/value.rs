//! The two 32-byte types that all formats share.

use std::cmp::Ordering;
use std::fmt;
use std::str::FromStr;

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

/// A document key, a term or a field of a fact: any 32 bytes, ordered bytewise.
///
/// Text of up to 32 bytes is held as itself, so it sorts as text does. Longer text is hashed.
///
/// ```
/// # use pilesearch_formats::Value;
/// assert_eq!(Value::from("tiger").as_text(), Some("tiger"));
/// assert_eq!(Value::from("tiger ".repeat(9).as_str()).as_text(), None);
/// ```
#[derive(
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    Hash,
    FromBytes,
    IntoBytes,
    Immutable,
    KnownLayout,
    Unaligned,
)]
#[repr(transparent)]
pub struct Value(pub [u8; 32]);

impl Value {
    /// Starts a hashed text. No UTF-8 holds this byte, so no short text can collide with one.
    const HASHED: u8 = 0xff;

    /// The text that this value holds, unless it is a hash or other bytes.
    pub fn as_text(&self) -> Option<&str> {
        str::from_utf8(self.trimmed()).ok()
    }

    /// The bytes before the zero padding. They sort as the values do.
    #[inline]
    pub fn trimmed(&self) -> &[u8] {
        let (words, _) = self.0.as_chunks::<16>();
        let [low, high] = [words[0], words[1]].map(u128::from_le_bytes);
        let zero_bits = if high == 0 { 128 + low.leading_zeros() } else { high.leading_zeros() };
        &self.0[..32 - zero_bits as usize / 8]
    }

    /// The inverse of [`trimmed`](Self::trimmed). Bytes past the 32nd are ignored.
    #[inline]
    pub fn padded(bytes: &[u8]) -> Self {
        let mut value = [0; 32];
        let length = bytes.len().min(32);
        value[..length].copy_from_slice(&bytes[..length]);
        Self(value)
    }
}

/// Bytewise. Two wide comparisons are several times faster than a call of `memcmp`.
impl Ord for Value {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        let half = |value: &Self, i: usize| u128::from_be_bytes(value.0.as_chunks().0[i]);
        half(self, 0).cmp(&half(other, 0)).then_with(|| half(self, 1).cmp(&half(other, 1)))
    }
}

impl PartialOrd for Value {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl From<&str> for Value {
    #[inline]
    fn from(text: &str) -> Self {
        // A trailing NUL would be lost in the padding.
        if text.len() <= 32 && !text.ends_with('\0') {
            return Self::padded(text.as_bytes());
        }
        let mut value = Hash::of(text.as_bytes()).0;
        value[0] = Self::HASHED;
        Self(value)
    }
}

impl From<&String> for Value {
    fn from(text: &String) -> Self {
        text.as_str().into()
    }
}

impl From<String> for Value {
    fn from(text: String) -> Self {
        text.as_str().into()
    }
}

/// Big-endian in the last eight bytes, so that values sort as the numbers do.
impl From<u64> for Value {
    fn from(number: u64) -> Self {
        let mut value = [0; 32];
        value[24..].copy_from_slice(&number.to_be_bytes());
        Self(value)
    }
}

impl From<[u8; 32]> for Value {
    fn from(bytes: [u8; 32]) -> Self {
        Self(bytes)
    }
}

impl From<&Value> for Value {
    fn from(value: &Value) -> Self {
        *value
    }
}

/// Printable text as itself, anything else in hex.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.as_text() {
            Some(text) if !text.contains(char::is_control) => f.pad(text),
            _ => Hash(self.0).fmt(f),
        }
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Value({self})")
    }
}

/// The BLAKE3 hash of a blob's bytes. It prints and parses as 64 hex digits.
#[derive(
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    FromBytes,
    IntoBytes,
    Immutable,
    KnownLayout,
    Unaligned,
)]
#[repr(transparent)]
#[doc(alias("digest", "content address"))]
pub struct Hash(pub [u8; 32]);

impl Hash {
    /// Hashes `bytes`.
    pub fn of(bytes: &[u8]) -> Self {
        Self(blake3::hash(bytes).into())
    }

    /// The first eight bytes as a number, which orders as the hashes do.
    #[inline]
    pub fn prefix(&self) -> u64 {
        u64::from_be_bytes(self.0.as_chunks().0[0])
    }
}

impl fmt::Display for Hash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&blake3::Hash::from(self.0).to_hex())
    }
}

impl fmt::Debug for Hash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Hash({self})")
    }
}

/// The text was not a hash.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a hash is 64 hex digits")]
#[non_exhaustive]
pub struct ParseHashError;

impl FromStr for Hash {
    type Err = ParseHashError;

    fn from_str(hex: &str) -> Result<Self, ParseHashError> {
        blake3::Hash::from_hex(hex).map(|hash| Self(hash.into())).map_err(|_| ParseHashError)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn text_that_padding_would_confuse_is_hashed() {
        assert_ne!(Value::from("a"), Value::from("a\0"));
        assert_eq!(Value::from("a\0b").as_text(), Some("a\0b"));
        assert_eq!(Value::from("x".repeat(32)).as_text(), Some("x".repeat(32).as_str()));
        assert_eq!(Value::from("x".repeat(33)).as_text(), None);
    }

    proptest! {
        #[test]
        fn trimming_keeps_content_and_order(
            a in prop::collection::vec(0..3u8, 0..=32),
            b in prop::collection::vec(0..3u8, 0..=32),
        ) {
            let (a, b) = (Value::padded(&a), Value::padded(&b));
            prop_assert_eq!(Value::padded(a.trimmed()), a);
            prop_assert_ne!(a.trimmed().last(), Some(&0));
            prop_assert_eq!(a.trimmed().cmp(b.trimmed()), a.cmp(&b));
        }
    }
}
