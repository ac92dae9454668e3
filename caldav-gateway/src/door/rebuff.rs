//! The answers to requests that get no further than the door.

use std::time::Duration;

use hyper::body::Bytes;
use hyper::header::{CONTENT_TYPE, HeaderValue, RETRY_AFTER, WWW_AUTHENTICATE};
use hyper::{Response, StatusCode};
use violet_core::{Error, ErrorKind};

const CHALLENGE: &str = "Basic realm=\"Violet\", charset=\"UTF-8\"";
const RETRY_PAUSE: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Rebuff {
    /// There is no password, or a wrong one.
    Unknown,
    /// There were too many wrong ones. Another may be tried after this long.
    Throttled(Duration),
    /// The body is longer than this many MiB.
    TooLarge(usize),
    TooSlow,
    CutShort,
    Busy,
    /// The password cannot be checked now.
    Unavailable,
    Broken,
}

impl Rebuff {
    /// For a failure to sign in. The sender may be anyone, so only the log gets the cause.
    pub(super) fn of(error: &Error) -> Self {
        if error.kind == ErrorKind::Forbidden {
            return Self::Unknown;
        }
        tracing::warn!(%error, "a password cannot be checked");
        Self::Unavailable
    }

    pub(super) fn response(self) -> Response<Bytes> {
        let (status, text) = match self {
            Self::Unknown => (
                StatusCode::UNAUTHORIZED,
                "Sign in with the user and password that `violet password create` gives.".into(),
            ),
            Self::Throttled(_) => (
                StatusCode::TOO_MANY_REQUESTS,
                "There were too many wrong passwords. Wait a little, and try again.".into(),
            ),
            Self::TooLarge(limit) => (
                StatusCode::PAYLOAD_TOO_LARGE,
                format!("The request is larger than {limit} MiB, the limit."),
            ),
            Self::TooSlow => (
                StatusCode::REQUEST_TIMEOUT,
                "The request took too long to come.".into(),
            ),
            Self::CutShort => (
                StatusCode::BAD_REQUEST,
                "The request is cut short or garbled.".into(),
            ),
            Self::Busy => (
                StatusCode::SERVICE_UNAVAILABLE,
                "The gateway is busy. Try again.".into(),
            ),
            Self::Unavailable => (
                StatusCode::SERVICE_UNAVAILABLE,
                "The password cannot be checked now; the gateway's log says why. Try again later."
                    .into(),
            ),
            Self::Broken => (
                StatusCode::INTERNAL_SERVER_ERROR,
                "The request failed in the gateway; its log says why.".into(),
            ),
        };
        let mut response = Response::new(Bytes::from(text + "\n"));
        *response.status_mut() = status;
        let headers = response.headers_mut();
        headers.insert(
            CONTENT_TYPE,
            HeaderValue::from_static("text/plain; charset=utf-8"),
        );
        match self {
            Self::Unknown => headers.insert(WWW_AUTHENTICATE, HeaderValue::from_static(CHALLENGE)),
            Self::Throttled(wait) => headers.insert(RETRY_AFTER, (wait.as_secs() + 1).into()),
            Self::Busy | Self::Unavailable => {
                headers.insert(RETRY_AFTER, RETRY_PAUSE.as_secs().into())
            }
            Self::TooLarge(_) | Self::TooSlow | Self::CutShort | Self::Broken => None,
        };
        response
    }
}
