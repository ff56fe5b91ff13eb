//! Carries the requests of `object_store` by our own client.

use std::io;
use std::sync::OnceLock;
use std::time::Duration;

use http_body_util::BodyExt;
use object_store::ClientOptions;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpService,
};
use ureq::http::{Method, Request, Response};

use crate::http;
use crate::remote::hosts::client::Client;

/// For all but a range: a head, a page of a listing, or a credential.
const MAX_BODY: u64 = 64 << 20;

/// Has the patience.
#[derive(Debug)]
pub(super) struct Connector(pub Duration);

impl HttpConnector for Connector {
    fn connect(&self, _: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(Transport { patience: self.0, client: OnceLock::new() }))
    }
}

#[derive(Debug)]
struct Transport {
    patience: Duration,
    client: OnceLock<Client>,
}

#[async_trait::async_trait]
impl HttpService for Transport {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let (parts, body) = request.into_parts();
        let body = body.collect().await?.to_bytes();
        // A redirect would not have the right signature, so none is followed.
        let client = self.client.get_or_init(|| Client::new(parts.uri.clone(), self.patience, 0));
        let response = match parts.method {
            Method::PUT | Method::POST => {
                client.send(&Request::from_parts(parts, &body[..]), MAX_BODY)
            }
            _ => client.send(&Request::from_parts(parts, ()), MAX_BODY),
        };
        let failure = |reason| HttpError::new(HttpErrorKind::Unknown, io::Error::other(reason));
        let response = response.map_err(failure)?;
        if let Some(region) = http::header(&response, "x-amz-bucket-region")
            && matches!(response.status().as_u16(), 301 | 307 | 400)
        {
            return Err(failure(format!(
                "status {}; the bucket's AWS_REGION is {region:?}",
                response.status()
            )));
        }
        Ok(without_secrets(response).map(Into::into))
    }
}

/// Of an error's page, only the code is kept. The rest can quote the key's id and the session's token.
fn without_secrets(response: Response<Vec<u8>>) -> Response<Vec<u8>> {
    if response.status().is_success() {
        return response;
    }
    response.map(|page| {
        let page = String::from_utf8_lossy(&page);
        let (_, code) = page.split_once("<Code>").unwrap_or_default();
        code.bytes().take_while(u8::is_ascii_alphanumeric).take(64).collect()
    })
}
