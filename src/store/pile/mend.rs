//! Undoes damage to a single byte, by trying the changes until the hash is right.

use anybytes::Bytes;
use pilesearch_formats::Hash;
use pilesearch_formats::pile::{Record, SLOT};
use rayon::prelude::*;

/// The work grows with the square of the length. Up to these it takes seconds: for one flipped bit,
/// and for any change to one byte.
const LONGEST: [usize; 2] = [48 << 10, 4 << 10];

/// The header that a change of one byte would make sound at `offset`.
pub(super) fn header(file: &[u8], offset: u64) -> Option<Record> {
    let slot: [u8; SLOT] = *file.get(usize::try_from(offset).ok()?..)?.first_chunk()?;
    let mut changes = (0..SLOT).flat_map(|place| (1..=u8::MAX).map(move |bits| (place, bits)));
    changes.find_map(|(place, bits)| {
        let mut slot = slot;
        slot[place] ^= bits;
        Record::decode(&slot, offset)
    })
}

/// The bytes with `hash`, if they are `bytes` or differ from them in one place.
pub(super) fn payload(bytes: &Bytes, hash: Hash) -> Option<Bytes> {
    if Hash::of(bytes) == hash {
        return Some(bytes.clone());
    }
    let search = |(longest, is_one_bit): (usize, bool)| {
        let try_place = |copy: &mut Vec<u8>, place: usize| {
            let mut changes = (1..=u8::MAX).filter(|bits| bits.is_power_of_two() == is_one_bit);
            let is_found = changes.any(|bits| {
                copy[place] = bytes[place] ^ bits;
                Hash::of(copy) == hash
            });
            let found = is_found.then(|| copy.clone());
            copy[place] = bytes[place];
            found
        };
        let places = 0..if bytes.len() <= longest { bytes.len() } else { 0 };
        places.into_par_iter().map_init(|| bytes.to_vec(), try_place).find_map_any(|it| it)
    };
    LONGEST.into_iter().zip([true, false]).find_map(search).map(Into::into)
}
