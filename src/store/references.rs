//! Finds the handles in a blob, whoever wrote it.
//!
//! It errs on the side of finding: any 32 bytes that are the hash of a stored blob count, wherever they
//! lie, and so do 64 hex digits. Our own formats that would hide them are decoded first.

use anybytes::Bytes;
use pilesearch_formats::Hash;
use pilesearch_formats::documents::Page;
use pilesearch_formats::sb25::Sb25;

/// Rules out nearly all that is not the hash of a stored blob, by its first bits.
pub(super) struct Sieve {
    bits: Vec<u64>,
    shift: u32,
}

impl Sieve {
    /// For `count` hashes with these prefixes.
    pub fn new(count: u64, prefixes: impl Iterator<Item = u64>) -> Self {
        let width = (count.max(1).ilog2() + 8).min(30);
        let mut sieve = Self { bits: vec![0; 1 << (width - 6)], shift: 64 - width };
        for place in prefixes.map(|prefix| prefix >> sieve.shift) {
            sieve.bits[place as usize / 64] |= 1 << (place % 64);
        }
        sieve
    }

    #[inline]
    fn passes(&self, hash: &Hash) -> bool {
        let place = hash.prefix() >> self.shift;
        self.bits[place as usize / 64] >> (place % 64) & 1 == 1
    }

    /// Everything in `blob` that may be the hash of a stored blob.
    pub fn candidates(&self, blob: &Bytes) -> Vec<Hash> {
        let mut found = Vec::new();
        self.scan(blob, &mut found);
        if let Ok(index) = Sb25::open(blob.clone()) {
            let values = index.keys().values(0).chain(index.terms().values(0));
            found.extend(values.map(|value| Hash(value.0)).filter(|hash| self.passes(hash)));
        } else if let Ok(page) = Page::decode(blob.clone()) {
            page.records().for_each(|record| self.scan(record, &mut found));
        }
        found
    }

    fn scan(&self, bytes: &[u8], found: &mut Vec<Hash>) {
        let raw = bytes.windows(32).filter_map(|window| window.try_into().ok().map(Hash));
        let digits = bytes.split(|byte| !byte.is_ascii_hexdigit()).flat_map(|run| run.windows(64));
        let spelt = digits.filter_map(|hex| str::from_utf8(hex).ok()?.parse().ok());
        found.extend(raw.filter(|hash| self.passes(hash)));
        found.extend(spelt.filter(|hash| self.passes(hash)));
    }
}
