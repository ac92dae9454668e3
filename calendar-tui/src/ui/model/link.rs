//! The requests on their way to the agent. One is in flight at a time, so every answer has one
//! meaning, and a watch is made only at the moment of sending, so a newer one replaces a waiting one.

use std::collections::VecDeque;

use violet_core::{Moment, Request, Window};

use crate::ui::parts::dialog::Afterwards;

/// Why a request was sent, and so what its answer means.
pub(super) enum Errand {
    Refresh(Window),
    /// Fetches names for the open form.
    Names,
    SetView(Option<String>),
    /// Makes a change, for which the open form waits, if there is one.
    Edit(Edit),
    Commit(Afterwards),
    Abort(Afterwards),
    /// Discards or overwrites an item of the draft.
    Resolve,
}

#[derive(Clone, Copy)]
pub(super) enum Edit {
    Create(Option<Moment>),
    /// With the new start, if that was changed.
    Change(Option<Moment>),
    Delete,
    Copy,
}

#[derive(Default)]
pub(super) struct Link {
    waiting: VecDeque<(Request, Errand)>,
    in_flight: Option<Errand>,
    refresh_wanted: bool,
}

impl Link {
    pub fn ask(&mut self, request: Request, errand: Errand) {
        self.waiting.push_back((request, errand));
    }

    /// Has the screen read again, after the requests that are waiting.
    pub fn refresh(&mut self) {
        self.refresh_wanted = true;
    }

    /// The request to send now, if any.
    pub fn next(&mut self, view: Option<&str>, window: Window) -> Option<Request> {
        if self.in_flight.is_some() {
            return None;
        }
        let (request, errand) = self.waiting.pop_front().or_else(|| {
            let view = view.map(str::to_owned);
            std::mem::take(&mut self.refresh_wanted)
                .then_some((Request::Watch { view, window }, Errand::Refresh(window)))
        })?;
        self.in_flight = Some(errand);
        Some(request)
    }

    /// Ends the errand in flight.
    pub fn answered(&mut self) -> Option<Errand> {
        self.in_flight.take()
    }

    /// Whether an answer is due that may open, close or fill a dialog.
    pub fn is_acting(&self) -> bool {
        !self.waiting.is_empty() || !matches!(self.in_flight, None | Some(Errand::Refresh(_)))
    }

    /// Whether the screen shows the outcome of all that was asked.
    pub fn is_idle(&self) -> bool {
        self.waiting.is_empty() && self.in_flight.is_none() && !self.refresh_wanted
    }
}
