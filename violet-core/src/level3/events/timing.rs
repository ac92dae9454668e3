//! Reading the time properties of one `VEVENT`.
//!
//! The text is never corrected. Each repair is a way of reading it, made afresh every time, and
//! one that could change a time is described in `repairs`.

use super::error::EventError;
use super::recur::{Frequency, Rule};
use super::schedule::{Entry, Extent, Listed, MAX_RULES, Period, Status};
use super::syntax::text::quoted;
use super::syntax::value::{Stamp, nominal, parse_duration};
use super::syntax::{Line, properties};
use super::zones::{Frame, Resolver, Time};
use crate::level3::time::Length;
use crate::level3::time::seconds::{DAY, midnight};

/// The properties that say when an event is.
pub(super) const TIME_PROPERTIES: [&str; 8] = [
    "DTSTART",
    "DTEND",
    "DURATION",
    "RRULE",
    "RDATE",
    "EXRULE",
    "EXDATE",
    "RECURRENCE-ID",
];
/// Those of them that make a series.
pub(super) const SERIES_PROPERTIES: [&str; 4] = ["RRULE", "RDATE", "EXRULE", "EXDATE"];

const ONE_DAY: Length = Length {
    days: 1,
    seconds: 0,
};

/// What one `VEVENT` says about time.
pub(super) struct Timing {
    pub(super) entry: Entry,
    /// The `RECURRENCE-ID`, and whether it has `RANGE=THISANDFUTURE`.
    pub(super) id: Option<(Time, bool)>,
    pub(super) rules: Vec<Rule>,
    pub(super) exrules: Vec<Rule>,
    pub(super) dates: Vec<Listed>,
    pub(super) exdates: Vec<Time>,
}

/// Why a time cannot be read.
#[derive(Debug)]
pub(super) struct Fault {
    /// The content line at fault, if it is one line.
    pub(super) line: Option<String>,
    pub(super) reason: String,
}

impl Fault {
    fn at(line: Line, reason: String) -> Fault {
        Fault {
            line: Some(line.text().to_owned()),
            reason,
        }
    }

    fn of_value(line: Line, value: &str, expected: &str) -> Fault {
        let name = line.name().to_ascii_uppercase();
        Fault::at(
            line,
            format!("its {name} {} is not {expected}", quoted(value)),
        )
    }
}

impl From<Fault> for EventError {
    fn from(fault: Fault) -> EventError {
        EventError::Invalid(format!("the event would be unreadable: {}", fault.reason))
    }
}

pub(super) const TIME_TWICE: &str = "it gives a time twice, and the first is used";

/// Reads times, and notes the repairs that they take.
pub(super) struct TimeReader<'a> {
    pub(super) zones: &'a mut Resolver,
    pub(super) repairs: &'a mut Vec<String>,
}

impl TimeReader<'_> {
    pub(super) fn timing(&mut self, part: &str) -> Result<Timing, Fault> {
        let [mut start, mut end, mut duration, mut id] = [None::<Line>; 4];
        let (mut series, mut cancelled, mut transparent) = (Vec::new(), false, false);
        for line in properties(part) {
            let single = match line {
                _ if line.is("DTSTART") => &mut start,
                _ if line.is("DTEND") => &mut end,
                _ if line.is("DURATION") => &mut duration,
                _ if line.is("RECURRENCE-ID") => &mut id,
                _ => {
                    cancelled |= line.is("STATUS") && line.says("CANCELLED");
                    transparent |= line.is("TRANSP") && line.says("TRANSPARENT");
                    if SERIES_PROPERTIES.iter().any(|name| line.is(name)) && !line.says("") {
                        series.push(line);
                    }
                    continue;
                }
            };
            match single {
                _ if line.says("") && !line.is("DTSTART") => {}
                None => *single = Some(line),
                Some(first) if first.text() == line.text() => {}
                Some(_) => self.repair(TIME_TWICE),
            }
        }
        if start.is_none() && id.is_some() {
            self.repair("an override has no DTSTART, and starts at its RECURRENCE-ID");
        }
        let missing = || Fault {
            line: None,
            reason: "it has no DTSTART".into(),
        };
        let start = start.or(id).ok_or_else(missing)?;
        let start = self.time(start, start.value())?;
        let period = Period {
            start,
            extent: self.extent(start, end, duration)?,
        };
        let status = match (cancelled, transparent) {
            (true, _) => Status::Cancelled,
            (_, true) => Status::Free,
            _ => Status::Busy,
        };
        let id = id.map(|id| Ok((self.time(id, id.value())?, id.has("RANGE", "THISANDFUTURE"))));
        let (rules, exrules, dates, exdates) = Default::default();
        let mut timing = Timing {
            entry: Entry { period, status },
            id: id.transpose()?,
            rules,
            exrules,
            dates,
            exdates,
        };
        if timing.id.is_none() {
            series
                .into_iter()
                .try_for_each(|line| self.add_to_series(line, &mut timing))?;
        } else if !series.is_empty() {
            self.repair("an override has repeats of its own, which are ignored");
        }
        Ok(timing)
    }

    fn repair(&mut self, what: &str) {
        if !self.repairs.iter().any(|known| known == what) {
            self.repairs.push(what.to_owned());
        }
    }

    /// One of the values of `line`.
    fn time(&mut self, line: Line, value: &str) -> Result<Time, Fault> {
        let expected = "a date or a time, such as 20260302T093000";
        let stamp = Stamp::parse(value).ok_or_else(|| Fault::of_value(line, value, expected))?;
        let wall = stamp.seconds();
        let frame = match (stamp, line.zone()) {
            (Stamp::Date(_), _) => Frame::Date,
            _ if wall == midnight(wall) && line.has("VALUE", "DATE") => Frame::Date,
            (Stamp::Utc(_), _) => Frame::Utc,
            (Stamp::Local(_), None) => Frame::Floating,
            (Stamp::Local(_), Some(zone)) => self
                .zones
                .frame(zone, self.repairs)
                .map_err(|reason| Fault::at(line, reason))?,
        };
        Ok(Time { wall, frame })
    }

    fn extent(
        &mut self,
        start: Time,
        end: Option<Line>,
        duration: Option<Line>,
    ) -> Result<Extent, Fault> {
        match (end, duration) {
            (Some(line), _) => {
                if duration.is_some() {
                    self.repair("it has both DTEND and DURATION, and DTEND is used");
                }
                self.until(start, line, line.value())
            }
            (None, Some(line)) => self.lasting(start, line, line.value()),
            (None, None) => Ok(shortest(start)),
        }
    }

    fn until(&mut self, start: Time, line: Line, value: &str) -> Result<Extent, Fault> {
        let mut end = self.time(line, value)?;
        if end.frame != start.frame && !(start.frame.is_anchored() && end.frame.is_anchored()) {
            self.repair(
                "its end is not of the same kind as its start, and is read on the start's clock",
            );
            end.frame = start.frame;
        }
        let clocks = &self.zones.clocks;
        let length = if end.frame == start.frame {
            end.wall - start.wall
        } else {
            clocks.utc(end) - clocks.utc(start)
        };
        Ok(match length {
            ..0 => self.backwards(start),
            _ if start.is_date() => self.whole_days(length),
            _ => Extent::Until(end),
        })
    }

    fn lasting(&mut self, start: Time, line: Line, value: &str) -> Result<Extent, Fault> {
        let fault = || Fault::of_value(line, value, "a duration, such as PT1H30M");
        Ok(match parse_duration(value).ok_or_else(fault)? {
            (length, true) if nominal(length) > 0 => self.backwards(start),
            (length, _) if start.is_date() => self.whole_days(nominal(length)),
            (length, _) => Extent::For(length),
        })
    }

    fn backwards(&mut self, start: Time) -> Extent {
        self.repair("it ends before it starts, so its end is ignored");
        shortest(start)
    }

    fn whole_days(&mut self, seconds: i64) -> Extent {
        if seconds == 0 || seconds % DAY != 0 {
            self.repair("it is an all-day event, so its length is rounded up to whole days");
        }
        let days = ((seconds + DAY - 1) / DAY).max(1) as u32;
        Extent::For(Length { days, seconds: 0 })
    }

    fn add_to_series(&mut self, line: Line, timing: &mut Timing) -> Result<(), Fault> {
        let first = timing.entry.period.start;
        if line.is("RDATE") {
            timing.dates.extend(self.dates(line, first)?);
        } else if line.is("EXDATE") {
            timing
                .exdates
                .extend(self.dates(line, first)?.iter().map(|date| date.start));
        } else {
            let rule = self.rule(line, first)?;
            let list = if line.is("RRULE") {
                &mut timing.rules
            } else {
                &mut timing.exrules
            };
            if !list.contains(&rule) {
                list.push(rule);
            }
            if timing.rules.len() + timing.exrules.len() > MAX_RULES {
                let reason = format!("it has more than {MAX_RULES} rules, the limit for one event");
                return Err(Fault::at(line, reason));
            }
        }
        Ok(())
    }

    /// The values of an `RDATE` or `EXDATE` in the series that begins at `first`.
    pub(super) fn dates(&mut self, line: Line, first: Time) -> Result<Vec<Listed>, Fault> {
        let values = line
            .value()
            .split(',')
            .filter(|value| !value.trim().is_empty());
        let listed = values.map(|value| {
            let (start, rest) = value
                .split_once('/')
                .map_or((value, None), |(start, rest)| (start, Some(rest)));
            let mut start = self.time(line, start)?;
            if start.is_date() != first.is_date() {
                self.repair(
                    "it mixes dates and times in its series, and each such value names a day",
                );
            } else if start.frame == Frame::Floating {
                start.frame = first.frame;
            }
            let extent = rest.map(|rest| match rest.contains(['P', 'p']) {
                true => self.lasting(start, line, rest),
                false => self.until(start, line, rest),
            });
            Ok(Listed {
                start,
                extent: extent.transpose()?,
            })
        });
        listed.collect()
    }

    pub(super) fn rule(&mut self, line: Line, first: Time) -> Result<Rule, Fault> {
        let name = line.name().to_ascii_uppercase();
        let fault = |reason| Fault::at(line, format!("its {name} cannot be read: {reason}"));
        let mut rule = Rule::parse(line.value()).map_err(fault)?;
        match (rule.count, rule.until) {
            (Some(0), None) => {
                self.repair("its rule has a COUNT below 1, so it does not repeat");
                rule.count = Some(1);
            }
            (Some(0), Some(_)) => {
                self.repair("its rule has a COUNT below 1, which is ignored for its UNTIL");
                rule.count = None;
            }
            (Some(_), Some(_)) => {
                self.repair("its rule has both COUNT and UNTIL, and ends at the earlier")
            }
            (None, Some(Stamp::Date(_))) if !first.is_date() => {
                self.repair("its rule ends on a date, and that whole day is included");
            }
            _ => {}
        }
        if rule
            .until
            .is_some_and(|until| until.seconds() + DAY <= first.wall)
        {
            self.repair("its rule ends before it starts, so it does not repeat");
        }
        if first.is_date() {
            // RFC 5545 says to ignore these.
            (rule.hours, rule.minutes, rule.seconds) = Default::default();
        }
        if first.is_date() && rule.frequency < Frequency::Daily {
            self.repair("it is an all-day event, so it repeats at most once a day");
        }
        Ok(rule)
    }
}

fn shortest(start: Time) -> Extent {
    Extent::For(if start.is_date() {
        ONE_DAY
    } else {
        Length::default()
    })
}
