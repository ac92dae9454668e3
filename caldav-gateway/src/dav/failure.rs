//! Responses, and the status that each kind of failure gets.
//!
//! Apps act on the status. One that may pass is a 503, since Thunderbird disables a calendar on a
//! 4xx. A taken room is a 403 without `need-privileges`, since DAVx5 then keeps the edit and tells
//! its user, while on a 409, a 412 or a lack of privileges it drops the edit in silence.

use hyper::body::Bytes;
use hyper::header::{CONTENT_TYPE, HeaderValue, RETRY_AFTER};
use hyper::{Response, StatusCode};
use violet_core::{Error, ErrorKind, Refusal};

use super::xml;

pub(super) const TEXT: &str = "text/plain; charset=utf-8";
pub(super) const XML: &str = "application/xml; charset=utf-8";
pub(super) const CALENDAR: &str = "text/calendar; charset=utf-8";

pub(super) type Answer = Result<Response<Bytes>, Failure>;

pub(super) fn respond(
    status: StatusCode,
    kind: &'static str,
    body: impl Into<Bytes>,
) -> Response<Bytes> {
    let mut response = Response::new(body.into());
    *response.status_mut() = status;
    if !response.body().is_empty() {
        let kind = HeaderValue::from_static(kind);
        response.headers_mut().insert(CONTENT_TYPE, kind);
    }
    response
}

/// Why a request is not done.
#[derive(Debug)]
pub(super) struct Failure {
    pub(super) status: StatusCode,
    /// The XML of the precondition that fails, if there is a name for it.
    precondition: String,
    pub(super) message: String,
}

impl Failure {
    pub(super) fn new(status: StatusCode, message: impl Into<String>) -> Self {
        Self {
            status,
            precondition: String::new(),
            message: message.into(),
        }
    }

    pub(super) fn naming(self, precondition: impl Into<String>) -> Self {
        Self {
            precondition: precondition.into(),
            ..self
        }
    }

    pub(super) fn bad(message: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, message)
    }

    /// A precondition, such as `C:valid-filter`, that the request can never meet.
    pub(super) fn forbidden(precondition: &str, message: impl Into<String>) -> Self {
        Self::new(StatusCode::FORBIDDEN, message).naming(format!("<{precondition}/>"))
    }

    pub(super) fn lacks_privilege(message: impl Into<String>) -> Self {
        Self::forbidden("D:need-privileges", message)
    }

    pub(super) fn too_much(message: impl Into<String>) -> Self {
        Self::forbidden("D:number-of-matches-within-limits", message)
    }

    pub(super) fn not_found() -> Self {
        Self::new(StatusCode::NOT_FOUND, "there is nothing at this address")
    }

    pub(super) fn no_parent() -> Self {
        let message = "an event must go directly into a calendar that exists";
        Self::new(StatusCode::CONFLICT, message)
    }

    pub(super) fn condition_fails() -> Self {
        let message = "If-Match or If-None-Match does not hold; fetch it again";
        Self::new(StatusCode::PRECONDITION_FAILED, message)
    }

    pub(super) fn into_response(self) -> Response<Bytes> {
        if self.status.is_server_error() {
            tracing::warn!(status = self.status.as_u16(), "{:?}", self.message);
        }
        let body = [
            &xml::beginning("D:error"),
            &self.precondition,
            "<D:responsedescription>",
            &xml::escape(&self.message),
            "</D:responsedescription></D:error>\n",
        ];
        let mut response = respond(self.status, XML, body.concat());
        if self.status == StatusCode::SERVICE_UNAVAILABLE {
            let seconds = HeaderValue::from_static("10");
            response.headers_mut().insert(RETRY_AFTER, seconds);
        }
        response
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let status = match (error.kind, error.refusal.as_deref()) {
            (_, Some(Refusal::TooMany)) => return Self::too_much(error.message),
            (ErrorKind::Forbidden, _) => return Self::lacks_privilege(error.message),
            (_, Some(Refusal::Taken(_))) => StatusCode::FORBIDDEN,
            (ErrorKind::Usage, _) => StatusCode::BAD_REQUEST,
            (ErrorKind::Failed, _) => StatusCode::INTERNAL_SERVER_ERROR,
            (ErrorKind::Refused | ErrorKind::Unavailable | ErrorKind::OutcomeUnknown, _) => {
                StatusCode::SERVICE_UNAVAILABLE
            }
        };
        Self::new(status, error.message)
    }
}
