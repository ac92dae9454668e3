//! What the agent says unasked.

use violet_core::{Error, Notice, Presence, Row, Screen};

use super::link::Wish;
use super::{Effect, Message, Mode, Model};
use crate::ui::parts::fresh::Fresh;
use crate::ui::parts::words;

impl Model {
    pub fn notice(&mut self, notice: Notice) {
        match notice {
            Notice::Screen(screen) => self.show(screen),
            Notice::Warning(text) => self.warn(words::sentence(&text)),
            Notice::Presence(presence) => {
                let away = |it: &Presence| {
                    let servers = it.servers.iter();
                    servers.filter(|it| it.in_reach == Some(false)).count()
                };
                let has_server_back = away(&presence) < self.presence.as_ref().map_or(0, away);
                self.presence = Some(presence);
                // It may be the one that was missing.
                if has_server_back {
                    self.link.wish_for_names();
                    self.link.wish(Wish::Alarms);
                }
                if self.trouble.is_some() {
                    self.link.wish(Wish::Screen);
                }
            }
            Notice::Recovered { changes } => {
                let changes = words::count(changes as usize, "uncommitted change");
                self.warn(format!("Recovered {changes} from last time."));
            }
            Notice::Alarm(alarm) => {
                self.alarms
                    .retain(|row| (&row.uid, row.when) != (&alarm.row.uid, alarm.row.when));
                self.alarms.push(alarm.row);
                self.effects.push_back(Effect::Bell);
            }
            _ => {}
        }
    }

    /// The agent cannot be reached, so the entries may no longer be true.
    pub fn lost(&mut self, error: Error) {
        self.fill(Err(error));
    }

    /// Clears away what was said unasked.
    pub(super) fn dismiss(&mut self) {
        self.fresh = None;
        self.alarms.clear();
    }

    fn show(&mut self, screen: Screen) {
        if self.view_name != screen.view {
            self.link.wish(Wish::Alarms);
        }
        self.view_name = screen.view;
        self.draft = screen.draft;
        if self.has_conflicts() {
            // An earlier success may no longer be one.
            self.message
                .take_if(|message| matches!(message, Message::Note(_)));
        }
        let is_unasked = self.link.is_settled();
        if screen.window != self.days.window(&self.clock) {
            // The watch of this page failed, and the earlier one says that something has changed.
            if is_unasked {
                self.link.wish(Wish::Screen);
            }
            return;
        }
        if is_unasked && self.is_unwatched {
            // These may be another view's rows, but their coming says that it is worth trying again.
            if screen.rows.is_ok() {
                self.link.wish(Wish::Screen);
            }
            return;
        }
        let was_shown = self.trouble.is_none();
        let old = self.fill(screen.rows);
        if is_unasked && was_shown && self.trouble.is_none() {
            if let Some(fresh) = Fresh::between(&old, &self.rows, self.clock.now) {
                self.message
                    .take_if(|message| matches!(message, Message::Note(_)));
                self.fresh = Some(fresh);
            }
            self.check_placing(&old);
        }
        if matches!(self.mode, Mode::Finding(_)) && self.trouble.is_none() {
            self.link.wish(Wish::FreeTime);
        }
    }

    /// Shows some rows, or why there are none, and returns those that were shown before.
    pub(super) fn fill(&mut self, rows: Result<Vec<Row>, Error>) -> Vec<Row> {
        if let (Ok(rows), Some(form)) = (&rows, self.form()) {
            form.observe(rows);
        }
        if self.trouble.is_some() && rows.is_ok() {
            self.link.wish_for_names();
            self.link.wish(Wish::Alarms);
            // It was most likely about the trouble.
            self.message
                .take_if(|message| matches!(message, Message::Warning(_)));
        }
        self.trouble = rows.as_ref().err().cloned();
        self.fresh.take_if(|_| rows.is_err());
        let rows = rows.unwrap_or_default();
        let calendars = rows.iter().flat_map(|row| row.calendars.iter());
        self.has_new_colours |= self.colours.meet(calendars);
        self.days.fill(&rows, &self.clock);
        self.is_newcomer &= rows.is_empty();
        std::mem::replace(&mut self.rows, rows)
    }
}
