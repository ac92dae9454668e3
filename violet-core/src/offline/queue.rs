//! Adding transactions to the log, showing them, and withdrawing them.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::Offline;
use super::footing::Footing;
use super::log::{Contents, Editor};
use super::marks::Mark;
use super::records::Record;
use super::reports::{Pending, PendingEdit};
use crate::level1::transactions::Announce;
use crate::level3::answers::State;
use crate::level3::calendars::Name;
use crate::level3::changes::{Deferred, Edit};
use crate::level3::error::{Error, ErrorKind, Fault};
use crate::level3::time::Zone;
use crate::level3::views::rival_rows;

const MAX_RECORDS: usize = 100_000;
const EDITS_SHOWN: usize = 100;

/// A transaction for the log.
pub(crate) struct Entry {
    pub(crate) work: Deferred,
    pub(crate) summary: String,
    pub(crate) zone: Zone,
    /// Whether it writes an exclusive calendar.
    pub(crate) is_in_room: bool,
}

/// How a transaction comes to be logged.
pub(crate) enum Origin<'a> {
    /// It applied on this footing, and has not been sent.
    Checked(&'a Footing),
    /// It was sent with these marks, and may have been applied.
    Sent(Vec<Mark>),
}

/// The events that some transactions write.
#[derive(Default)]
pub(super) struct Events<'a>(BTreeSet<(&'a Name, &'a str)>);

impl<'a> Events<'a> {
    pub(super) fn of(work: &'a Deferred) -> Self {
        Self(work.edits().map(|edit| (edit.calendar, edit.uid)).collect())
    }

    pub(super) fn add(&mut self, work: &'a Deferred) {
        self.0.extend(Self::of(work).0);
    }

    /// Whether `work` writes one of them too, and so builds on it.
    pub(super) fn meet(&self, work: &Deferred) -> bool {
        work.edits()
            .any(|edit| self.0.contains(&(edit.calendar, edit.uid)))
    }
}

impl Record {
    pub(super) fn describe(&self, id: u64, zone: &Zone) -> Pending {
        let describe = |edit: Edit<'_>| {
            let sides = [(edit.base, State::Committed), (edit.new, State::Pending)];
            let [before, after] = rival_rows(None, sides, edit.calendar, zone);
            PendingEdit {
                calendar: edit.calendar.to_string(),
                uid: edit.uid.into(),
                before,
                after,
            }
        };
        let mut calendars: Vec<_> = self.work.written().iter().map(Name::to_string).collect();
        calendars.sort();
        Pending {
            id,
            made: self.made,
            summary: self.summary.clone(),
            calendars,
            is_booking: self.work.is_booking(),
            edits: self.work.edits().take(EDITS_SHOWN).map(describe).collect(),
            edit_count: self.work.edits().count() as u64,
        }
    }

    /// The line for a record that stands for several edits of one event.
    fn retitle(&mut self) {
        let described = self.describe(0, &self.zone);
        let (Some(edit), Some(rows)) = (self.work.edits().next(), described.edits.first()) else {
            return;
        };
        let Some(shown) = rows.after.as_ref().or(rows.before.as_ref()) else {
            return;
        };
        let verb = match (edit.base, edit.new) {
            (None, _) => "Create",
            (_, None) => "Delete",
            _ => "Change",
        };
        self.summary = format!(
            "{verb} \"{}\" in {}",
            shown.details.title,
            described.calendars.join(", ")
        );
    }
}

impl Offline {
    /// The transactions that are pending, and those that are parked.
    pub(crate) fn counts(&self) -> (u64, u64) {
        let log = self.log.contents();
        let pending = log.records.count_pending();
        (pending as u64, (log.records.count() - pending) as u64)
    }

    /// Whether the agent has work that should keep it running.
    pub(crate) fn has_pending(&self) -> bool {
        self.log.contents().records.count_pending() > 0
    }

    /// Why the log cannot be read, if it cannot.
    pub(crate) fn fault(&self) -> Option<Error> {
        self.log.contents().fault.clone()
    }

    pub(super) fn sound_log(&self) -> Result<Arc<Contents>, Fault> {
        let log = self.log.contents();
        log.fault.clone().map_or(Ok(log), |error| Err(error.into()))
    }

    pub(crate) fn pending(&self, zone: &Zone) -> Result<Vec<Pending>, Fault> {
        Ok(self
            .sound_log()?
            .records
            .pending(0)
            .map(|(id, record)| record.describe(id, zone))
            .collect())
    }

    /// Whether a pending transaction writes one of the same events.
    pub(crate) fn is_awaited_by(&self, work: &Deferred) -> bool {
        let log = self.log.contents();
        let (written, events) = (work.written(), Events::of(work));
        let backlogs = written.iter().filter_map(|name| log.records.backlog(name));
        backlogs
            .flat_map(|backlog| backlog.writers(0))
            .any(|(_, record)| events.meet(&record.work))
    }

    /// Whether a pending transaction touches one of these calendars.
    pub(crate) fn has_backlog(&self, calendars: &BTreeSet<Name>) -> bool {
        let records = &self.log.contents().records;
        calendars.iter().any(|name| records.backlog(name).is_some())
    }

    /// Adds a transaction to the log, durably.
    pub(crate) async fn append(
        &self,
        entry: Entry,
        origin: Origin<'_>,
        announce: Announce<'_>,
    ) -> Result<(), Fault> {
        let mut editor = self.log.edit().await?;
        if editor.old.records.count() >= MAX_RECORDS {
            let message = format!("the replay log has {MAX_RECORDS} transactions, the limit");
            return Err(Fault::failed(
                message,
                "nothing was changed; run `violet sync`",
            ));
        }
        let is_in_room = entry.is_in_room;
        let mut record = self.record(entry);
        match origin {
            Origin::Checked(footing) => {
                footing.check_log(&editor.old, &record.touched)?;
                while self.absorb(&mut editor, &mut record, is_in_room) {}
                if !record.work.is_empty() {
                    record.marks = self.numbering.take(record.work.written());
                    editor.push(record);
                }
            }
            Origin::Sent(marks) => {
                let id = editor.push(Record { marks, ..record });
                editor.flight.sent.insert(id);
            }
        }
        editor.commit(announce).await
    }

    pub(super) fn record(
        &self,
        Entry {
            work,
            summary,
            zone,
            ..
        }: Entry,
    ) -> Record {
        Record {
            made: self.node.platform().now(),
            summary,
            zone,
            touched: work.touched(),
            work,
            marks: Vec::new(),
            absorbed: Vec::new(),
            parked: None,
        }
    }

    /// Has a new record stand for one that it overwrites. That one must be of this run, since an
    /// earlier run, or the home that this one was copied from, may have sent any other.
    fn absorb(&self, editor: &mut Editor<'_>, record: &mut Record, is_in_room: bool) -> bool {
        let Some(first) = editor.records().overwritten_by(&record.work) else {
            return false;
        };
        let pending: Vec<_> = editor
            .records()
            .pending(first)
            .map(|(id, earlier)| (id, earlier.clone()))
            .collect();
        let works: Vec<_> = pending.iter().map(|(_, earlier)| &earlier.work).collect();
        // In a room, any edit in between may have taken the time that the earlier one gave up.
        let is_passed = |index: usize| {
            let mut between = pending.iter().skip(index + 1);
            between.any(|(_, other)| !other.touched.is_disjoint(&record.touched))
        };
        let folded = record
            .work
            .fold(&works)
            .filter(|(index, _)| !(is_in_room && is_passed(*index)))
            .and_then(|(index, both)| Some((pending.get(index)?, both)));
        let Some(((id, earlier), both)) = folded else {
            return false;
        };
        let is_own = earlier.marks.iter().all(|mark| self.numbering.is_own(mark));
        let is_sent = editor.flight.sending.contains(id) || editor.flight.sent.contains(id);
        if !is_own || is_sent || self.overlays.has_seen_applied(*id) {
            return false;
        }
        (record.touched, record.work) = (both.touched(), both);
        record
            .absorbed
            .extend(earlier.absorbed.iter().chain(&earlier.marks).cloned());
        record.retitle();
        editor.set(*id, None);
        true
    }

    /// Drops a pending transaction. Returns it, and whether it may have been applied all the same.
    pub(crate) async fn withdraw(&self, id: u64, zone: &Zone) -> Result<(Pending, bool), Fault> {
        let mut editor = self.log.edit().await?;
        let log = editor.old.clone();
        let record = match log.records.get(id) {
            Some(record) if record.parked.is_none() => record,
            Some(_) => {
                return Err(Fault::failed(
                    format!("the transaction {id} is parked"),
                    format!("`violet resolve {id} --theirs` drops it"),
                ));
            }
            None => {
                return Err(Fault::failed(
                    format!("no transaction {id} is pending"),
                    "it may have been applied; `violet pending` shows the rest",
                ));
            }
        };
        let refuse = |message: String, hint: String| {
            Err(Error::new(ErrorKind::Refused, message).hint(hint).into())
        };
        if editor.flight.sending.contains(&id) {
            return refuse(
                format!("the transaction {id} is on its way to the servers"),
                "change the event back instead".into(),
            );
        }
        let events = Events::of(&record.work);
        let builders = log
            .records
            .pending(id + 1)
            .filter(|(_, other)| events.meet(&other.work));
        if let Some((later, _)) = builders.last() {
            return refuse(
                format!("the transaction {later} builds on {id}"),
                format!("withdraw {later} first"),
            );
        }
        let is_old = record.marks.iter().any(|mark| !self.numbering.is_own(mark));
        let is_doubtful = is_old || editor.flight.sent.contains(&id);
        editor.set(id, None);
        editor.commit(&|_| Ok(())).await?;
        Ok((record.describe(id, zone), is_doubtful))
    }
}
