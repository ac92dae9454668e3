//! The CalDAV protocol: from an HTTP request of a known user to its response.
//!
//! It keeps nothing between requests. Each one that changes something is a single transaction, in
//! which its preconditions are checked too, and is answered once that is committed.
//!
//! | module | job |
//! |---|---|
//! | `body`, `xml`, `path`, `headers`, `filter` | reading requests |
//! | `failure`, `multistatus`, `properties` | writing responses |
//! | `exchange` | one request, and the session that answers it |
//! | `propfind`, `reports`, `collections`, `resources` | the methods |

mod body;
mod collections;
mod exchange;
mod failure;
mod filter;
mod headers;
mod multistatus;
mod path;
mod properties;
mod propfind;
mod reports;
mod resources;
mod xml;

use hyper::body::Bytes;
use hyper::header::{ALLOW, HeaderValue};
use hyper::{Request, Response, StatusCode};
use violet_core::Client;

use self::exchange::Exchange;
use self::failure::{Answer, Failure, TEXT, respond};
use self::path::Target;

const COMPLIANCE: &str = "1, 3, calendar-access, extended-mkcol";
const METHODS: &str =
    "OPTIONS, GET, HEAD, PUT, DELETE, MOVE, PROPFIND, PROPPATCH, REPORT, MKCALENDAR, MKCOL";
const GREETING: &str = "This is Violet's CalDAV gateway. Give this address to a calendar app.\n";

/// Answers a request of `user`, through a session that acts as them. `HEAD` is answered as `GET`.
pub(crate) fn answer(
    request: &Request<Bytes>,
    user: &str,
    session: &mut Client,
) -> Response<Bytes> {
    let mut exchange = Exchange::new(request, user, session);
    let mut response = dispatch(&mut exchange).unwrap_or_else(Failure::into_response);
    let tells_methods =
        request.method() == "OPTIONS" || response.status() == StatusCode::METHOD_NOT_ALLOWED;
    let headers = response.headers_mut();
    headers.insert("dav", HeaderValue::from_static(COMPLIANCE));
    if tells_methods {
        headers.insert(ALLOW, HeaderValue::from_static(METHODS));
    }
    response
}

fn dispatch(exchange: &mut Exchange) -> Answer {
    let (method, path) = (exchange.request.method(), exchange.request.uri().path());
    if method == "OPTIONS" {
        return Ok(respond(StatusCode::OK, TEXT, ""));
    }
    let target = Target::parse(path, exchange.user)?;
    headers::refuse_unsupported(exchange.request.headers())?;
    match (method.as_str(), &target) {
        ("MKCALENDAR" | "MKCOL", _) => collections::make(exchange, &target),
        ("PUT", Target::Unknown) => Err(Failure::no_parent()),
        (_, Target::Unknown) => Err(Failure::not_found()),
        ("PROPFIND", _) => propfind::answer(exchange, &target),
        ("PROPPATCH", _) => collections::patch(exchange, &target),
        ("REPORT", _) => reports::answer(exchange, &target),
        ("GET" | "HEAD", Target::Resource(address, name)) => {
            resources::get(exchange, address, name)
        }
        ("GET" | "HEAD", Target::Calendar(address)) => collections::export(exchange, address),
        ("GET" | "HEAD", _) => Ok(respond(StatusCode::OK, TEXT, GREETING)),
        ("PUT", Target::Resource(address, name)) => resources::put(exchange, address, name),
        ("MOVE", Target::Resource(address, name)) => resources::relocate(exchange, address, name),
        ("DELETE", Target::Resource(address, name)) => resources::delete(exchange, address, name),
        ("DELETE", Target::Calendar(address)) => collections::delete(exchange, address),
        _ => Err(Failure::new(
            StatusCode::METHOD_NOT_ALLOWED,
            format!("{method} cannot be used on this address"),
        )),
    }
}
