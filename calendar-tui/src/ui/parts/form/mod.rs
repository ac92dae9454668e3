//! Forms: a few fields, and what they are for.
//!
//! A form about an existing entry yields only the fields whose text the person changed, so that the
//! rest of the event is never rewritten, and knows which of those someone else has changed too.

mod field;
mod keys;
mod lists;
mod meaning;
mod names;
mod values;

use chrono::NaiveDate;
use violet_core::{End, Length, Moment, Repeat, Row, Scope, When};

pub(crate) use self::field::{Field, Kind};
pub(crate) use self::lists::{Guests, Results};
pub(crate) use self::names::{Name, Names};
use super::clock::Clock;
use super::placing::start_and_length;

const EVENT_FIELDS: [Kind; 9] = [
    Kind::Title,
    Kind::Start,
    Kind::End,
    Kind::Place,
    Kind::Description,
    Kind::Repeat,
    Kind::Alarm,
    Kind::Zone,
    Kind::ShowAs,
];

#[derive(Clone)]
pub(crate) enum Purpose {
    /// Creates an event from one line, at this time unless the line gives another.
    QuickAdd(Moment, Length),
    /// Creates an event at this time, for which only the title is missing.
    Book(Moment, Length),
    Create,
    Change(Row, Scope),
    /// Copies one occurrence of the entry's event, or else all of it.
    Paste(Row, Option<Moment>),
    FindTime(Guests),
    Search(Results),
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
    /// `into` is a field of the kind [`Kind::Into`].
    pub fn quick_add(when: When, into: Field, clock: &Clock) -> Self {
        let (start, length) = start_and_length(when, clock);
        let fields = [Field::new(Kind::Line, ""), into];
        Self::new(Purpose::QuickAdd(start, length), clock.days(when).0, fields)
    }

    pub fn book(when: When, into: Field, clock: &Clock) -> Self {
        let (start, length) = start_and_length(when, clock);
        let fields = [Field::new(Kind::Title, ""), into];
        Self::new(Purpose::Book(start, length), clock.days(when).0, fields)
    }

    /// Turns a form of one line into the full one, filled in with what the line said.
    pub fn unfold(&mut self, clock: &Clock) {
        let (Purpose::QuickAdd(start, length) | Purpose::Book(start, length)) = self.purpose else {
            return;
        };
        let read = self.read_line(clock).ok();
        let typed = self.fields.first().map_or("", Field::text);
        let title = read
            .as_ref()
            .and_then(|read| read.title.as_deref())
            .unwrap_or(typed);
        let start = read.as_ref().and_then(|read| read.start).unwrap_or(start);
        let when = clock.when(
            start,
            read.as_ref()
                .map_or(Some(End::After(length)), |read| read.end),
        );
        let text = |kind| match (kind, read.as_ref().and_then(|read| read.repeat.as_ref())) {
            (Kind::Title, _) => title.to_owned(),
            (Kind::Start, _) => values::start_text(when, clock),
            (Kind::End, _) => values::length_text(when, clock),
            (Kind::Repeat, Some(Repeat::Rule(rule))) => values::rule_text(rule, clock),
            _ => String::new(),
        };
        let mut fields: Vec<_> = EVENT_FIELDS.map(|kind| Field::new(kind, text(kind))).into();
        let focus = usize::from(!title.is_empty());
        fields.extend(self.fields.pop().filter(Field::has_options));
        *self = Self::new(Purpose::Create, clock.days(when).0, fields);
        self.focus_on(focus);
    }

    pub fn change(row: Row, scope: Scope, clock: &Clock) -> Self {
        let fields = (EVENT_FIELDS.into_iter())
            .filter(|kind| *kind != Kind::Repeat || !matches!(scope, Scope::Only(_)))
            .map(|kind| Field::new(kind, values::shown(kind, &row, clock)));
        let purpose = Purpose::Change(row.clone(), scope);
        let mut form = Self::new(purpose, clock.days(row.when).0, fields);
        form.latest = Some(row);
        form
    }

    /// Offers to put a copy into `view`, at `when` or else at its own time.
    pub fn paste(
        row: Row,
        occurrence: Option<Moment>,
        view: String,
        when: Option<When>,
        clock: &Clock,
    ) -> Self {
        let own = match occurrence {
            // The series starts elsewhere than the selected occurrence does.
            None if row.details.in_series => String::new(),
            _ => values::start_text(row.when, clock),
        };
        let mut start = Field::new(Kind::Start, own);
        if let Some(when) = when {
            start.set(values::start_text(when, clock));
        }
        let day = clock.days(when.unwrap_or(row.when)).0;
        Self::new(
            Purpose::Paste(row, occurrence),
            day,
            [Field::new(Kind::View, view), start],
        )
    }

    pub fn find_time(ticked: Vec<String>, length: String, day: NaiveDate) -> Self {
        let fields = [Field::new(Kind::Who, ""), Field::new(Kind::Length, length)];
        Self::new(Purpose::FindTime(Guests { ticked, at: 0 }), day, fields)
    }

    pub fn search(day: NaiveDate) -> Self {
        Self::new(
            Purpose::Search(Results::default()),
            day,
            [Field::new(Kind::Text, "")],
        )
    }

    pub fn set_view(view: String, day: NaiveDate) -> Self {
        Self::new(Purpose::SetView, day, [Field::new(Kind::View, view)])
    }

    pub fn go_to(day: NaiveDate) -> Self {
        Self::new(Purpose::GoTo, day, [Field::new(Kind::Date, "")])
    }

    fn new(purpose: Purpose, day: NaiveDate, fields: impl IntoIterator<Item = Field>) -> Self {
        let mut form = Self {
            purpose,
            fields: fields.into_iter().collect(),
            focus: 0,
            names: Names::default(),
            problem: None,
            day,
            latest: None,
        };
        form.focus_on(0);
        form
    }

    /// Whether it is one line at the foot of the screen, which leaves the days in sight.
    pub fn is_one_line(&self) -> bool {
        matches!(self.purpose, Purpose::QuickAdd(..) | Purpose::Book(..))
    }

    /// Whether it lists calendars.
    pub fn has_names(&self) -> bool {
        self.field(Kind::View).or(self.field(Kind::Who)).is_some()
    }

    pub fn field(&self, kind: Kind) -> Option<&Field> {
        self.fields.iter().find(|field| field.kind == kind)
    }

    fn field_mut(&mut self, kind: Kind) -> Option<&mut Field> {
        self.fields.iter_mut().find(|field| field.kind == kind)
    }

    pub fn text(&self, kind: Kind) -> &str {
        self.field(kind).map_or("", Field::text)
    }
}
