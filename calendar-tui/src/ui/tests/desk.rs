//! A model, a screen and a stand-in for the agent.

use std::collections::VecDeque;
use std::sync::Arc;

use chrono::{DateTime, NaiveDate, Utc};
use crossterm::event::{Event, KeyModifiers, MouseButton, MouseEvent, MouseEventKind};
use ratatui::buffer::{Buffer, CellWidth};
use ratatui::layout::{Position, Rect};
use violet_core::{
    CalendarInfo, Details, DraftItem, Error, ErrorKind, Fields, Notice, Refusal, Reply, Request,
    Right, Row, SavedView, Screen, State, When, Window, Zone,
};

use crate::settings::{Key, Layout, Settings};
use crate::ui::draw::{Marks, Palette, draw};
use crate::ui::edge::pointer::Pointer;
use crate::ui::model::{Lane, Model};
use crate::ui::parts::input::{Input, Target};

/// The stand-in answers questions from `rows` and `draft`, and leaves changes to the test.
pub struct Desk {
    pub model: Model,
    pub rows: Vec<Row>,
    pub draft: Vec<DraftItem>,
    /// The answer to `Free`.
    pub free: Vec<Window>,
    /// Every request so far.
    pub sent: Vec<Request>,
    pub size: (u16, u16),
    pub palette: Palette,
    /// While set, not even questions are answered.
    pub is_stalled: bool,
    /// The same for the side lane.
    pub is_side_stalled: bool,
    /// The side lane's request.
    pub aside: Option<Request>,
    unanswered: VecDeque<Request>,
    watched: Option<(String, Window)>,
    pointer: Pointer,
}

impl Desk {
    /// Opens a view in the paper's columns, at 08:00 UTC on Tuesday 16 January 1979.
    pub fn new(view: &str, rows: Vec<Row>) -> Self {
        Self::open(Some(view), rows, Zone::utc(), None)
    }

    pub fn open(view: Option<&str>, rows: Vec<Row>, zone: Zone, date: Option<NaiveDate>) -> Self {
        let settings = Settings {
            layout: Layout::Columns,
            ..Settings::default()
        };
        Self::set_up(view, rows, zone, date, settings)
    }

    /// The same view and rows, opened afresh with the default settings or changed ones.
    pub fn reopen(self, change: impl FnOnce(&mut Settings)) -> Self {
        let (model, mut settings) = (self.model, Settings::default());
        change(&mut settings);
        let date = Some(model.days.date());
        Self::set_up(
            Some(&model.view_name),
            self.rows,
            model.clock.zone,
            date,
            settings,
        )
    }

    /// The same as a time grid.
    pub fn in_grid(self) -> Self {
        self.reopen(|_| {})
    }

    pub fn sized(mut self, columns: u16, rows: u16) -> Self {
        self.size = (columns, rows);
        self
    }

    fn set_up(
        view: Option<&str>,
        rows: Vec<Row>,
        zone: Zone,
        date: Option<NaiveDate>,
        settings: Settings,
    ) -> Self {
        let now = at(16, "08:00");
        let mut desk = Self {
            model: Model::new(view.map(Into::into), date, settings, zone, now),
            rows,
            draft: Vec::new(),
            sent: Vec::new(),
            size: (80, 24),
            palette: Palette::Colour,
            is_stalled: false,
            is_side_stalled: false,
            aside: None,
            unanswered: VecDeque::new(),
            watched: None,
            pointer: Pointer::default(),
            free: Vec::new(),
        };
        desk.serve();
        desk
    }

    pub fn serve(&mut self) {
        loop {
            self.serve_aside();
            if let Some(request) = self.model.next_request(Lane::Main) {
                self.sent.push(request.clone());
                self.unanswered.push_back(request);
            }
            assert!(self.unanswered.len() <= 1, "two requests are in flight");
            let answer = match self
                .unanswered
                .front()
                .filter(|_| !self.is_stalled)
                .cloned()
            {
                Some(Request::Watch { view, window }) => self.watch(view, window),
                Some(Request::Views) => Ok(views()),
                Some(Request::Free { .. }) => Ok(Reply::Free(self.free.clone())),
                Some(Request::Search { text, .. }) => {
                    let found = self
                        .rows
                        .iter()
                        .filter(|row| row.details.title.contains(&text));
                    Ok(Reply::Rows(found.cloned().collect()))
                }
                _ => return,
            };
            self.unanswered.clear();
            self.model.answer(Lane::Main, answer);
        }
    }

    fn serve_aside(&mut self) {
        loop {
            self.aside = self.model.next_request(Lane::Side).or(self.aside.take());
            let reply = match self.aside.take_if(|_| !self.is_side_stalled) {
                Some(Request::CalendarsInReach) => calendars(),
                Some(_) => Reply::Done,
                None => return,
            };
            self.model.answer(Lane::Side, Ok(reply));
        }
    }

    fn watch(&mut self, view: Option<String>, window: Window) -> Result<Reply, Error> {
        let view = view.unwrap_or("Personal.local".into());
        if view.contains("Nobody") {
            let error = Error::new(ErrorKind::Failed, "there is no calendar Nobody.local");
            return Err(error.hint("see `violet calendar list`"));
        }
        self.watched = Some((view, window));
        self.send_screen();
        Ok(Reply::Done)
    }

    fn send_screen(&mut self) {
        let (view, window) = self.watched.clone().expect("a watch");
        let mut rows = self.rows.clone();
        rows.sort_by_key(|row| self.model.clock.zone.bounds(row.when).from);
        let (rows, draft) = (Ok(rows), self.draft.clone());
        self.model.notice(Notice::Screen(amended!(Screen {
            rows,
            draft,
            ..Screen::of(view, window)
        })));
    }

    /// Sends the screen unasked, as after another client's commit.
    pub fn repaint(&mut self) {
        self.send_screen();
        self.serve();
    }

    /// The request that waits for the test's answer.
    pub fn pending(&self) -> Option<&Request> {
        self.unanswered.front()
    }

    /// The fields of that request.
    #[track_caller]
    pub fn fields(&self) -> Fields {
        match self.pending() {
            Some(
                Request::Add { fields, .. }
                | Request::Edit { fields, .. }
                | Request::Copy { fields, .. },
            ) => fields.clone(),
            other => panic!("no edit is pending, but {other:?}"),
        }
    }

    #[track_caller]
    pub fn answer(&mut self, answer: Result<Reply, Error>) {
        self.unanswered.pop_front().expect("a pending request");
        self.model.answer(Lane::Main, answer);
        self.serve();
    }

    /// Accepts the pending change, which leaves `row` in the draft.
    #[track_caller]
    pub fn accept(&mut self, row: Row) {
        let reply = Reply::Changed {
            uid: row.uid.as_deref().unwrap().into(),
            state: State::Draft,
            title: row.details.title.clone(),
            when: Some(row.when),
            calendars: row.calendars.to_vec(),
        };
        self.draft.push(item(
            self.draft.len() as u64,
            &format!("add {}", row.details.title),
            None,
        ));
        self.rows.retain(|old| old.uid != row.uid);
        self.rows.push(amended!(Row {
            state: State::Draft,
            ..row
        }));
        self.answer(Ok(reply));
    }

    #[track_caller]
    pub fn refuse(&mut self, message: &str) {
        self.answer(Err(Error::new(ErrorKind::Refused, message)));
    }

    #[track_caller]
    pub fn refuse_for(&mut self, refusal: Refusal) {
        let refusal = Some(Box::new(refusal));
        self.answer(Err(amended!(Error {
            refusal,
            ..Error::new(ErrorKind::Refused, "refused")
        })));
    }

    pub fn input(&mut self, input: Input) -> &mut Self {
        self.model.input(input);
        self.serve();
        self
    }

    /// Types text, in which `<Enter>`, `<Ctrl-u>`, `<Alt-q>` and the like are keys.
    pub fn keys(&mut self, mut text: &str) -> &mut Self {
        while let Some(first) = text.chars().next() {
            let named = text.strip_prefix('<').and_then(|rest| rest.split_once('>'));
            let (name, rest) = named.unwrap_or(text.split_at(first.len_utf8()));
            self.input(Input::Key(Key::named(name).expect("a key's name").into()));
            text = rest;
        }
        self
    }

    pub fn frame(&mut self) -> (Buffer, Marks) {
        let mut buffer = Buffer::empty(Rect::new(0, 0, self.size.0, self.size.1));
        let marks = draw(&mut self.model, self.palette, &mut buffer);
        (buffer, marks)
    }

    /// The screen as text.
    pub fn screen(&mut self) -> String {
        let (buffer, _) = self.frame();
        let lines = buffer
            .content
            .chunks(self.size.0.max(1).into())
            .map(|cells| {
                let (mut line, mut x) = (String::new(), 0);
                while let Some(cell) = cells.get(x) {
                    line.push_str(cell.symbol());
                    x += usize::from(cell.cell_width().max(1));
                }
                line.trim_end().to_owned() + "\n"
            });
        lines.collect()
    }

    #[track_caller]
    pub fn shows(&mut self, text: &str) -> &mut Self {
        let screen = self.screen();
        assert!(screen.contains(text), "no {text:?} in\n{screen}");
        self
    }

    #[track_caller]
    pub fn lacks(&mut self, text: &str) -> &mut Self {
        let screen = self.screen();
        assert!(!screen.contains(text), "{text:?} in\n{screen}");
        self
    }

    /// Where some text first is.
    #[track_caller]
    pub fn find(&mut self, text: &str) -> Position {
        let screen = self.shows(text).screen();
        let place =
            |(y, line): (u16, &str)| Some(Position::new(line.split_once(text)?.0.cell_width(), y));
        (0..).zip(screen.lines()).find_map(place).unwrap()
    }

    #[track_caller]
    pub fn target(&mut self, text: &str) -> Target {
        let position = self.find(text);
        self.frame().1.target(position).expect("something to click")
    }

    #[track_caller]
    pub fn click(&mut self, text: &str) -> &mut Self {
        let target = self.target(text);
        self.input(Input::Click(target))
    }

    /// Presses the button at one place, moves to another and lets go.
    pub fn drag(&mut self, from: Position, to: Position) -> &mut Self {
        use MouseEventKind::{Down, Drag, Up};
        let left = MouseButton::Left;
        for (kind, at) in [(Down(left), from), (Drag(left), to), (Up(left), to)] {
            let mouse = MouseEvent {
                kind,
                column: at.x,
                row: at.y,
                modifiers: KeyModifiers::NONE,
            };
            let marks = self.frame().1;
            if let Some(input) = self.pointer.input(Event::Mouse(mouse), &marks) {
                self.input(input);
            }
        }
        self
    }

    /// The view that was last watched.
    pub fn view(&self) -> &str {
        &self.watched.as_ref().expect("a watch").0
    }

    /// The selected entry's title.
    pub fn selected(&self) -> &str {
        self.model
            .days
            .selected()
            .map_or("", |row| &row.details.title)
    }
}

fn calendars() -> Reply {
    let listed = [
        ("Gifford.CSL", 1),
        ("Personal.local", 0),
        ("Seminars.CSL", 4),
        ("Systems.CSL", 12),
        ("Taylor.CSL", 9),
    ];
    Reply::Calendars(
        listed
            .map(|(name, events)| {
                amended!(CalendarInfo {
                    name: name.into(),
                    zone: "UTC".into(),
                    events,
                    right: if name == "Systems.CSL" {
                        Right::Read
                    } else {
                        Right::Owner
                    },
                    exclusive: false,
                    subscribed: false,
                    colour: None,
                    display_name: None,
                    description: None,
                    ..CalendarInfo::default()
                })
            })
            .into(),
    )
}

fn views() -> Reply {
    let (name, view) = ("pair".into(), "{Gifford.CSL ∪ Taylor.CSL}".into());
    Reply::Views {
        default: "Personal.local".into(),
        saved: vec![SavedView { name, view }],
    }
}

pub fn day(day: u32) -> NaiveDate {
    NaiveDate::from_ymd_opt(1979, 1, day).unwrap()
}

/// A time in January 1979.
pub fn at(date: u32, time: &str) -> DateTime<Utc> {
    day(date).and_time(time.parse().unwrap()).and_utc()
}

/// An event of `Gifford.CSL`, whose UID is its title.
pub fn event(title: &str, date: u32, from: &str, to: &str) -> Row {
    let (start, end) = (at(date, from), at(date, to));
    amended!(Row {
        uid: Some(title.into()),
        details: Arc::new(amended!(Details {
            title: title.into(),
            ..Details::default()
        })),
        calendars: ["Gifford.CSL".to_owned()].into(),
        ..Row::at(When::Timed { start, end })
    })
}

pub fn with(mut row: Row, change: impl FnOnce(&mut Details)) -> Row {
    change(Arc::make_mut(&mut row.details));
    row
}

pub fn item(id: u64, summary: &str, conflict: Option<&str>) -> DraftItem {
    DraftItem {
        id,
        summary: summary.into(),
        conflict: conflict.map(Into::into),
        refusal: None,
        can_overwrite: conflict.is_some(),
    }
}
