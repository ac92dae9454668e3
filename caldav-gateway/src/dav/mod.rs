//! The protocol.

use hyper::body::Bytes;
use hyper::header::{ALLOW, HeaderValue};
use hyper::{Method, Request, Response, StatusCode};
use violet_core::Client;

/// Answers a request of `user`, in their session.
pub(crate) fn answer(
    request: &Request<Bytes>,
    _user: &str,
    _session: &mut Client,
) -> Response<Bytes> {
    let mut response = Response::default();
    response
        .headers_mut()
        .insert(ALLOW, HeaderValue::from_static("OPTIONS"));
    if request.method() != Method::OPTIONS {
        *response.status_mut() = StatusCode::METHOD_NOT_ALLOWED;
    }
    response
}
