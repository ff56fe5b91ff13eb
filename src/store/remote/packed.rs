//! Finds the blobs of a pushed pile, by its head and its catalogue.

use std::ops::{Range, RangeInclusive};
use std::path::Path;
use std::sync::Arc;

use anybytes::Bytes;
use pilesearch_formats::encrypted::{self, SEALED_PAGE};
use pilesearch_formats::packs::{
    Catalogue, Entry, Excerpt, HEAD_FORMAT, Head, PACK, Pack, Prefix, Run, StoredHead, prefix_of,
    stored_length,
};
use pilesearch_formats::{FormatError, Hash};
use zerocopy::FromBytes;

use super::{Files, Reading, missing_or_hidden, try_all};
use crate::runtime::sort;
use crate::store::Cipher;
use crate::{Error, Key, Result};

/// A head, decrypted if need be.
#[derive(Clone)]
pub(crate) struct OpenHead {
    pub head: Head,
    /// For an encrypted pile.
    pub lock: Option<(encrypted::Header, Arc<dyn Cipher>)>,
}

impl OpenHead {
    /// Fails unless `key` is the one for it. As for a file, a key for a plain pile is refused.
    pub fn new(bytes: Bytes, name: &Path, key: Option<&Key>) -> Result<Self> {
        let path = || name.into();
        let StoredHead { lock, body } = StoredHead::decode(bytes).map_err(|error| match error {
            FormatError::WrongKind { .. } => Error::NotAPile { path: path() },
            other => other.into(),
        })?;
        let (header, cipher) = match (lock, key) {
            (None, None) => return Ok(Self { head: Head::decode(&body)?, lock: None }),
            (None, Some(_)) => return Err(Error::NotEncrypted { path: path() }),
            (Some(_), None) => return Err(Error::NeedsKey { path: path() }),
            (Some(header), Some(key)) => (header, key.unlock(&header, name)?),
        };
        let pages = (0..).zip(body.chunks(SEALED_PAGE)).map(|(i, page)| cipher.open_page(i, page));
        let pages: Vec<_> =
            pages.collect::<Option<_>>().ok_or_else(|| HEAD_FORMAT.damaged("page"))?;
        Ok(Self { head: Head::decode(pages.as_flattened())?, lock: Some((header, cipher)) })
    }

    fn files(&self, packs: &[Pack], span: u64) -> Files {
        let cipher = self.lock.as_ref().map(|(_, cipher)| cipher.clone());
        let length = |pack: &Pack| stored_length(pack.length.get().into(), cipher.is_some());
        let all = packs.iter().map(|pack| (pack.to_string().into(), length(pack))).collect();
        Files { all, span, cipher, are_packs: true, excerpts: Vec::new() }
    }
}

/// The packs of one head.
pub(crate) struct Packed {
    pub catalogue: Catalogue,
    pub(super) files: Files,
}

impl Packed {
    pub(super) fn open(open: &OpenHead, reading: &Reading<'_>) -> Result<Self> {
        let Head { catalogue: file, catalogue_hash: hash, .. } = open.head;
        let bytes = reading.read(&open.files(&[file], u64::MAX), 0..file.length.get().into())?;
        if Hash::of(&bytes) != hash {
            return Err(Error::DamagedBlob { hash });
        }
        let catalogue = Catalogue::decode(bytes)?;
        let mut files = open.files(&catalogue.packs, PACK);
        for Excerpt { blob, offset, bytes } in &catalogue.excerpts {
            let start = Entry::find(&catalogue.listed, blob).map(|entry| entry.addresses().start);
            files.excerpts.extend(start.map(|it| (it.saturating_add(*offset), bytes.clone())));
        }
        sort::by_key(&mut files.excerpts, |(address, _)| *address);
        Ok(Self { catalogue, files })
    }

    /// Looks only in the catalogue itself.
    pub fn listed(&self, prefix: &Prefix) -> Option<Entry> {
        let Catalogue { listed, recent, .. } = &self.catalogue;
        Entry::find(listed, prefix).or_else(|| Entry::find(recent, prefix)).copied()
    }

    pub fn entry(&self, reading: &Reading<'_>, prefix: &Prefix) -> Result<Option<Entry>> {
        if let Some(entry) = self.listed(prefix) {
            return Ok(Some(entry));
        }
        let in_run = |run: &Run| {
            let bucket = reading.read(&self.files, run.bucket(prefix))?;
            Ok(Entry::find(entries_in(&bucket), prefix).copied())
        };
        Ok(try_all(self.catalogue.runs.iter().map(in_run))?.into_iter().flatten().next_back())
    }

    pub(super) fn locate(&self, reading: &Reading<'_>, hash: Hash) -> Result<Range<u64>> {
        if let Some(entry) = self.entry(reading, &prefix_of(&hash))? {
            return Ok(entry.addresses());
        }
        let affordable =
            self.catalogue.runs.iter().filter(|it| reading.can_afford(&self.files, it.addresses()));
        Err(missing_or_hidden(
            hash,
            try_all(affordable.map(|run| self.checked(reading, run))).err(),
        ))
    }

    fn checked(&self, reading: &Reading<'_>, run: &Run) -> Result<Bytes> {
        let bytes = Some(reading.read(&self.files, run.addresses())?);
        bytes.filter(|it| Hash::of(it) == run.hash).ok_or(Error::DamagedBlob { hash: run.hash })
    }

    pub(super) fn hints(&self, hash: Hash) -> Bytes {
        let own = self.catalogue.hints.iter().find(|(blob, _)| *blob == prefix_of(&hash));
        own.map_or_else(Bytes::empty, |(_, hints)| hints.clone())
    }

    pub(super) fn blob_count(&self) -> u64 {
        let Catalogue { listed, recent, runs, .. } = &self.catalogue;
        let in_runs = runs.iter().filter_map(|run| run.ends.last()).map(|end| u64::from(end.get()));
        (listed.len() + recent.len()) as u64 + in_runs.sum::<u64>()
    }

    /// Those of the listed blobs with these [prefixes](Hash::prefix). Manifests are among them.
    pub(super) fn hashes_within(
        &self,
        reading: &Reading<'_>,
        prefixes: RangeInclusive<u64>,
    ) -> Result<Vec<Hash>> {
        let within = self.catalogue.listed.iter().filter(|it| prefixes.contains(&leading(it)));
        try_all(within.map(|entry| Ok(Hash::of(&reading.read(&self.files, entry.addresses())?))))
    }

    /// All entries of `runs`, checked.
    #[cfg(feature = "remote")]
    pub fn entries_of(&self, reading: &Reading<'_>, runs: &[Run]) -> Result<Vec<Entry>> {
        let all = try_all(runs.iter().map(|run| self.checked(reading, run)))?;
        Ok(all.iter().flat_map(|it| entries_in(it)).copied().collect())
    }

    #[cfg(feature = "remote")]
    pub(super) fn prefixes(&self, reading: &Reading<'_>) -> Result<Option<Vec<u64>>> {
        let Catalogue { has_loose_references: true, listed, recent, runs, .. } = &self.catalogue
        else {
            return Ok(None);
        };
        Ok(Some(
            self.entries_of(reading, runs)?
                .iter()
                .chain(listed)
                .chain(recent)
                .map(leading)
                .collect(),
        ))
    }
}

fn entries_in(bytes: &[u8]) -> &[Entry] {
    <[Entry]>::ref_from_bytes(bytes).unwrap_or_default()
}

fn leading(entry: &Entry) -> u64 {
    u64::from_be_bytes(std::array::from_fn(|i| entry.prefix[i]))
}
