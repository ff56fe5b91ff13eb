//! Error correction by brute force: tries changes of one byte, or joints between two copies, until
//! the hash is right.

use anybytes::Bytes;
use pilesearch_formats::Hash;
use pilesearch_formats::pile::{Record, RecordKind, SLOT};

use crate::runtime::parallel::*;

// The work grows with the square of a payload's length. Up to these lengths it takes seconds.
const MAX_LENGTH_FOR_BIT_FLIP: usize = 48 << 10;
const MAX_LENGTH_FOR_ANY_BYTE: usize = 4 << 10;

/// The header that a change of one byte of `slot` would make valid at `offset`. Takes milliseconds.
pub(super) fn correct_header(slot: &[u8], offset: u64) -> Option<Record> {
    let slot: [u8; SLOT] = *slot.first_chunk()?;
    let mut changes = (0..SLOT).flat_map(|index| (1..=u8::MAX).map(move |bits| (index, bits)));
    changes.find_map(|(index, bits)| {
        let mut slot = slot;
        slot[index] ^= bits;
        Record::decode(&slot, offset)
    })
}

/// The commit's header in `slot`, corrected if need be. Costs nothing unless it looks like one.
pub(super) fn commit_header(slot: &[u8], offset: u64) -> Option<Record> {
    let (kind, hash) = (RecordKind::Commit, Hash::default());
    let corrected = || {
        // The kind and the offset are known beforehand.
        let model = Record { kind, offset, length: 0, last_commit: 0, hash }.encode();
        let wrong = (0..4).chain(8..16).filter(|&i| slot.get(i) != Some(&model[i])).count();
        (wrong <= 1).then(|| correct_header(slot, offset))?
    };
    Record::decode(slot, offset).or_else(corrected).filter(|record| record.kind == kind)
}

/// The commit's payload with `hash`, if it differs from `bytes` in one byte. Starts no threads, since
/// opening a pile calls it.
pub(super) fn correct_commit(bytes: &[u8], hash: Hash) -> Option<Vec<u8>> {
    // A torn write leaves stretches of zeros, which no commit has.
    let is_torn = bytes.windows(32).any(|window| window == [0; 32]);
    let mut attempts = passes(bytes).filter(|_| !is_torn);
    attempts
        .find_map(|is_one_bit| (0..bytes.len()).find_map(|i| try_byte(bytes, i, is_one_bit, hash)))
}

/// The payload with `hash`, if it is some leading slots of `first` followed by the rest of `second`.
pub(super) fn splice(first: &[u8], second: &[u8], hash: Hash) -> Option<Vec<u8>> {
    let mut joints = (SLOT..first.len()).step_by(SLOT);
    joints.find_map(|joint| {
        Some([&first[..joint], &second[joint..]].concat()).filter(|it| Hash::of(it) == hash)
    })
}

/// The bytes with `hash`, if they differ from `bytes` in one byte.
pub(super) fn correct_payload(bytes: &Bytes, hash: Hash) -> Option<Bytes> {
    let search = |is_one_bit| {
        (0..bytes.len()).step_by(256).find_map(|start| {
            let indices = (start..bytes.len().min(start + 256)).into_par_iter();
            indices.filter_map(|i| try_byte(bytes, i, is_one_bit, hash)).collect::<Vec<_>>().pop()
        })
    };
    passes(bytes).find_map(search).map(Into::into)
}

/// For each pass that `bytes` are short enough for, whether it flips single bits. Those come first:
/// they are 8 of a byte's 255 changes.
fn passes(bytes: &[u8]) -> impl Iterator<Item = bool> {
    let limits = [(true, MAX_LENGTH_FOR_BIT_FLIP), (false, MAX_LENGTH_FOR_ANY_BYTE)];
    limits.into_iter().filter(|&(_, limit)| bytes.len() <= limit).map(|(is_one_bit, _)| is_one_bit)
}

fn try_byte(bytes: &[u8], index: usize, is_one_bit: bool, hash: Hash) -> Option<Vec<u8>> {
    let mut copy = bytes.to_vec();
    let mut changes = (1..=u8::MAX).filter(|bits| bits.is_power_of_two() == is_one_bit);
    let is_found = changes.any(|bits| {
        copy[index] = bytes[index] ^ bits;
        Hash::of(&copy) == hash
    });
    is_found.then_some(copy)
}
