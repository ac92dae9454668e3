//! What can lie over the days. Every dialog ends in a row of choices, and Esc closes it.

use crossterm::event::KeyCode;
use violet_core::{DraftItem, Fields, Mode, Moment, Refusal, Request, Row, Scope, Taken};

use super::form::{Form, Purpose};
use super::parked::{Parked, Way};

pub(crate) struct Dialog {
    pub body: Body,
    /// The choice that Enter takes. The last, if it is out of range.
    pub focus: usize,
}

pub(crate) enum Body {
    Form(Box<Form>),
    Question(Question),
    /// The draft's items, with the id of the one that the person has selected.
    Review(Option<u64>),
    Conflicts(Parked),
    /// Text to read, and the first line in sight. Drawing keeps that within bounds.
    Page(Page, usize),
}

pub(crate) enum Page {
    Help,
    Entry(Row),
}

pub(crate) struct Question {
    pub title: &'static str,
    pub text: String,
    pub choices: Vec<Choice>,
}

#[derive(Clone)]
pub(crate) struct Choice {
    pub key: KeyCode,
    pub label: &'static str,
    pub action: Action,
}

/// What a choice does.
#[derive(Clone)]
pub(crate) enum Action {
    Close,
    /// Sends the form, unless that would overwrite someone's change.
    Submit,
    /// Sends the form beneath the question.
    SubmitAnyway,
    Change(Row, Scope),
    /// Gives it new times.
    Move(Row, Scope, Box<Fields>),
    Delete(Row, Scope),
    Copy(Row, Option<Moment>),
    Commit(Afterwards),
    Abort(Afterwards),
    /// Leaves the draft for the next screen to take up.
    Quit,
    Discard(u64),
    Overwrite(u64),
    /// Looks for another time for an item of the draft.
    Reschedule(u64, Taken),
    /// Sends a refused `Add` again, in this form.
    Retry(Box<Request>),
    SetMode(Mode),
    /// Decides the parked transaction of this id.
    Decide(u64, Way),
    /// Shows the next conflict, or else the one before.
    Turn {
        forward: bool,
    },
}

/// What follows the end of a transaction.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Afterwards {
    Stay,
    Quit,
}

impl Choice {
    pub fn new(key: char, label: &'static str, action: Action) -> Self {
        let key = KeyCode::Char(key);
        Self { key, label, action }
    }

    /// The way out.
    pub fn escape(label: &'static str) -> Self {
        let (key, action) = (KeyCode::Esc, Action::Close);
        Self { key, label, action }
    }
}

impl Dialog {
    /// A dialog in which Enter takes the first choice.
    pub fn new(body: Body) -> Self {
        Self { body, focus: 0 }
    }

    /// A dialog in which Enter takes the last choice, which is the one that loses nothing.
    pub fn cautious(body: Body) -> Self {
        let focus = usize::MAX;
        Self { body, focus }
    }

    /// Its choices, and the place among them of the one that Enter takes.
    pub fn choices(&self, draft: &[DraftItem]) -> (Vec<Choice>, usize) {
        let choices = match &self.body {
            Body::Form(form) => {
                let label = match form.purpose {
                    Purpose::QuickAdd(..) | Purpose::Create => "Create",
                    Purpose::Book(..) => "Book",
                    Purpose::FindTime(_) => "Find",
                    Purpose::Change(..) => "Change",
                    Purpose::Paste(..) => "Paste",
                    Purpose::SetView => "Set View",
                    Purpose::GoTo | Purpose::Search(_) => "Go",
                };
                let (key, action) = (KeyCode::Enter, Action::Submit);
                vec![Choice { key, label, action }, Choice::escape("Cancel")]
            }
            Body::Question(question) => question.choices.clone(),
            Body::Review(selected) => {
                let mut choices = Vec::new();
                if let Some(item) = reviewed(*selected, draft).and_then(|index| draft.get(index)) {
                    if let Some(taken) = lost_slot(item) {
                        let action = Action::Reschedule(item.id, taken.clone());
                        choices.push(Choice::new('n', "Next free time", action));
                    }
                    choices.push(Choice::new('d', "Discard", Action::Discard(item.id)));
                    if item.can_overwrite {
                        choices.push(Choice::new('o', "Overwrite", Action::Overwrite(item.id)));
                    }
                    if draft.iter().all(|item| item.conflict.is_none()) {
                        choices.push(Choice::new('c', "Commit", Action::Commit(Afterwards::Stay)));
                    }
                }
                choices.push(Choice::escape("Close"));
                choices
            }
            Body::Conflicts(parked) => {
                let id = parked.shown().map_or(0, |it| it.transaction.id);
                let decide = |(key, label, way)| Choice::new(key, label, Action::Decide(id, way));
                let mut choices: Vec<_> = parked.ways().into_iter().map(decide).collect();
                if parked.all.len() > 1 {
                    choices.push(Choice::new('n', "Next", Action::Turn { forward: true }));
                    choices.push(Choice::new(
                        'p',
                        "Previous",
                        Action::Turn { forward: false },
                    ));
                }
                choices.push(Choice::escape("Close"));
                choices
            }
            Body::Page(..) => vec![Choice::escape("Close")],
        };
        let focus = self.focus.min(choices.len().saturating_sub(1));
        (choices, focus)
    }
}

/// The place of the item under review: the selected one, else the first conflict, else the newest.
pub(crate) fn reviewed(selected: Option<u64>, draft: &[DraftItem]) -> Option<usize> {
    (draft.iter().position(|item| Some(item.id) == selected))
        .or_else(|| draft.iter().position(|item| item.conflict.is_some()))
        .or(draft.len().checked_sub(1))
}

/// What took an item's slot, if another slot would mend that.
pub(crate) fn lost_slot(item: &DraftItem) -> Option<&Taken> {
    match &item.refusal {
        Some(Refusal::Taken(taken)) => Some(taken),
        _ => None,
    }
}
