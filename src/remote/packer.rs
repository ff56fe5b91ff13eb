//! Puts blobs into packs, and notes where.
//!
//! A pack holds either many small blobs, or a part of one large one. So what a squash drops from one pack never
//! touches another.

use std::ops::Range;

use pilesearch_formats::packs::{Catalogue, Entry, PACK, Pack, prefix_of};
use pilesearch_formats::sections::Tag;

use super::hosts::side_by_side;
use super::preview;
use super::target::Target;
use super::walk::Destination;
use crate::store::tree_of;
use crate::{Hash, Hashed, Result};

/// A blob of this length gets packs of its own.
const LARGE: usize = 1 << 20;

/// So many packs are written at a time.
const UPLOADS: usize = 4;

/// Blobs start at multiples of this, so that their numbers are aligned.
pub(super) const ALIGNMENT: usize = 8;

pub(super) struct Packer {
    pub target: Target,
    /// Its entries are in no order yet.
    pub catalogue: Catalogue,
    /// The number and the content of the pack that small blobs go to.
    open: Option<(usize, Vec<u8>)>,
    unwritten: Vec<(Pack, Vec<u8>)>,
}

impl Packer {
    /// Adds to `catalogue`.
    pub fn new(target: Target, catalogue: Catalogue) -> Self {
        Self { target, catalogue, open: None, unwritten: Vec::new() }
    }

    /// Stores `pieces` one after the other, in packs of their own. Gives the address.
    pub fn add_alone(&mut self, pieces: &[&[u8]]) -> Result<u64> {
        let (address, mut content) = (self.catalogue.packs.len() as u64 * PACK, Vec::new());
        for mut piece in pieces.iter().copied() {
            while let Some((filling, rest)) = piece.split_at_checked(PACK as usize - content.len())
            {
                content.extend_from_slice(filling);
                let number = self.reserve();
                self.close(number, std::mem::take(&mut content))?;
                piece = rest;
            }
            content.extend_from_slice(piece);
        }
        if !content.is_empty() {
            let number = self.reserve();
            self.close(number, content)?;
        }
        Ok(address)
    }

    fn add_shared(&mut self, pieces: &[&[u8]]) -> Result<u64> {
        let length = pieces.iter().map(|it| it.len()).sum::<usize>() + ALIGNMENT;
        if let Some((number, full)) = self.open.take_if(|(_, it)| it.len() + length > PACK as usize)
        {
            self.close(number, full)?;
        }
        let (number, mut content) =
            self.open.take().unwrap_or_else(|| (self.reserve(), Vec::new()));
        content.resize(content.len().next_multiple_of(ALIGNMENT), 0);
        let address = number as u64 * PACK + content.len() as u64;
        pieces.iter().for_each(|piece| content.extend_from_slice(piece));
        self.open = Some((number, content));
        Ok(address)
    }

    fn reserve(&mut self) -> usize {
        self.catalogue.packs.push(Pack::default());
        self.catalogue.packs.len() - 1
    }

    fn close(&mut self, number: usize, content: Vec<u8>) -> Result<()> {
        self.catalogue.packs[number] = self.target.pack(&content);
        self.unwritten.push((self.catalogue.packs[number], content));
        if self.unwritten.len() >= UPLOADS { self.write() } else { Ok(()) }
    }

    fn write(&mut self) -> Result<()> {
        let written = side_by_side(&self.unwritten, UPLOADS, |(pack, content)| {
            self.target.write(pack, content)
        });
        written.map(|()| self.unwritten.clear())
    }

    /// Writes all that was added.
    pub fn flush(&mut self) -> Result<()> {
        self.open.take().map_or(Ok(()), |(number, content)| self.close(number, content))?;
        self.write()
    }

    /// Takes over the packs of another packer.
    pub fn absorb(&mut self, other: Catalogue) {
        let (base, own) = (self.catalogue.packs.len() as u64 * PACK, &mut self.catalogue);
        let moved = |entry: &Entry| Entry::new(entry.prefix, shifted(entry.addresses(), base));
        own.has_loose_references |= other.has_loose_references;
        own.packs.extend(other.packs);
        own.listed.extend(other.listed.iter().map(moved));
        own.recent.extend(other.recent.iter().map(moved));
        own.excerpts.extend(other.excerpts);
        own.hints.extend(other.hints);
    }
}

/// Whether `blob` starts with what could be a magic of ours. An embedding hardly ever does.
pub(super) fn has_frame(blob: &[u8]) -> bool {
    let Tag(magic) = Tag::of(blob);
    magic[0] == b'S' && magic.iter().all(|it| it.is_ascii_uppercase() || it.is_ascii_digit())
}

fn shifted(range: Range<u64>, by: u64) -> Range<u64> {
    range.start + by..range.end + by
}

impl Destination for Packer {
    fn has_all(&self, hashes: &[Hash], are_parts: bool) -> Result<Vec<bool>> {
        self.target.has_all(hashes, are_parts)
    }

    fn put(&mut self, blob: &Hashed) -> Result<()> {
        let (bytes, tree) = (blob.bytes(), tree_of(blob.bytes()).unwrap_or_default());
        let address = match bytes.len() >= LARGE {
            true => self.add_alone(&[bytes, &tree])?,
            false => self.add_shared(&[bytes, &tree])?,
        };
        let entry = Entry::new(prefix_of(&blob.hash()), address..address + bytes.len() as u64);
        // Embeddings are too many to list.
        let Catalogue { listed, recent, .. } = &mut self.catalogue;
        if has_frame(bytes) { listed } else { recent }.push(entry);
        preview::add(&mut self.catalogue, blob, &tree);
        Ok(())
    }
}
