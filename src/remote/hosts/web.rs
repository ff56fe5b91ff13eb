//! A static host. Only GET is used, since a signed URL may allow nothing else.

use std::io::Read;
use std::ops::Range;

use anybytes::Bytes;
use flate2::read::MultiGzDecoder;
use ureq::http::{Request, Response, Uri};

use super::client::Client;
use super::{Object, Objects, is_pack};
use crate::remote::Options;
use crate::{Error, Result, http};

pub(in crate::remote) struct Web {
    url: Uri,
    client: Client,
}

impl Web {
    pub fn new(url: &str, options: &Options) -> Result<Self> {
        let reason = || "is not valid; spell a space as %20".into();
        let url = http::parse(url)
            .ok_or_else(|| Error::BadSetting { name: "the URL", reason: reason() })?;
        Ok(Self { client: Client::new(url.clone(), options.patience()?, 10), url })
    }

    /// A query goes with every file, since it may sign the whole folder.
    fn url_of(&self, file: &str) -> String {
        let url = self.url.to_string();
        let (base, query) = url.split_at(url.find('?').unwrap_or(url.len()));
        if file.is_empty() { url } else { format!("{}/{file}{query}", base.trim_end_matches('/')) }
    }

    fn send(
        &self,
        file: &str,
        range: Option<&Range<u64>>,
        limit: u64,
    ) -> Result<Response<Vec<u8>>> {
        let mut request = Request::get(self.url_of(file)).header("accept-encoding", "identity");
        if let Some(range) = range {
            request = request.header("range", format!("bytes={}-{}", range.start, range.end - 1));
        }
        if !is_pack(file) {
            request = request.header("cache-control", "no-cache");
        }
        let request = request.body(()).map_err(|_| "the URL is not valid".into());
        // Compression can make a file a little longer.
        let limit = limit.saturating_add(limit / 64).saturating_add(64 << 10);
        request.and_then(|it| self.client.send(&it, limit)).map_err(|it| self.failure(file, it))
    }
}

impl Objects for Web {
    fn url(&self) -> String {
        format!("{}{}", http::origin(&self.url), self.url.path())
    }

    fn is_folder(&self) -> bool {
        self.url.path().ends_with('/')
    }

    fn get(&self, file: &str, range: Option<Range<u64>>, limit: u64) -> Result<Option<Object>> {
        let response = self.send(file, range.as_ref(), limit)?;
        let header = |name| http::header(&response, name).map(String::from);
        let encoding = header("content-encoding").filter(|it| !it.eq_ignore_ascii_case("identity"));
        let tag = header("etag").or_else(|| header("last-modified"));
        match (response.status().as_u16(), range) {
            // A bucket that may not be listed answers 403 for what it lacks.
            (404 | 410, _) => Ok(None),
            (403, _) if is_pack(file) => Ok(None),
            // The range is one of the compressed file, which is of no use.
            (206, Some(_)) if encoding.is_some() => self.get(file, None, limit),
            (416, Some(range)) if is_pack(file) || range.start == 0 => self.get(file, None, limit),
            (416, Some(range)) => {
                let (offset, bytes) = (range.start, Bytes::empty());
                Ok(Some(Object { offset, bytes, length: None, tag, is_range: true }))
            }
            (206, Some(range)) => {
                let stated = header("content-range").unwrap_or_default();
                let mut numbers = stated
                    .trim_start_matches("bytes")
                    .split(['-', '/'])
                    .map(|it| it.trim().parse().ok());
                let (offset, length) =
                    (numbers.next().flatten().unwrap_or(range.start), numbers.nth(1).flatten());
                Ok(Some(Object {
                    offset,
                    bytes: response.into_body().into(),
                    length,
                    tag,
                    is_range: true,
                }))
            }
            (200, _) => {
                let bytes = decode(response.into_body(), encoding, limit)
                    .map_err(|it| self.failure(file, it))?;
                let length = Some(bytes.len() as u64);
                Ok(Some(Object { offset: 0, bytes: bytes.into(), length, tag, is_range: false }))
            }
            _ => Err(self.failure(file, format!("status {}", response.status()))),
        }
    }
}

fn decode(body: Vec<u8>, encoding: Option<String>, limit: u64) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    match encoding.map(|it| it.to_ascii_lowercase()).as_deref() {
        None => Ok(body),
        Some("gzip" | "x-gzip") => {
            match MultiGzDecoder::new(&body[..]).take(limit).read_to_end(&mut bytes) {
                Ok(_) => Ok(bytes),
                Err(error) => Err(format!("the host's gzip is damaged: {error}")),
            }
        }
        Some(other) => Err(format!(
            "the host insists on the encoding {other:?}; have it serve the file as it is"
        )),
    }
}
