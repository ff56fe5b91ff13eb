//! A node with its estimated distance, packed so that one integer comparison orders two of them.

use wide::f32x4;

/// A node and its estimated distance from the query. Orders by distance, then by node.
///
/// From the top, the bits are the distance's [`sort_key`] (32), the node (31), and a flag (1) that
/// a beam search sets when it expands the node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Candidate(i64);

impl Candidate {
    const EXPANDED: i64 = 1;

    #[inline(always)]
    pub fn new(distance: f32, node: u32) -> Self {
        Self(i64::from(sort_key(distance)) << 32 | i64::from(node) << 1)
    }

    #[inline(always)]
    pub fn distance(self) -> f32 {
        f32::from_bits(flip_if_negative((self.0 >> 32) as i32) as u32)
    }

    #[inline(always)]
    pub fn node(self) -> u32 {
        self.0 as u32 >> 1
    }

    /// Whether the search has looked at the node's neighbours.
    #[inline(always)]
    pub fn is_expanded(self) -> bool {
        self.0 & Self::EXPANDED != 0
    }

    #[inline(always)]
    pub fn mark_expanded(&mut self) {
        self.0 |= Self::EXPANDED;
    }

    /// Adds to `out` those of `nodes` whose `distances` are at most `radius`. It is fastest if few are.
    pub fn push_within(nodes: &[u32], distances: &[f32], radius: f32, out: &mut Vec<Self>) {
        for (nodes, distances) in nodes.chunks(64).zip(distances.chunks(64)) {
            let ((fours, rest), mut mask) = (distances.as_chunks::<4>(), 0u64);
            for (i, &four) in fours.iter().enumerate() {
                mask |= u64::from(within_mask(four, radius)) << (4 * i);
            }
            for (i, &distance) in rest.iter().enumerate() {
                mask |= u64::from(distance <= radius) << (4 * fours.len() + i);
            }
            while mask != 0 {
                let i = mask.trailing_zeros() as usize;
                out.push(Self::new(distances[i], nodes[i]));
                mask &= mask - 1;
            }
        }
    }

    /// The `count` nearest of `nodes`, which are at these `distances`, nearest first.
    pub fn nearest(nodes: &[u32], distances: &[f32], count: usize) -> Vec<Self> {
        // Dealt into hands, the nodes have `count` within the `count`th least of the hands' minima.
        let (hands, mut radius) = (count.max(8).saturating_mul(2), f32::INFINITY);
        if count > 0 && distances.len() / 2 >= hands {
            let mut minima = vec![i32::MAX; hands];
            for round in distances.chunks(hands) {
                minima
                    .iter_mut()
                    .zip(round)
                    .for_each(|(least, &it)| *least = sort_key(it).min(*least));
            }
            radius =
                f32::from_bits(flip_if_negative(*minima.select_nth_unstable(count - 1).1) as u32);
        }
        let mut nearest = Vec::with_capacity(hands.min(nodes.len()));
        Self::push_within(nodes, distances, radius, &mut nearest);
        if count < nearest.len() {
            nearest.select_nth_unstable(count);
            nearest.truncate(count);
        }
        nearest.sort_unstable();
        nearest
    }
}

/// A bit for each of `distances` that is at most `radius`.
#[inline(always)]
pub(super) fn within_mask(distances: [f32; 4], radius: f32) -> u32 {
    f32x4::from(distances).simd_le(f32x4::splat(radius)).to_bitmask()
}

/// An integer that orders as `distance` does.
#[inline(always)]
pub(super) fn sort_key(distance: f32) -> i32 {
    flip_if_negative(distance.to_bits() as i32)
}

/// As integers, the bits of negative floats order backwards; this reverses them. It is its own
/// inverse.
#[inline(always)]
fn flip_if_negative(bits: i32) -> i32 {
    bits ^ ((bits >> 31) & i32::MAX)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn the_nearest_are_those_that_a_sort_gives(
            distances in prop::collection::vec((-20..20).prop_map(|it| it as f32), 0..300),
            count in prop_oneof![0..40usize, Just(usize::MAX)],
        ) {
            let nodes = Vec::from_iter((0..distances.len() as u32).rev());
            let mut all: Vec<_> = distances.iter().zip(&nodes).map(|(&it, &node)| Candidate::new(it, node)).collect();
            all.sort_unstable();
            all.truncate(count);
            prop_assert_eq!(Candidate::nearest(&nodes, &distances, count), all);
        }
    }
}
