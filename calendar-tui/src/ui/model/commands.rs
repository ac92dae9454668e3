//! What the keys, the buttons and clicks on the days do.

use chrono::NaiveDate;
use violet_core::Request;

use super::link::{Errand, Wish};
use super::{Effect, Mode, Model};
use crate::settings::Command;
use crate::ui::parts::catalogue::Item;
use crate::ui::parts::clock::{Clock, shift};
use crate::ui::parts::days::{Days, months_later};
use crate::ui::parts::dialog::{
    Action, Afterwards, Body, Choice, Dialog, Page, Question, lost_slot,
};
use crate::ui::parts::form::Form;
use crate::ui::parts::input::{Input, Spot, Target};
use crate::ui::parts::words;

impl Model {
    pub(super) fn input_to_days(&mut self, input: Input) {
        if let Some(command) = self.command(&input) {
            return self.run(command);
        }
        match input {
            Input::Click(Target::Spot(Spot::Day(date)) | Target::Date(date)) => self.go_to(date),
            Input::Click(Target::Spot(Spot::Time(time))) => {
                let wall = self.clock.zone.wall(time.from);
                self.go_to(wall.date());
                self.days.rest_at(wall.time());
            }
            Input::Click(Target::Entry(date, id) | Target::End(date, id)) => {
                self.move_cursor(|days, clock| days.select(date, &id, clock));
                // Scrolling now would move the entry from under a pointer that is about to drag it.
                self.days.follows_cursor = false;
            }
            Input::Click(Target::Beyond(date, id)) => {
                self.move_cursor(|days, clock| days.select(date, &id, clock));
            }
            Input::Click(Target::More(date, by)) => self.days.turn_wheel(date, by),
            Input::Click(Target::Panel(item)) => self.toggle(&item),
            drag @ Input::Drag(..) => self.begin_drag(drag),
            _ => {}
        }
    }

    pub(super) fn turn_wheel(&mut self, target: &Target, by: isize) {
        match *target {
            Target::Spot(spot) => self.days.turn_wheel(spot.date(&self.clock), by),
            Target::Entry(date, _) | Target::End(date, _) | Target::More(date, _) => {
                self.days.turn_wheel(date, by);
            }
            Target::Date(_) if matches!(self.mode, Mode::Browsing) => {
                self.go_to(months_later(self.days.date(), by.signum() as i32));
            }
            Target::Panel(_) => self.step_in_panel(by),
            _ => {}
        }
    }

    pub(super) fn run(&mut self, command: Command) {
        let date = self.days.date();
        match command {
            Command::Left => self.go_to(shift(date, -1)),
            Command::Right => self.go_to(shift(date, 1)),
            Command::Up => self.move_cursor(|days, clock| days.step(-1, clock)),
            Command::Down => self.move_cursor(|days, clock| days.step(1, clock)),
            Command::PreviousEntry => self.move_cursor(|days, clock| days.step_to_entry(-1, clock)),
            Command::NextEntry => self.move_cursor(|days, clock| days.step_to_entry(1, clock)),
            Command::PreviousPage => self.go_to(self.days.paged(-1)),
            Command::NextPage => self.go_to(self.days.paged(1)),
            Command::Today => self.go_to(self.clock.today()),
            Command::GoTo => self.show_form(Form::go_to(date)),
            Command::Search => self.show_form(Form::search(date)),

            Command::Show(layout) => self.move_cursor(|days, clock| days.set_layout(layout, clock)),
            Command::Zoom => {
                let scroll = &mut self.days.scroll;
                (scroll.is_zoomed_out, scroll.minute) = (!scroll.is_zoomed_out, None);
                self.days.follows_cursor = true;
            }
            Command::Panel => self.is_panel_flipped = !self.is_panel_flipped,
            Command::Calendars => self.enter_panel(),
            Command::Busy => self.toggle(&Item::Busy),
            Command::MakeDefault => self.make_default(),
            Command::SetView => self.show_form(Form::set_view(self.view_name.clone(), date)),
            Command::Details => match self.days.selected() {
                Some(row) => self.open(Dialog::new(Body::Page(Page::Entry(row.clone()), 0))),
                None => self.note("No entry is selected."),
            },

            Command::Confirm => self.run(match self.days.selected() {
                Some(row) if self.may_change(row) => Command::Change,
                Some(_) => Command::Details,
                None => Command::Create,
            }),
            Command::Create => self.begin_create(),
            Command::FindTime => self.ask_who(),
            Command::Change => self.begin_change(),
            Command::Delete => self.begin_delete(),
            Command::Copy => self.begin_copy(),
            Command::Paste => self.begin_paste(),
            Command::MoveUp
            | Command::MoveDown
            | Command::MoveLeft
            | Command::MoveRight
            | Command::Longer
            | Command::Shorter => self.pick_up(command),

            Command::Commit | Command::Abort | Command::Review if self.draft.is_empty() => {
                self.note(
                    match self
                        .presence
                        .as_ref()
                        .map_or(0, |it| it.pending + it.conflicts)
                    {
                        0 => "The draft is empty: everything is committed.",
                        _ => "The draft is empty.",
                    },
                );
            }
            Command::Commit => self.commit(Afterwards::Stay),
            Command::Abort => self.ask_before_aborting(),
            Command::Review => self.review(),
            Command::Undo => self.link.ask(Request::Undo, Errand::History),
            Command::Redo => self.link.ask(Request::Redo, Errand::History),

            Command::Mode => self.ask_for_mode(),
            Command::Sync => self.sync(),
            Command::Conflicts => self.ask_for_conflicts(),

            Command::Cancel => self.dismiss(),
            Command::Help => self.open(Dialog::new(Body::Page(Page::Help, 0))),
            Command::Quit if self.draft.is_empty() => self.quit(),
            Command::Quit => self.ask_before_quitting(),
            Command::Refresh => {
                self.link.wish(Wish::Screen);
                self.link.wish_for_names();
                self.link.wish(Wish::Alarms);
                self.effects.push_back(Effect::Repaint);
            }
            Command::Suspend => self.effects.push_back(Effect::Suspend),
        }
    }

    pub(super) fn go_to(&mut self, date: NaiveDate) {
        self.move_cursor(|days, clock| days.go_to(date, clock));
    }

    /// Has the days read, if the move has turned the page.
    fn move_cursor(&mut self, movement: impl FnOnce(&mut Days, &Clock)) {
        let span = self.days.span();
        movement(&mut self.days, &self.clock);
        if self.days.span() != span {
            self.link.wish(Wish::Screen);
        }
    }

    pub(super) fn commit(&mut self, then: Afterwards) {
        self.link.ask(Request::Commit, Errand::Commit(then));
    }

    /// Enter takes the next free time where that is on offer, and otherwise closes the review.
    pub(super) fn review(&mut self) {
        let conflict = self.draft.iter().find(|item| item.conflict.is_some());
        self.open(match conflict.and_then(lost_slot) {
            Some(_) => Dialog::new(Body::Review(None)),
            None => Dialog::cautious(Body::Review(None)),
        });
    }

    fn ask_before_quitting(&mut self) {
        let changes = words::count(self.draft.len(), "uncommitted change");
        self.open(Dialog::new(Body::Question(Question {
            title: "Quit",
            text: format!("The draft has {changes}."),
            choices: vec![
                Choice::new('c', "Commit", Action::Commit(Afterwards::Quit)),
                Choice::new('d', "Discard", Action::Abort(Afterwards::Quit)),
                Choice::new('k', "Keep for next time", Action::Quit),
                Choice::new('s', "Stay", Action::Close),
            ],
        })));
    }

    fn ask_before_aborting(&mut self) {
        let changes = words::count(self.draft.len(), "change");
        self.open(Dialog::cautious(Body::Question(Question {
            title: "Abort",
            text: format!("Throw away the draft, with its {changes}?"),
            choices: vec![
                Choice::new('y', "Yes, abort", Action::Abort(Afterwards::Stay)),
                Choice::new('n', "No, keep it", Action::Close),
            ],
        })));
    }
}
