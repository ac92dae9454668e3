//! Who has uncommitted changes to which files, told to those who watch them.
//!
//! This is a courtesy, and nothing safe rests on it. It is apart from the locks because a draft
//! outlives them: after an abort it holds read locks alone. Each session leaves one `Attend`
//! unanswered, and gets the answer when there is news.

use std::collections::{BTreeMap, BTreeSet};

use super::{Answer, Caller, ClientId, Server};
use crate::limits;
use crate::protocol::{Editors, FileName, Interest, Principal, Refusal, Reply, Right, TxnId};

type SessionKey = (ClientId, TxnId);

#[derive(Debug, Default)]
pub(super) struct Attendance {
    sessions: BTreeMap<SessionKey, Attendant>,
    editing: BTreeMap<FileName, BTreeSet<SessionKey>>,
}

#[derive(Debug)]
struct Attendant {
    interest: Interest,
    /// The unanswered request, and the editors that it knows of.
    waiting: Option<(Caller, Editors)>,
}

impl Attendance {
    fn of(&self, client: ClientId) -> impl Iterator<Item = (&SessionKey, &Attendant)> {
        self.sessions
            .range((client, TxnId([0; 16]))..=(client, TxnId([u8::MAX; 16])))
    }
}

impl Server {
    pub(super) fn attend(
        &mut self,
        caller: Caller,
        session: TxnId,
        interest: Interest,
        known: Editors,
    ) -> Answer {
        let mut files = interest.watching.iter().chain(&interest.editing);
        files.try_for_each(super::checks::name)?;
        let key = (caller.client, session);
        let size = |interest: &Interest| 1 + interest.watching.len() + interest.editing.len();
        let others = self
            .attendance
            .of(caller.client)
            .filter(|(other, _)| **other != key);
        let in_use: usize = others.map(|(_, other)| size(&other.interest)).sum();
        if in_use + size(&interest) > limits::ATTENDED_PER_CONNECTION {
            return Err(Refusal::Limit("watched files".into()));
        }
        // What the client claims to know is not kept, since it could be of any size.
        let editors = self.editors(key, &interest.watching);
        let (waiting, answer) = if editors == known {
            (Some((caller, editors)), None)
        } else {
            (None, Some(Reply::Editors(editors)))
        };
        self.seat(key, Some(Attendant { interest, waiting }));
        Ok(answer)
    }

    pub(super) fn leave(&mut self, client: ClientId, session: TxnId) -> Answer {
        self.seat((client, session), None);
        Ok(Some(Reply::Done))
    }

    pub(super) fn dismiss(&mut self, client: ClientId) {
        let keys: Vec<_> = self.attendance.of(client).map(|(key, _)| *key).collect();
        keys.into_iter().for_each(|key| self.seat(key, None));
    }

    /// Replaces a session's entry, and tells those to whom that is news.
    fn seat(&mut self, key: SessionKey, new: Option<Attendant>) {
        let Attendance { sessions, editing } = &mut self.attendance;
        let now = new
            .as_ref()
            .map(|new| new.interest.editing.clone())
            .unwrap_or_default();
        let old = match new {
            Some(new) => sessions.insert(key, new),
            None => sessions.remove(&key),
        };
        let (before, waiting) = old
            .map(|old| (old.interest.editing, old.waiting))
            .unwrap_or_default();
        let changed: BTreeSet<_> = before.symmetric_difference(&now).cloned().collect();
        for file in &changed {
            let keys = editing.entry(file.clone()).or_default();
            if !keys.remove(&key) {
                keys.insert(key);
            } else if keys.is_empty() {
                editing.remove(file);
            }
        }
        if let Some((caller, known)) = waiting {
            self.reply(caller, Ok(Reply::Editors(known)));
        }
        if !changed.is_empty() {
            self.spread(&changed);
        }
    }

    fn spread(&mut self, changed: &BTreeSet<FileName>) {
        let news = self
            .attendance
            .sessions
            .iter()
            .filter_map(|(&key, attendant)| {
                let watching = &attendant.interest.watching;
                let (caller, known) = attendant
                    .waiting
                    .as_ref()
                    .filter(|_| !watching.is_disjoint(changed))?;
                let editors = self.editors(key, watching);
                (editors != *known).then_some((key, *caller, editors))
            });
        for (key, caller, editors) in news.collect::<Vec<_>>() {
            self.attendance
                .sessions
                .entry(key)
                .and_modify(|told| told.waiting = None);
            self.reply(caller, Ok(Reply::Editors(editors)));
        }
    }

    /// The other sessions that edit files which this one may see, and that may write them.
    fn editors(&self, own: SessionKey, watching: &BTreeSet<FileName>) -> Editors {
        let holder =
            |(client, _): SessionKey, file: &FileName, needed: Right| -> Option<&Principal> {
                let principal = &self.clients.get(&client)?.principal;
                (self.right(principal, file) >= needed).then_some(principal)
            };
        let mut editors = Editors::new();
        for file in watching
            .iter()
            .filter(|file| holder(own, file, Right::Busy).is_some())
        {
            let keys = self.attendance.editing.get(file).into_iter().flatten();
            let others = keys
                .filter(|key| **key != own)
                .filter_map(|key| holder(*key, file, Right::Write));
            editors.extend(others.map(|principal| (principal.account(), file.clone())));
        }
        editors
    }
}
