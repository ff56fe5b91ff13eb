//! Downloads a model's files from the Hugging Face Hub, unless its cache has them.
//!
//! The crate `hf-hub` does this too, but brings an async runtime for what is one GET for each file.

mod cache;

use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use sha2::{Digest, Sha256};
use tempfile::NamedTempFile;
use ureq::Body;
use ureq::http::{Method, Request, Response, Uri};

use self::cache::Cache;
pub(super) use self::cache::home;
use super::files::WEIGHTS;
use super::{Failure, variable};
use crate::http;
use crate::runtime::Reporter;

const MAX_REDIRECTS: usize = 5;
const PATIENCE: Duration = Duration::from_secs(60);

/// One revision of one model.
pub(super) struct Repository {
    /// `OWNER/NAME`.
    id: String,
    revision: String,
    cache: Cache,
    reporter: Reporter,
}

/// The reply for a file, with what the Hub said of it before any redirect.
struct Reply {
    response: Response<Body>,
    commit: Option<String>,
    /// For a large file, its SHA-256.
    etag: Option<String>,
}

/// Whether `text` is safe as one part of a path or a URL.
pub(super) fn is_plain_name(text: &str) -> bool {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte);
    (1..=96).contains(&text.len()) && text.bytes().all(is_plain) && !text.starts_with('.')
}

impl Repository {
    /// `None` unless `name` is `OWNER/NAME` or `OWNER/NAME@REVISION`.
    pub fn new(name: &str, reporter: &Reporter) -> Option<Self> {
        let (id, revision) = name.split_once('@').unwrap_or((name, "main"));
        let (owner, model) = id.split_once('/')?;
        [owner, model, revision].into_iter().all(is_plain_name).then(|| Self {
            id: id.into(),
            revision: revision.into(),
            cache: Cache::new(id, revision),
            reporter: reporter.clone(),
        })
    }

    /// Where it is cached.
    pub fn folder(&self) -> &Path {
        &self.cache.folder
    }

    /// The path of `file` in the cache, or `None` if the model has no such file.
    pub fn file(&self, file: &str) -> Result<Option<PathBuf>, Failure> {
        if let Some(path) = self.cache.find(file) {
            return Ok(Some(path));
        }
        if self.cache.is_known_to_lack(file) {
            return Ok(None);
        }
        if variable("HF_HUB_OFFLINE")
            .is_some_and(|it| !["0", "false"].contains(&&*it.to_lowercase()))
        {
            return Err(format!(
                "it is not in the cache, which lacks its {file}, and HF_HUB_OFFLINE is set; unset \
                 that, or give a folder"
            ));
        }
        let unwritable = |cause| {
            let folder = self.folder().display();
            format!("cannot write to {folder}: {cause}; set HF_HOME to a folder that has room")
        };
        let Reply { response, commit, etag } = self.request(Method::GET, file)?;
        match response.status().as_u16() {
            200 => {}
            404 => return self.cache.note_lack(file).map(|()| None).map_err(unwritable),
            401 | 403 => {
                let advice = "Hugging Face has no such model, or does not let you read it; check its \
                    name, or for a private one set HF_TOKEN";
                return Err(advice.into());
            }
            status => {
                return Err(format!("Hugging Face gave status {status} for {file}; try again"));
            }
        }
        // Some mirrors tell these only in reply to HEAD.
        let head = commit.is_none().then(|| self.request(Method::HEAD, file).ok()).flatten();
        let (commit, etag) = match head.filter(|head| head.commit.is_some()) {
            Some(head) => (head.commit, head.etag),
            None => (commit, etag),
        };
        let mut content = self.cache.temporary().map_err(unwritable)?;
        let digest = self.download(response, &mut content, file)?;
        let etag = etag.unwrap_or_else(|| digest.clone());
        if etag.len() == digest.len() && etag != digest {
            return Err(format!("the download of {file} does not have its checksum; try again"));
        }
        let commit = self.cache.commit().or(commit).unwrap_or_else(|| self.revision.clone());
        self.cache.store(content, [&commit, &etag, file]).map(Some).map_err(unwritable)
    }

    /// Follows redirects. The token goes only to the Hub itself.
    fn request(&self, method: Method, file: &str) -> Result<Reply, Failure> {
        let hub = variable("HF_ENDPOINT").unwrap_or_else(|| "https://huggingface.co".into());
        // All files come from one commit, also if the revision moves meanwhile.
        let revision = self.cache.commit().unwrap_or_else(|| self.revision.clone());
        let url = format!("{}/{}/resolve/{revision}/{file}", hub.trim_end_matches('/'), self.id);
        let mut url: Uri = http::parse(&url).ok_or("HF_ENDPOINT is not an http or https URL")?;
        let (hub, mut commit, mut linked_etag) = (http::origin(&url), None, None);
        for _ in 0..=MAX_REDIRECTS {
            let origin = http::origin(&url);
            let request = Request::builder().method(&method).uri(&url);
            let request = match token().filter(|_| origin == hub) {
                Some(token) => request.header("authorization", format!("Bearer {token}")),
                None => request,
            };
            let request =
                request.body(()).map_err(|_| "the token for Hugging Face is malformed")?;
            let response = http::config(&url, PATIENCE).build().new_agent().run(request).map_err(|cause| {
                format!(
                    "it is not in the cache, and {origin} cannot be reached ({cause}); connect to \
                     the network once, or give a folder that has the model"
                )
            })?;
            let value = |name| {
                let value =
                    http::header(&response, name)?.trim_start_matches("W/").trim_matches('"');
                is_plain_name(value).then(|| value.to_owned())
            };
            commit = commit.or(value("x-repo-commit"));
            linked_etag = linked_etag.or(value("x-linked-etag"));
            let location = http::header(&response, "location");
            let Some(location) = location.filter(|_| response.status().is_redirection()) else {
                let etag = linked_etag.or(value("etag").filter(|_| origin == hub));
                return Ok(Reply { response, commit, etag });
            };
            let next =
                http::parse(location).or_else(|| http::parse(&format!("{origin}{location}")));
            url = next.ok_or_else(|| format!("{origin} redirects {file} to no URL"))?;
        }
        Err(format!("{hub} redirects {file} too often"))
    }

    /// Copies the body to `content`, and returns its SHA-256 in hex.
    fn download(
        &self,
        response: Response<Body>,
        content: &mut NamedTempFile,
        file: &str,
    ) -> Result<String, Failure> {
        let length = response.body().content_length().unwrap_or(0);
        if file.ends_with(WEIGHTS) {
            let (size, folder) = (length.div_ceil(1_000_000), self.folder().display());
            self.reporter.note(format_args!("downloading {} ({size} MB) to {folder}", self.id));
        }
        self.reporter.begin("downloading", length as usize);
        let broken = |cause: &dyn std::fmt::Display| {
            format!("the download of {file} broke off ({cause}); try again")
        };
        let (mut body, mut hasher) = (response.into_body().into_reader(), Sha256::new());
        let mut buffer = vec![0; 1 << 16];
        while let count @ 1.. = body.read(&mut buffer).map_err(|cause| broken(&cause))? {
            hasher.update(&buffer[..count]);
            content.write_all(&buffer[..count]).map_err(|cause| broken(&cause))?;
            self.reporter.advance(count).map_err(|cause| broken(&cause))?;
        }
        Ok(format!("{:x}", hasher.finalize()))
    }
}

fn token() -> Option<String> {
    let saved = || std::fs::read_to_string(home().join("token")).ok();
    variable("HF_TOKEN").or_else(saved).map(|it| it.trim().to_owned()).filter(|it| !it.is_empty())
}
