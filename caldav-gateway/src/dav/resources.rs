//! The methods on one event: `GET`, `PUT`, `MOVE` and `DELETE`.

use hyper::StatusCode;
use hyper::body::Bytes;
use hyper::header::{ETAG, HeaderValue};
use violet_core::{Content, ResourceReply, ResourceRequest};

use super::exchange::{Exchange, unexpected};
use super::failure::{Answer, CALENDAR, Failure, TEXT, respond};
use super::headers;
use super::path::{Target, same};

pub(super) fn get(exchange: &mut Exchange, address: &str, name: &str) -> Answer {
    let mut listing = exchange.select_one(address, name, Content::Whole)?;
    let resource = listing.resources.pop().ok_or_else(unexpected)?;
    let (tag, file) = (&*resource.tag, resource.file.unwrap_or_default());
    match headers::is_unchanged(exchange.request.headers(), Some(tag))? {
        true => tagged(StatusCode::NOT_MODIFIED, tag, ""),
        false => tagged(StatusCode::OK, tag, file),
    }
}

pub(super) fn tagged(status: StatusCode, tag: &str, file: impl Into<Bytes>) -> Answer {
    let mut response = respond(status, CALENDAR, file);
    let tag = HeaderValue::try_from(headers::quoted(tag)).map_err(|_| unexpected())?;
    response.headers_mut().insert(ETAG, tag);
    Ok(response)
}

/// The body is judged by what it is, since not every app labels it rightly.
pub(super) fn put(exchange: &mut Exchange, address: &str, name: &str) -> Answer {
    let file = str::from_utf8(exchange.request.body());
    let not_text = |_| Failure::forbidden("C:valid-calendar-data", "the event is not UTF-8");
    stored(exchange.ask(ResourceRequest::Put {
        address: address.into(),
        name: name.into(),
        file: file.map_err(not_text)?.into(),
        condition: headers::condition(exchange.request.headers()),
    })?)
}

fn stored(reply: ResourceReply) -> Answer {
    match reply {
        ResourceReply::Put { tag, is_new: true } => tagged(StatusCode::CREATED, &tag, ""),
        ResourceReply::Put { tag, .. } => tagged(StatusCode::NO_CONTENT, &tag, ""),
        _ => Err(unexpected()),
    }
}

/// This is how Apple's apps put an event into another calendar.
pub(super) fn relocate(exchange: &mut Exchange, address: &str, name: &str) -> Answer {
    let headers = exchange.request.headers();
    let destination = headers.get("destination");
    let destination = destination.and_then(|it| str::from_utf8(it.as_bytes()).ok());
    let destination = destination.ok_or_else(|| Failure::bad("a MOVE needs a Destination"))?;
    let Target::Resource(to, new_name) = Target::parse(destination, exchange.user)? else {
        return Err(Failure::no_parent());
    };
    if same(address, &to) && name == new_name {
        let why = "the Destination is where the event is already";
        return Err(Failure::new(StatusCode::FORBIDDEN, why));
    }
    stored(
        exchange.ask(ResourceRequest::Move {
            from: address.into(),
            name: name.into(),
            condition: headers::condition(headers),
            to,
            new_name,
            may_replace: headers
                .get("overwrite")
                .is_none_or(|it| it == "T" || it == "t"),
        })?,
    )
}

pub(super) fn delete(exchange: &mut Exchange, address: &str, name: &str) -> Answer {
    exchange.ask(ResourceRequest::Remove {
        address: address.into(),
        name: name.into(),
        condition: headers::condition(exchange.request.headers()),
    })?;
    Ok(respond(StatusCode::NO_CONTENT, TEXT, ""))
}
