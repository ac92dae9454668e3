//! One commit of replay: finding for each record that it was applied, applying it, or saying why it
//! conflicts.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use dfs_server::protocol::{FileName, Lane, Right};

use super::marks::{self, Accounts, Mark};
use super::queue::Events;
use super::records::{Parked, Record};
use super::reports::ConflictKind;
use super::{Offline, Source};
use crate::level1::Age;
use crate::level3::calendars::{Calendars, LOCAL};
use crate::level3::changes::Dispute;
use crate::level3::error::{Error, ErrorKind, Fault};
use crate::level3::refusal::Refusal;
use crate::level3::time::Zone;

/// Records by id, in order.
pub(super) type Batch = Vec<(u64, Arc<Record>)>;

/// What one commit came to.
#[derive(Default)]
pub(super) struct Verdicts {
    pub(super) applied: Vec<u64>,
    pub(super) parked: BTreeMap<u64, Parked>,
    /// The versions that show the applied transactions.
    pub(super) versions: BTreeMap<FileName, u64>,
}

impl Offline {
    pub(super) async fn commit(&self, batch: &Batch, age: Age) -> Result<Verdicts, Fault> {
        let (mut calendars, _) = self.begin(age, &Zone::utc(), Source::Servers);
        calendars.workspace.txn().set_lane(Lane::Replay);
        let touched: BTreeSet<_> = batch
            .iter()
            .flat_map(|(_, record)| &record.touched)
            .cloned()
            .collect();
        let written: BTreeSet<_> = batch
            .iter()
            .flat_map(|(_, record)| record.work.written())
            .collect();
        calendars
            .lock(
                &Vec::from_iter(touched),
                &Vec::from_iter(written.iter().cloned()),
            )
            .await?;
        let (mut verdicts, mut accounts, mut marks) =
            (Verdicts::default(), Accounts::default(), Vec::new());
        let mut parked = Events::default();
        for (id, record) in batch {
            // One that builds on a parked transaction is parked with it, when the log is changed.
            if parked.meet(&record.work) {
                parked.add(&record.work);
                continue;
            }
            calendars.zone = record.zone.clone();
            match apply(record, &mut calendars, &mut accounts).await? {
                Ok(due) => {
                    marks.extend(due);
                    verdicts.applied.push(*id);
                }
                Err(conflict) => {
                    parked.add(&record.work);
                    verdicts.parked.insert(*id, conflict);
                }
            }
        }
        marks::enter(&mut calendars, marks.into_iter()).await?;
        let changed: BTreeSet<_> = calendars.workspace.written().cloned().collect();
        for (file, stat) in calendars.workspace.txn().opened() {
            verdicts.versions.insert(
                file.clone(),
                stat.header.version.number + u64::from(changed.contains(file)),
            );
        }
        calendars.workspace.commit(&|_| Ok(())).await?;
        Ok(verdicts)
    }
}

/// Applies a record in locked calendars, unless they have had it. Returns the marks to enter.
async fn apply<'a>(
    record: &'a Record,
    calendars: &mut Calendars,
    accounts: &mut Accounts,
) -> Result<Result<Vec<&'a Mark>, Parked>, Fault> {
    let (mut lacking, mut is_known) = (BTreeSet::new(), true);
    for mark in &record.marks {
        let has = accounts.has(calendars, mark).await?;
        is_known &= has.is_some();
        lacking.extend((has != Some(true)).then_some(&mark.calendar));
    }
    let applied = if lacking.len() < record.marks.len() {
        // A home that was restored has its own calendars from before the commit.
        lacking.retain(|name| {
            name.file().container() == LOCAL && calendars.workspace.body(name.file()).is_some()
        });
        record
            .work
            .within(|name| lacking.contains(name))
            .apply(calendars)
            .await
    } else if let Some((kind, reason)) = obstacle(record, calendars, is_known) {
        return park(
            record,
            calendars,
            Some(kind),
            &Error::new(ErrorKind::Refused, reason),
        )
        .await;
    } else if let Some(error) = forestalled(record, calendars, accounts).await? {
        Err(error.into())
    } else {
        record.work.apply(calendars).await
    };
    match applied {
        Ok(()) => Ok(Ok(record
            .marks
            .iter()
            .chain(&record.absorbed)
            .filter(|mark| lacking.contains(&mark.calendar))
            .collect())),
        Err(Fault::Final(error)) if error.kind == ErrorKind::Refused => {
            park(record, calendars, None, &error).await
        }
        // The calendar has been subscribed to a feed.
        Err(Fault::Final(error)) if error.refusal.is_some() => {
            park(record, calendars, Some(ConflictKind::Forbidden), &error).await
        }
        Err(fault) => Err(fault),
    }
}

/// The conflict of a record that stands for one which a copy of this home has sent. Its base lacks
/// that edit, so a merge would not see that someone has since taken it back. A deletion needs no
/// merge.
async fn forestalled(
    record: &Record,
    calendars: &mut Calendars,
    accounts: &mut Accounts,
) -> Result<Option<Error>, Fault> {
    let Some(edit) = record.work.edits().find(|edit| edit.new.is_some()) else {
        return Ok(None);
    };
    let mut earlier = record.absorbed.clone();
    earlier.retain(|mark| record.mark(&mark.calendar).is_some());
    let unseen = accounts.unseen(calendars, &earlier).await?;
    Ok((unseen.len() < earlier.len()).then(|| {
        let calendar = edit.calendar.to_string();
        let why = format!("a copy of this home has sent an earlier form of it to {calendar}");
        Error::new(ErrorKind::Refused, why).because(Refusal::Edited { calendar })
    }))
}

/// What is wrong with the calendars themselves.
fn obstacle(
    record: &Record,
    calendars: &Calendars,
    is_known: bool,
) -> Option<(ConflictKind, String)> {
    let written = record.work.written();
    for name in written.iter().chain(&record.touched) {
        let (right, needed) = (
            calendars.right(name),
            if written.contains(name) {
                Right::Write
            } else {
                Right::Busy
            },
        );
        if calendars.workspace.body(name.file()).is_none() {
            return Some((
                ConflictKind::Orphaned,
                format!("the calendar {name} has been deleted or renamed"),
            ));
        }
        if right < needed {
            return Some((
                ConflictKind::Forbidden,
                format!("your right to {name} is now `{right}`, and this needs `{needed}`"),
            ));
        }
    }
    let doubt = "its calendar no longer remembers whether it has been applied";
    (!is_known).then(|| (ConflictKind::Uncertain, doubt.into()))
}

async fn park<T>(
    record: &Record,
    calendars: &mut Calendars,
    kind: Option<ConflictKind>,
    error: &Error,
) -> Result<Result<T, Parked>, Fault> {
    let taken = match error.refusal.as_deref() {
        Some(Refusal::Taken(taken)) => Some(taken),
        _ => None,
    };
    let dispute = record
        .work
        .dispute(calendars, taken)
        .await?
        .ok_or_else(|| error.clone())?;
    let (found, taken) = match (error.refusal.as_deref(), &dispute) {
        (Some(Refusal::Taken(taken)), _) => (ConflictKind::Taken, Some(taken.clone())),
        (
            Some(Refusal::Edited { .. }),
            Dispute {
                mine: Some(_),
                theirs: Some(_),
                ..
            },
        ) => (ConflictKind::Edited, None),
        (Some(Refusal::Edited { .. }), _) => (ConflictKind::Deleted, None),
        _ => (ConflictKind::Taken, None),
    };
    Ok(Err(Parked {
        kind: kind.unwrap_or(found),
        reason: error.message.clone(),
        dispute,
        taken,
        after: BTreeSet::new(),
        free_in: BTreeSet::new(),
    }))
}
