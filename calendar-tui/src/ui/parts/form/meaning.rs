//! What a form's text means, and what sending it would overwrite.

use chrono::NaiveDate;
use views_grammar::View;
use violet_core::{Fields, Moment, Row, When};

use super::{Field, Form, Kind, Problem, Purpose, values};
use crate::ui::parts::clock::Clock;
use crate::ui::parts::week::EntryId;
use crate::ui::parts::words;

impl Form {
    /// Gives an end that the person has not touched the length that suits the start.
    pub fn fit_end(&mut self, clock: &Clock) {
        let was_all_day = matches!(
            &self.purpose,
            Purpose::Change(
                Row {
                    when: When::AllDay { .. },
                    ..
                },
                _
            )
        );
        let Ok(start) = self.start(clock) else { return };
        if let Some(end) = self.field_mut(Kind::End).filter(|end| !end.touched) {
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

    /// The event's fields: all that are filled in for a new one, and else those that were changed.
    pub fn event(&self, clock: &Clock) -> Result<Fields, Problem> {
        let is_new = matches!(self.purpose, Purpose::Create);
        let mut fields = Fields::default();
        for field in &self.fields {
            let required = matches!(field.kind, Kind::Title | Kind::Start | Kind::End);
            if field.is_changed() || is_new && required {
                self.read(field, &mut fields, clock)
                    .map_err(|text| Problem::new(field.kind, text))?;
            }
        }
        Ok(fields)
    }

    fn read(&self, field: &Field, into: &mut Fields, clock: &Clock) -> Result<(), String> {
        let text = field.text().trim();
        match field.kind {
            Kind::Title if text.is_empty() => return Err("Give the event a title.".into()),
            Kind::Title => into.title = Some(text.into()),
            Kind::Start if text.is_empty() && matches!(self.purpose, Purpose::Copy(..)) => {}
            Kind::Start => into.start = Some(self.start(clock)?),
            Kind::End => into.end = Some(values::end(text, self.start(clock)?, clock)?),
            Kind::Place => into.location = Some(text.into()),
            Kind::Description => into.description = Some(field.text().into()),
            Kind::Repeat => into.repeat = Some(values::repeat(text)?),
            Kind::Alarm => into.alarms = Some(values::alarms(text)?),
            Kind::View | Kind::Date => {}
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

    /// How a field's text is understood so far.
    pub fn reading(&self, kind: Kind, clock: &Clock) -> Option<String> {
        match kind {
            Kind::Start => Some(match self.start(clock).ok()? {
                Moment::Date(date) => format!("{}, all day", words::day(date)),
                start => {
                    let wall = clock.wall(start);
                    format!("{} {}", words::day(wall.date()), words::time(wall))
                }
            }),
            Kind::End => {
                let start = self.start(clock).ok()?;
                let end = values::end(self.text(kind), start, clock).ok()?;
                Some(values::end_in_words(start, end, clock))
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
            if matches!(field.kind, Kind::Start | Kind::End) {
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
