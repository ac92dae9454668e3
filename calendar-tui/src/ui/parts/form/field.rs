//! One line of typed text, which remembers what it began as.

use crossterm::event::{Event, KeyCode, KeyEvent, KeyModifiers};
use tui_input::backend::crossterm::to_input_request;
use tui_input::{Input, InputRequest};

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
            Self::View => "Tab completes. A + B both, {A + B} busy time, A[text] filter.",
            Self::Date => "fri, tomorrow, 2 March, 2026-03-02.",
        }
    }

    /// Whether its text is prose, which people amend, and not a value, which they replace.
    fn is_prose(self) -> bool {
        matches!(self, Self::Title | Self::Place | Self::Description)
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
}

impl Field {
    pub fn new(kind: Kind, text: String) -> Self {
        Self {
            kind,
            input: Input::new(text.clone()),
            initial: text,
            selected: false,
            touched: false,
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
        let mut text = text.replace("\r\n", "\n").replace('\r', "\n");
        if self.kind != Kind::Description {
            text = text.trim_matches('\n').replace(['\n', '\t'], " ");
        }
        text.retain(|c| !c.is_control() || matches!(c, '\n' | '\t'));
        self.splice(0, &text);
    }

    /// Applies an editing key. False if the key is none.
    pub fn edit(&mut self, key: KeyEvent) -> bool {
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
