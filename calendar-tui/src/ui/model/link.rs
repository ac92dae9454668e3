//! The requests on their way to the agent. One is in flight at a time, so every answer has one
//! meaning. A question is only a wish until the moment of sending, so a newer one replaces a
//! waiting one.

use std::collections::{BTreeSet, VecDeque};

use violet_core::{Moment, Request};

use crate::ui::parts::dialog::Afterwards;

/// Something to read, the most urgent first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Wish {
    Screen,
    FreeTime,
    Results,
    Calendars,
    Views,
    Alarms,
}

/// Why a request was sent, and so what its answer means.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Errand {
    Read(Wish),
    /// Tries the view that was typed.
    SetView,
    MakeDefault,
    /// Makes a change, for which the open form waits, if there is one.
    Edit(Edit),
    Commit(Afterwards),
    Abort(Afterwards),
    /// Discards or overwrites an item of the draft.
    Resolve,
    Reschedule,
    /// Undoes or redoes.
    History,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Edit {
    Create,
    /// With the new start, if that was changed.
    Change(Option<Moment>),
    Delete,
    Paste,
}

#[derive(Default)]
pub(super) struct Link {
    waiting: VecDeque<(Request, Errand)>,
    in_flight: Option<(Request, Errand)>,
    wishes: BTreeSet<Wish>,
}

impl Link {
    pub fn ask(&mut self, request: Request, errand: Errand) {
        self.waiting.push_back((request, errand));
    }

    /// Has something read again, after the requests that are waiting.
    pub fn wish(&mut self, wish: Wish) {
        self.wishes.insert(wish);
    }

    pub fn wish_for_names(&mut self) {
        self.wishes.extend([Wish::Calendars, Wish::Views]);
    }

    /// The wish whose turn it is, if nothing else is to be sent or answered.
    pub fn next_wish(&mut self) -> Option<Wish> {
        let is_free = self.errands().next().is_none();
        is_free.then(|| self.wishes.pop_first())?
    }

    /// The request to send now, if any.
    pub fn next(&mut self) -> Option<Request> {
        if self.in_flight.is_some() {
            return None;
        }
        let (request, _) = self.in_flight.insert(self.waiting.pop_front()?);
        Some(request.clone())
    }

    /// Ends the errand in flight.
    pub fn answered(&mut self) -> Option<(Request, Errand)> {
        self.in_flight.take()
    }

    /// The errands whose answers are due.
    pub fn errands(&self) -> impl Iterator<Item = Errand> {
        self.in_flight
            .iter()
            .chain(&self.waiting)
            .map(|(_, errand)| *errand)
    }

    pub fn awaits(&self, wish: Wish) -> bool {
        self.wishes.contains(&wish) || self.errands().any(|errand| errand == Errand::Read(wish))
    }

    /// Whether an answer is due that may open or close a dialog.
    pub fn is_acting(&self) -> bool {
        self.errands()
            .any(|errand| !matches!(errand, Errand::Read(_)))
    }

    /// Whether the screen shows the outcome of all that was asked.
    pub fn is_settled(&self) -> bool {
        !self.is_acting() && !self.awaits(Wish::Screen)
    }
}
