//! Reading what a report asks for: filters, time ranges, zones and expansion.

use chrono::{DateTime, NaiveDate, NaiveTime, Utc};
use roxmltree::Node;
use violet_core::{Collation, Content, Filter, TextMatch, Window};

use super::failure::Failure;
use super::xml;

pub(super) const COLLATIONS: [(&str, Collation); 3] = [
    ("i;ascii-casemap", Collation::Ascii),
    ("i;octet", Collation::Octet),
    ("i;unicode-casemap", Collation::Unicode),
];
/// The most elements in a filter, and the most bytes in a text that it looks for.
const MAX_ELEMENTS: usize = 100;
const MAX_TEXT_BYTES: usize = 4096;
/// The instants that stand for the open ends of a range: two days beyond the years 1 and 9999.
const ALWAYS: [i64; 2] = [-62_135_769_600, 253_402_473_600];

fn invalid(why: &str) -> Failure {
    Failure::forbidden("C:valid-filter", why)
}

/// Reads the `filter` of a query. Without one, all events match.
pub(super) fn read(query: Node) -> Result<Filter, Failure> {
    let Some(filter) = xml::child(query, "C:filter") else {
        return Ok(named("VCALENDAR"));
    };
    if filter.descendants().filter(Node::is_element).count() > MAX_ELEMENTS {
        return Err(invalid("a filter has at most 100 elements"));
    }
    let [top] = &xml::children(filter, "C:comp-filter").collect::<Vec<_>>()[..] else {
        return Err(invalid("a filter has one comp-filter, for VCALENDAR"));
    };
    let mut top = condition(*top)?;
    if !top.name.eq_ignore_ascii_case("VCALENDAR") {
        return Err(invalid("a filter's comp-filter is for VCALENDAR"));
    }
    // Some apps put the range here when any kind of component will do.
    if let during @ Some(_) = top.during.take() {
        let events = named("VEVENT");
        top.components.push(Filter { during, ..events });
    }
    Ok(top)
}

fn named(name: &str) -> Filter {
    Filter {
        name: name.into(),
        ..Filter::default()
    }
}

/// A `comp-filter`, `prop-filter` or `param-filter`.
fn condition(element: Node) -> Result<Filter, Failure> {
    let name = element.attribute("name");
    let mut filter = named(name.ok_or_else(|| invalid("each filter needs a name"))?);
    if element.attribute("test").is_some_and(|it| it != "allof") {
        let why = "all conditions of a filter must hold; ask once for each alternative";
        return Err(Failure::forbidden("C:supported-filter", why));
    }
    let kind = element.tag_name().name();
    for part in xml::elements(element) {
        match (kind, xml::Name::of(part).prefixed.strip_prefix("C:")) {
            (_, None) => {}
            (_, Some("is-not-defined")) => filter.is_absent = true,
            ("comp-filter" | "prop-filter", Some("time-range")) => {
                filter.during = Some(window(part)?);
            }
            ("comp-filter", Some("comp-filter")) => filter.components.push(condition(part)?),
            ("comp-filter", Some("prop-filter")) | ("prop-filter", Some("param-filter")) => {
                filter.fields.push(condition(part)?);
            }
            ("prop-filter" | "param-filter", Some("text-match")) => {
                filter.texts.push(text_match(part)?);
            }
            (_, Some(other)) => return Err(invalid(&format!("a {kind} cannot hold a {other}"))),
        }
    }
    Ok(filter)
}

fn text_match(element: Node) -> Result<TextMatch, Failure> {
    let collation = match element.attribute("collation") {
        None | Some("default") => Collation::Ascii,
        Some(name) => {
            let known = COLLATIONS.iter().find(|(known, _)| *known == name);
            let why = "the collations are i;ascii-casemap, i;octet and i;unicode-casemap";
            let unknown = || Failure::forbidden("C:supported-collation", why);
            known.ok_or_else(unknown)?.1
        }
    };
    let text = xml::text(element);
    if text.len() > MAX_TEXT_BYTES {
        return Err(invalid("a text-match has at most 4 KiB"));
    }
    Ok(TextMatch {
        text,
        collation,
        is_negated: element.attribute("negate-condition") == Some("yes"),
    })
}

/// The range in an element's `start` and `end`, of which one may be left open.
fn window(element: Node) -> Result<Window, Failure> {
    let ends = ["start", "end"].map(|name| element.attribute(name));
    let end = |index: usize| match ends[index] {
        Some(text) => instant(text),
        None => DateTime::from_timestamp(ALWAYS[index], 0),
    };
    match (end(0), end(1)) {
        (Some(from), Some(to)) if from <= to && ends != [None; 2] => Ok(Window { from, to }),
        _ => Err(Failure::bad(
            "a range has a start, a later end, or both, each like 20260302T093000Z",
        )),
    }
}

/// The same, with both ends.
pub(super) fn closed_window(element: Node) -> Result<Window, Failure> {
    if !element.has_attribute("start") || !element.has_attribute("end") {
        return Err(Failure::bad("this range needs both a start and an end"));
    }
    window(element)
}

/// A time in UTC, also without its `Z`, or a date.
fn instant(text: &str) -> Option<DateTime<Utc>> {
    let text = text.strip_suffix('Z').unwrap_or(text);
    let (date, time) = text.split_once('T').unwrap_or((text, "000000"));
    let fields = |digits: &str, length: usize| {
        let is_plain = digits.len() == length && digits.bytes().all(|it| it.is_ascii_digit());
        let number: u32 = digits.parse().ok().filter(|_| is_plain)?;
        Some((number / 10_000, number / 100 % 100, number % 100))
    };
    let ((year, month, day), (hour, minute, second)) = (fields(date, 8)?, fields(time, 6)?);
    let date = NaiveDate::from_ymd_opt(year.cast_signed(), month, day)?;
    Some(
        date.and_time(NaiveTime::from_hms_opt(hour, minute, second)?)
            .and_utc(),
    )
}

/// What a `calendar-data` element asks for. It gets whole events even if it names only parts.
pub(super) fn content(data: Node) -> Result<Content, Failure> {
    let asks_other = |name, own| data.attribute(name).is_some_and(|asked| asked != own);
    if asks_other("content-type", "text/calendar") || asks_other("version", "2.0") {
        let why = "events are given as text/calendar, version 2.0";
        return Err(Failure::forbidden("C:supported-calendar-data", why));
    }
    match xml::child(data, "C:expand") {
        Some(range) => closed_window(range).map(Content::Expanded),
        None => Ok(Content::Whole),
    }
}

/// The name of the zone that an element defines in iCalendar.
pub(super) fn zone(element: Node) -> Option<String> {
    let text = xml::text(element).replace('\r', "").replace("\n ", "");
    let name = text.lines().find_map(|line| line.strip_prefix("TZID:"))?;
    Some(name.trim().into())
}
