//! The requests on their way to the agent. Each of two lanes has one in flight at a time, so every
//! answer has one meaning. A question is only a wish until the moment of sending, so a newer one
//! replaces a waiting one.

use std::collections::{BTreeSet, VecDeque};

use violet_core::{Moment, Request};

use crate::ui::parts::dialog::Afterwards;

/// A connection to the agent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Lane {
    /// For all that involves the draft.
    Main,
    /// For the list of calendars, the alarms and the log. They can need servers that the view does not,
    /// and must not hold it up.
    Side,
}

/// Something to read, the most urgent first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Wish {
    Screen,
    FreeTime,
    Results,
    Views,
    /// Sends the log, which can take long, and leaves the draft alone.
    Sync,
    Calendars,
    Alarms,
}

impl Wish {
    fn lane(self) -> Lane {
        match self {
            Self::Screen | Self::FreeTime | Self::Results | Self::Views => Lane::Main,
            Self::Sync | Self::Calendars | Self::Alarms => Lane::Side,
        }
    }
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
    SetMode,
    /// Shows the parked transactions.
    Conflicts,
    /// Decides one of them.
    Decide,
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
    aside: Option<(Request, Errand)>,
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

    /// The wish whose turn it is, if the lane has nothing else to send or to be answered.
    pub fn next_wish(&mut self, lane: Lane) -> Option<Wish> {
        let is_free = match lane {
            Lane::Main => self.errands().next().is_none(),
            // Whose alarms are wanted depends on the default view.
            Lane::Side => self.aside.is_none() && !self.awaits(Wish::Views),
        };
        let wish = *self.wishes.iter().find(|it| is_free && it.lane() == lane)?;
        self.wishes.take(&wish)
    }

    /// Notes that a wish is being asked.
    pub fn send(&mut self, wish: Wish, request: Request) -> Request {
        let sent = (request, Errand::Read(wish));
        self.flight(wish.lane()).insert(sent).0.clone()
    }

    /// The waiting request to send now, if any.
    pub fn next(&mut self, lane: Lane) -> Option<Request> {
        if lane != Lane::Main || self.in_flight.is_some() {
            return None;
        }
        let (request, _) = self.in_flight.insert(self.waiting.pop_front()?);
        Some(request.clone())
    }

    /// Ends the errand in flight.
    pub fn answered(&mut self, lane: Lane) -> Option<(Request, Errand)> {
        self.flight(lane).take()
    }

    fn flight(&mut self, lane: Lane) -> &mut Option<(Request, Errand)> {
        match lane {
            Lane::Main => &mut self.in_flight,
            Lane::Side => &mut self.aside,
        }
    }

    /// The errands of the main lane whose answers are due.
    pub fn errands(&self) -> impl Iterator<Item = Errand> {
        self.in_flight
            .iter()
            .chain(&self.waiting)
            .map(|(_, errand)| *errand)
    }

    pub fn awaits(&self, wish: Wish) -> bool {
        let mut due = self.errands().chain(self.aside.iter().map(|it| it.1));
        self.wishes.contains(&wish) || due.any(|errand| errand == Errand::Read(wish))
    }

    pub fn awaits_names(&self) -> bool {
        self.awaits(Wish::Views) || self.awaits(Wish::Calendars)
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
