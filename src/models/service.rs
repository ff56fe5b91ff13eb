//! An embedder that asks a service with OpenAI's embeddings API, as Ollama, vLLM and llama.cpp have too.
//!
//! A request is `{"model", "input": [TEXT]}`, and its reply `{"data": [{"index", "embedding"}]}`, in any
//! order. OpenAI takes no empty text, and at most 2,048 texts and 300,000 tokens in a request.

use std::io::ErrorKind;
use std::thread;
use std::time::{Duration, Instant};

use serde::Deserialize;
use serde_json::json;
use ureq::Agent;
use ureq::http::Uri;

use super::{Failure, variable};
use crate::http;
use crate::runtime::Reporter;
use crate::{Embedder, Error, Result};

/// With OpenAI's 8,192 tokens in each, these are still within its limit for a request.
const TEXTS_PER_REQUEST: usize = 32;
const CONCURRENT_REQUESTS: usize = 4;
const MAX_REPLY: u64 = 64 << 20;

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(120);

/// Each wait before a retry is twice the one before, unless the service says how long it should be.
const FIRST_WAIT: Duration = Duration::from_millis(250);
const LONGEST_WAIT: Duration = Duration::from_secs(60);

pub(super) struct Service {
    model: String,
    url: Uri,
    key: Option<String>,
    timeout: Duration,
    agent: Agent,
    reporter: Reporter,
}

/// A request that failed.
struct Refusal {
    failure: Failure,
    /// How often a request that fails in this way is tried in all.
    attempts: u32,
    wait: Option<Duration>,
}

#[derive(Deserialize)]
struct Reply {
    data: Vec<Item>,
}

#[derive(Deserialize)]
struct Item {
    index: Option<usize>,
    embedding: Vec<f32>,
}

impl Refusal {
    fn new(attempts: u32, failure: Failure) -> Self {
        Self { failure, attempts, wait: None }
    }
}

/// The URL to post to, for that of a server, of its API, or of the endpoint itself.
fn endpoint(url: &str) -> Option<Uri> {
    let (base, query) = url.split_at(url.find('?').unwrap_or(url.len()));
    let base = base.trim_end_matches('/');
    let rest = match http::parse(base)?.path() {
        "/" | "" => "/v1/embeddings",
        path if path.ends_with("/embeddings") => "",
        _ => "/embeddings",
    };
    http::parse(&[base, rest, query].concat())
}

impl Service {
    pub fn new(url: &str, model: &str, reporter: &Reporter) -> Result<Self> {
        let refusal = |name, reason: &str| Error::BadSetting { name, reason: reason.into() };
        let url = endpoint(url)
            .ok_or_else(|| refusal("the service's URL", "must start with http:// or https://"))?;
        let timeout = variable("PILESEARCH_EMBED_TIMEOUT").map_or(Ok(DEFAULT_TIMEOUT), |text| {
            let seconds = text.parse().ok().filter(|it| (0.001..=1e6).contains(it));
            let wrong = || refusal("PILESEARCH_EMBED_TIMEOUT", "must be a number of seconds");
            seconds.map(Duration::from_secs_f64).ok_or_else(wrong)
        })?;
        // OpenAI's usual variable is for OpenAI alone.
        let is_openai = http::origin(&url) == "https://api.openai.com";
        let key =
            variable("PILESEARCH_EMBED_KEY").or(variable("OPENAI_API_KEY").filter(|_| is_openai));
        let (model, agent) = (model.into(), http::config(&url, timeout).build().new_agent());
        Ok(Self { model, url, key, timeout, agent, reporter: reporter.clone() })
    }

    fn request_with_retries(&self, texts: &[&str]) -> Result<Vec<Vec<f32>>> {
        let body = json!({ "model": self.model, "input": texts }).to_string();
        let mut tried = 0;
        loop {
            let Refusal { failure, attempts, wait } = match self.request(&body, texts.len()) {
                Ok(vectors) => return Ok(vectors),
                Err(refusal) => refusal,
            };
            tried += 1;
            if tried >= attempts {
                let failure = self.key.iter().fold(failure, |it, key| it.replace(key, "KEY"));
                let place = format!("{}{}", http::origin(&self.url), self.url.path());
                return Err(Error::model(&self.model, format!("the service at {place} {failure}")));
            }
            let wait = wait.unwrap_or(FIRST_WAIT * (1 << (tried - 1))).min(LONGEST_WAIT);
            let end = Instant::now() + wait;
            while let Some(left) = end.checked_duration_since(Instant::now()) {
                self.reporter.advance(0)?;
                thread::sleep(left.min(FIRST_WAIT));
            }
        }
    }

    fn request(&self, body: &str, count: usize) -> Result<Vec<Vec<f32>>, Refusal> {
        let request = self.agent.post(&self.url).content_type("application/json");
        let request = self.key.iter().fold(request, |request, key| {
            request.header("authorization", format!("Bearer {}", key.trim()))
        });
        let request = request.config().timeout_global(Some(self.timeout)).build();
        let mut response = request.send(body).map_err(|cause| self.unreachable(cause))?;
        let reply = response.body_mut().with_config().limit(MAX_REPLY).read_to_vec();
        let reply = reply.map_err(|cause| self.unreachable(cause))?;
        let (attempts, advice) = match response.status().as_u16() {
            200 => return in_order(&reply, count).map_err(|failure| Refusal::new(1, failure)),
            429 => (9, "try again later; what is embedded so far is kept"),
            408 | 500.. => (6, "try again later; what is embedded so far is kept"),
            401 | 403 => (1, "set PILESEARCH_EMBED_KEY to a key that it accepts"),
            400 | 413 | 422 => (1, "check the model's name, and for long texts add --chunk"),
            _ => (1, "check the URL, and the model's name in --embed=MODEL"),
        };
        let said: String = String::from_utf8_lossy(&reply).trim().chars().take(300).collect();
        let failure = format!("answered {} ({said}); {advice}", response.status());
        let seconds = http::header(&response, "retry-after").and_then(|it| it.parse().ok());
        let wait = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        Err(Refusal { failure, attempts, wait })
    }

    fn unreachable(&self, cause: ureq::Error) -> Refusal {
        let is_dropped = |kind| {
            use ErrorKind::*;
            matches!(kind, UnexpectedEof | ConnectionReset | ConnectionAborted | BrokenPipe)
        };
        match cause {
            ureq::Error::Timeout(_) => {
                let (timeout, advice) = (self.timeout, "PILESEARCH_EMBED_TIMEOUT sets the seconds");
                Refusal::new(2, format!("did not answer within {timeout:?}; {advice}"))
            }
            ureq::Error::Io(cause) if is_dropped(cause.kind()) => {
                Refusal::new(4, format!("broke off its answer ({cause}); try again"))
            }
            _ => Refusal::new(1, format!("cannot be reached ({cause}); check that it is running")),
        }
    }
}

/// The vectors in a reply for `count` texts, in the order of those.
fn in_order(reply: &[u8], count: usize) -> Result<Vec<Vec<f32>>, Failure> {
    let Reply { data } = serde_json::from_slice(reply).map_err(|cause| {
        format!("did not answer with embeddings ({cause}); give the URL of its OpenAI-style API")
    })?;
    let numbered = |(place, item): (usize, Item)| (item.index.unwrap_or(place), item.embedding);
    let mut items: Vec<_> = data.into_iter().enumerate().map(numbered).collect();
    items.sort_by_key(|(index, _)| *index);
    if !items.iter().map(|(index, _)| *index).eq(0..count) {
        let found = items.len();
        return Err(format!(
            "gave {found} embeddings for {count} texts, and not one for each index"
        ));
    }
    Ok(items.into_iter().map(|(_, embedding)| embedding).collect())
}

impl Embedder for Service {
    fn name(&self) -> &str {
        &self.model
    }

    fn embed_documents(&self, texts: &[&str]) -> Result<Vec<Vec<f32>>> {
        let mut vectors = Vec::with_capacity(texts.len());
        for round in texts.chunks(self.batch_size()) {
            let replies: Vec<_> = thread::scope(|scope| {
                let start = |texts| scope.spawn(move || self.request_with_retries(texts));
                let requests: Vec<_> = round.chunks(TEXTS_PER_REQUEST).map(start).collect();
                requests
                    .into_iter()
                    .map(|it| it.join().expect("a request does not panic"))
                    .collect()
            });
            replies.into_iter().try_for_each(|reply| reply.map(|it| vectors.extend(it)))?;
        }
        Ok(vectors)
    }

    fn batch_size(&self) -> usize {
        TEXTS_PER_REQUEST * CONCURRENT_REQUESTS
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_endpoint_is_found_from_any_part_of_its_url() {
        let full = "http://127.0.0.1:11434/v1/embeddings";
        for end in ["", "/", "/v1", "/v1/", "/v1/embeddings"] {
            assert_eq!(endpoint(&format!("http://127.0.0.1:11434{end}")).unwrap(), full);
        }
        let versioned = endpoint("https://example.com/models/small?version=1").unwrap();
        assert_eq!(versioned, "https://example.com/models/small/embeddings?version=1");
        assert_eq!(["127.0.0.1:11434", "file:///v1", ""].map(endpoint), [None, None, None]);
    }
}
