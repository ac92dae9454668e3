//! The mode, sending the log, and deciding its conflicts.

use violet_core::{
    Choice as Kept, Conflict, Mode, Moment, OfflineRequest, Request, State, SyncReport,
};

use super::Model;
use super::link::{Errand, Wish};
use crate::output::phrase;
use crate::settings::Command;
use crate::ui::parts::dialog::{Action, Body, Choice, Dialog, Question};
use crate::ui::parts::parked::{Parked, Way};
use crate::ui::parts::words;

impl Model {
    pub(super) fn ask_for_mode(&mut self) {
        let now = self.presence.as_ref().map(|it| it.mode);
        let line = |mode| format!("{mode:14}{}", phrase::mode(mode));
        let choice = |mode: Mode| {
            let key = mode.name().chars().next().unwrap_or_default();
            Choice::new(key, mode.name(), Action::SetMode(mode))
        };
        let body = Body::Question(Question {
            title: "Mode",
            text: Mode::ALL.map(line).join("\n"),
            choices: Mode::ALL.map(choice).into(),
        });
        let focus = Mode::ALL.iter().position(|mode| Some(*mode) == now);
        self.open(Dialog {
            body,
            focus: focus.unwrap_or(0),
        });
    }

    pub(super) fn set_mode(&mut self, mode: Mode) {
        let request = Request::Offline(OfflineRequest::Mode(Some(mode)));
        self.link.ask(request, Errand::SetMode);
    }

    pub(super) fn mode_set(&mut self, mode: Mode) {
        self.link.wish_for_names();
        self.report(format!("The mode is {mode}."));
    }

    pub(super) fn sync(&mut self) {
        self.link.wish(Wish::Sync);
        self.note("Sending…");
    }

    pub(super) fn synced(&mut self, report: &SyncReport) {
        let mut lines = vec![phrase::synced(report)];
        lines.extend(
            report
                .obstacle
                .iter()
                .map(|error| words::sentence(&error.message)),
        );
        let changed = report.stale_reads.iter().filter(|read| read.has_changed);
        let changed: Vec<_> = changed.map(|read| &read.calendar).collect();
        if !changed.is_empty() {
            lines.push(format!(
                "Others had changed {} while you read it offline.",
                words::list(&changed)
            ));
        }
        self.link.wish_for_names();
        match report.pending + report.conflicts {
            0 if changed.is_empty() => self.note(lines.join("\n")),
            _ => self.warn(lines.join("\n")),
        }
    }

    pub(super) fn ask_for_conflicts(&mut self) {
        self.link.ask(
            Request::Offline(OfflineRequest::Conflicts),
            Errand::Conflicts,
        );
    }

    /// The screen starts afresh, so that a second Enter or click does not decide the next one.
    pub(super) fn show_conflicts(&mut self, all: Vec<Conflict>) {
        let at = self.parked().map(|parked| parked.at);
        if at.is_some() {
            self.close();
        }
        let Some(last) = all.len().checked_sub(1) else {
            return self.report(match self.has_conflicts() {
                true => format!(
                    "Nothing is parked; {} reviews the draft.",
                    self.key(Command::Review)
                ),
                false => "There are no conflicts.".into(),
            });
        };
        let names = self.catalogue.calendars.iter().map(|it| &it.name);
        let is_refuge = |name: &&String| {
            self.catalogue.is_own(name)
                && !all
                    .iter()
                    .any(|it| it.calendar == **name && it.theirs.is_none())
        };
        let refuge = self.catalogue.most_own(names.filter(is_refuge));
        let at = at.unwrap_or(0).min(last);
        self.open(Dialog::cautious(Body::Conflicts(Parked {
            all,
            at,
            top: 0,
            refuge,
        })));
    }

    pub(super) fn parked(&mut self) -> Option<&mut Parked> {
        match &mut self.dialogs.last_mut()?.body {
            Body::Conflicts(parked) => Some(parked),
            _ => None,
        }
    }

    pub(super) fn decide(&mut self, id: u64, way: Way) {
        match way {
            Way::Keep(choice) => self.send_decision(id, choice, None, None),
            Way::Into(calendar) => self.send_decision(id, Kept::Mine, Some(calendar), None),
            Way::Reschedule(taken) => {
                self.close();
                self.find_for_conflict(id, &taken);
            }
        }
    }

    pub(super) fn send_decision(
        &mut self,
        id: u64,
        choice: Kept,
        into: Option<String>,
        start: Option<Moment>,
    ) {
        let request = OfflineRequest::Resolve {
            id,
            choice,
            into,
            start,
        };
        self.link.ask(Request::Offline(request), Errand::Decide);
    }

    pub(super) fn decided(&mut self, choice: Kept, state: State) {
        self.end_finding(None);
        let kept = match choice {
            Kept::Mine => "your version",
            Kept::Theirs => "their version",
            Kept::Both => "both versions",
        };
        self.report(format!("Kept {kept}{}.", phrase::state(state)));
        self.ask_for_conflicts();
    }
}
