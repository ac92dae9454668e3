//! One line of typed text, which remembers what it began as.

use crossterm::event::{Event, KeyCode, KeyEvent, KeyModifiers};
use tui_input::backend::crossterm::to_input_request;
use tui_input::{Input, InputRequest};

pub(super) const BUSY: &str = "busy";
pub(super) const FREE: &str = "free";

/// What a field asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Title,
    Start,
    End,
    Place,
    Description,
    Repeat,
    Alarm,
    Zone,
    ShowAs,
    /// Which of the view's calendars a new event goes into.
    Into,
    /// A whole event.
    Line,
    Who,
    Length,
    /// What to search for.
    Text,
    View,
    Date,
}

impl Kind {
    pub fn label(self) -> &'static str {
        match self {
            Self::Title => "Title",
            Self::Start => "Start",
            Self::End => "End",
            Self::Place => "Place",
            Self::Description => "Description",
            Self::Repeat => "Repeat",
            Self::Alarm => "Alarm",
            Self::Zone => "Zone",
            Self::ShowAs => "Show as",
            Self::Into => "In",
            Self::Line => "Add",
            Self::Who => "Who",
            Self::Length => "Length",
            Self::Text => "Text",
            Self::View => "View",
            Self::Date => "Date",
        }
    }

    /// What may be typed.
    pub fn hint(self) -> &'static str {
        match self {
            Self::Title | Self::Place => "Tab goes to the next field.",
            Self::Start => "14:00, fri 9:30, tomorrow 2pm; a date alone is all day.",
            Self::End => "A length (45m, 2d), a time (15:30), or the last day.",
            Self::Description => "Alt-Enter starts a new line.",
            Self::Repeat => "daily, weekdays, every 2 weeks, or FREQ=WEEKLY;COUNT=4.",
            Self::Alarm => "How long before the start: 10m, or 1d, 1h for two.",
            Self::Zone => "Asia/Tokyo, if Start and End are that zone's time and not yours.",
            Self::ShowAs => "← → choose. Only busy time stops a booking.",
            Self::Into => "← → choose among the calendars of the view.",
            Self::Line => "Lunch 12:30, Review fri 2-3pm, Gym every mon 7am",
            Self::Who => "Press a number, or type first letters and Space. Tab for length.",
            Self::Length => "How long the meeting takes: 30m, 1h30m.",
            Self::Text => "Looks in the titles, places and descriptions of the view.",
            Self::View => "Tab completes. A + B both, {A + B} busy time, A[text] filter.",
            Self::Date => "fri, tomorrow, 2 March, 2026-03-02.",
        }
    }

    /// Whether its text is prose, which people amend, and not a value, which they replace.
    fn is_prose(self) -> bool {
        matches!(
            self,
            Self::Title | Self::Place | Self::Description | Self::Line | Self::Who | Self::Text
        )
    }
}

/// The text is held exactly as it came, line breaks and all; only drawing makes it safe.
pub(crate) struct Field {
    pub kind: Kind,
    input: Input,
    initial: String,
    /// Whether typing would replace the whole text.
    pub selected: bool,
    /// Whether the person has typed in it.
    pub touched: bool,
    /// The texts to choose among, in a field that is not typed in.
    options: Vec<String>,
}

impl Field {
    pub fn new(kind: Kind, text: impl Into<String>) -> Self {
        let text = text.into();
        match kind {
            Kind::ShowAs => Self::choice(kind, vec![BUSY.into(), FREE.into()], &text),
            _ => Self::with_options(kind, text, Vec::new()),
        }
    }

    /// A field that holds one of `options`: `chosen`, or else the first.
    pub fn choice(kind: Kind, options: Vec<String>, chosen: &str) -> Self {
        let text = options
            .iter()
            .find(|option| *option == chosen)
            .or(options.first());
        Self::with_options(kind, text.cloned().unwrap_or_default(), options)
    }

    fn with_options(kind: Kind, text: String, options: Vec<String>) -> Self {
        Self {
            options,
            kind,
            input: Input::new(text.clone()),
            initial: text,
            selected: false,
            touched: false,
        }
    }

    /// Whether there is something to choose.
    pub fn has_options(&self) -> bool {
        self.options.len() > 1
    }

    /// The place of the chosen option.
    pub fn option(&self) -> usize {
        (self.options.iter().position(|it| it == self.text())).unwrap_or(0)
    }

    pub fn step_option(&mut self, forward: bool) {
        let count = self.options.len().max(1);
        let next = (self.option() + if forward { 1 } else { count - 1 }) % count;
        if let Some(text) = self.options.get(next) {
            self.set(text.clone());
        }
    }

    pub fn text(&self) -> &str {
        self.input.value()
    }

    pub fn initial(&self) -> &str {
        &self.initial
    }

    pub fn is_changed(&self) -> bool {
        self.text() != self.initial
    }

    /// The text before the cursor, and the rest.
    pub fn halves(&self) -> (&str, &str) {
        let text = self.text();
        let at = text.char_indices().nth(self.input.cursor());
        text.split_at(at.map_or(text.len(), |(byte, _)| byte))
    }

    pub fn set(&mut self, text: String) {
        self.input = Input::new(text);
    }

    /// Takes the focus.
    pub fn enter(&mut self) {
        self.selected = !self.kind.is_prose() && !self.text().is_empty();
    }

    /// Puts the cursor before the character numbered `at`.
    pub fn place_cursor(&mut self, at: usize) {
        self.selected = false;
        self.input.handle(InputRequest::SetCursor(at));
    }

    /// Replaces the selection, or else the `erased` bytes before the cursor, with `text`.
    pub fn splice(&mut self, erased: usize, text: &str) {
        let (before, after) = if self.selected {
            ("", "")
        } else {
            self.halves()
        };
        let kept = before.get(..before.len().saturating_sub(erased));
        let before = format!("{}{text}", kept.unwrap_or(before));
        self.input = Input::new(format!("{before}{after}")).with_cursor(before.chars().count());
        (self.selected, self.touched) = (false, true);
    }

    /// Inserts pasted text. Only a description keeps its line breaks.
    pub fn paste(&mut self, text: &str) {
        if !self.options.is_empty() {
            return;
        }
        let mut text = text.replace("\r\n", "\n").replace('\r', "\n");
        if self.kind != Kind::Description {
            text = text.trim_matches('\n').replace(['\n', '\t'], " ");
        }
        text.retain(|c| !c.is_control() || matches!(c, '\n' | '\t'));
        self.splice(0, &text);
    }

    /// Applies an editing key. False if the key is none.
    pub fn edit(&mut self, key: KeyEvent) -> bool {
        if !self.options.is_empty() {
            let forward = matches!(key.code, KeyCode::Right | KeyCode::Char(' '));
            let steps = forward || key.code == KeyCode::Left;
            if steps {
                self.step_option(forward);
            }
            return steps;
        }
        let request = match (key.code, key.modifiers) {
            (KeyCode::Enter, KeyModifiers::ALT) if self.kind == Kind::Description => {
                InputRequest::InsertChar('\n')
            }
            (KeyCode::Char('b') | KeyCode::Left, KeyModifiers::ALT) => InputRequest::GoToPrevWord,
            (KeyCode::Char('f') | KeyCode::Right, KeyModifiers::ALT) => InputRequest::GoToNextWord,
            (KeyCode::Char('d'), KeyModifiers::ALT) => InputRequest::DeleteNextWord,
            (KeyCode::Char('d'), KeyModifiers::CONTROL) => InputRequest::DeleteNextChar,
            (KeyCode::Delete, _) if self.selected => InputRequest::DeleteLine,
            _ => match to_input_request(&Event::Key(key)) {
                Some(request) => request,
                None => return false,
            },
        };
        // No value begins with a space or an operator, so these add to what is there.
        let begins_anew = matches!(request, InputRequest::InsertChar(c) if !" ,+|∪[".contains(c));
        if std::mem::take(&mut self.selected) && begins_anew {
            self.input.reset();
        }
        self.touched |= self.input.handle(request).is_some_and(|state| state.value);
        true
    }
}
