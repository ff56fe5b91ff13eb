//! An encrypted pile: a plain one, cut into pages that are each sealed with their number.
//!
//! It lies under the [`ReadAt`] and [`Disk`] of the plain pile, so commits, recovery and repair are the
//! same. A page that fails to open counts there as zeros, as bytes do that never reached the disk. No page
//! is written twice, so the appender fills the last one before each sync.
//!
//! | To learn how | Read |
//! |---|---|
//! | pages are read and written | `file` |
//! | they are kept once they are decrypted | `cache` |
//! | `repair` undoes damage to one | `correction` |

mod cache;
mod correction;
mod file;

use std::path::Path;
use std::sync::Arc;

use pilesearch_formats::encrypted::{self, FIRST_PAGE, Header, SEALED_PAGE};
use pilesearch_formats::pile;

pub(super) use self::cache::PageCache;
pub(super) use self::correction::Correcting;
pub(super) use self::file::Decrypted;
use self::file::EncryptedDisk;
pub(in crate::store) use self::file::{assemble, pages_of};
use super::disk::{Disk, ReadAt, failed};
use super::snapshot::check_file_header;
use crate::store::Cipher;
use crate::{Error, Key, Result};

/// The cipher of the pile in `file`, or `None` if it is plain. Fails unless `key` is the one for it: a key
/// for a plain pile is refused too, so that nobody who swaps the file gets private documents put in it.
pub(super) fn unlock(
    file: &dyn ReadAt,
    path: &Path,
    key: Option<&Key>,
) -> Result<Option<Arc<dyn Cipher>>> {
    let Some(start) = start_if_encrypted(file, path)? else {
        if key.is_some() {
            check_file_header(&file.read(0, pile::SLOT).map_err(failed("read", path))?, path)?;
            return Err(Error::NotEncrypted { path: path.into() });
        }
        return Ok(None);
    };
    let damaged = || Error::DamagedPile { path: path.into(), part: "file header", offset: 0 };
    let header = Header::decode(&start).ok_or_else(damaged)?;
    key.ok_or_else(|| Error::NeedsKey { path: path.into() })?.unlock(&header, path).map(Some)
}

/// Fails if the last page of a file of this `length` belongs a little earlier. `read` gives a range of the
/// file. No crash moves a page, but recovery would take the commit there for a torn one, and go back.
pub(super) fn check_last_page(
    cipher: &(dyn Cipher + 'static),
    path: &Path,
    length: u64,
    read: impl FnOnce(u64, usize) -> Result<Vec<u8>>,
) -> Result<()> {
    const REACH: u64 = 64;
    let Some(last) = encrypted::page_count(length).checked_sub(1) else { return Ok(()) };
    let sealed = read(encrypted::sealed_offset(last), SEALED_PAGE)?;
    let mut numbers = (last.saturating_sub(REACH)..=last).rev();
    match numbers.find(|&number| cipher.open_page(number, &sealed).is_some()) {
        Some(number) if number != last => {
            let offset = encrypted::plain_offset(last);
            Err(Error::DamagedPile { path: path.into(), part: "order of pages", offset })
        }
        _ => Ok(()),
    }
}

/// Like [`unlock`], for all but a repair: it also [checks the last page](check_last_page).
pub(super) fn open(
    file: &dyn ReadAt,
    path: &Path,
    key: Option<&Key>,
) -> Result<Option<Arc<dyn Cipher>>> {
    let Some(cipher) = unlock(file, path, key)? else { return Ok(None) };
    let read = |offset, length| file.read(offset, length).map_err(failed("read", path));
    check_last_page(&*cipher, path, file.length().map_err(failed("read", path))?, read)?;
    Ok(Some(cipher))
}

/// The bytes before the first page.
pub(super) fn start_if_encrypted(file: &dyn ReadAt, path: &Path) -> Result<Option<Vec<u8>>> {
    let read = |length| file.read(0, length).map_err(failed("read", path));
    if read(pile::SLOT)? == pile::file_header() {
        return Ok(None);
    }
    Ok(Some(read(FIRST_PAGE)?).filter(|start| encrypted::is_encrypted(start)))
}

/// `disk` as the plain pile sees it. If it holds no pile yet, it gets the header of an encrypted one.
pub(super) fn open_disk(mut disk: Box<dyn Disk>, path: &Path, key: &Key) -> Result<Box<dyn Disk>> {
    if is_unwritten(&disk.reader().read(0, FIRST_PAGE + 1).map_err(failed("read", path))?) {
        let created = key.new_header().and_then(|(header, _)| disk.write(0, &header.encode()));
        let synced = created.and_then(|()| disk.sync());
        synced.inspect_err(|_| drop(disk.truncate(0))).map_err(failed("write to", path))?;
    }
    let cipher = open(disk.reader(), path, Some(key))?.expect("a key for a plain pile is refused");
    Ok(Box::new(EncryptedDisk::new(disk, cipher)))
}

/// Whether a file is no more than what a crash leaves of a new header, given its first bytes and one more:
/// any of its sectors may be zeros, and it may be cut anywhere after its signature.
pub(super) fn is_unwritten(start: &[u8]) -> bool {
    let model = Header::default().encode();
    let varies = |offset: usize| {
        let within = |&copy: &usize| (copy + pile::SLOT..copy + encrypted::COPY).contains(&offset);
        encrypted::COPIES.iter().any(within)
    };
    let fits = |(offset, &byte): (usize, &u8)| byte == 0 || byte == model[offset] || varies(offset);
    let is_whole = || Header::decode(start).is_some_and(|header| header.encode() == start);
    let could_be_a_users = (1..8).contains(&start.len());
    !could_be_a_users
        && start.len() <= FIRST_PAGE
        && start.iter().enumerate().all(fits)
        && !is_whole()
}
