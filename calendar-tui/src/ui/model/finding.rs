//! Find a time: stepping through the free slots of some calendars, and booking one.
//!
//! It borrows the view and the layout, and gives them back when it ends.

use chrono::{DateTime, TimeDelta, Utc};
use violet_core::{Choice, End, Moment, Request, Taken, When};

use super::link::{Edit, Errand, Wish};
use super::{Mode, Model};
use crate::settings::{Command, Layout};
use crate::ui::parts::catalogue::busy_view;
use crate::ui::parts::clock::{exact, shift};
use crate::ui::parts::finder::Finder;
use crate::ui::parts::form::{Form, Purpose};
use crate::ui::parts::input::{Input, Spot, Target};
use crate::ui::parts::placing::NUDGE;
use crate::ui::parts::words;

pub(crate) struct Finding {
    pub finder: Finder,
    goal: Goal,
    old_view: Option<String>,
    old_members: Vec<String>,
    old_layout: Layout,
}

/// What the time is for.
enum Goal {
    /// A meeting that has no title yet.
    New,
    /// An `Add` that was refused, and the form to go back to.
    Refused(Box<Request>, Box<Form>),
    /// An item of the draft that has lost its slot.
    Draft(u64),
    /// A parked transaction that has.
    Parked(u64),
}

impl Finding {
    pub fn slot(&self) -> Option<When> {
        let slot = self.finder.slot()?;
        Some(When::Timed {
            start: slot.from,
            end: slot.to,
        })
    }

    /// Whether `+` and `-` change the length.
    pub fn can_resize(&self) -> bool {
        !matches!(self.goal, Goal::Draft(_) | Goal::Parked(_))
    }
}

impl Model {
    pub(super) fn ask_who(&mut self) {
        // A plain union often has bulletin boards in it, which do not come to meetings.
        let mut ticked = self.members();
        if ticked.len() > 1 && !self.catalogue.is_busy(self.asked_view()) {
            ticked.clear();
        }
        let length = words::seconds(self.usual_length.num_seconds());
        self.show_form(Form::find_time(ticked, length, self.days.date()));
    }

    pub(super) fn find_for(&mut self, calendars: &[String], length: TimeDelta) {
        self.usual_length = length;
        let midnight = self.clock.zone.instant(self.days.date().into());
        self.begin_finding(busy_view(calendars), length, midnight, Goal::New);
    }

    /// Offers the next slot for a new event whose time was refused.
    pub(super) fn find_after_refusal(&mut self, taken: &Taken, request: Request, form: Box<Form>) {
        self.find_instead_of(taken, Goal::Refused(Box::new(request), form));
        self.warn(format!("{}.", words::taken(taken)));
    }

    pub(super) fn find_for_item(&mut self, item: u64, taken: &Taken) {
        self.find_instead_of(taken, Goal::Draft(item));
    }

    pub(super) fn find_for_conflict(&mut self, id: u64, taken: &Taken) {
        self.find_instead_of(taken, Goal::Parked(id));
    }

    fn find_instead_of(&mut self, taken: &Taken, goal: Goal) {
        let wanted = taken.wanted;
        self.go_to(self.clock.zone.wall(wanted.from).date());
        self.begin_finding(
            taken.view.clone(),
            wanted.to - wanted.from,
            wanted.from,
            goal,
        );
    }

    fn begin_finding(&mut self, view: String, length: TimeDelta, aim: DateTime<Utc>, goal: Goal) {
        self.end_finding(None);
        self.days.follows_cursor = true;
        let (old_layout, old_view, old_members) =
            (self.days.layout(), self.view.clone(), self.members());
        if !old_layout.is_grid() {
            self.run(Command::Show(Layout::Week));
        }
        self.set_view(Some(view));
        let finder = Finder::new(length, aim, self.days.window(&self.clock), &self.clock);
        self.mode = Mode::Finding(Box::new(Finding {
            finder,
            goal,
            old_view,
            old_members,
            old_layout,
        }));
        self.link.wish(Wish::FreeTime);
    }

    /// Goes back to the earlier view, unless that shows none of the calendars just `booked`.
    /// Returns the form that was being filled in, if there was one.
    pub(super) fn end_finding(&mut self, booked: Option<&[String]>) -> Option<Form> {
        let Mode::Finding(finding) = std::mem::replace(&mut self.mode, Mode::Browsing) else {
            return None;
        };
        if booked.is_none_or(|names| names.iter().any(|it| finding.old_members.contains(it))) {
            self.set_view(finding.old_view);
        }
        if !finding.old_layout.is_grid() {
            self.run(Command::Show(finding.old_layout));
        }
        match finding.goal {
            Goal::Refused(_, form) => Some(*form),
            _ => None,
        }
    }

    /// A title that was typed for a slot means nothing in the earlier view, so that form stays shut.
    pub(super) fn give_up_finding(&mut self) {
        let form = self.end_finding(None);
        if let Some(form) = form.filter(|form| !matches!(form.purpose, Purpose::Book(..))) {
            self.show_form(form);
        }
    }

    pub(super) fn input_to_finding(&mut self, input: Input) {
        let command = self.command(&input);
        let (Mode::Finding(finding), clock) = (&mut self.mode, &self.clock) else {
            return;
        };
        let midnight = |days| clock.zone.instant(shift(self.days.date(), days).into());
        let (can_resize, finder) = (finding.can_resize(), &mut finding.finder);
        match (command, input) {
            (Some(Command::Up | Command::PreviousEntry), _) => finder.step(-1),
            (
                Some(Command::Down | Command::NextEntry | Command::FindTime | Command::Calendars),
                _,
            ) => finder.step(1),
            (Some(Command::Left), _) => finder.step_day(-1, clock),
            (Some(Command::Right), _) => finder.step_day(1, clock),
            (Some(command @ (Command::PreviousPage | Command::NextPage)), _) => {
                let days = if command == Command::NextPage { 7 } else { -7 };
                finder.aim_at(midnight(days));
                if finder.slot().is_none() {
                    return self.go_to(shift(self.days.date(), days));
                }
            }
            (Some(Command::Today), _) => finder.aim_at(clock.now),
            (Some(command @ (Command::Longer | Command::Shorter)), _) if can_resize => {
                let by = if command == Command::Longer {
                    NUDGE
                } else {
                    -NUDGE
                };
                if (NUDGE..=TimeDelta::days(1)).contains(&(finder.length + by)) {
                    finder.length += by;
                    self.link.wish(Wish::FreeTime);
                }
            }
            (Some(Command::Confirm | Command::Create), _) => return self.book(),
            (Some(Command::Cancel | Command::Quit), _) => return self.give_up_finding(),
            (
                Some(
                    command @ (Command::Help
                    | Command::Zoom
                    | Command::Panel
                    | Command::Refresh
                    | Command::Suspend),
                ),
                _,
            ) => {
                return self.run(command);
            }
            (Some(command @ Command::Show(layout)), _) if layout.is_grid() => self.run(command),
            (Some(_), _) => {
                let [book, cancel] = [Command::Confirm, Command::Cancel].map(|it| self.key(it));
                return self.note(format!(
                    "Finding a time: {book} books this one, {cancel} gives up."
                ));
            }
            (_, Input::Click(Target::Spot(Spot::Time(time)))) => match finder.slot() {
                Some(slot) if slot.from == time.from => return self.book(),
                _ => finder.aim_at(time.from),
            },
            (_, Input::Click(Target::Spot(Spot::Day(date)) | Target::Date(date))) => {
                finder.aim_at(clock.zone.instant(date.into()));
            }
            _ => return,
        }
        self.go_to_slot();
    }

    pub(super) fn go_to_slot(&mut self) {
        if let Mode::Finding(finding) = &self.mode
            && let Some(slot) = finding.slot()
        {
            self.go_to(self.clock.days(slot).0);
        }
    }

    fn book(&mut self) {
        let Mode::Finding(finding) = &self.mode else {
            return;
        };
        let (Some(slot), Some(when)) = (finding.finder.slot(), finding.slot()) else {
            return;
        };
        let start = Moment::Utc(slot.from);
        match &finding.goal {
            Goal::New => self.show_form(Form::book(when, self.calendar_choice(None), &self.clock)),
            Goal::Refused(request, _) => {
                let mut request = (**request).clone();
                if let Request::Add { fields, .. } = &mut request {
                    let own = fields.zone.is_none().then(|| self.clock.moment(slot.from));
                    fields.start = own.or(Some(start));
                    fields.end = Some(End::After(exact(slot.to - slot.from)));
                }
                self.link.ask(request, Errand::Edit(Edit::Create));
            }
            &Goal::Parked(id) => self.send_decision(id, Choice::Mine, None, Some(start)),
            &Goal::Draft(item) => self
                .link
                .ask(Request::Reschedule { item, start }, Errand::Reschedule),
        }
    }
}
