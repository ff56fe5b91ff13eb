//! Kernels for any CPU.

use pilesearch_formats::batches::BATCH;
use pilesearch_formats::codes::{Block, LANES};

use super::Lanes;

/// A block holds `ROWS` stretches of `BITS` bits.
pub fn dots<const BITS: i32, const ROWS: usize>(query: &[Lanes], codes: [&[Block]; 4]) -> [i32; 4] {
    codes.map(|code| {
        let block_sum = |(rows, block): (&[Lanes; ROWS], &Block)| -> i32 {
            // Lanes of 16 bits hold a block's products, and vectorise well.
            let mut sums = [0i16; LANES];
            for (row, lanes) in (0..).zip(rows) {
                for j in 0..LANES {
                    let level = (block[j] >> (row * BITS)) & ((1 << BITS) - 1);
                    sums[j] += i16::from(lanes[j]) * i16::from(level);
                }
            }
            sums.into_iter().map(i32::from).sum()
        };
        query.as_chunks().0.iter().zip(code).map(block_sum).sum()
    })
}

pub fn look_up(tables: &[Block], codes: &[Block]) -> [u16; BATCH] {
    let mut sums = [0; BATCH];
    let [tables, codes] = [tables, codes].map(|blocks| blocks.as_flattened().as_chunks::<16>().0);
    for (table, bytes) in tables.iter().zip(codes) {
        for (slot, byte) in bytes.iter().enumerate() {
            sums[slot] += u16::from(table[usize::from(byte & 15)]);
            sums[slot + 16] += u16::from(table[usize::from(byte >> 4)]);
        }
    }
    sums
}
