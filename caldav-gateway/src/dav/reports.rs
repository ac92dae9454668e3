//! `REPORT`.

use std::collections::{BTreeMap, BTreeSet};
use std::num::NonZeroUsize;

use chrono::{DateTime, Datelike, Timelike, Utc};
use hyper::StatusCode;
use roxmltree::Node;
use violet_core::{Content, ResourceReply, ResourceRequest, Selection};

use super::exchange::{Exchange, unexpected, unknown_token};
use super::failure::{Answer, CALENDAR, Failure, XML, respond};
use super::multistatus::{Multistatus, status};
use super::path::{Target, encode, same};
use super::properties::{Subject, TOKEN_SCHEME, Wanted};
use super::{filter, xml};

pub(super) fn answer(exchange: &mut Exchange, target: &Target) -> Answer {
    let body = exchange.xml_body()?;
    let document = body.document()?;
    let document = document.ok_or_else(|| Failure::bad("a REPORT needs a body"))?;
    let report = document.root_element();
    match (&*xml::Name::of(report).prefixed, target) {
        ("C:calendar-query", Target::Calendar(address)) => query(exchange, report, address, None),
        ("C:calendar-query", Target::Resource(address, name)) => {
            exchange.select_one(address, name, Content::None)?;
            query(exchange, report, address, Some(name))
        }
        ("C:calendar-multiget", Target::Calendar(address) | Target::Resource(address, _)) => {
            multiget(exchange, report, address)
        }
        ("D:sync-collection", Target::Calendar(address)) => sync(exchange, report, address),
        ("C:free-busy-query", Target::Calendar(address)) => free_busy(exchange, report, address),
        ("D:principal-property-search", _) => principals(exchange, report),
        ("D:principal-search-property-set", _) => searchable(),
        _ => Err(Failure::forbidden(
            "D:supported-report",
            "that report cannot be had here; supported-report-set lists those that can",
        )),
    }
}

fn query(exchange: &mut Exchange, report: Node, address: &str, only: Option<&str>) -> Answer {
    let wanted = Wanted::read(Some(report))?;
    let selection = Selection::Matching {
        filter: filter::read(report)?,
        zone: xml::child(report, "C:timezone").and_then(filter::zone),
    };
    let mut listing = exchange.select(address, selection, wanted.content)?;
    (listing.resources).retain(|resource| only.is_none_or(|name| name == resource.name));
    let (mut out, href) = (Multistatus::new(), calendar_href(exchange, address));
    wanted.tell_each(&mut out, &href, &listing, exchange.user)?;
    out.finish("")
}

fn calendar_href(exchange: &Exchange, address: &str) -> String {
    exchange.href(&Target::Calendar(address.into()))
}

/// Each `href` comes back as it was spelt, since apps look for their own spelling.
fn multiget(exchange: &mut Exchange, report: Node, address: &str) -> Answer {
    let (wanted, base) = (
        Wanted::read(Some(report))?,
        calendar_href(exchange, address),
    );
    let name_at = |href: &str| {
        let is_relative = !href.starts_with('/') && !href.contains("://");
        let full = [if is_relative { &base } else { "" }, href].concat();
        match Target::parse(&full, exchange.user) {
            Ok(Target::Resource(own, name)) if same(&own, address) => Some(name),
            _ => None,
        }
    };
    let mut seen = BTreeSet::new();
    let asked: Vec<_> = xml::children(report, "D:href")
        .map(|element| xml::text(element).trim().to_owned())
        .filter(|href| seen.insert(href.clone()))
        .map(|href| (name_at(&href), href))
        .collect();
    let names = asked.iter().filter_map(|(name, _)| name.clone()).collect();
    let listing = exchange.select(address, Selection::Named(names), wanted.content)?;
    let found = BTreeMap::from_iter(listing.resources.iter().map(|one| (&one.name, one)));
    let mut out = Multistatus::new();
    for (name, href) in &asked {
        match name.as_ref().and_then(|name| found.get(name)) {
            Some(resource) => {
                let subject = Subject::Event(&listing.collection, resource);
                wanted.tell(&mut out, href, subject, exchange.user)?;
            }
            None => out.add_missing(href)?,
        }
    }
    out.finish("")
}

fn sync(exchange: &mut Exchange, report: Node, address: &str) -> Answer {
    let wanted = Wanted::read(Some(report))?;
    let token = xml::child(report, "D:sync-token").map(xml::text);
    let token = match token.as_deref().map(str::trim) {
        None | Some("") => None,
        Some(uri) => Some(uri.strip_prefix(TOKEN_SCHEME).ok_or_else(unknown_token)?),
    };
    let limit = xml::child(report, "D:limit").and_then(|limit| xml::child(limit, "D:nresults"));
    let limit = limit.map(|count| xml::text(count).trim().parse::<NonZeroUsize>());
    let limit = (limit.transpose()).map_err(|_| Failure::bad("nresults is a number from 1"))?;
    let selection = Selection::Since {
        token: token.map(String::from),
        limit: limit.map(usize::from),
    };
    let listing = exchange.select(address, selection, wanted.content)?;
    let (mut out, href) = (Multistatus::new(), calendar_href(exchange, address));
    wanted.tell_each(&mut out, &href, &listing, exchange.user)?;
    for name in &listing.removed {
        out.add_missing(&[&*href, &encode(name)].concat())?;
    }
    if listing.rest.is_some() {
        let error = "<D:error><D:number-of-matches-within-limits/></D:error>";
        out.add(&href, &[&status(StatusCode::INSUFFICIENT_STORAGE), error])?;
    }
    let token = listing.rest.unwrap_or(listing.collection.token);
    out.finish(&format!(
        "\n<D:sync-token>{TOKEN_SCHEME}{token}</D:sync-token>"
    ))
}

fn free_busy(exchange: &mut Exchange, report: Node, address: &str) -> Answer {
    let range = xml::child(report, "C:time-range");
    let range = range.ok_or_else(|| Failure::bad("a free-busy-query needs a time-range"))?;
    let (address, window) = (address.into(), filter::closed_window(range)?);
    let ResourceReply::Busy(times) = exchange.ask(ResourceRequest::Busy { address, window })?
    else {
        return Err(unexpected());
    };
    let (now, from, to) = (stamp(Utc::now()), stamp(window.from), stamp(window.to));
    let mut text = format!(
        "BEGIN:VCALENDAR\r\nVERSION:2.0\r\nPRODID:-//Violet//Violet//EN\r\nBEGIN:VFREEBUSY\r\n\
         UID:{now}-{from}-{to}\r\nDTSTAMP:{now}\r\nDTSTART:{from}\r\nDTEND:{to}\r\n"
    );
    for time in times.iter().filter(|time| time.from < time.to) {
        let (from, to) = (stamp(time.from), stamp(time.to));
        text += &format!("FREEBUSY;FBTYPE=BUSY:{from}/{to}\r\n");
    }
    text += "END:VFREEBUSY\r\nEND:VCALENDAR\r\n";
    Ok(respond(StatusCode::OK, CALENDAR, text))
}

fn stamp(at: DateTime<Utc>) -> String {
    let (year, month, day) = (at.year(), at.month(), at.day());
    let (hour, minute, second) = (at.hour(), at.minute(), at.second());
    format!("{year:04}{month:02}{day:02}T{hour:02}{minute:02}{second:02}Z")
}

/// What a principal can be searched by. Apple's apps ask when an account is added.
fn searchable() -> Answer {
    let body = [
        &xml::beginning("D:principal-search-property-set"),
        "<D:principal-search-property><D:prop><D:displayname/></D:prop>",
        "<D:description xml:lang=\"en\">Name</D:description></D:principal-search-property>",
        "</D:principal-search-property-set>\n",
    ];
    Ok(respond(StatusCode::OK, XML, body.concat()))
}

/// Users see no principal but their own.
fn principals(exchange: &Exchange, report: Node) -> Answer {
    let (wanted, user) = (Wanted::read(Some(report))?, exchange.user);
    let searches = xml::children(report, "D:property-search");
    let mut texts = searches.filter_map(|search| xml::child(search, "D:match"));
    let mut out = Multistatus::new();
    if texts.all(|text| user.contains(&xml::text(text).to_lowercase())) {
        let own = &Target::Principal;
        wanted.tell(&mut out, &exchange.href(own), Subject::Fixed(own), user)?;
    }
    out.finish("")
}
