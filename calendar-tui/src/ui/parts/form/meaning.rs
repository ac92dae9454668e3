//! What a form's text means, and what sending it would overwrite.

use chrono::{NaiveDate, TimeDelta};
use views_grammar::View;
use violet_core::{End, Fields, Length, Moment, Row, When, Zone};

use super::field::BUSY;
use super::{Field, Form, Kind, Problem, Purpose, values};
use crate::typed;
use crate::ui::parts::clock::Clock;
use crate::ui::parts::entry::EntryId;
use crate::ui::parts::words;

const NO_TITLE: &str = "Give the event a title.";

impl Form {
    /// Gives an end that the person has not touched the length that suits the start.
    pub fn fit_end(&mut self, clock: &Clock) {
        let Ok(start) = self.start(clock) else { return };
        if let Some(end) = self.field_mut(Kind::End).filter(|end| !end.touched) {
            let was_all_day =
                typed::length(end.initial()).is_ok_and(|it| it.days > 0 && it.seconds == 0);
            let text = match (was_all_day, matches!(start, Moment::Date(_))) {
                (false, true) => "1d",
                (true, false) => "1h",
                _ => end.initial(),
            };
            if text != end.text() {
                end.set(text.to_owned());
            }
        }
    }

    fn start(&self, clock: &Clock) -> Result<Moment, String> {
        values::start(self.text(Kind::Start), self.day, clock)
    }

    /// The clock that the times are typed by.
    fn typed_clock(&self, own: &Clock) -> Result<Clock, String> {
        match self.text(Kind::Zone).trim() {
            "" => Ok(own.clone()),
            name => match Zone::named(name) {
                Ok(zone) => Ok(own.in_zone(zone)),
                Err(error) => Err(words::sentence(&error.to_string())),
            },
        }
    }

    /// The event's fields: all that are filled in for a new one, and else those that were changed.
    pub fn event(&self, clock: &Clock) -> Result<Fields, Problem> {
        if self.is_one_line() {
            let kind = self.fields.first().map_or(Kind::Line, |field| field.kind);
            return match self.read_line(clock) {
                Ok(fields) if fields.title.as_deref() == Some("") => {
                    Err(Problem::new(kind, NO_TITLE))
                }
                read => read.map_err(|text| Problem::new(kind, text)),
            };
        }
        let clock = self
            .typed_clock(clock)
            .map_err(|text| Problem::new(Kind::Zone, text))?;
        let is_new = matches!(self.purpose, Purpose::Create);
        let has_zone = !self.text(Kind::Zone).trim().is_empty();
        let mut fields = Fields::default();
        for field in &self.fields {
            let is_needed = match field.kind {
                Kind::Title | Kind::End => is_new,
                Kind::Start => is_new || has_zone,
                Kind::Repeat => is_new && !field.text().is_empty(),
                _ => false,
            };
            if field.is_changed() || is_needed {
                self.read(field, &mut fields, &clock)
                    .map_err(|text| Problem::new(field.kind, text))?;
            }
        }
        Ok(fields)
    }

    /// What a form of one line says so far.
    pub fn read_line(&self, clock: &Clock) -> Result<Fields, String> {
        let line = self.fields.first().map_or("", Field::text);
        match self.purpose {
            Purpose::QuickAdd(start, length) => {
                let mut fields =
                    typed::quick_add_at(line, clock.wall_now(), start).map_err(values::sentence)?;
                let is_day = |moment| matches!(moment, Some(Moment::Date(_)));
                if is_day(fields.start) == is_day(Some(start)) {
                    fields.end.get_or_insert(End::After(length));
                }
                Ok(fields)
            }
            Purpose::Book(start, length) => Ok(amended!(Fields {
                title: Some(line.trim().to_owned()),
                start: Some(start),
                end: Some(End::After(length)),
                ..Fields::default()
            })),
            _ => Ok(Fields::default()),
        }
    }

    /// The one calendar that the person has chosen among the view's.
    pub fn chosen_calendar(&self) -> Option<String> {
        let field = self.field(Kind::Into).filter(|field| field.option() > 0);
        field.map(|field| field.text().to_owned())
    }

    /// The length of a meeting.
    pub fn length(&self) -> Result<TimeDelta, Problem> {
        match typed::length(self.text(Kind::Length)).map_err(values::sentence) {
            Ok(Length {
                days: 0,
                seconds: seconds @ 60..=86_400,
            }) => Ok(TimeDelta::seconds(seconds.into())),
            Ok(_) => Err("Give a length from 1m to 24h.".into()),
            Err(text) => Err(text),
        }
        .map_err(|text| Problem::new(Kind::Length, text))
    }

    fn read(&self, field: &Field, into: &mut Fields, clock: &Clock) -> Result<(), String> {
        let text = field.text().trim();
        match field.kind {
            Kind::Title if text.is_empty() => return Err(NO_TITLE.into()),
            Kind::Title => into.title = Some(text.into()),
            Kind::Start if text.is_empty() && matches!(self.purpose, Purpose::Paste(..)) => {}
            Kind::Start => into.start = Some(self.start(clock)?),
            Kind::End => into.end = Some(values::end(text, self.start(clock)?, clock)?),
            Kind::Place => into.location = Some(text.into()),
            Kind::Description => into.description = Some(field.text().into()),
            Kind::Repeat => into.repeat = Some(values::repeat(text)?),
            Kind::Alarm => into.alarms = Some(values::alarms(text)?),
            Kind::Zone if !text.is_empty() => into.zone = Some(clock.zone.name().into()),
            Kind::ShowAs => into.busy = Some(text == BUSY),
            _ => {}
        }
        Ok(())
    }

    /// The view as typed, if it parses; `None` if nothing is typed.
    pub fn view(&self) -> Result<Option<String>, Problem> {
        let text = self.text(Kind::View);
        match text.parse::<View>() {
            Ok(_) => Ok(Some(text.into())),
            Err(_) if text.trim().is_empty() => Ok(None),
            Err(error) => Err(Problem {
                at: Some(error.column().saturating_sub(1)),
                ..Problem::new(Kind::View, words::sentence(&error.to_string()))
            }),
        }
    }

    pub fn date(&self, clock: &Clock) -> Result<NaiveDate, Problem> {
        values::date(self.text(Kind::Date), clock).map_err(|text| Problem::new(Kind::Date, text))
    }

    /// How a field's text is understood so far, in the person's own zone.
    pub fn reading(&self, kind: Kind, clock: &Clock) -> Option<String> {
        let typed = self.typed_clock(clock).unwrap_or_else(|_| clock.clone());
        match kind {
            Kind::Start => Some(match typed.when(self.start(&typed).ok()?, None) {
                When::AllDay { start, .. } => format!("{}, all day", words::day(start)),
                When::Timed { start, .. } => {
                    let wall = clock.zone.wall(start);
                    let here = if typed.zone == clock.zone {
                        ""
                    } else {
                        " your time"
                    };
                    format!(
                        "{} {}{here}",
                        words::day(wall.date()),
                        words::time(wall.time(), clock)
                    )
                }
            }),
            Kind::End => {
                let start = self.start(&typed).ok()?;
                let end = values::end(self.text(kind), start, &typed).ok()?;
                Some(values::end_in_words(typed.when(start, Some(end)), clock))
            }
            Kind::Date => self.date(clock).ok().map(words::date),
            _ => None,
        }
    }

    /// Notes what has become of the entry that is being changed.
    pub fn observe(&mut self, rows: &[Row]) {
        if let Purpose::Change(row, _) = &self.purpose {
            let found = EntryId::of(row).find(rows);
            self.latest = found.and_then(|index| rows.get(index)).cloned();
        }
    }

    /// What others have done since the form opened that sending it would overwrite, a line each.
    pub fn clashes(&self, clock: &Clock) -> Vec<String> {
        let Purpose::Change(opened, _) = &self.purpose else {
            return Vec::new();
        };
        let Some(latest) = &self.latest else {
            return vec!["It has been moved or deleted.".into()];
        };
        let mut clashes = Vec::new();
        for field in self.fields.iter().filter(|field| field.is_changed()) {
            let theirs = values::shown(field.kind, latest, clock);
            if matches!(field.kind, Kind::Start | Kind::End | Kind::Zone) {
                let time = words::when(latest.when, clock);
                clashes.extend((latest.when != opened.when).then(|| format!("It is now {time}.")));
            } else if theirs != field.initial() && theirs != field.text() {
                let (label, theirs) = (field.kind.label(), words::quoted(&theirs));
                clashes.push(format!("{label} is now {theirs}."));
            }
        }
        clashes.dedup();
        clashes
    }
}
