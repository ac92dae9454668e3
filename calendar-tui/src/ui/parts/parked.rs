//! The parked transactions, of which the screen shows one at a time.

use violet_core::{Choice, Conflict, ConflictKind, Taken};

pub(crate) struct Parked {
    /// Oldest first.
    pub all: Vec<Conflict>,
    /// The place of the one that is shown.
    pub at: usize,
    /// The first line in sight. Drawing keeps it within bounds.
    pub top: usize,
    /// A calendar of one's own, for edits whose calendar will not have them.
    pub refuge: Option<String>,
}

/// A way out of a conflict.
#[derive(Clone)]
pub(crate) enum Way {
    Keep(Choice),
    /// Keeps one's own version, in this calendar.
    Into(String),
    /// Looks for another time.
    Reschedule(Taken),
}

impl Parked {
    pub fn shown(&self) -> Option<&Conflict> {
        self.all.get(self.at)
    }

    pub fn turn(&mut self, forward: bool) {
        let count = self.all.len().max(1);
        let step = if forward { 1 } else { count - 1 };
        (self.at, self.top) = ((self.at + step) % count, 0);
    }

    /// The ways out of the one that is shown, with their keys and labels.
    pub fn ways(&self) -> Vec<(char, &'static str, Way)> {
        let Some(conflict) = self.shown() else {
            return Vec::new();
        };
        let mine = ('m', "Mine", Way::Keep(Choice::Mine));
        let mut ways = match conflict.after {
            Some(_) => Vec::new(),
            None => vec![mine],
        };
        ways.push(('t', "Theirs", Way::Keep(Choice::Theirs)));
        ways.extend(match conflict.kind {
            ConflictKind::Edited => Some(('b', "Both", Way::Keep(Choice::Both))),
            ConflictKind::Taken => conflict
                .taken
                .clone()
                .map(|it| ('f', "Free time", Way::Reschedule(it))),
            ConflictKind::Orphaned | ConflictKind::Forbidden => self
                .refuge
                .clone()
                .map(|it| ('e', "Elsewhere", Way::Into(it))),
            _ => None,
        });
        ways
    }
}
