//! Bit-packed arrays of unsigned numbers, each in as many bits as the largest needs.

use std::ops::Range;

use crate::lazy::LazyBytes;

/// Any number of this many bits can be read with one unaligned 8-byte load.
const MAX_WIDTH: u32 = 56;

/// The bits that `largest` needs, and at least one.
pub(crate) fn width_of(largest: u64) -> u32 {
    (u64::BITS - largest.leading_zeros()).max(1)
}

/// Appends numbers to a byte vector, lowest bit first.
pub(crate) struct BitWriter<'a> {
    out: &'a mut Vec<u8>,
    pending: u64,
    pending_bits: u32,
}

impl<'a> BitWriter<'a> {
    pub fn new(out: &'a mut Vec<u8>) -> Self {
        Self { out, pending: 0, pending_bits: 0 }
    }

    #[inline]
    pub fn push(&mut self, number: u64, width: u32) {
        debug_assert!(width <= MAX_WIDTH && number >> width == 0);
        self.pending |= number << self.pending_bits;
        self.pending_bits += width;
        if self.pending_bits >= 64 {
            self.out.extend(self.pending.to_le_bytes());
            self.pending_bits -= 64;
            self.pending = number >> (width - self.pending_bits);
        }
    }

    /// Fills the last byte with zeros.
    pub fn finish(self) {
        self.out.extend(&self.pending.to_le_bytes()[..self.pending_bits.div_ceil(8) as usize]);
    }
}

/// The `width` bits from `bit` on. Gives 0 unless eight bytes are left to read there, which is why
/// packed data is followed by eight bytes of padding.
#[inline(always)]
pub(crate) fn read_bits(bytes: &[u8], bit: u64, width: u32) -> u64 {
    let start = (bit / 8) as usize;
    let word = bytes.get(start..start.wrapping_add(8)).and_then(|word| word.try_into().ok());
    (word.map_or(0, u64::from_le_bytes) >> (bit % 8)) & ((1 << width) - 1)
}

/// A view of a packed array.
#[derive(Clone)]
#[doc(alias("PackedInts", "bit-packed"))]
pub struct Packed {
    length: usize,
    width: u32,
    bits: LazyBytes,
}

impl Packed {
    /// Encodes `numbers`, which must be below 2⁵⁶.
    pub(crate) fn encode<N: Into<u64>>(numbers: impl Iterator<Item = N> + Clone) -> Vec<u8> {
        let numbers = numbers.map(Into::into);
        let (length, all) = numbers.clone().fold((0u64, 0), |(n, all), next| (n + 1, all | next));
        let width = width_of(all);
        let mut out = Vec::with_capacity((length * u64::from(width)).div_ceil(8) as usize + 16);
        out.extend((length << 8 | u64::from(width)).to_le_bytes());
        let mut writer = BitWriter::new(&mut out);
        numbers.for_each(|number| writer.push(number, width));
        writer.finish();
        out.extend([0; 8]);
        out
    }

    /// Encodes where each of some runs starts, given their lengths, and where the last one ends.
    pub(crate) fn encode_offsets(lengths: impl Iterator<Item = u64> + Clone) -> Vec<u8> {
        let ends = lengths.scan(0, |end, length| {
            *end += length;
            Some(*end)
        });
        Self::encode(std::iter::once(0).chain(ends))
    }

    /// If the array is remote and its `length` is known, its size tells its width, and nothing is read.
    pub(crate) fn open(bytes: LazyBytes, length: Option<u64>) -> Option<Self> {
        let header = match length.filter(|&it| bytes.is_remote() && !(1..8).contains(&it)) {
            Some(length) => {
                let bits = 8 * bytes.len().checked_sub(16)? as u64;
                length.checked_mul(256)? | bits.checked_div(length).unwrap_or(1).min(255)
            }
            None => u64::from_le_bytes(*bytes.get(0..8)?.first_chunk()?),
        };
        let length = header >> 8;
        let width = header as u8 as u32;
        let is_valid = (1..=MAX_WIDTH).contains(&width)
            && (length * u64::from(width)).div_ceil(8) + 16 == bytes.len() as u64;
        let length = usize::try_from(length).ok()?;
        Some(Self { length, width, bits: bytes.slice(8..bytes.len()).filter(|_| is_valid)? })
    }

    /// How many numbers there are.
    #[inline]
    pub fn len(&self) -> usize {
        self.length
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.length == 0
    }

    /// The number at `index`. Past the end, it is arbitrary.
    #[inline(always)]
    pub fn get(&self, index: usize) -> u64 {
        read_bits(self.bits(index..index.wrapping_add(1)), self.bit(index), self.width)
    }

    /// For an array of offsets, the run at `index`, kept within `0..limit`.
    #[inline(always)]
    pub fn run(&self, index: usize, limit: usize) -> Range<usize> {
        let bits = self.bits(index..index.wrapping_add(2));
        let end = read_bits(bits, self.bit(index.wrapping_add(1)), self.width).min(limit as u64);
        read_bits(bits, self.bit(index), self.width).min(end) as usize..end as usize
    }

    /// The numbers at `indices`.
    #[inline(always)]
    pub fn slice(&self, indices: Range<usize>) -> impl ExactSizeIterator<Item = u64> + Clone {
        let bits = self.bits(indices.clone());
        let width = self.width;
        indices.map(move |index| read_bits(bits, index as u64 * u64::from(width), width))
    }

    /// [Prefetches](LazyBytes::prefetch) the numbers at `indices`.
    #[doc(hidden)]
    pub fn prefetch(&self, indices: Range<usize>) {
        if !indices.is_empty() {
            let [start, end] = [indices.start, indices.end].map(|it| (self.bit(it) / 8) as usize);
            self.bits.prefetch(start..end.saturating_add(8));
        }
    }

    /// A reader for many numbers whose indices mostly ascend.
    #[inline]
    pub(crate) fn cursor(&self) -> Cursor<'_> {
        Cursor { packed: self, bits: self.bits.unloaded(), width: self.width, window: usize::MAX }
    }

    /// Where the number at `index` lies, for prefetching.
    #[inline(always)]
    pub fn address(&self, index: usize) -> *const u8 {
        self.bits.unloaded().as_ptr().wrapping_add((self.bit(index) / 8) as usize)
    }

    /// All bits, with those loaded that a read of the numbers at `indices` looks at.
    #[inline(always)]
    fn bits(&self, indices: Range<usize>) -> &[u8] {
        if !self.bits.is_loaded() {
            self.load(indices);
        }
        self.bits.unloaded()
    }

    /// Not inlined, so that a loop over an array that is loaded stays small.
    #[inline(never)]
    fn load(&self, indices: Range<usize>) {
        let [start, end] = [indices.start, indices.end].map(|index| (self.bit(index) / 8) as usize);
        self.bits.load(start..end.saturating_add(8));
    }

    #[inline(always)]
    fn bit(&self, index: usize) -> u64 {
        (index as u64).wrapping_mul(self.width.into())
    }
}

/// Loads a window of numbers at a time, so that a read within it costs one comparison.
pub(crate) struct Cursor<'a> {
    packed: &'a Packed,
    bits: &'a [u8],
    width: u32,
    /// The number of the last that was loaded.
    window: usize,
}

impl Cursor<'_> {
    const WINDOW: usize = 256;

    /// As [`Packed::get`].
    #[inline(always)]
    pub fn get(&mut self, index: usize) -> u64 {
        if index / Self::WINDOW != self.window {
            self.window = index / Self::WINDOW;
            let first = self.window * Self::WINDOW;
            self.packed.load(first..first.saturating_add(Self::WINDOW));
        }
        read_bits(self.bits, (index as u64).wrapping_mul(self.width.into()), self.width)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn numbers_of_every_width_round_trip(
            width in 0..=MAX_WIDTH,
            numbers in prop::collection::vec(any::<u64>(), 0..70),
        ) {
            let numbers: Vec<u64> = numbers.iter().map(|n| n & ((1 << width) - 1)).collect();
            let packed = Packed::open(anybytes::Bytes::from(Packed::encode(numbers.iter().copied())).into(), None).unwrap();
            let mut cursor = packed.cursor();
            prop_assert!((0..packed.len()).map(|it| cursor.get(it)).eq(numbers.iter().copied()));
            prop_assert_eq!(packed.slice(0..packed.len()).collect::<Vec<_>>(), numbers);
        }
    }
}
