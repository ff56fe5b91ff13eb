//! How the place of a pile is spelt.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use pilesearch_formats::packs::HEAD_FILE;

use super::Options;
use super::hosts::{Bucket, Folder, Objects, S3, Web};
use crate::{Error, Result};

/// Whether `place` is a URL or a folder of packs, and so not a pile file.
pub fn is_remote(place: impl AsRef<Path>) -> bool {
    let place = place.as_ref();
    scheme(place).is_some() || place.join(HEAD_FILE).is_file()
}

/// For what only a file allows. The error does not show the URL, since that may be signed.
#[doc(hidden)]
pub fn check_is_local(place: impl AsRef<Path>) -> Result<()> {
    let reason = "must be a file for this; `pull` makes one of a URL or a pushed folder, and `push` ships one";
    if is_remote(place) {
        Err(Error::BadSetting { name: "the pile", reason: reason.into() })
    } else {
        Ok(())
    }
}

fn scheme(place: &Path) -> Option<&str> {
    let (scheme, _) = place.to_str()?.split_once("://")?;
    (scheme.len() > 1 && scheme.bytes().all(|it| it.is_ascii_alphanumeric())).then_some(scheme)
}

pub(super) enum Place {
    Pile(PathBuf),
    /// A folder or an object store.
    Bucket(Arc<dyn Bucket>),
    Web(Arc<Web>),
}

impl Place {
    pub fn parse(place: &Path, options: &Options) -> Result<Self> {
        let text = place.to_string_lossy();
        Ok(match scheme(place).map(str::to_ascii_lowercase).as_deref() {
            None if place.is_dir() || text.ends_with(std::path::is_separator) => {
                Self::Bucket(Arc::new(Folder(place.into())))
            }
            None => Self::Pile(place.into()),
            Some("http" | "https") => Self::Web(Web::new(&text, options)?.into()),
            Some("s3" | "s3a") => Self::Bucket(Arc::new(S3::new(&text, options)?)),
            Some(other) => {
                let reason =
                    format!("must start with http://, https:// or s3://, not with {other}://");
                return Err(Error::BadSetting { name: "a URL", reason });
            }
        })
    }

    /// Fails unless packs can be written here.
    pub fn into_bucket(self) -> Result<Arc<dyn Bucket>> {
        let reason = match self {
            Self::Bucket(bucket) if bucket.is_folder() => return Ok(bucket),
            Self::Bucket(bucket) => format!("must end in /, as in {}/", bucket.url()),
            Self::Web(web) => format!(
                "{} can only be read; write to the folder or the s3:// URL that it serves",
                web.url()
            ),
            Self::Pile(path) => {
                format!("must be a folder or an s3:// URL, but is {}", path.display())
            }
        };
        Err(Error::BadSetting { name: "the destination", reason })
    }
}
