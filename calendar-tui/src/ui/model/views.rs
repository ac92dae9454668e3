//! Choosing what to look at: the side panel, and the names that forms offer.

use violet_core::{Request, Right};

use super::link::{Errand, Wish};
use super::{Mode, Model};
use crate::settings::Command;
use crate::ui::parts::catalogue::Item;
use crate::ui::parts::form::Name;
use crate::ui::parts::input::Input;
use crate::ui::parts::words;

impl Model {
    /// The view that was last asked for, which the screen may not show yet.
    pub fn asked_view(&self) -> &str {
        self.view.as_deref().unwrap_or(&self.view_name)
    }

    /// The calendars that it reads.
    pub fn members(&self) -> Vec<String> {
        self.catalogue.members(self.asked_view())
    }

    pub(super) fn set_view(&mut self, view: Option<String>) {
        self.is_newcomer &= view.is_none();
        self.view_name = view
            .clone()
            .unwrap_or_else(|| self.catalogue.default.clone());
        self.view = view;
        self.link.wish(Wish::Screen);
        self.link.wish(Wish::Alarms);
    }

    pub(super) fn toggle(&mut self, item: &Item) {
        match self.catalogue.toggled(self.asked_view(), item) {
            Some(view) => self.set_view(Some(view)),
            None => self.note("A view needs a calendar: tick another first."),
        }
    }

    pub(super) fn make_default(&mut self) {
        let view = self.view_name.clone();
        if self.view.is_none() || view == self.catalogue.default {
            return self.note("This is the default view already.");
        }
        self.link
            .ask(Request::SetDefaultView { view }, Errand::MakeDefault);
    }

    pub(super) fn enter_panel(&mut self) {
        let members = self.members();
        let first = (self.catalogue.calendars.iter()).position(|it| members.contains(&it.name));
        self.mode = Mode::Ticking(first.unwrap_or(0));
        self.link.wish_for_names();
    }

    pub(super) fn step_in_panel(&mut self, by: isize) {
        let last = self.catalogue.items().len() - 1;
        match self.mode {
            Mode::Ticking(at) => self.mode = Mode::Ticking(at.saturating_add_signed(by).min(last)),
            Mode::Browsing => self.enter_panel(),
            _ => {}
        }
    }

    pub(super) fn input_to_panel(&mut self, at: usize, input: Input) {
        use Command::{Busy, Calendars, Cancel, Confirm, Details, Down, Help, Right, Up};
        match self.command(&input) {
            Some(Up) => self.step_in_panel(-1),
            Some(Down) => self.step_in_panel(1),
            Some(Confirm | Details) => {
                if let Some(item) = self.catalogue.items().get(at) {
                    self.toggle(item);
                }
            }
            Some(Calendars | Cancel | Right) => self.mode = Mode::Browsing,
            Some(command @ (Busy | Help)) => self.run(command),
            _ => {
                self.mode = Mode::Browsing;
                self.held.push_front(input);
            }
        }
    }

    /// Gives the open form the names that are known.
    pub(super) fn offer_names(&mut self) {
        let calendars = self.catalogue.calendars.iter().map(|calendar| Name {
            name: calendar.name.clone(),
            note: match calendar.right {
                Right::None => "not shared with you".into(),
                Right::Busy => "busy time only".into(),
                Right::Read => "read only".into(),
                _ => words::count(calendar.events.try_into().unwrap_or(usize::MAX), "event"),
            },
        });
        let saved = self.catalogue.saved.iter().map(|saved| Name {
            name: format!("@{}", saved.name),
            note: saved.view.clone(),
        });
        let names = calendars.chain(saved).collect();
        if let Some(form) = self.form() {
            form.names.all = names;
        }
    }
}
