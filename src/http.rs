//! The HTTP client of downloads, services and remote piles.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use ureq::http::{Response, Uri};
use ureq::tls::{RootCerts, TlsConfig};
use ureq::typestate::AgentScope;
use ureq::{Agent, config::ConfigBuilder};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(15);

/// That of a client for `url` that gives up after `patience` without a byte. It trusts the system's certificates,
/// and leaves every status to the caller, so a redirect never takes a key elsewhere.
pub(crate) fn config(url: &Uri, patience: Duration) -> ConfigBuilder<AgentScope> {
    // The alternative, aws-lc, adds post-quantum key exchange, and minutes of compiling C to each build.
    #[allow(deprecated)]
    let cryptography = Arc::new(rustls::crypto::ring::default_provider());
    let tls = TlsConfig::builder().root_certs(RootCerts::PlatformVerifier);
    let config = Agent::config_builder()
        .tls_config(tls.unversioned_rustls_crypto_provider(cryptography).build())
        .user_agent(concat!("pilesearch/", env!("CARGO_PKG_VERSION")))
        .http_status_as_error(false)
        .max_redirects(0)
        .timeout_resolve(Some(CONNECT_TIMEOUT))
        .timeout_connect(Some(CONNECT_TIMEOUT))
        .timeout_per_read(Some(patience))
        .timeout_per_write(Some(patience));
    // A proxy from the environment could not reach this machine's own servers.
    if is_loopback(url) { config.proxy(None) } else { config }
}

fn is_loopback(url: &Uri) -> bool {
    let host = url.host().unwrap_or_default().trim_matches(['[', ']']);
    host == "localhost" || host.parse().is_ok_and(|address: IpAddr| address.is_loopback())
}

/// `text` as an `http` or `https` URL, if it is one.
pub(crate) fn parse(text: &str) -> Option<Uri> {
    let is_http = |url: &Uri| matches!(url.scheme_str(), Some("http" | "https"));
    text.parse().ok().filter(|url| is_http(url) && url.host().is_some_and(|it| !it.is_empty()))
}

/// The scheme, host and port of `url`. It leaves out what may hold a password or a key.
pub(crate) fn origin(url: &Uri) -> String {
    let port = url.port().map(|port| format!(":{port}")).unwrap_or_default();
    format!("{}://{}{port}", url.scheme_str().unwrap_or_default(), url.host().unwrap_or_default())
}

pub(crate) fn header<'a, B>(response: &'a Response<B>, name: &str) -> Option<&'a str> {
    response.headers().get(name)?.to_str().ok()
}
