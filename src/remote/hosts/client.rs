//! Sends requests, and tries again where that may help. No request waits for ever.

use std::io::{self, Read};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use ureq::http::{Request, Response, Uri};
use ureq::{Agent, AsSendBody};

use crate::http;

/// The pauses between the tries of a request, in milliseconds.
const PAUSES: [u64; 4] = [50, 200, 800, 2000];

/// No further try begins after this many times the patience.
const PATIENCES: u32 = 3;

/// A body that trickles in at fewer bytes a second counts as a stall.
const MIN_RATE: u64 = 1000;

/// So many connections are kept open, and so many requests are sent at once.
pub(in crate::remote) const CONNECTIONS: usize = 64;

#[derive(Debug)]
pub(super) struct Client {
    url: Uri,
    patience: Duration,
    redirects: u32,
    /// With the process that made it, since a forked child must not share its connections.
    agent: Mutex<Option<(u32, Agent)>>,
}

impl Client {
    /// For the host of `url`. It follows up to this many `redirects`, but none from `https` to `http`.
    pub fn new(url: Uri, patience: Duration, redirects: u32) -> Self {
        Self { url, patience, redirects, agent: Mutex::default() }
    }

    fn agent(&self) -> Agent {
        let mut slot = self.agent.lock().unwrap_or_else(PoisonError::into_inner);
        slot.take_if(|(process, _)| *process != std::process::id());
        let make = || {
            let config = http::config(&self.url, self.patience)
                .max_redirects(self.redirects)
                .https_only(self.url.scheme_str() == Some("https"))
                .timeout_recv_response(Some(2 * self.patience))
                .max_idle_connections(2 * CONNECTIONS)
                .max_idle_connections_per_host(CONNECTIONS);
            (std::process::id(), config.build().into())
        };
        slot.get_or_insert_with(make).1.clone()
    }

    /// The response, whatever its status, with no more than the range that was asked for, or else `limit` bytes.
    /// Or else why there is none.
    pub fn send<B: AsSendBody + Clone>(
        &self,
        request: &Request<B>,
        limit: u64,
    ) -> Result<Response<Vec<u8>>, String> {
        let (start, mut pauses) = (Instant::now(), PAUSES.into_iter());
        loop {
            let outcome = self.try_once(request.clone(), limit);
            let asked = match &outcome {
                Ok(response)
                    if matches!(response.status().as_u16(), 408 | 429 | 500 | 502..=504) =>
                {
                    http::header(response, "retry-after")
                        .and_then(|it| it.parse().ok())
                        .unwrap_or(0)
                }
                Err(ureq::Error::Io(error)) if error.kind() != io::ErrorKind::InvalidData => 0,
                Err(
                    ureq::Error::Timeout(_)
                    | ureq::Error::ConnectionFailed
                    | ureq::Error::Protocol(_),
                ) => 0,
                _ => return outcome.map_err(describe),
            };
            let pause =
                pauses.next().map(|it| Duration::from_millis(it).max(Duration::from_secs(asked)));
            match pause.filter(|&it| start.elapsed().saturating_add(it) < PATIENCES * self.patience)
            {
                Some(pause) => std::thread::sleep(pause),
                None => return outcome.map_err(describe),
            }
        }
    }

    fn try_once(
        &self,
        request: Request<impl AsSendBody>,
        limit: u64,
    ) -> Result<Response<Vec<u8>>, ureq::Error> {
        const ERROR_PAGE: u64 = 64 << 10;
        let asked = || {
            let (first, last) = request
                .headers()
                .get("range")?
                .to_str()
                .ok()?
                .strip_prefix("bytes=")?
                .split_once('-')?;
            Some(last.parse::<u64>().ok()?.checked_sub(first.parse().ok()?)? + 1)
        };
        let asked = asked();
        let (parts, body) = self.agent().run(request)?.into_parts();
        let limit = asked.filter(|_| parts.status == 206).unwrap_or(limit);
        let is_success = parts.status.is_success();
        let mut reader =
            body.into_reader().take(if is_success { limit.saturating_add(1) } else { ERROR_PAGE });
        let (start, mut bytes, mut buffer) = (Instant::now(), Vec::new(), vec![0; 64 << 10]);
        while let count @ 1.. = reader.read(&mut buffer)? {
            bytes.extend_from_slice(&buffer[..count]);
            if start.elapsed()
                > self.patience + Duration::from_millis(bytes.len() as u64 * 1000 / MIN_RATE)
            {
                return Err(ureq::Error::Timeout(ureq::Timeout::RecvBody));
            }
        }
        match is_success && bytes.len() as u64 > limit {
            true => Err(ureq::Error::BodyExceedsLimit(limit)),
            false => Ok(Response::from_parts(parts, bytes)),
        }
    }
}

/// Leaves out any URL, since that may be signed.
fn describe(error: ureq::Error) -> String {
    match error {
        ureq::Error::Timeout(_) => {
            "the host has stalled; PILESEARCH_TIMEOUT allows more seconds".into()
        }
        ureq::Error::RequireHttpsOnly(_) => "the host redirects from https to http".into(),
        ureq::Error::BadUri(_) | ureq::Error::Protocol(_) => {
            "the host's answer, or its redirect, is not valid HTTP".into()
        }
        ureq::Error::BodyExceedsLimit(limit) => {
            format!("the host sends more than the {limit} bytes that there can be")
        }
        other => other.to_string(),
    }
}
