//! What can lie over the week. Every dialog ends in a row of choices, and Esc closes it.

use crossterm::event::KeyCode;
use violet_core::{DraftItem, Moment, Row, Scope};

use super::form::{Form, Purpose};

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
    Delete(Row, Scope),
    Copy(Row, Option<Moment>),
    Commit(Afterwards),
    Abort(Afterwards),
    Discard(u64),
    Overwrite(u64),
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
                    Purpose::Create => "Create",
                    Purpose::Change(..) => "Change",
                    Purpose::Copy(..) => "Copy",
                    Purpose::SetView => "Set View",
                    Purpose::GoTo => "Go",
                };
                let (key, action) = (KeyCode::Enter, Action::Submit);
                vec![Choice { key, label, action }, Choice::escape("Cancel")]
            }
            Body::Question(question) => question.choices.clone(),
            Body::Review(selected) => {
                let mut choices = Vec::new();
                if let Some(item) = reviewed(*selected, draft).and_then(|index| draft.get(index)) {
                    choices.push(Choice::new('d', "Discard", Action::Discard(item.id)));
                    if item.conflict.is_some() {
                        choices.push(Choice::new('o', "Overwrite", Action::Overwrite(item.id)));
                    }
                    if draft.iter().all(|item| item.conflict.is_none()) {
                        choices.push(Choice::new('c', "Commit", Action::Commit(Afterwards::Stay)));
                    }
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
