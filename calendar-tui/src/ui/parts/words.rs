//! How times, rules and entries are put into words.

use chrono::{Datelike, NaiveDate, NaiveDateTime, NaiveTime, Timelike};
use violet_core::{Error, Length, Row, State, Taken, When, Zone};

use super::clock::Clock;
use crate::settings::Dial;
use crate::text;

/// The most characters of users' text that a sentence quotes.
const QUOTED_CHARS: usize = 40;
const MOST_ATTENDEES: usize = 200;

/// `Tue 16 Jan`.
pub(crate) fn day(date: NaiveDate) -> String {
    date.format("%a %-d %b").to_string()
}

/// `Tuesday 16 January 1979`.
pub(crate) fn date(date: NaiveDate) -> String {
    format!("{} {}", date.format("%A %-d %B"), date.year())
}

/// `14:30`, or `2:30pm` and `2pm`.
pub(crate) fn time(time: NaiveTime, clock: &Clock) -> String {
    let format = match clock.dial {
        Dial::TwentyFour => "%H:%M",
        Dial::Twelve if time.minute() == 0 => "%-I%P",
        Dial::Twelve => "%-I:%M%P",
    };
    time.format(format).to_string()
}

/// `10:30–12:00`, or `2–3:30pm`, within one day or up to its end.
fn range(from: NaiveDateTime, to: NaiveDateTime, clock: &Clock) -> String {
    let [opens, closes] = [from, to].map(|wall| time(wall.time(), clock));
    let is_one_day = from.date() == to.date();
    match clock.dial {
        Dial::TwentyFour if !is_one_day => format!("{opens}–24:00"),
        Dial::Twelve if is_one_day && from.hour12().0 == to.hour12().0 => {
            format!("{}–{closes}", opens.trim_end_matches(['a', 'p', 'm']))
        }
        _ => format!("{opens}–{closes}"),
    }
}

/// The month and year of a span of days: `January 1979`, `Dec 1978 – Jan 1979`.
pub(crate) fn months(first: NaiveDate, last: NaiveDate) -> String {
    let (from, to, year) = (first.format("%b"), last.format("%b"), last.year());
    if first.year() != year {
        format!("{from} {} – {to} {year}", first.year())
    } else if first.month() != last.month() {
        format!("{from} – {to} {year}")
    } else {
        format!("{} {year}", first.format("%B"))
    }
}

/// The part of `on` that an occurrence takes.
pub(crate) fn hours(when: When, on: NaiveDate, clock: &Clock) -> String {
    let When::Timed { start, end } = when else {
        return "all day".into();
    };
    let (from, to) = (clock.zone.wall(start), clock.zone.wall(end));
    let (first, last) = clock.days(when);
    let ends_today = to.date() == on;
    match (first == on, last == on) {
        _ if start == end => time(from.time(), clock),
        (true, true) if ends_today => range(from, to, clock),
        _ if from <= on.into() && !ends_today => "all day".into(),
        (true, true) => range(from, to, clock),
        (true, false) => format!("from {}", time(from.time(), clock)),
        (false, _) => format!("until {}", time(to.time(), clock)),
    }
}

/// The whole of an occurrence: `Tue 16 Jan 10:30–12:00`.
pub(crate) fn when(when: When, clock: &Clock) -> String {
    let (first, last) = clock.days(when);
    match when {
        _ if first == last => format!("{} {}", day(first), hours(when, first, clock)),
        When::AllDay { .. } => format!("{} – {}", day(first), day(last)),
        When::Timed { start, end } => {
            let [from, to] = [start, end].map(|instant| {
                let wall = clock.zone.wall(instant);
                format!("{} {}", day(wall.date()), time(wall.time(), clock))
            });
            format!("{from} – {to}")
        }
    }
}

/// As [`when`], with the year if that is not this one, and the length if the clocks belie it.
pub(crate) fn when_in_full(occurrence: When, clock: &Clock) -> String {
    let mut text = when(occurrence, clock);
    let first = clock.days(occurrence).0;
    if first.year() != clock.today().year() {
        text = text.replacen(&day(first), &format!("{} {}", day(first), first.year()), 1);
    }
    match occurrence {
        When::Timed { start, end }
            if clock.zone.wall(end) - clock.zone.wall(start) != end - start =>
        {
            format!(
                "{text} ({}, as the clocks change)",
                seconds((end - start).num_seconds())
            )
        }
        _ => text,
    }
}

/// `Tokyo` for `Asia/Tokyo`.
pub(crate) fn city(zone: &Zone) -> String {
    zone.name()
        .rsplit('/')
        .next()
        .unwrap_or_default()
        .replace('_', " ")
}

/// `A`, `A and B`, `A, B and C`.
pub(crate) fn list(names: &[impl AsRef<str>]) -> String {
    let names: Vec<_> = names.iter().map(AsRef::as_ref).collect();
    match &names[..] {
        [most @ .., last] if !most.is_empty() => format!("{} and {last}", most.join(", ")),
        _ => names.concat(),
    }
}

/// Who has taken a slot: `Taylor.CSL is busy then`.
pub(crate) fn taken(taken: &Taken) -> String {
    let names: Vec<_> = taken.by.iter().map(|(name, _)| name).collect();
    let verb = if names.len() == 1 { "is" } else { "are" };
    format!("{} {verb} busy then", list(&names))
}

pub(crate) fn title(row: &Row) -> &str {
    match row.details.title.trim() {
        "" => "(no title)",
        title => title,
    }
}

/// The beginning of some text, in quotation marks.
pub(crate) fn quoted(text: &str) -> String {
    let head: String = text.chars().take(QUOTED_CHARS).collect();
    let more = if head.len() < text.len() { "…" } else { "" };
    format!("“{}{more}”", text::plain(&head))
}

/// `1 change`, `2 changes`.
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// The cause and the next step, on a line each.
pub(crate) fn error(error: &Error) -> String {
    match &error.hint {
        Some(hint) => format!("{}\n{}", sentence(&error.message), sentence(hint)),
        None => sentence(&error.message),
    }
}

/// A message with a capital, unless it begins with a name or a command.
pub(crate) fn sentence(message: &str) -> String {
    let mut text = message.to_owned();
    let word = message.split([' ', ':', ',']).next().unwrap_or_default();
    if word != "violet" && word.chars().all(|c| c.is_ascii_lowercase()) {
        text.get_mut(..1).map(str::make_ascii_uppercase);
    }
    text
}

/// An exact length. Its sign is left to the caller.
pub(crate) fn seconds(seconds: i64) -> String {
    let seconds = u32::try_from(seconds.unsigned_abs()).unwrap_or(u32::MAX);
    text::length(Length { days: 0, seconds })
}

/// An alarm's distance from the start, without its sign: `10m`, `2d`.
pub(crate) fn lead(before: i64) -> String {
    const DAY: u64 = 24 * 60 * 60;
    match u32::try_from(before.unsigned_abs() / DAY) {
        Ok(days @ 1..) if before.unsigned_abs().is_multiple_of(DAY) => {
            text::length(Length { days, seconds: 0 })
        }
        _ => seconds(before),
    }
}

/// What there is to say about an entry beside its title, time and description.
pub(crate) fn facts(row: &Row, clock: &Clock) -> Vec<(&'static str, String)> {
    let details = &row.details;
    let alarms = details.alarms.iter().map(|&before| match before {
        0 => "at the start".to_owned(),
        1.. => format!("{} before", lead(before)),
        _ => format!("{} after the start", lead(before)),
    });
    let repeat = match &details.rule {
        Some(text) => rule(text, clock).unwrap_or_else(|| text.clone()),
        None if details.in_series => "on set dates".into(),
        None => String::new(),
    };
    let holders = if row.uid.is_some() { "In" } else { "Busy" };
    let attendees =
        details
            .attendees
            .iter()
            .take(MOST_ATTENDEES)
            .map(|one| match one.answer.as_str() {
                "" | "needs-action" => one.name.clone(),
                answer => format!("{} ({answer})", one.name),
            });
    let more = details.attendees.len().saturating_sub(MOST_ATTENDEES);
    let attendees = attendees.chain((more > 0).then(|| format!("and {more} more")));
    let unless = |text: &String, usual: &str| {
        if text == usual {
            String::new()
        } else {
            text.clone()
        }
    };
    let state = match row.state {
        State::Pending => "tentative until it reaches the servers",
        State::Committed | State::Draft => "",
    };
    let mut facts = vec![
        ("Pending", state.into()),
        ("Place", details.location.clone()),
        (holders, row.calendars.join(", ")),
        ("By", details.author.clone()),
        ("Repeats", repeat),
        ("Alarm", alarms.collect::<Vec<_>>().join(", ")),
        (
            "Shown as",
            if details.transparent { "free" } else { "" }.into(),
        ),
        ("Status", unless(&details.status, "confirmed")),
        ("Host", unless(&details.organizer, &details.author)),
        ("With", attendees.collect::<Vec<_>>().join(", ")),
        ("Tags", details.categories.join(", ")),
        ("Link", details.url.clone()),
    ];
    facts.retain(|(_, value)| !value.is_empty());
    facts
}

/// A recurrence rule in words, if words can say all of it.
pub(crate) fn rule(text: &str, clock: &Clock) -> Option<String> {
    let (mut unit, mut interval, mut days, mut ending) = (None, "1", String::new(), String::new());
    for part in text.split(';') {
        match part.split_once('=')? {
            ("FREQ", "DAILY") => unit = Some("day"),
            ("FREQ", "WEEKLY") => unit = Some("week"),
            ("FREQ", "MONTHLY") => unit = Some("month"),
            ("FREQ", "YEARLY") => unit = Some("year"),
            ("INTERVAL", value) => interval = value,
            ("BYDAY", "MO,TU,WE,TH,FR") => days = " on weekdays".into(),
            ("BYDAY", list) => {
                let names: Option<Vec<_>> = list.split(',').map(weekday).collect();
                days = format!(" on {}", names?.join(", "));
            }
            ("COUNT", value) => ending = format!(", {}", count(value.parse().ok()?, "time")),
            ("UNTIL", value) => {
                let last = match NaiveDateTime::parse_from_str(value, "%Y%m%dT%H%M%SZ") {
                    Ok(utc) => clock.zone.wall(utc.and_utc()).date(),
                    Err(_) => NaiveDate::parse_from_str(value.get(..8)?, "%Y%m%d").ok()?,
                };
                ending = format!(" until {}", last.format("%-d %b %Y"));
            }
            ("WKST", _) => {}
            _ => return None,
        }
    }
    Some(match interval {
        "1" if unit == Some("week") && days == " on weekdays" => format!("every weekday{ending}"),
        "1" => format!("every {}{days}{ending}", unit?),
        _ => format!("every {interval} {}s{days}{ending}", unit?),
    })
}

fn weekday(code: &str) -> Option<&'static str> {
    let names = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];
    let coded = |name: &&str| name.get(..2).is_some_and(|n| n.eq_ignore_ascii_case(code));
    names.into_iter().find(coded)
}
