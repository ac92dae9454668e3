//! Forms: a few fields, and what they are for.
//!
//! A form about an existing entry yields only the fields whose text the person changed, so that the
//! rest of the event is never rewritten, and knows which of those someone else has changed too.

mod field;
mod keys;
mod meaning;
mod names;
mod values;

use chrono::{NaiveDate, NaiveDateTime};
use violet_core::{Moment, Row, Scope};

pub(crate) use self::field::{Field, Kind};
pub(crate) use self::names::{Name, Names};
use super::clock::Clock;

const EVENT_FIELDS: [Kind; 7] = [
    Kind::Title,
    Kind::Start,
    Kind::End,
    Kind::Place,
    Kind::Description,
    Kind::Repeat,
    Kind::Alarm,
];

#[derive(Clone)]
pub(crate) enum Purpose {
    Create,
    Change(Row, Scope),
    /// Copies one occurrence of the entry's event, or else all of it.
    Copy(Row, Option<Moment>),
    SetView,
    GoTo,
}

/// Why a form cannot be sent, or was refused.
pub(crate) struct Problem {
    pub text: String,
    pub field: Option<Kind>,
    /// The character at fault, from 0.
    pub at: Option<usize>,
}

impl Problem {
    pub fn new(field: Kind, text: impl Into<String>) -> Self {
        Self {
            text: text.into(),
            field: Some(field),
            at: None,
        }
    }
}

pub(crate) struct Form {
    pub purpose: Purpose,
    pub fields: Vec<Field>,
    pub focus: usize,
    pub names: Names,
    pub problem: Option<Problem>,
    /// The day that a time alone refers to.
    day: NaiveDate,
    /// The entry being changed as the latest screen has it; `None` once it has left the screen.
    latest: Option<Row>,
}

impl Form {
    pub fn create(start: NaiveDateTime) -> Self {
        let fields = EVENT_FIELDS.map(|kind| match kind {
            Kind::Start => (kind, values::wall(start)),
            Kind::End => (kind, "1h".into()),
            _ => (kind, String::new()),
        });
        Self::new(Purpose::Create, start.date(), fields)
    }

    pub fn change(row: Row, scope: Scope, clock: &Clock) -> Self {
        let fields = (EVENT_FIELDS.into_iter())
            .filter(|kind| *kind != Kind::Repeat || !matches!(scope, Scope::Only(_)))
            .map(|kind| (kind, values::shown(kind, &row, clock)));
        let purpose = Purpose::Change(row.clone(), scope);
        let mut form = Self::new(purpose, clock.days(row.when).0, fields);
        form.latest = Some(row);
        form
    }

    pub fn copy(row: Row, occurrence: Option<Moment>, clock: &Clock) -> Self {
        let start = match occurrence {
            // The series starts elsewhere than the selected occurrence does.
            None if row.details.in_series => String::new(),
            _ => values::shown(Kind::Start, &row, clock),
        };
        let day = clock.days(row.when).0;
        let fields = [(Kind::View, String::new()), (Kind::Start, start)];
        Self::new(Purpose::Copy(row, occurrence), day, fields)
    }

    pub fn set_view(view: String, day: NaiveDate) -> Self {
        Self::new(Purpose::SetView, day, [(Kind::View, view)])
    }

    pub fn go_to(day: NaiveDate) -> Self {
        Self::new(Purpose::GoTo, day, [(Kind::Date, String::new())])
    }

    fn new(
        purpose: Purpose,
        day: NaiveDate,
        fields: impl IntoIterator<Item = (Kind, String)>,
    ) -> Self {
        let fields = fields
            .into_iter()
            .map(|(kind, text)| Field::new(kind, text));
        let mut form = Self {
            purpose,
            fields: fields.collect(),
            focus: 0,
            names: Names::default(),
            problem: None,
            day,
            latest: None,
        };
        form.focus_on(0);
        form
    }

    pub fn field(&self, kind: Kind) -> Option<&Field> {
        self.fields.iter().find(|field| field.kind == kind)
    }

    fn field_mut(&mut self, kind: Kind) -> Option<&mut Field> {
        self.fields.iter_mut().find(|field| field.kind == kind)
    }

    fn text(&self, kind: Kind) -> &str {
        self.field(kind).map_or("", Field::text)
    }
}
