//! An S3-compatible store, through the crate `object_store`.

mod settings;
mod transport;

use std::ops::Range;

use anybytes::Bytes;
use futures_util::TryStreamExt;
use object_store::aws::AmazonS3;
use object_store::path::Path;
use object_store::{
    Attribute, Attributes, GetOptions, ObjectStore, ObjectStoreExt, PutMode, PutOptions,
    UpdateVersion,
};
use pilesearch_formats::packs::{HEAD_FILE, PACK_FOLDER};

use super::{Bucket, Object, Objects, is_pack};
use crate::remote::Options;
use crate::{Error, Result};

/// A file that is never there, on which to try whether the store heeds a condition.
const PROBE: &str = "packs/probe";

pub(in crate::remote) struct S3 {
    url: String,
    prefix: Path,
    store: AmazonS3,
    is_signed: bool,
}

impl S3 {
    pub fn new(url: &str, options: &Options) -> Result<Self> {
        let (_, rest) = url.split_once("://").unwrap_or_default();
        let (bucket, prefix) = rest.split_once('/').unwrap_or((rest, ""));
        let is_name = |byte: u8| byte.is_ascii_alphanumeric() || b".-_".contains(&byte);
        let prefix =
            Path::parse(prefix).ok().filter(|_| !bucket.is_empty() && bucket.bytes().all(is_name));
        let reason = || "must be like s3://bucket/prefix/, with no credentials in it".into();
        let prefix =
            prefix.ok_or_else(|| Error::BadSetting { name: "the URL", reason: reason() })?;
        let (store, is_signed) = settings::connect(bucket, options)?;
        Ok(Self { url: url.into(), prefix, store, is_signed })
    }

    fn path(&self, file: &str) -> Path {
        Path::from_iter(self.prefix.parts().chain(Path::from(file).parts()))
    }

    /// The transport blocks, so there is nothing for a runtime to do, and the caller may be inside one.
    fn run<T>(&self, file: &str, work: impl Future<Output = object_store::Result<T>>) -> Result<T> {
        pollster::block_on(work).map_err(|error| self.failure(file, self.describe(&error)))
    }

    /// The innermost cause has what the transport said, and no more.
    fn describe(&self, error: &object_store::Error) -> String {
        let causes = std::iter::successors(Some(error as &dyn std::error::Error), |it| it.source());
        let cause = causes.last().map(ToString::to_string).unwrap_or_default();
        let cause = cause.replace("Server returned non-2xx status code:", "status");
        match error {
            object_store::Error::PermissionDenied { .. } if !self.is_signed => format!(
                "{cause}; no credentials were given. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or for those \
                 of this machine's role, PILESEARCH_INSTANCE_CREDENTIALS=1"
            ),
            _ => cause,
        }
    }

    /// Tells whether the condition in `mode` held.
    fn put_if(
        &self,
        file: &str,
        bytes: Bytes,
        mode: PutMode,
        caching: &'static str,
    ) -> Result<bool> {
        let attributes = Attributes::from_iter([(Attribute::CacheControl, caching)]);
        let options = PutOptions { mode, attributes, ..PutOptions::default() };
        self.run(file, async {
            match self.store.put_opts(&self.path(file), bytes.to_vec().into(), options).await {
                Err(
                    object_store::Error::Precondition { .. }
                    | object_store::Error::AlreadyExists { .. },
                ) => Ok(false),
                other => other.map(|_| true),
            }
        })
    }
}

fn if_match(tag: Option<String>) -> PutMode {
    PutMode::Update(UpdateVersion { e_tag: tag, version: None })
}

impl Objects for S3 {
    fn url(&self) -> String {
        self.url.clone()
    }

    fn is_folder(&self) -> bool {
        self.url.ends_with('/') || self.prefix.is_root()
    }

    fn get(&self, file: &str, range: Option<Range<u64>>, _: u64) -> Result<Option<Object>> {
        self.run(file, async {
            let options = GetOptions { range: range.map(Into::into), ..GetOptions::default() };
            let found = match self.store.get_opts(&self.path(file), options).await {
                Err(error @ object_store::Error::NotFound { .. })
                    if !error.to_string().contains("NoSuchBucket") =>
                {
                    return Ok(None);
                }
                // That is how a bucket that may not be listed tells of what it lacks.
                Err(object_store::Error::PermissionDenied { .. }) if is_pack(file) => {
                    return Ok(None);
                }
                other => other?,
            };
            let (offset, length, tag) =
                (found.range.start, Some(found.meta.size), found.meta.e_tag.clone());
            let bytes = Vec::from(found.bytes().await?).into();
            Ok(Some(Object { offset, bytes, length, tag, is_range: true }))
        })
    }
}

impl Bucket for S3 {
    fn put(&self, file: &str, bytes: Bytes) -> Result<()> {
        self.put_if(file, bytes, PutMode::Overwrite, "max-age=31536000, immutable").map(drop)
    }

    fn has(&self, file: &str, length: u64) -> bool {
        self.run(file, self.store.head(&self.path(file))).is_ok_and(|it| it.size == length)
    }

    fn replace_head(&self, expected: Option<&Object>, bytes: Bytes) -> Result<bool> {
        // Some stores take a condition and ignore it. Two pushes would then both succeed, and one be lost.
        let no_tag = Some(format!("\"{:032}\"", 0));
        if self.put_if(PROBE, Bytes::empty(), if_match(no_tag), "no-cache")? {
            let _ = self.delete(PROBE);
            let reason = "the store ignores conditional writes; push to a folder, and copy that with `head` last";
            return Err(self.failure("", reason.into()));
        }
        let mode = expected.map_or(PutMode::Create, |head| if_match(head.tag.clone()));
        let outcome = self.put_if(HEAD_FILE, bytes.clone(), mode, "no-cache");
        // If the answer to a write was lost, its second try has failed on the head that the first one wrote.
        let is_ours =
            || self.get(HEAD_FILE, None, 0).ok().flatten().is_some_and(|it| it.bytes == bytes);
        if matches!(outcome, Ok(true)) || is_ours() { Ok(true) } else { outcome }
    }

    fn list(&self) -> Result<Vec<String>> {
        let folder = self.path(PACK_FOLDER);
        let all: Vec<_> = self.run(PACK_FOLDER, self.store.list(Some(&folder)).try_collect())?;
        // A pile that was pushed to a place within this one has files of its own.
        let own = all.iter().filter(|it| it.location.parent().as_ref() == Some(&folder));
        Ok(own
            .filter_map(|it| Some(format!("{PACK_FOLDER}/{}", it.location.filename()?)))
            .collect())
    }

    fn delete(&self, file: &str) -> Result<()> {
        self.run(file, async {
            match self.store.delete(&self.path(file)).await {
                Err(object_store::Error::NotFound { .. }) => Ok(()),
                other => other,
            }
        })
    }
}
