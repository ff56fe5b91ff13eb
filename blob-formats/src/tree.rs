//! The hash tree of a large blob, by which any group of it is checked against the blob's own hash. See
//! `spec/PILE.md`.
//!
//! A BLAKE3 hash is the root of a binary tree over the input (O'Connor, Aumasson, Neves and
//! Wilcox-O'Hearn, 2020, "BLAKE3: one function, fast everywhere", section 6.4). This keeps some levels of
//! that tree: the *chaining value* of each group of bytes, of each [`FANOUT`] groups, and so on up. Bao's
//! outboard encoding keeps every level above the groups. That takes twice the space, and a look-up in it
//! reads from several times as many places.

use std::ops::Range;

use blake3::hazmat::{self, HasherExt, Mode};

use crate::Hash;

/// The bytes of a blob that are checked together.
pub const GROUP: usize = 8 << 10;

/// The chaining values that are checked together, against one of the level above.
pub const FANOUT: usize = 16;

/// A pile keeps a tree for each blob that is longer than this.
pub const MAX_WITHOUT_TREE: usize = 64 << 10;

/// What stands for a subtree in its parent.
pub type ChainingValue = [u8; 32];

/// For each level of a blob of `length` bytes, from the groups up, which of the tree's values it has. The
/// last has two to [`FANOUT`]. A blob of one group has no level.
pub fn levels(length: usize) -> Vec<Range<usize>> {
    let (mut levels, mut start, mut count) = (Vec::new(), 0, length.div_ceil(GROUP));
    while count > 1 {
        levels.push(start..start + count);
        (start, count) = (start + count, count.div_ceil(FANOUT));
    }
    levels
}

/// The bytes of the tree of a blob of `length` bytes.
pub fn size(length: usize) -> usize {
    levels(length).last().map_or(0, |top| top.end * size_of::<ChainingValue>())
}

/// The bytes of a tree with these `levels` that [`proves`] needs for a `group`: its siblings on each.
pub fn path(levels: &[Range<usize>], group: usize) -> impl Iterator<Item = Range<usize>> {
    levels.iter().scan(group, |index, level| {
        *index /= FANOUT;
        let first = level.start + *index * FANOUT;
        let size = size_of::<ChainingValue>();
        Some(first * size..level.end.min(first + FANOUT) * size)
    })
}

/// Whether `bytes` are the group with this `number` of the blob with this `hash`, given the bytes of its [`path`].
pub fn proves(hash: Hash, number: usize, bytes: &[u8], path: &[impl AsRef<[u8]>]) -> bool {
    let (mut value, mut index) = (of_group(number, bytes), number);
    let mut top: &[ChainingValue] = &[];
    for siblings in path {
        top = siblings.as_ref().as_chunks().0;
        if top.get(index % FANOUT) != Some(&value) {
            return false;
        }
        (value, index) = (parent(top), index / FANOUT);
    }
    top.len() > 1 && root(top) == hash
}

/// The chaining value of the group with this `number`, whose `bytes` are not empty.
pub fn of_group(number: usize, bytes: &[u8]) -> ChainingValue {
    let offset = number as u64 * GROUP as u64;
    blake3::Hasher::new().set_input_offset(offset).update(bytes).finalize_non_root()
}

/// The chaining value of one or more adjacent subtrees that make up a larger one.
pub fn parent(children: &[ChainingValue]) -> ChainingValue {
    if let [only] = children {
        return *only;
    }
    let [left, right] = halves(children);
    hazmat::merge_subtrees_non_root(&left, &right, Mode::Hash)
}

/// The hash of the blob whose `top` level this is.
pub fn root(top: &[ChainingValue]) -> Hash {
    let [left, right] = halves(top);
    Hash(hazmat::merge_subtrees_root(&left, &right, Mode::Hash).into())
}

/// BLAKE3's left subtree is the greatest power of two that leaves something for the right.
fn halves(children: &[ChainingValue]) -> [ChainingValue; 2] {
    let (left, right) = children.split_at(children.len().next_power_of_two() / 2);
    [parent(left), parent(right)]
}

/// The whole tree, given the values of all `groups`.
pub fn encode(groups: Vec<ChainingValue>) -> Vec<u8> {
    let (mut values, mut start) = (groups, 0);
    while values.len() - start > FANOUT {
        let above: Vec<_> = values[start..].chunks(FANOUT).map(parent).collect();
        start = values.len();
        values.extend(above);
    }
    values.into_flattened()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_top_level_gives_the_hash_of_the_blob_at_every_shape() {
        let bytes: Vec<u8> =
            (0..(FANOUT * FANOUT + FANOUT + 2) * GROUP).map(|i| (i % 251) as u8).collect();
        let counts = [2, 3, FANOUT, FANOUT + 1, 3 * FANOUT, FANOUT * FANOUT, FANOUT * FANOUT + 1];
        let lengths =
            counts.into_iter().flat_map(|it| [0, 1, GROUP - 1].map(|less| it * GROUP - less));
        for blob in lengths.map(|length| &bytes[..length]).chain([&bytes[..]]) {
            let groups = blob.chunks(GROUP).enumerate().map(|(i, group)| of_group(i, group));
            let (tree, top) = (encode(groups.collect()), levels(blob.len()).pop().unwrap());
            assert_eq!(tree.len(), size(blob.len()));
            for (number, group) in blob.chunks(GROUP).enumerate().rev().step_by(41) {
                let path = Vec::from_iter(path(&levels(blob.len()), number).map(|it| &tree[it]));
                assert!(proves(root(&tree.as_chunks().0[top.clone()]), number, group, &path));
                assert!(!proves(Hash::default(), number, group, &path));
            }
            assert_eq!(root(&tree.as_chunks().0[top]), Hash::of(blob), "{}", blob.len());
        }
    }
}
