//! Packs the gaps between the documents of one block.
//!
//! The `bitpacking` crate has a routine for each width. For WebAssembly those use no SIMD and take a
//! twelfth of the whole module, so there one loop serves all widths.

use bitpacking::{BitPacker, BitPacker4x};

use super::BLOCK;

/// The bytes that a block takes for each bit of its gaps' width.
pub(super) const BYTES_PER_BIT: usize = BLOCK / 8;

const LANES: usize = 4;
const USES_LOOPS: bool = cfg!(target_family = "wasm");

#[derive(Clone, Copy)]
pub(super) struct Packer(BitPacker4x);

impl Packer {
    #[inline]
    pub fn new() -> Self {
        Self(BitPacker4x::new())
    }

    /// Appends the gaps of `documents`, which ascend from after `previous`.
    pub fn pack(self, previous: Option<u32>, documents: &[u32; BLOCK], out: &mut Vec<u8>) {
        let (start, width) = (out.len(), self.0.num_bits_strictly_sorted(previous, documents));
        out.resize(start + usize::from(width) * BYTES_PER_BIT, 0);
        if USES_LOOPS {
            return pack_in_loop(previous, documents, &mut out[start..]);
        }
        self.0.compress_strictly_sorted(previous, documents, &mut out[start..], width);
    }

    /// `gaps` must have the bytes for `width`, which is at most 32.
    #[inline]
    pub fn unpack(self, previous: Option<u32>, gaps: &[u8], width: u8, out: &mut [u32; BLOCK]) {
        if USES_LOOPS {
            return unpack_in_loop(previous, &gaps[..usize::from(width) * BYTES_PER_BIT], out);
        }
        self.0.decompress_strictly_sorted(previous, gaps, out, width);
    }
}

fn pack_in_loop(previous: Option<u32>, documents: &[u32; BLOCK], out: &mut [u8]) {
    let (width, mut before) = (out.len() / BYTES_PER_BIT, previous.unwrap_or(u32::MAX));
    for (i, &document) in documents.iter().enumerate() {
        let gap = document.wrapping_sub(std::mem::replace(&mut before, document)).wrapping_sub(1);
        for place in 0..width {
            let bit = i / LANES * width + place;
            let word = bit / 32 * LANES + i % LANES;
            out[4 * word + bit % 32 / 8] |= ((gap >> place & 1) as u8) << (bit % 8);
        }
    }
}

fn unpack_in_loop(previous: Option<u32>, gaps: &[u8], out: &mut [u32; BLOCK]) {
    let (rows, _) = gaps.as_chunks::<BYTES_PER_BIT>();
    let (width, mask) = (rows.len(), u32::MAX.unbounded_shr(32 - rows.len() as u32));
    let words = |row: usize| -> [u32; LANES] {
        let bytes = rows.get(row).unwrap_or(&[0; BYTES_PER_BIT]).as_chunks().0;
        std::array::from_fn(|lane| u32::from_le_bytes(bytes[lane]))
    };
    for (i, four) in out.as_chunks_mut::<LANES>().0.iter_mut().enumerate() {
        let (row, shift) = (i * width / 32, i * width % 32);
        let (low, high) = (words(row), words(row + 1));
        let gap = |lane: usize| (low[lane] >> shift | high[lane] << 1 << (31 - shift)) & mask;
        *four = std::array::from_fn(|lane| gap(lane).wrapping_add(1));
    }
    let mut document = previous.unwrap_or(u32::MAX);
    for step in out {
        document = document.wrapping_add(*step);
        *step = document;
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn the_loops_agree_with_the_crate(
            mut previous in prop::option::of(0..1_000u32),
            bits in 0..=32u32,
            mut documents: [u32; BLOCK],
        ) {
            let (first, mask) = (previous, u32::MAX.unbounded_shr(32 - bits));
            for document in &mut documents {
                let next = previous.map_or(0, |it| it.wrapping_add(1)).wrapping_add(*document & mask);
                (*document, previous) = (next, Some(next));
            }
            let mut expected = Vec::new();
            Packer::new().pack(first, &documents, &mut expected);
            let (mut packed, mut unpacked) = (vec![0; expected.len()], [0; BLOCK]);
            pack_in_loop(first, &documents, &mut packed);
            unpack_in_loop(first, &expected, &mut unpacked);
            prop_assert_eq!((packed, unpacked), (expected, documents));
        }
    }
}
