//! A folder on this machine.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anybytes::Bytes;
use pilesearch_formats::packs::{HEAD_FILE, PACK_FOLDER};

use super::{Bucket, Object, Objects};
use crate::{Error, Result};

/// Writers hold a lock on this file while they compare the head and replace it.
const LOCK: &str = ".lock";

/// Starts the name of a file that is being written.
const PARTIAL: &str = ".partial-";

/// A partial file of this age has lost its writer.
const ABANDONED: Duration = Duration::from_secs(3600);

pub(in crate::remote) struct Folder(pub PathBuf);

impl Folder {
    fn io<T>(
        &self,
        action: &'static str,
        file: &str,
        work: impl FnOnce(&Path) -> io::Result<T>,
    ) -> Result<T> {
        let path = self.0.join(file);
        work(&path).map_err(|cause| Error::Io { action, path, cause })
    }

    fn write(&self, path: &Path, bytes: &[u8]) -> io::Result<()> {
        let packs = self.0.join(PACK_FOLDER);
        fs::create_dir_all(&packs)?;
        // With the usual permissions, so that a web server can read it.
        let mut file =
            tempfile::Builder::new().prefix(PARTIAL).make_in(packs, |it| File::create_new(it))?;
        file.write_all(bytes)?;
        file.as_file().sync_all()?;
        file.persist(path)?;
        // Not every file system can sync a folder.
        let _ = path.parent().map(|folder| File::open(folder)?.sync_all());
        Ok(())
    }
}

fn unless_missing<T>(outcome: io::Result<T>) -> io::Result<Option<T>> {
    match outcome {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        other => other.map(Some),
    }
}

impl Objects for Folder {
    fn url(&self) -> String {
        self.0.display().to_string()
    }

    fn is_folder(&self) -> bool {
        true
    }

    fn is_local(&self) -> bool {
        true
    }

    fn get(&self, file: &str, range: Option<Range<u64>>, limit: u64) -> Result<Option<Object>> {
        self.io("read", file, |path| {
            let Some(mut file) = unless_missing(File::open(path))? else { return Ok(None) };
            let (length, Range { start, end }) =
                (file.metadata()?.len(), range.unwrap_or(0..limit));
            let mut bytes = Vec::with_capacity(end.min(length).saturating_sub(start) as usize);
            file.seek(SeekFrom::Start(start))?;
            file.take(end - start).read_to_end(&mut bytes)?;
            Ok(Some(Object {
                offset: start,
                bytes: bytes.into(),
                length: Some(length),
                tag: None,
                is_range: true,
            }))
        })
    }
}

impl Bucket for Folder {
    fn put(&self, file: &str, bytes: Bytes) -> Result<()> {
        self.io("write to", file, |path| self.write(path, &bytes))
    }

    fn has(&self, file: &str, length: u64) -> bool {
        fs::metadata(self.0.join(file)).is_ok_and(|it| it.len() == length)
    }

    fn replace_head(&self, expected: Option<&Object>, bytes: Bytes) -> Result<bool> {
        let open = |path: &Path| File::options().create(true).append(true).open(path);
        let _lock =
            self.io("lock", LOCK, |path| open(path).and_then(|it| it.lock().map(|()| it)))?;
        self.io("write to", HEAD_FILE, |path| {
            let is_same =
                unless_missing(fs::read(path))?.as_deref() == expected.map(|it| &it.bytes[..]);
            if is_same { self.write(path, &bytes).map(|()| true) } else { Ok(false) }
        })
    }

    /// Also removes what killed writers have left.
    fn list(&self) -> Result<Vec<String>> {
        self.io("read", PACK_FOLDER, |path| {
            let mut files = Vec::new();
            for entry in fs::read_dir(path)? {
                let (entry, age) = (entry?, |it: fs::Metadata| it.modified().ok()?.elapsed().ok());
                let name = entry.file_name().to_string_lossy().into_owned();
                if name.starts_with(PARTIAL)
                    && entry.metadata().ok().and_then(age) > Some(ABANDONED)
                {
                    unless_missing(fs::remove_file(entry.path()))?;
                }
                files.push(format!("{PACK_FOLDER}/{name}"));
            }
            Ok(files)
        })
    }

    fn delete(&self, file: &str) -> Result<()> {
        self.io("delete", file, |path| unless_missing(fs::remove_file(path)).map(drop))
    }
}
