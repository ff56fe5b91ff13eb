//! The integrity check (scrub): reads every byte of a pile.

use std::collections::BTreeMap;
use std::ops::Range;

use pilesearch_formats::Hash;
use pilesearch_formats::pile::{Record, RecordKind, SLOT};

use super::disk::ReadAt;
use super::records::{self, Outline};
use super::{Snapshot, correction};

/// Something that [`Snapshot::verify`] found.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each variant's message says what its fields are")]
#[doc(alias = "corruption")]
pub enum Damage {
    /// A blob's bytes do not have its hash, or its record's header is unreadable.
    #[error("blob {hash} at byte {offset} is damaged")]
    Blob { hash: Hash, offset: u64 },
    /// A blob that a collection needs is not there.
    #[error("blob {hash} is missing")]
    Missing { hash: Hash },
    /// The pile's own bookkeeping is damaged.
    #[error("the {part} at byte {offset} is damaged")]
    Structure { part: &'static str, offset: u64 },
    /// Bytes follow the last readable commit.
    #[error(
        "{length} bytes from byte {offset} on belong to no finished commit: \
         a writer is at work or was interrupted, or the last commit is damaged"
    )]
    Tail { offset: u64, length: u64 },
}

impl Snapshot {
    /// Checks every byte outside the gaps, and returns what is wrong in file order. A copy of a blob
    /// that a later sound one has replaced is not wrong.
    pub(crate) fn damage(&self) -> Vec<Damage> {
        let (state, length) = (&*self.state, self.state.end);
        let outline = Outline::of(state);
        let (mut found, mut prefixes) = (Vec::new(), None);
        for record in records::walk(state, outline.gaps.clone()) {
            match record {
                Ok(record) => found.extend(self.check_record(record)),
                Err(stretch) => {
                    let prefixes = prefixes.get_or_insert_with(|| self.prefixes_by_offset());
                    self.check_stretch(stretch, &outline, prefixes, &mut found);
                }
            }
        }
        // The walk does not meet a commit that lies in a gap, or a copy that is cut off whole.
        let cut_off = state.place.copies.iter().map(|copy| copy.start).find(|&it| it >= length);
        for offset in outline.broken_at.into_iter().chain(cut_off) {
            if !found.iter().any(|it| it.offset() == offset) {
                found.push(Damage::Structure { part: "commit", offset });
            }
        }
        let is_in_gap =
            |offset| outline.gaps.range(..=offset).next_back().is_some_and(|gap| offset < *gap.1);
        found.extend(state.image.damage(&|offset| offset >= length || is_in_gap(offset)));
        found.sort_by_key(Damage::offset);
        if state.tail > 0 {
            found.push(Damage::Tail { offset: self.bytes().len() as u64, length: state.tail });
        }
        found
    }

    /// Reports the records in a stretch without a valid header, as far as their lengths are known.
    fn check_stretch(
        &self,
        Range { start: mut offset, end }: Range<u64>,
        outline: &Outline,
        prefixes: &BTreeMap<u64, u64>,
        found: &mut Vec<Damage>,
    ) {
        while offset < end {
            if let Some(&copy_end) = outline.commits.get(&offset) {
                found.push(Damage::Structure { part: "commit", offset });
                offset = copy_end;
            } else if let Some(later) =
                prefixes.get(&offset).and_then(|&it| self.replacement(it, offset))
            {
                offset += later.end() - later.offset;
            } else {
                // If the header can be corrected, it tells which blob is affected.
                let slot = self.state.image.read(offset, SLOT).unwrap_or_default();
                let header = correction::correct_header(&slot, offset);
                found.push(match header {
                    Some(Record { kind: RecordKind::Blob, hash, .. }) => {
                        Damage::Blob { hash, offset }
                    }
                    _ => Damage::Structure { part: "record header", offset },
                });
                offset = header.map_or(end, |header| header.end());
            }
        }
    }

    /// What the index says of the blobs whose headers are unreadable.
    fn prefixes_by_offset(&self) -> BTreeMap<u64, u64> {
        let entries = self.state.runs.iter().flat_map(|run| run.entries.all());
        let entries = entries.map(|entry| (entry.offset.get(), entry.prefix.get()));
        entries.filter(|&(offset, _)| self.state.header_at(offset).is_none()).collect()
    }

    /// The newest blob with this prefix, if it is sound and lies after `offset`.
    fn replacement(&self, prefix: u64, offset: u64) -> Option<Record> {
        let newest = self.state.runs.iter().rev().flat_map(|run| run.offsets(prefix)).next()?;
        let record = self.state.header_at(newest).filter(|_| newest > offset)?;
        (record.hash.prefix() == prefix && self.state.is_sound(&record)).then_some(record)
    }

    /// Checks the payload against its hash, and that the padding after it is zeros.
    fn check_record(&self, record: Record) -> Option<Damage> {
        let Record { kind, offset, hash, .. } = record;
        let payload_end = record.payload_offset() + record.length;
        let padding =
            self.state.image.bytes(payload_end as usize..record.end() as usize).unwrap_or_default();
        let damage = if !self.state.is_sound(&record) {
            match kind {
                RecordKind::Blob => Damage::Blob { hash, offset },
                RecordKind::Run => Damage::Structure { part: "index run", offset },
                RecordKind::Commit => Damage::Structure { part: "commit", offset },
                RecordKind::Tree => Damage::Structure { part: "hash tree", offset },
                _ => Damage::Structure { part: "padding", offset },
            }
        } else if padding.iter().any(|&byte| byte != 0) {
            Damage::Structure { part: "padding", offset: payload_end }
        } else {
            return None;
        };
        let later = self.replacement(hash.prefix(), offset).filter(|later| later.hash == hash);
        (kind != RecordKind::Blob || later.is_none()).then_some(damage)
    }
}

impl Damage {
    fn offset(&self) -> u64 {
        match *self {
            Self::Blob { offset, .. }
            | Self::Structure { offset, .. }
            | Self::Tail { offset, .. } => offset,
            Self::Missing { .. } => u64::MAX,
        }
    }
}
