//! The flags that `add` and `edit` share.

use chrono::{Days, NaiveDate, NaiveDateTime, Utc};
use violet_core::{End, Error, Fields, Length, Moment, Zone};

use super::context::Context;
use super::failure::misuse;
use super::values::{self, day_of, flag};
use crate::typed;

#[derive(clap::Args)]
pub(super) struct EventFlags {
    /// When it starts; a date alone makes it all-day
    #[arg(long, value_name = "WHEN")]
    pub(super) start: Option<String>,
    /// When it ends, exclusively; a time alone is the first such after the start
    #[arg(long, value_name = "WHEN")]
    end: Option<String>,
    /// How long it lasts, such as 45m, 1h30m or 2d
    #[arg(long, value_name = "D", conflicts_with = "end")]
    duration: Option<String>,
    /// daily, weekdays, weekly, biweekly, monthly, yearly, none, or an RRULE
    #[arg(long, value_name = "RULE")]
    repeat: Option<String>,
    /// Where it is
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    location: Option<String>,
    /// What it is about
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    description: Option<String>,
    /// An alarm this long before the start; may be repeated; none removes all
    #[arg(long, value_name = "D")]
    alarm: Vec<String>,
    /// The zone that the times are in, such as Europe/Berlin
    #[arg(long)]
    zone: Option<String>,
    /// Leave its time available to others
    #[arg(long)]
    free: bool,
    /// Make its time unavailable, as a new event does
    #[arg(long, conflicts_with = "free")]
    busy: bool,
}

impl EventFlags {
    /// The zone that typed times are in, and the time there now.
    pub(super) fn clock(&self, context: &Context) -> Result<(Zone, NaiveDateTime), Error> {
        let zone = match &self.zone {
            Some(name) => values::zone(name)?,
            None => context.zone().clone(),
        };
        let now = zone.wall(Utc::now());
        Ok((zone, now))
    }

    /// Lays the flags over `base`. A time alone is on `day`, and is refused if that is not known.
    pub(super) fn read(
        self,
        base: Fields,
        day: Option<NaiveDate>,
        context: &Context,
    ) -> Result<Fields, Error> {
        let (zone, now) = self.clock(context)?;
        let start = match self.start.as_deref() {
            Some(text) if typed::is_time_alone(text) => Some(on_day("--start", text, day, now)?),
            Some(text) => Some(flag("--start", typed::moment(text, now))?),
            None => base.start,
        };
        let day = start.map(|start| day_of(start, &zone)).or(day);
        let is_early = |end| start.is_some_and(|start| zone.resolve(end) < zone.resolve(start));
        let end = match (self.end.as_deref(), self.duration.as_deref()) {
            (Some(text), _) => {
                let mut end = on_day("--end", text, day, now)?;
                if is_early(end) && typed::is_time_alone(text) {
                    let next = day.and_then(|day| day.checked_add_days(Days::new(1)));
                    end = on_day("--end", text, next, now)?;
                }
                Some(End::At(end))
            }
            (None, Some(text)) => Some(End::After(flag("--duration", typed::length(text))?)),
            (None, None) => base.end,
        };
        if let (Some(start), Some(End::At(end))) = (start, end)
            && is_early(end)
        {
            let [start, end] = [start, end].map(|at| values::point(zone.wall(zone.resolve(at))));
            let error = misuse(format!("the end ({end}) is before the start ({start})"));
            return Err(error.hint("give a later --end, or a --duration"));
        }
        let repeat = self.repeat.as_deref().map(typed::repeat).transpose();
        Ok(amended!(Fields {
            title: base.title,
            start,
            end,
            repeat: flag("--repeat", repeat)?.or(base.repeat),
            location: self.location,
            description: self.description,
            alarms: alarms(&self.alarm)?,
            zone: self.zone.map(|_| zone.name().to_owned()),
            busy: (self.free || self.busy).then_some(self.busy),
            ..Fields::default()
        }))
    }
}

/// Reads a moment whose missing parts count from `day`.
fn on_day(
    name: &str,
    text: &str,
    day: Option<NaiveDate>,
    now: NaiveDateTime,
) -> Result<Moment, Error> {
    if day.is_none() && typed::is_time_alone(text) {
        let error = misuse(format!("{name}: \"{text}\" does not say which day"));
        return Err(error.hint(format!("try \"today {text}\" or \"2 March {text}\"")));
    }
    let day = day.unwrap_or(now.date());
    flag(name, typed::moment_after(text, now, day))
}

fn alarms(texts: &[String]) -> Result<Option<Vec<Length>>, Error> {
    if texts.is_empty() {
        return Ok(None);
    }
    let mut alarms = Vec::new();
    for text in texts {
        if text.eq_ignore_ascii_case("none") {
            alarms.clear();
        } else {
            alarms.push(flag("--alarm", typed::length(text))?);
        }
    }
    Ok(Some(alarms))
}
