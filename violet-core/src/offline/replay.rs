//! Reintegration: applying the log at the servers, many transactions to a commit.
//!
//! Each commit enters its transactions' marks in their calendars, so after a lost reply or a crash
//! the next attempt sees what was applied. A record leaves the log only when the cache durably
//! shows its effect. One that conflicts gets no mark, and is parked with those that build on it.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use tokio::time::timeout;

use super::records::{Parked, Record, Records};
use super::reports::{ConflictKind, StaleRead, SyncReport};
use super::verdicts::{Batch, Verdicts};
use super::{Errand, Offline};
use crate::level1::{Age, Retry, lock};
use crate::level3::calendars::Name;
use crate::level3::changes::Dispute;
use crate::level3::error::{Error, ErrorKind, Fault};

const RECORDS_PER_COMMIT: usize = 1024;
/// How long a commit waits for the transactions that are pending ahead of it.
const BACKLOG_WAIT: Duration = Duration::from_secs(2);

/// Told how many transactions have been dealt with, and of how many.
type Progress<'a> = &'a (dyn Fn(u64, u64) + Sync);

/// What replay has done that the person has yet to hear.
#[derive(Default)]
pub(super) struct Tally {
    applied: u64,
    /// The transactions that have been parked, or are about to be.
    untold: BTreeSet<u64>,
    /// Whether a commit has waited in vain for the backlog that there is now.
    is_sluggish: bool,
}

impl Tally {
    /// How many of the log's conflicts are news. One that the log does not show yet stays untold.
    fn take_parked(&mut self, log: &Records) -> usize {
        self.untold.retain(|&id| log.get(id).is_some());
        let is_parked = |id: &u64| log.get(*id).is_some_and(|record| record.parked.is_some());
        self.untold.extract_if(.., is_parked).count()
    }
}

impl Offline {
    /// Replays what can be replayed now, in any mode, and reports on all since the last time.
    pub(crate) async fn sync(&self, progress: Progress<'_>) -> Result<SyncReport, Fault> {
        self.sound_log()?;
        let mut obstacle = None;
        if self.node.user().is_some() {
            let _errand = Errand::new(self);
            self.retry_servers().await;
            obstacle = self.replay(progress, || true).await;
            // The log has not waited for this, and what it finds is for the next answer to show.
            drop(self.refresh().await);
            if !self.is_in_touch() {
                self.drop_callbacks();
            }
        }
        let (pending, conflicts) = self.counts();
        let mut notes = lock(&self.notes);
        let checked = notes
            .stale_reads
            .extract_if(.., |_, reading| reading.has_changed.is_some());
        let stale_reads = checked
            .map(|(_, reading)| StaleRead {
                calendar: reading.name,
                has_changed: reading.has_changed == Some(true),
            })
            .collect();
        let applied = std::mem::take(&mut *lock(&self.tally)).applied;
        Ok(SyncReport {
            applied,
            pending,
            conflicts,
            obstacle: obstacle.filter(|_| pending > 0),
            stale_reads,
        })
    }

    /// What has come of working offline, if the person should hear of it and has not. A screen has
    /// its own count of conflicts.
    pub(crate) fn take_news(&self, is_at_shell: bool) -> Vec<String> {
        let mut news = Vec::new();
        let parked = lock(&self.tally).take_parked(&self.log.contents().records);
        match parked {
            _ if !is_at_shell => {}
            0 => {}
            1 => news.push(
                "a pending transaction conflicts, and is parked; see `violet conflicts`".into(),
            ),
            count => news.push(format!(
                "{count} pending transactions conflict, and are parked; see `violet conflicts`"
            )),
        }
        let mut notes = lock(&self.notes);
        let changed = notes
            .stale_reads
            .values_mut()
            .filter(|reading| reading.has_changed == Some(true));
        let untold = changed.filter_map(|reading| {
            (!std::mem::replace(&mut reading.is_told, true)).then(|| reading.name.clone())
        });
        let untold: Vec<_> = untold.collect();
        if !untold.is_empty() {
            news.push(format!(
                "others have changed {} since the copy that you read offline",
                untold.join(", ")
            ));
        }
        news
    }

    /// Waits a while for the transactions that are pending on these calendars. Returns whether they
    /// are gone. Once that has been in vain, `is_patient` is needed to wait for the same backlog.
    pub(crate) async fn await_backlog(&self, calendars: &BTreeSet<Name>, is_patient: bool) -> bool {
        if is_patient || !lock(&self.tally).is_sluggish {
            let is_over = || !self.has_backlog(calendars) || self.replayable().is_empty();
            drop(timeout(BACKLOG_WAIT, self.bell.until(is_over)).await);
        }
        let is_left = self.has_backlog(calendars);
        lock(&self.tally).is_sluggish = is_left;
        !is_left
    }

    /// The pending transactions whose calendars are in reach.
    pub(super) fn replayable(&self) -> Batch {
        self.next_batch(&BTreeSet::new(), 1)
    }

    /// The first of the pending transactions that need neither a `barred` calendar, nor one that is
    /// out of reach, nor one that an earlier transaction is waiting on.
    fn next_batch(&self, barred: &BTreeSet<Name>, size: usize) -> Batch {
        let (records, outages) = (&self.log.contents().records, self.outages());
        let is_open =
            |name: &&Name| !barred.contains(name) && !outages.contains_key(name.file().container());
        let mut open = BTreeSet::from_iter(records.awaited().filter(is_open));
        let mut batch = Batch::new();
        for (id, record) in records.pending(0) {
            if batch.len() == size || (open.is_empty() && !record.touched.is_empty()) {
                break;
            }
            match record.touched.iter().all(|name| open.contains(name)) {
                true => batch.push((id, record.clone())),
                false => record.touched.iter().for_each(|name| _ = open.remove(name)),
            }
        }
        batch
    }

    /// Replays until nothing more can be, or `goes_on` says to stop. Returns what is in the way of
    /// the rest.
    pub(super) async fn replay(
        &self,
        progress: Progress<'_>,
        goes_on: impl Fn() -> bool,
    ) -> Option<Error> {
        let _turn = self.replaying.lock().await;
        // Whether others have changed what was read must be seen before this client does.
        if lock(&self.notes)
            .stale_reads
            .values()
            .any(|reading| reading.has_changed.is_none())
        {
            drop(self.refresh().await);
        }
        let (mut barred, mut obstacle, total) = (BTreeSet::new(), None, self.counts().0);
        let (mut age, mut retry, mut size) = (
            self.node.transactions.age(),
            Retry::default(),
            RECORDS_PER_COMMIT,
        );
        let mut is_isolating = false;
        loop {
            if !goes_on() {
                return obstacle;
            }
            progress(total.saturating_sub(self.counts().0), total);
            let batch = self.take_off(&barred, size, is_isolating).await;
            let Some(first) = batch.first().map(|(_, record)| record.touched.clone()) else {
                lock(&self.tally).is_sluggish &= self.has_pending();
                let outage = self.outages().into_values().next();
                return obstacle.or(outage.map(|why| Error::new(ErrorKind::Unavailable, why)));
            };
            let outages = self.outages().len();
            match self.send(&batch, age).await {
                Ok(()) => {
                    (age, retry, size) = (
                        self.node.transactions.age(),
                        Retry::default(),
                        RECORDS_PER_COMMIT,
                    )
                }
                // A smaller commit holds its locks for less time.
                Err(Fault::Aborted(_)) if retry.pause(&**self.node.platform()).await => {
                    size = batch.len().div_ceil(2)
                }
                Err(_) if self.outages().len() > outages => {}
                // What is wrong with one calendar must not hold up the others.
                Err(_)
                    if batch
                        .iter()
                        .any(|(_, record)| !record.touched.is_subset(&first)) =>
                {
                    is_isolating = true
                }
                Err(fault) => {
                    barred.extend(first);
                    obstacle.get_or_insert(fault.into());
                }
            }
        }
    }

    /// Chooses the next batch, which no later edit may then cancel. With `is_isolating` it keeps to
    /// the calendars of its first transaction.
    async fn take_off(&self, barred: &BTreeSet<Name>, size: usize, is_isolating: bool) -> Batch {
        let mut flight = self.log.flight.lock().await;
        let mut batch = self.next_batch(barred, size);
        if let Some((_, first)) = batch.first().filter(|_| is_isolating).cloned() {
            let alike = batch
                .iter()
                .take_while(|(_, record)| record.touched.is_subset(&first.touched));
            batch.truncate(alike.count());
        }
        flight.sending = batch.iter().map(|(id, _)| *id).collect();
        batch
    }

    async fn send(&self, batch: &Batch, age: Age) -> Result<(), Fault> {
        let verdicts = self.commit(batch, age).await;
        let is_sent = match &verdicts {
            Err(Fault::Final(error)) => error.kind == ErrorKind::OutcomeUnknown,
            other => other.is_ok(),
        };
        let settled = async { self.settle(verdicts?).await }.await;
        let mut flight = self.log.flight.lock().await;
        let (landed, log) = (std::mem::take(&mut flight.sending), self.log.contents());
        flight.sent.extend(
            landed
                .into_iter()
                .filter(|&id| is_sent && log.records.get(id).is_some()),
        );
        settled
    }

    /// Takes the applied transactions out of the log, and parks the others.
    async fn settle(
        &self,
        Verdicts {
            applied,
            parked,
            versions,
        }: Verdicts,
    ) -> Result<(), Fault> {
        let is_behind = || {
            let copies = self.cache.copies();
            versions.iter().any(|(file, &version)| {
                copies
                    .stats()
                    .get(file)
                    .is_some_and(|copy| copy.header.version.number < version)
            })
        };
        if is_behind() {
            self.refresh().await?;
        }
        if is_behind() {
            return Err(Error::new(
                ErrorKind::Unavailable,
                "the cache could not be brought up to date",
            )
            .into());
        }
        if self.cache.is_dirty().await {
            self.flush().await?;
        }
        let mut editor = self.log.edit().await?;
        applied.iter().for_each(|&id| editor.set(id, None));
        let first_parked = parked.keys().next().copied().unwrap_or(u64::MAX);
        let pending: Batch = editor
            .records()
            .pending(first_parked)
            .map(|(id, record)| (id, record.clone()))
            .collect();
        // For each event, the last parked record that writes it, and where it needed free time.
        let mut causes = BTreeMap::<(&Name, &str), (u64, BTreeSet<Name>)>::new();
        let (mut conflicts, mut untold) = (parked, Vec::new());
        for (id, record) in &pending {
            let events = || record.work.edits().map(|edit| (edit.calendar, edit.uid));
            let (mut after, mut free_in) = (BTreeSet::new(), BTreeSet::new());
            for (cause, needed) in events().filter_map(|event| causes.get(&event)) {
                after.insert(*cause);
                free_in.extend(needed.iter().cloned());
            }
            let Some(parked) = conflicts
                .remove(id)
                .or_else(|| Parked::behind(after, free_in.clone(), record))
            else {
                continue;
            };
            free_in.extend(record.work.free_in().cloned());
            causes.extend(events().map(|event| (event, (*id, free_in.clone()))));
            editor.set(
                *id,
                Some(Record {
                    parked: Some(parked),
                    ..Record::clone(record)
                }),
            );
            untold.push(*id);
        }
        // Counted first, so that whoever sees the log change can be told why.
        let count = applied.len() as u64;
        {
            let mut tally = lock(&self.tally);
            tally.applied += count;
            tally.untold.extend(untold);
        }
        editor.commit(&|_| Ok(())).await.inspect_err(|_| {
            let mut tally = lock(&self.tally);
            tally.applied = tally.applied.saturating_sub(count);
        })
    }
}

impl Parked {
    /// The conflict of a record that builds on parked ones, if it does.
    fn behind(after: BTreeSet<u64>, free_in: BTreeSet<Name>, record: &Record) -> Option<Self> {
        let (cause, edit) = (after.last()?, record.work.edits().next()?);
        Some(Self {
            kind: ConflictKind::Dependent,
            reason: format!("it builds on the transaction {cause}, which conflicted"),
            dispute: Dispute {
                calendar: edit.calendar.clone(),
                uid: edit.uid.into(),
                base: edit.base.cloned(),
                mine: edit.new.cloned(),
                theirs: None,
            },
            taken: None,
            after,
            free_in,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::offline::settings::Settings;

    #[test]
    fn a_conflict_stays_news_while_it_is_being_written_to_the_log() {
        let stored =
            postcard::from_bytes::<(Settings, Vec<Record>)>(include_bytes!("format-1.log"));
        let [parked, _, pending] = stored.unwrap().1.try_into().unwrap();
        let log = |record| {
            let mut records = Records::default();
            records.set(1, Some(record), 1);
            records
        };
        let mut tally = Tally::default();
        tally.untold.extend([1, 2]);
        assert_eq!(tally.take_parked(&log(pending)), 0);
        assert_eq!(tally.take_parked(&log(parked)), 1);
        assert!(tally.untold.is_empty());
    }
}
