//! A whole event in one line: `Design review tomorrow 14:00-15:00`.
//!
//! The line is scanned once for phrases that give a day, a time, a length or a recurrence. The
//! last phrase of each kind counts, and all other words are the title, so that
//! `Friday drinks tomorrow 5pm` keeps its name.

use std::ops::Range;

use chrono::{Datelike, NaiveDate, NaiveDateTime};
use nom::Parser;
use nom::branch::alt;
use nom::character::complete::char;
use nom::combinator::{consumed, not, opt, value, verify};
use nom::sequence::{preceded, separated_pair};
use violet_core::{End, Fields, Moment};

use super::clock::{Clock, Form, clock, resolve_range};
use super::day::{Anchor, Day, day, month, month_after_day, ordinal, year};
use super::error::TypedError;
use super::length::{Amount, amount};
use super::moment::{Point, at, from_now, point, time};
use super::repeat::{Every, every};
use super::words::{Parsed, until, word};

const EXAMPLE: &str = "\"Design review tomorrow 14:00-15:00\"";
/// After a time these would be left in the title, and the event put at the wrong hour.
const ZONE_ABBREVIATIONS: &[&str] = &[
    "aedt", "aest", "bst", "cdt", "cest", "cet", "cst", "edt", "est", "ist", "jst", "mdt", "mst",
    "pdt", "pst",
];

/// Reads an event's title and time from one line.
pub(crate) fn quick_add(text: &str, now: NaiveDateTime) -> Result<Fields, TypedError> {
    read(text, now, None)
}

/// As [`quick_add`], for someone who points at a day and a time: those count where the line has
/// none. The title may be empty, since the line may be half typed.
pub(crate) fn quick_add_at(
    text: &str,
    now: NaiveDateTime,
    pointed: Moment,
) -> Result<Fields, TypedError> {
    read(text, now, Some(pointed))
}

fn read(text: &str, now: NaiveDateTime, pointed: Option<Moment>) -> Result<Fields, TypedError> {
    let lower = text.to_ascii_lowercase();
    let mut plan = Plan::default();
    let mut title = text.to_owned();
    for (place, phrase) in phrases(&lower).into_iter().rev() {
        let timed = phrase.times.is_some();
        if !plan.take(phrase) {
            continue;
        }
        if timed && word(ZONE_ABBREVIATIONS).parse(&lower[place.end..]).is_ok() {
            let complaint = "names a zone by an abbreviation, which can stand for several";
            return Err(TypedError::about(text, complaint, "local time, or UTC"));
        }
        title.replace_range(place, "");
    }
    let title = title.split_whitespace().collect::<Vec<_>>().join(" ");
    let title = title.trim_start_matches("- ").trim_end_matches(" -");
    let title = title.trim_matches([' ', ',', ':']);
    let Some((start, end)) = plan.resolve(now, pointed)? else {
        return Err(TypedError::about(text, "does not say when", EXAMPLE));
    };
    if title.is_empty() && pointed.is_none() {
        return Err(TypedError::about(text, "has no title", EXAMPLE));
    }
    let end = match (end, plan.length) {
        (Some(_), Some(_)) => {
            let complaint = "has both an end and a duration";
            return Err(TypedError::about(text, complaint, "one of the two"));
        }
        (None, Some(length)) => Some(End::After(length.resolve()?)),
        (end, None) => end.map(End::At),
    };
    Ok(amended!(Fields {
        title: Some(title.to_owned()),
        start: Some(start),
        end,
        repeat: plan.every.map(|every| every.rule()),
        ..Fields::default()
    }))
}

/// What one phrase says, or all the phrases that count.
#[derive(Default)]
struct Plan {
    days: Option<Ends<Point>>,
    times: Option<Ends<Clock>>,
    length: Option<Amount>,
    every: Option<Every>,
    /// The half of the day that a word such as "evening" names.
    half: Option<Form>,
}

/// A start, and perhaps an end.
type Ends<T> = (T, Option<T>);

impl Plan {
    fn has_time(&self) -> bool {
        self.times.is_some() || !matches!(self.days, None | Some((Point::Day(_), _)))
    }

    /// Adds a phrase, unless it says something that has been said.
    fn take(&mut self, phrase: Self) -> bool {
        let repeats = (self.days.is_some() && phrase.days.is_some())
            || (self.has_time() && phrase.has_time())
            || (self.length.is_some() && phrase.length.is_some())
            || (self.every.is_some() && phrase.every.is_some());
        if !repeats {
            self.days = self.days.or(phrase.days);
            self.times = self.times.or(phrase.times);
            self.half = self.half.or(phrase.half);
            self.length = self.length.or(phrase.length);
            self.every = self.every.take().or(phrase.every);
        }
        !repeats
    }

    fn resolve(
        &self,
        now: NaiveDateTime,
        pointed: Option<Moment>,
    ) -> Result<Option<Ends<Moment>>, TypedError> {
        let today = now.date();
        let (start, last) = match (self.days, pointed) {
            (Some((first, last)), _) => (first.resolve(now, Anchor::new(today, today))?, last),
            (None, _) if self.times.is_none() && self.every.is_none() => {
                return Ok(pointed.map(|start| (start, None)));
            }
            (None, _) => {
                let from = pointed.map_or(today, date_of);
                let day = self.first_day(from).resolve(Anchor::new(from, from))?;
                match pointed {
                    Some(Moment::Local(wall)) => (Moment::Local(day.and_time(wall.time())), None),
                    _ => (Moment::Date(day), None),
                }
            }
        };
        let anchor = Anchor::new(today, date_of(start));
        let end = last.map(|last| last.resolve(now, anchor)).transpose()?;
        let Some((from, to)) = self.times else {
            if self.half.is_some() {
                let cause = "a part of the day needs a time as well";
                return Err(TypedError::new(cause, "\"Dinner tonight at 8\""));
            }
            // "2 to 4 March" includes the 4th.
            let end = end.map(|end| match end {
                Moment::Date(last) => last.succ_opt().map_or(end, Moment::Date),
                _ => end,
            });
            return Ok(Some((start, end)));
        };
        let from = from.in_half(self.half);
        let (first, last) = (date_of(start), end.map(date_of));
        let Some(to) = to else {
            if last.is_some() {
                let cause = "an event of several days needs a time at both ends, or at neither";
                return Err(TypedError::new(cause, "\"Offsite mon 9am to wed 5pm\""));
            }
            return Ok(Some((at(first, from.resolve()?, from.offset)?, None)));
        };
        let offset = from.offset.or(to.offset);
        let (from, to) = resolve_range(from, to)?;
        let end = at(last.unwrap_or(first), to, offset)?;
        Ok(Some((at(first, from, offset)?, Some(end))))
    }

    /// When no day is given: `today`, or the first day that the recurrence falls on.
    fn first_day(&self, today: NaiveDate) -> Day {
        let weekdays = self.every.iter().flat_map(|every| &every.weekdays);
        let wait = weekdays.map(|day| day.days_since(today.weekday())).min();
        Day::InDays(wait.unwrap_or(0).into())
    }
}

fn date_of(moment: Moment) -> NaiveDate {
    match moment {
        Moment::Date(date) => date,
        Moment::Local(wall) => wall.date(),
        Moment::Utc(instant) => instant.date_naive(),
    }
}

/// The phrases of a line, each made of whole words, with their places.
fn phrases(line: &str) -> Vec<(Range<usize>, Plan)> {
    let mut found = Vec::new();
    let mut input = line.trim_start();
    while !input.is_empty() {
        let whole_words = phrase(input).ok().and_then(|(rest, plan)| {
            let rest = rest.strip_prefix([',', '.', ':']).unwrap_or(rest);
            (rest.is_empty() || rest.starts_with(char::is_whitespace)).then_some((rest, plan))
        });
        input = match whole_words {
            Some((rest, plan)) if !is_ordinary_word(input, rest) => {
                found.push((line.len() - input.len()..line.len() - rest.len(), plan));
                rest
            }
            _ => input.trim_start_matches(|c: char| !c.is_whitespace()),
        }
        .trim_start();
    }
    found
}

/// Whether the phrase is a word like the first of "Sun deck party 5pm", which no time follows.
fn is_ordinary_word(input: &str, rest: &str) -> bool {
    let typed = input.strip_suffix(rest).unwrap_or(input);
    matches!(typed, "sun" | "sat" | "now") && !rest.trim().is_empty() && phrase(rest).is_err()
}

fn phrase(input: &str) -> Parsed<'_, Plan> {
    let days = |ends| Plan {
        days: Some(ends),
        ..Plan::default()
    };
    let lead = || opt(word(&["on", "from"]));
    let dated = || verify(point, |point| !matches!(point, Point::Time(_)));
    let span = alt((days_of_a_month, separated_pair(dated(), until, dated())));
    let day_and_hours = (day, opt(char('t')), range).map(|(day, _, (from, to))| Plan {
        times: Some((from, Some(to))),
        ..days((Point::Day(day), None))
    });
    let half = alt((
        value(Form::Am, word(&["morning"])),
        value(Form::Pm, word(&["afternoon", "evening", "night"])),
    ));
    let today = Day::InDays(0);
    let part_of_a_day = alt((
        value((today, Form::Pm), word(&["tonight"])),
        (alt((day, value(today, word(&["this"])))), half),
    ));
    let all_day = opt((word(&["all"]), opt(char('-')), word(&["day"])));
    // The offset of a timestamp looks like the end of a range, but follows its seconds.
    let stamp = verify(consumed(point), |(typed, _): &(&str, _)| {
        typed.matches(':').count() > 2 || typed.contains('+')
    });
    alt((
        every.map(|every| Plan {
            every: Some(every),
            ..Plan::default()
        }),
        preceded(word(&["for"]), amount).map(|length| Plan {
            length: Some(length),
            ..Plan::default()
        }),
        preceded(lead(), span).map(|(first, last)| days((first, Some(last)))),
        stamp.map(|(_, point)| days((point, None))),
        preceded(lead(), day_and_hours),
        preceded(lead(), part_of_a_day).map(|(day, half)| Plan {
            half: Some(half),
            ..days((Point::Day(day), None))
        }),
        preceded(lead(), (day, opt(preceded(char('t'), time)), all_day)).map(|(day, time, _)| {
            Plan {
                times: time.map(|time| (time, None)),
                ..days((Point::Day(day), None))
            }
        }),
        from_now.map(|point| days((point, None))),
        (times, opt(preceded(not(word(&["a", "an"])), amount))).map(|(times, length)| Plan {
            length,
            times: Some(times),
            ..Plan::default()
        }),
    ))
    .parse(input)
}

/// `2-4 March` or `March 2-4, 2026`.
fn days_of_a_month(input: &str) -> Parsed<'_, (Point, Point)> {
    let both = || separated_pair(ordinal, until, ordinal);
    let month_last = (both(), month_after_day).map(|(days, month)| (month, days));
    (alt((month_last, (month, both()))), opt(year))
        .map(|((month, (first, last)), year)| {
            let day = |day| Point::Day(Day::of(year, month, day));
            (day(first), day(last))
        })
        .parse(input)
}

fn range(input: &str) -> Parsed<'_, (Clock, Clock)> {
    let ends = separated_pair(clock, until, clock);
    preceded(opt(word(&["at", "from"])), ends).parse(input)
}

/// A time or a range of times. Two bare numbers, as in "chapters 9-11", need a word before them.
fn times(input: &str) -> Parsed<'_, Ends<Clock>> {
    let led = word(&["at", "from"]).parse(input).is_ok();
    let range = verify(range, |(from, to)| led || !from.is_bare() || !to.is_bare());
    alt((
        range.map(|(from, to)| (from, Some(to))),
        time.map(|time| (time, None)),
    ))
    .parse(input)
}
