//! What the agent's replies do to the model.

use violet_core::{Error, ErrorKind, Moment, OfflineRequest, Refusal, Reply, Request, State};

use super::link::{Edit, Errand, Lane, Wish};
use super::{Message, Mode, Model};
use crate::ui::parts::clock::start_of;
use crate::ui::parts::dialog::{Action, Afterwards, Body, Choice, Dialog, Question};
use crate::ui::parts::form::{Kind, Problem, Purpose, Results};
use crate::ui::parts::words;

impl Model {
    /// Takes the answer to the request in flight.
    pub fn answer(&mut self, lane: Lane, answer: Result<Reply, Error>) {
        let Some((request, errand)) = self.link.answered(lane) else {
            return;
        };
        self.is_slow &= lane != Lane::Main;
        self.is_slow_aside &= lane != Lane::Side;
        if !matches!(errand, Errand::Read(_) | Errand::SetView) {
            // Held keys must see the outcome, whenever the agent's own repaint may come.
            self.link.wish(Wish::Screen);
        }
        if !matches!(errand, Errand::Read(_) | Errand::Edit(_)) {
            // The default view may have changed, or changed back.
            self.link.wish(Wish::Views);
        }
        if matches!(request, Request::Watch { .. }) && (answer.is_ok() || errand != Errand::SetView)
        {
            self.is_unwatched = answer.is_err();
        }
        match (errand, answer) {
            (Errand::Read(_), Ok(reply)) => self.learn(request, reply),
            (Errand::Read(_), Err(error)) => self.cannot_read(request, error),
            (_, Ok(reply)) => self.succeeded(request, errand, reply),
            (_, Err(error)) => {
                self.failed(request, errand, &error);
                self.drop_held();
            }
        }
        let is_reviewing = matches!(
            self.dialogs.last(),
            Some(Dialog {
                body: Body::Review(_),
                ..
            })
        );
        if is_reviewing && self.draft.is_empty() && self.link.is_settled() {
            self.close();
        }
        self.release();
    }

    fn learn(&mut self, request: Request, reply: Reply) {
        match (request, reply) {
            (_, Reply::Calendars(calendars)) => {
                self.colours.learn(&calendars);
                self.catalogue.set_calendars(calendars);
                let members = self.members();
                let all = self.catalogue.calendars.iter().map(|it| &it.name);
                self.has_new_colours |= self.colours.meet(members.iter().chain(all));
                self.offer_names();
            }
            (_, Reply::Views { default, saved }) => {
                (self.catalogue.default, self.catalogue.saved) = (default, saved);
                self.offer_names();
            }
            (Request::Search { text, .. }, Reply::Rows(rows)) => {
                let found = Results::new(text, rows, self.clock.now, &self.clock.zone);
                if let Some(Purpose::Search(results)) = self.form().map(|form| &mut form.purpose) {
                    *results = found;
                }
            }
            (_, Reply::Synced(report)) => self.synced(&report),
            (_, Reply::Free(free)) => {
                if let Mode::Finding(finding) = &mut self.mode {
                    let before = finding.slot();
                    finding.finder.found(free, &self.settings, &self.clock);
                    // A title that is being typed stays with its slot, and is refused if need be.
                    if finding.slot() != before && self.dialogs.is_empty() {
                        self.go_to_slot();
                    }
                }
            }
            _ => {}
        }
    }

    fn cannot_read(&mut self, request: Request, error: Error) {
        let (text, is_ticking) = (words::error(&error), matches!(self.mode, Mode::Ticking(_)));
        let page = self.days.window(&self.clock);
        // Trouble with the view is on the screen, and covers its alarms.
        let is_shown = self.trouble.is_none() && !self.is_waiting();
        match (request, self.form()) {
            (Request::Watch { window, .. }, _) if window == page => drop(self.fill(Err(error))),
            (Request::Watch { .. }, _) => {}
            (Request::Free { .. }, Some(_)) => self.warn(text),
            (Request::Free { .. }, None) => {
                self.give_up_finding();
                self.warn(text);
                self.drop_held();
            }
            (Request::Search { .. }, Some(form)) => form.complain(Problem::new(Kind::Text, text)),
            (Request::Offline(_), _) => self.warn(text),
            (Request::Alarms { .. }, _) if !is_shown => {}
            (Request::Alarms { .. }, _) => self.warn(format!("No alarms: {}", error.message)),
            (_, Some(form)) if form.has_names() => self.warn(unlisted(&error)),
            _ if is_ticking => self.warn(unlisted(&error)),
            _ => {}
        }
    }

    fn succeeded(&mut self, request: Request, errand: Errand, reply: Reply) {
        match (errand, request, reply) {
            (Errand::SetView, Request::Watch { view, .. }, _) => {
                self.is_newcomer &= view.is_none();
                self.view = view;
                self.close();
            }
            (Errand::MakeDefault, ..) => {
                self.report("Made this the default view.".into());
                self.commit_if_automatic();
            }
            (Errand::Edit(edit), _, reply) => {
                self.edited(edit, reply);
                self.commit_if_automatic();
            }
            (Errand::Reschedule, ..) => {
                let calendars = self.members();
                self.end_finding(Some(&calendars));
                self.report("Moved to the free time.".into());
                self.commit_if_automatic();
            }
            (Errand::History, request, Reply::Undone { line, state }) => {
                self.report(format!("{line}."));
                if state == State::Draft && request == Request::Redo {
                    self.commit_if_automatic();
                }
            }
            (Errand::Commit(Afterwards::Quit) | Errand::Abort(Afterwards::Quit), ..) => self.quit(),
            (Errand::SetMode, _, Reply::Mode(mode)) => self.mode_set(mode),
            (Errand::Conflicts, _, Reply::Conflicts(all)) => self.show_conflicts(all),
            (
                Errand::Decide,
                Request::Offline(OfflineRequest::Resolve { choice, .. }),
                Reply::Committed(state),
            ) => self.decided(choice, state),
            (Errand::Commit(Afterwards::Stay), _, Reply::Committed(State::Pending)) => {
                self.report("Logged: pending until it reaches the servers.".into());
            }
            (Errand::Commit(Afterwards::Stay), ..) => self.report("Committed.".into()),
            (Errand::Abort(Afterwards::Stay), ..) => {
                self.report("Aborted: the draft is gone.".into())
            }
            _ => {}
        }
    }

    fn commit_if_automatic(&mut self) {
        if self.settings.autocommit {
            self.commit(Afterwards::Stay);
        }
    }

    fn edited(&mut self, edit: Edit, reply: Reply) {
        if self.form().is_some() {
            self.close();
        }
        let Reply::Changed {
            uid,
            title,
            when,
            calendars,
            ..
        } = reply
        else {
            return;
        };
        let was_finding = matches!(self.mode, Mode::Finding(_));
        self.end_finding(Some(&calendars));
        let members = self.members();
        let has_choice = members.len() > 1;
        let is_in_sight = members.iter().any(|name| calendars.contains(name));
        match (edit, when) {
            (Edit::Create, Some(when)) => self.go_to_start(uid, start_of(when)),
            (Edit::Paste, Some(when)) if is_in_sight => self.go_to_start(uid, start_of(when)),
            (Edit::Change(Some(start)), _) => self.go_to_start(uid, start),
            (Edit::Change(None), _) => self.days.await_event(uid, None, &self.clock),
            _ => {}
        }
        let (title, calendars) = (words::quoted(&title), words::list(&calendars));
        self.report(match edit {
            Edit::Create if was_finding => format!("Booked {title} in {calendars}."),
            Edit::Create if has_choice => format!("Created {title} in {calendars}."),
            Edit::Create => format!("Created {title}."),
            Edit::Change(_) => format!("Changed {title}."),
            Edit::Delete => format!("Deleted {title}."),
            Edit::Paste => format!("Copied {title} to {calendars}."),
        });
    }

    /// Says that something went well, unless the agent has had a warning about it.
    pub(super) fn report(&mut self, text: String) {
        self.message.get_or_insert(Message::Note(text));
    }

    fn failed(&mut self, request: Request, errand: Errand, error: &Error) {
        let text = words::error(error);
        if self.offer_way_out(request, error) {
            return;
        }
        match (errand, self.form()) {
            (Errand::Abort(Afterwards::Quit), _) => self.quit(),
            (Errand::SetView, Some(form)) => form.complain(Problem::new(Kind::View, text)),
            (Errand::Edit(_), Some(form)) => form.complain(Problem {
                text,
                field: None,
                at: None,
            }),
            (Errand::Commit(_), _) if error.kind == ErrorKind::Refused => {
                self.review();
                self.warn(match self.has_conflicts() {
                    true => "Nothing was committed.".into(),
                    false => text,
                });
            }
            (Errand::Decide, _) => {
                self.warn(text);
                // It may have been parked anew, or decided elsewhere.
                if self.parked().is_some() {
                    self.ask_for_conflicts();
                }
            }
            (Errand::History, _) if error.kind == ErrorKind::Failed => self.note(text),
            _ => self.warn(text),
        }
    }

    /// Offers the next slot, or the calendars that may be written, for a refused new event.
    fn offer_way_out(&mut self, mut request: Request, error: &Error) -> bool {
        let Request::Add { fields, into, .. } = &mut request else {
            return false;
        };
        let is_timed = !matches!(fields.start, Some(Moment::Date(_)));
        match error.refusal.as_deref() {
            Some(Refusal::Taken(taken)) if is_timed && !taken.is_one_of_several => {
                let form = match self.close().map(|dialog| dialog.body) {
                    Some(Body::Form(form)) => Some(form),
                    _ => self.end_finding(None).map(Box::new),
                };
                let Some(mut form) = form else { return false };
                form.complain(Problem {
                    text: words::error(error),
                    field: None,
                    at: None,
                });
                self.find_after_refusal(taken, request, form);
            }
            Some(Refusal::ReadOnly { calendars, rest }) if !rest.is_empty() => {
                *into = Some(rest.join(" + "));
                let text = format!(
                    "You may not write {}, so it cannot go there.\nBook it in {}?",
                    words::list(calendars),
                    words::list(rest)
                );
                let retry = Choice::new('b', "Book in the rest", Action::Retry(Box::new(request)));
                let choices = vec![retry, Choice::escape("Back")];
                self.open(Dialog::new(Body::Question(Question {
                    title: "Not permitted",
                    text,
                    choices,
                })));
            }
            _ => return false,
        }
        true
    }
}

fn unlisted(error: &Error) -> String {
    format!("Some calendars may be missing: {}", error.message)
}
