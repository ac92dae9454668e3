//! What stored text says to people, read without its zones or rules.

use super::fields::{Attendee, Details};
use super::syntax::text::unescape;
use super::syntax::value::{Stamp, nominal, parse_duration};
use super::syntax::{Line, items, parts, property};
use crate::level3::time::Zone;
use crate::level3::time::seconds::DAY;

/// The property that names who made an event in Violet.
pub(super) const AUTHOR: &str = "X-VIOLET-AUTHOR";

/// The details of each `VEVENT` in stored text, as `Occurrence::part` counts them.
pub(crate) fn details(text: &str) -> Vec<Details> {
    let mut all: Vec<Details> = parts(text).map(details_of).collect();
    if let [first, overrides @ ..] = &mut all[..] {
        first.in_series |= !overrides.is_empty();
        for one in overrides {
            one.rule.clone_from(&first.rule);
            if one.author.is_empty() {
                one.author.clone_from(&first.author);
            }
        }
    }
    all
}

/// The UID in stored text, without the blanks that an editor may have left around it.
pub(crate) fn uid_of(text: &str) -> String {
    let uid = property(text, "UID").map_or("", |line| line.value().trim_ascii());
    unescape(uid).into_owned()
}

/// The text of a property, which is empty if that is absent.
pub(super) fn text_of(line: Option<Line>) -> String {
    line.map(|line| unescape(line.value()).into_owned())
        .unwrap_or_default()
}

/// The details of one `VEVENT`, taken alone.
pub(super) fn details_of(part: &str) -> Details {
    const WANTED: [&str; 12] = [
        "SUMMARY",
        "LOCATION",
        "DESCRIPTION",
        AUTHOR,
        "ORGANIZER",
        "DTSTART",
        "RRULE",
        "RDATE",
        "RECURRENCE-ID",
        "TRANSP",
        "STATUS",
        "URL",
    ];
    let mut found = [None; WANTED.len()];
    let (mut alarms, mut attendees, mut categories) = (Vec::new(), Vec::new(), Vec::new());
    for item in items(part) {
        if item.starts_with("BEGIN:VALARM\n") {
            alarms.push(item);
        } else if let Some(line) = Line::parse(item.trim_end_matches('\n')) {
            if let Some(index) = WANTED.iter().position(|name| line.is(name)) {
                found[index].get_or_insert(line);
            } else if line.is("ATTENDEE") {
                attendees.push(Attendee {
                    name: name_of(line).into(),
                    address: address_of(line).into(),
                    answer: line
                        .parameter("PARTSTAT")
                        .unwrap_or_default()
                        .to_lowercase(),
                });
            } else if line.is("CATEGORIES") {
                categories.extend(list_of(line));
            }
        }
    }
    let [
        title,
        location,
        description,
        author,
        organizer,
        start,
        rule,
        dates,
        id,
        transparency,
        status,
        url,
    ] = found;
    let [rule, dates, id] = [rule, dates, id].map(|line| line.filter(|line| !line.says("")));
    let has_time = |line: &Line| matches!(Stamp::parse(line.value()), Some(Stamp::Local(_)));
    let times = (!alarms.is_empty()).then(|| Times::of(part)).flatten();
    Details {
        title: text_of(title),
        location: text_of(location),
        description: text_of(description),
        author: match organizer {
            Some(organizer) if author.is_none() => name_of(organizer).to_owned(),
            _ => text_of(author),
        },
        alarms: alarms
            .into_iter()
            .filter_map(|alarm| times?.lead_of(alarm))
            .collect(),
        zone: start
            .filter(has_time)
            .and_then(|line| line.zone())
            .map(|zone| unescape(zone).into_owned()),
        rule: rule
            .filter(|_| id.is_none())
            .map(|line| line.value().trim().to_owned()),
        in_series: rule.or(dates).or(id).is_some(),
        transparent: transparency.is_some_and(|line| line.says("TRANSPARENT")),
        status: text_of(status).trim().to_lowercase(),
        organizer: organizer.map_or("", name_of).into(),
        attendees,
        url: url.map_or("", |line| line.value().trim()).into(),
        categories,
    }
}

/// The texts between a property's commas.
fn list_of(line: Line<'_>) -> impl Iterator<Item = String> {
    let mut is_escaped = false;
    let texts = line.value().split(move |letter| {
        let divides = letter == ',' && !is_escaped;
        is_escaped = letter == '\\' && !is_escaped;
        divides
    });
    texts
        .map(|text| unescape(text.trim()).into_owned())
        .filter(|text| !text.is_empty())
}

fn name_of(person: Line<'_>) -> &str {
    let name = person.parameter("CN").filter(|name| !name.is_empty());
    name.unwrap_or_else(|| address_of(person))
}

fn address_of(person: Line<'_>) -> &str {
    let address = person.value().trim();
    match address.split_once(':') {
        Some((scheme, rest)) if scheme.eq_ignore_ascii_case("mailto") => rest,
        _ => address,
    }
}

/// What alarms are measured from, as far as the text alone tells.
#[derive(Clone, Copy)]
pub(super) struct Times {
    /// Unknown if it depends on a definition, or on who is looking.
    start: Option<i64>,
    length: i64,
}

impl Times {
    pub(super) fn of(part: &str) -> Option<Times> {
        let read = |line: Line| {
            let stamp = Stamp::parse(line.value())?;
            let instant = match stamp {
                Stamp::Utc(instant) => Some(instant),
                Stamp::Local(wall) => line
                    .zone()
                    .and_then(|name| Some(Zone::named(name).ok()?.instant_of(wall))),
                Stamp::Date(_) => None,
            };
            Some((stamp, instant))
        };
        let (stamp, start) =
            read(property(part, "DTSTART").or_else(|| property(part, "RECURRENCE-ID"))?)?;
        let length = match (start, property(part, "DTEND").and_then(read)) {
            (Some(start), Some((_, Some(end)))) => end - start,
            (_, Some((end, _))) => end.seconds() - stamp.seconds(),
            (_, None) => property(part, "DURATION")
                .and_then(signed_duration)
                .unwrap_or(0),
        };
        let least = if matches!(stamp, Stamp::Date(_)) {
            DAY
        } else {
            0
        };
        Some(Times {
            start,
            length: length.max(least),
        })
    }

    /// How many seconds before the start a `VALARM` fires.
    pub(super) fn lead_of(self, alarm: &str) -> Option<i64> {
        // Apple marks "no alarm" with one that does nothing.
        if property(alarm, "ACTION").is_some_and(|action| action.says("NONE")) {
            return None;
        }
        let trigger = property(alarm, "TRIGGER")?;
        match signed_duration(trigger) {
            Some(after) if trigger.has("RELATED", "END") => Some(-after - self.length),
            Some(after) => Some(-after),
            None => Some(self.start? - Stamp::parse(trigger.value())?.seconds()),
        }
    }
}

fn signed_duration(line: Line) -> Option<i64> {
    let (length, negative) = parse_duration(line.value())?;
    Some(if negative {
        -nominal(length)
    } else {
        nominal(length)
    })
}
