//! What the agent's replies and notices do to the model.

use violet_core::{Error, ErrorKind, Notice, Reply, Row, Screen};

use super::link::{Edit, Errand};
use super::{Message, Model};
use crate::ui::parts::dialog::{Afterwards, Body, Dialog};
use crate::ui::parts::form::{Kind, Name, Problem};
use crate::ui::parts::input::Input;
use crate::ui::parts::words;

impl Model {
    pub fn notice(&mut self, notice: Notice) {
        match notice {
            Notice::Screen(screen) => self.show(screen),
            Notice::Warning(text) => self.warn(text),
            Notice::Progress(_)
            | Notice::Presence(_)
            | Notice::Recovered { .. }
            | Notice::Alarm(_) => {}
        }
    }

    /// The agent cannot be reached, so the entries may no longer be true.
    pub fn lost(&mut self, error: Error) {
        self.fill(Err(error));
    }

    /// Takes the answer to the request in flight.
    pub fn answer(&mut self, answer: Result<Reply, Error>) {
        let Some(errand) = self.link.answered() else {
            return;
        };
        self.is_slow = false;
        if !matches!(
            errand,
            Errand::Refresh(_) | Errand::Names | Errand::SetView(_)
        ) {
            // Held keys must see the outcome, whenever the agent's own repaint may come.
            self.link.refresh();
        }
        match answer {
            Ok(reply) => self.succeeded(errand, reply),
            Err(error) => self.failed(errand, error),
        }
        let is_reviewing = matches!(
            self.dialogs.last(),
            Some(Dialog {
                body: Body::Review(_),
                ..
            })
        );
        if is_reviewing && self.draft.is_empty() && self.link.is_idle() {
            self.close();
        }
        self.release();
    }

    fn show(&mut self, screen: Screen) {
        self.view_name = screen.view;
        self.draft = screen.draft;
        if self.has_conflicts() {
            // An earlier success may no longer be one.
            self.message
                .take_if(|message| matches!(message, Message::Note(_)));
        }
        if screen.window == self.week.window(&self.clock) {
            self.fill(screen.rows);
        } else if self.link.is_idle() {
            // The watch of this week failed, and the earlier one says that something has changed.
            self.link.refresh();
        }
    }

    fn fill(&mut self, rows: Result<Vec<Row>, Error>) {
        let shown = rows.as_deref().unwrap_or_default();
        self.week.fill(shown, &self.clock);
        self.is_newcomer &= shown.is_empty();
        if let (Ok(rows), Some(form)) = (&rows, self.form()) {
            form.observe(rows);
        }
        self.trouble = rows.err();
    }

    fn succeeded(&mut self, errand: Errand, reply: Reply) {
        match errand {
            Errand::Refresh(_) | Errand::Resolve => {}
            Errand::Names => self.offer(reply),
            Errand::SetView(view) => {
                self.is_newcomer &= view.is_none();
                self.view = view;
                self.close();
            }
            Errand::Edit(edit) => self.edited(edit, reply),
            Errand::Commit(Afterwards::Quit) | Errand::Abort(Afterwards::Quit) => self.quit(),
            Errand::Commit(Afterwards::Stay) => self.report("Committed.".into()),
            Errand::Abort(Afterwards::Stay) => self.report("Aborted: the draft is gone.".into()),
        }
    }

    fn offer(&mut self, reply: Reply) {
        let Some(form) = self.form() else { return };
        match reply {
            Reply::Calendars(calendars) => {
                form.names
                    .all
                    .extend(calendars.into_iter().map(|calendar| Name {
                        note: words::count(
                            usize::try_from(calendar.events).unwrap_or(usize::MAX),
                            "event",
                        ),
                        name: calendar.name,
                    }));
            }
            Reply::Views { default, saved } => {
                form.names.all.extend(saved.into_iter().map(|saved| Name {
                    name: format!("@{}", saved.name),
                    note: saved.view,
                }));
                form.suggest_view(default);
            }
            _ => {}
        }
    }

    fn edited(&mut self, edit: Edit, reply: Reply) {
        if self.form().is_some() {
            self.close();
        }
        let Reply::Changed {
            uid,
            title,
            calendars,
            ..
        } = reply
        else {
            return;
        };
        if let Edit::Create(start) | Edit::Change(start) = edit {
            let start = start.map(|start| self.clock.wall(start));
            if let Some(start) = start {
                self.go_to(start.date());
            }
            self.week.await_event(uid, start.map(|start| start.time()));
        }
        let title = words::quoted(&title);
        self.report(match edit {
            Edit::Create(_) => format!("Created {title}."),
            Edit::Change(_) => format!("Changed {title}."),
            Edit::Delete => format!("Deleted {title}."),
            Edit::Copy => format!("Copied {title} to {}.", calendars.join(", ")),
        });
    }

    /// Says that something went well, unless the agent has had a warning about it.
    fn report(&mut self, text: String) {
        self.message.get_or_insert(Message::Note(text));
    }

    fn failed(&mut self, errand: Errand, error: Error) {
        let text = words::error(&error);
        match (errand, self.form()) {
            (Errand::Refresh(window), _) => {
                if window == self.week.window(&self.clock) {
                    self.fill(Err(error));
                }
                return;
            }
            (Errand::Names, _) => return self.warn(text),
            (Errand::Abort(Afterwards::Quit), _) => return self.quit(),
            (Errand::SetView(_), Some(form)) => form.complain(Problem::new(Kind::View, text)),
            (Errand::Edit(_), Some(form)) => form.complain(Problem {
                text,
                field: None,
                at: None,
            }),
            (Errand::Commit(_), _) if error.kind == ErrorKind::Refused => {
                self.open(Dialog::cautious(Body::Review(None)));
                self.warn(if self.has_conflicts() {
                    "Nothing was committed.".into()
                } else {
                    text
                });
            }
            _ => self.warn(text),
        }
        self.drop_held();
    }

    /// Forgets input that counted on a success, and says so.
    pub(super) fn drop_held(&mut self) {
        let typed = |input: &Input| matches!(input, Input::Key(_) | Input::Paste(_));
        let keys = self.held.drain(..).filter(typed).count();
        if keys > 0 {
            let ignored = format!("Ignored {} typed ahead.", words::count(keys, "key"));
            match &mut self.message {
                Some(Message::Warning(text)) => *text = format!("{text}\n{ignored}"),
                _ => self.warn(ignored),
            }
        }
    }
}
