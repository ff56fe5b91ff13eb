//! Finds a pile's last commit by looking back from its end.

use std::io;

use pilesearch_formats::Hash;
use pilesearch_formats::pile::{Record, RecordKind, SLOT};

use super::disk::Medium;

/// Where the last finished commit starts, if there is one.
///
/// Every record names the commit before it, so this reads back only to the last record's header:
/// a few hundred bytes after a commit, and one blob at most while a writer is at work.
pub(super) fn last_commit(medium: &dyn Medium, length: u64) -> io::Result<Option<u64>> {
    let Some(record) = last_record(medium, length)? else { return Ok(None) };
    let is_finished_commit = record.kind == RecordKind::Commit
        && record.end() <= length
        && Hash::of(&medium.read(record.payload_offset(), record.length as usize)?) == record.hash;
    let offset = if is_finished_commit { record.offset } else { record.last_commit };
    Ok((offset != 0).then_some(offset))
}

fn last_record(medium: &dyn Medium, length: u64) -> io::Result<Option<Record>> {
    const FIRST: u64 = SLOT as u64;
    let mut end = length - length % FIRST;
    let mut step = 1 << 10;
    while end > FIRST {
        let start = end.saturating_sub(step).max(FIRST);
        let bytes = medium.read(start, (end - start) as usize)?;
        let mut slots = bytes.chunks_exact(SLOT).enumerate().rev();
        let record = slots.find_map(|(i, slot)| Record::decode(slot, start + (i * SLOT) as u64));
        if record.is_some() {
            return Ok(record);
        }
        (end, step) = (start, (step * 4).min(1 << 20));
    }
    Ok(None)
}
