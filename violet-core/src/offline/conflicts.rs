//! Showing parked transactions, and resolving them.
//!
//! A resolution is checked as any edit is, and then goes to the end of the log. So it works
//! offline, and conflicts afresh if the calendar changes again before it gets there.

use std::collections::BTreeSet;
use std::sync::Arc;

use dfs_server::protocol::Right;

use super::log::Contents;
use super::marks::{Accounts, Mark};
use super::queue::Entry;
use super::records::{Parked, Record};
use super::reports::{Conflict, ConflictKind};
use super::{Footing, Offline};
use crate::level1::transactions::Announce;
use crate::level3::answers::{Row, State};
use crate::level3::calendars::{Calendars, Name};
use crate::level3::changes::{Deferred, Dispute};
use crate::level3::error::{Error, ErrorKind, Fault};
use crate::level3::events::Editor;
use crate::level3::time::{Moment, Zone};
use crate::level3::views::{busy_row, rival_rows};

/// How a parked transaction is to be applied after all.
pub(crate) struct Revision {
    pub(crate) keeps_both: bool,
    /// The calendar that takes the place of the one in dispute.
    pub(crate) into: Option<Name>,
    /// The time that takes the place of the one that was taken.
    pub(crate) start: Option<Moment>,
    pub(crate) by: Editor,
}

/// A parked transaction as it applies now.
pub(crate) struct Revised {
    work: Deferred,
    /// The marks of its earlier forms, but for those whose effects it is now based on.
    absorbed: Vec<Mark>,
}

fn parked(log: &Contents, id: u64) -> Result<(&Arc<Record>, &Parked), Fault> {
    let found = log
        .records
        .get(id)
        .and_then(|record| Some((record, record.parked.as_ref()?)));
    found.ok_or_else(|| {
        Fault::failed(
            format!("there is no conflict {id}"),
            "`violet conflicts` shows them",
        )
    })
}

impl Parked {
    /// The first of the transactions that it builds on which is still parked.
    fn blocker(&self, log: &Contents) -> Option<u64> {
        self.after
            .iter()
            .copied()
            .find(|&id| log.records.get(id).is_some())
    }

    fn rows(&self, zone: &Zone) -> (Option<Row>, Option<Row>) {
        let Dispute {
            calendar,
            base,
            mine,
            theirs,
            ..
        } = &self.dispute;
        let busy = self.taken.as_ref().and_then(|taken| taken.by.first());
        let busy =
            busy.map(|(name, time)| busy_row(*time, Arc::from([name.clone()]), State::Committed));
        let sides = [
            (mine.as_ref(), State::Pending),
            (theirs.as_ref(), State::Committed),
        ];
        let [mine, theirs] = rival_rows(base.as_ref(), sides, calendar, zone);
        (mine, busy.or(theirs))
    }
}

impl Offline {
    pub(crate) fn conflicts(&self, zone: &Zone) -> Result<Vec<Conflict>, Fault> {
        let log = self.sound_log()?;
        let describe = |(id, record): (u64, &Arc<Record>)| {
            let parked = record.parked.as_ref()?;
            let (mine, theirs) = parked.rows(zone);
            Some(Conflict {
                transaction: record.describe(id, zone),
                calendar: parked.dispute.calendar.to_string(),
                uid: parked.dispute.uid.clone(),
                kind: parked.kind,
                reason: parked.reason.clone(),
                mine,
                theirs,
                taken: parked.taken.clone(),
                after: parked.blocker(&log),
            })
        };
        Ok(log.records.all(0).filter_map(describe).collect())
    }

    /// Drops a parked transaction. Those that built on it stay parked, each for its own decision.
    pub(crate) async fn concede(&self, id: u64, announce: Announce<'_>) -> Result<(), Fault> {
        let mut editor = self.log.edit().await?;
        parked(&editor.old, id)?;
        editor.set(id, None);
        editor.commit(announce).await
    }

    /// A parked transaction as it applies to these calendars, to which it is then applied.
    pub(crate) async fn revise(
        &self,
        id: u64,
        revision: &Revision,
        calendars: &mut Calendars,
    ) -> Result<Revised, Fault> {
        let log = self.sound_log()?;
        let (record, parked) = parked(&log, id)?;
        if let Some(first) = parked.blocker(&log) {
            let error = Error::new(
                ErrorKind::Refused,
                format!("the transaction {id} builds on {first}"),
            );
            return Err(error.hint(format!("resolve {first} first")).into());
        }
        let (mut work, dispute) = (record.work.clone(), &parked.dispute);
        work.require_free(&parked.free_in);
        if let Some(into) = &revision.into {
            calendars.lock(&[], std::slice::from_ref(into)).await?;
            work.redirect(
                &dispute.calendar,
                &calendars.require(into, Right::Write).await?,
            );
        }
        match (revision.start, &parked.taken) {
            (Some(start), Some(taken)) => {
                work.reschedule(&dispute.uid, taken, start, &revision.by)?
            }
            (Some(_), None) => {
                return Err(Fault::usage(
                    format!("the conflict {id} is not over a time that is taken"),
                    "leave out --start",
                ));
            }
            (None, _) => {}
        }
        let applied = async {
            work.insist(calendars, revision.keeps_both, &revision.by)
                .await?;
            work.apply(calendars).await
        };
        let way_out = match parked.kind {
            ConflictKind::Taken => "--start books another time",
            _ => "--into chooses another calendar",
        };
        applied.await.map_err(|fault| match fault {
            Fault::Final(error) if error.kind != ErrorKind::Unavailable => error
                .hint(format!("it stays parked; {way_out}; --theirs drops it"))
                .into(),
            other => other,
        })?;
        let earlier = [&record.absorbed[..], &record.marks].concat();
        let unseen = Accounts::default().unseen(calendars, &earlier).await?;
        let absorbed = unseen.into_iter().cloned().collect();
        Ok(Revised { work, absorbed })
    }

    /// Puts a revised transaction at the end of the log in place of the parked one, followed by
    /// those that waited for it alone. If its events have become others, those stay parked. Returns
    /// its new id, unless nothing is left of it.
    pub(crate) async fn requeue(
        &self,
        id: u64,
        Revised { work, absorbed }: Revised,
        revision: &Revision,
        footing: &Footing,
        announce: Announce<'_>,
    ) -> Result<Option<u64>, Fault> {
        let mut editor = self.log.edit().await?;
        let log = editor.old.clone();
        let (old, Parked { dispute, .. }) = parked(&log, id)?;
        let calendar = &dispute.calendar;
        let summary = match (
            &revision.into,
            old.summary.rsplit_once(&calendar.to_string()),
        ) {
            (Some(into), Some((before, after))) => format!("{before}{into}{after}"),
            _ => old.summary.clone(),
        };
        let mut record = self.record(Entry {
            work,
            summary,
            zone: old.zone.clone(),
            is_in_room: false,
        });
        footing.check_log(&log, &record.touched)?;
        record.marks = self.numbering.take(record.work.written());
        record.absorbed = absorbed;
        editor.set(id, None);
        let new = (!record.work.is_empty()).then(|| editor.push(record));
        let is_same = !revision.keeps_both && revision.into.is_none();
        let mut freed = BTreeSet::from([id]);
        for (later, record) in log.records.all(id).filter(|_| is_same) {
            let Some(mut parked) = record
                .parked
                .clone()
                .filter(|parked| !parked.after.is_disjoint(&freed))
            else {
                continue;
            };
            parked.after.retain(|cause| !freed.contains(cause));
            if parked.after.is_empty() {
                freed.insert(later);
                editor.set(later, None);
                let id = editor.push(Record {
                    parked: None,
                    ..Record::clone(record)
                });
                // It keeps its marks, under which a commit that was cut short may have sent it.
                editor.flight.sent.insert(id);
            } else {
                editor.set(
                    later,
                    Some(Record {
                        parked: Some(parked),
                        ..Record::clone(record)
                    }),
                );
            }
        }
        editor.commit(announce).await.map(|()| new)
    }

    /// Where a logged transaction stands, after a short wait in the modes that commit at once.
    pub(crate) async fn await_replay(&self, id: u64) -> Result<State, Error> {
        let record = self.log.contents().records.get(id).cloned();
        if let Some(record) = record.filter(|_| !self.mode().reads_cache()) {
            self.await_backlog(&record.touched, true).await;
        }
        match self
            .log
            .contents()
            .records
            .get(id)
            .map(|record| &record.parked)
        {
            None => Ok(State::Committed),
            Some(None) => Ok(State::Pending),
            Some(Some(parked)) => {
                let error = Error::new(
                    ErrorKind::Refused,
                    format!("it conflicts again: {}", parked.reason),
                );
                Err(error.hint(format!("it is parked as {id}")))
            }
        }
    }
}
