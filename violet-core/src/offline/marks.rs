//! Numbering transactions, so that a calendar can tell whether it has had one.
//!
//! Every start opens a fresh stream. So a home that was copied or restored never gives a new
//! transaction a number that the calendars have seen, and knows its old ones for what they are. Each
//! calendar name has a stream of its own, because a renamed calendar takes its numbers along.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;

use dfs_server::protocol::Right;
use serde::{Deserialize, Serialize};

use super::Offline;
use crate::level1::lock;
use crate::level1::transactions::Transactions;
use crate::level3::calendars::{Account, Calendars, Name, Stream};
use crate::level3::error::Fault;

/// A run that lasts longer than this opens new streams, long before calendars drop its old ones.
const STREAM_DAYS: u32 = 30;

/// A transaction's number in one calendar.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Mark {
    pub(super) calendar: Name,
    stream: Stream,
    number: u64,
}

pub(super) struct Numbering {
    transactions: Transactions,
    counters: Mutex<BTreeMap<Name, Counter>>,
}

struct Counter {
    stream: Stream,
    last: u64,
    /// Numbers that came to nothing. Using them again keeps the calendar's list short.
    returned: BTreeSet<u64>,
}

impl Numbering {
    pub(super) fn new(transactions: Transactions) -> Self {
        Self {
            transactions,
            counters: Mutex::default(),
        }
    }

    /// Whether this run gave out the mark, in a stream that it still uses.
    pub(super) fn is_own(&self, mark: &Mark) -> bool {
        let counters = lock(&self.counters);
        counters
            .get(&mark.calendar)
            .is_some_and(|counter| counter.stream == mark.stream)
    }

    pub(super) fn take(&self, calendars: impl IntoIterator<Item = Name>) -> Vec<Mark> {
        // A stream that is dated too early could be dropped too soon. One too late is only kept longer.
        let platform = self.transactions.network.platform();
        let today = platform.now().max(self.transactions.servers_date());
        let open = || Counter {
            stream: Stream::new(today, platform.random()),
            last: 0,
            returned: BTreeSet::new(),
        };
        let mut counters = lock(&self.counters);
        let mark = |calendar: Name| {
            let counter = counters.entry(calendar.clone()).or_insert_with(open);
            if counter.stream.days_until(today) > STREAM_DAYS {
                *counter = open();
            }
            let number = counter.returned.pop_first().unwrap_or_else(|| {
                counter.last += 1;
                counter.last
            });
            Mark {
                calendar,
                stream: counter.stream,
                number,
            }
        };
        calendars.into_iter().map(mark).collect()
    }
}

impl Offline {
    /// Numbers a transaction in each calendar that it has written, so that it can be logged if the
    /// answer to its commit is lost.
    pub(crate) async fn mark(&self, calendars: &mut Calendars) -> Result<Vec<Mark>, Fault> {
        let marks = self
            .numbering
            .take(calendars.workspace.written().filter_map(Name::of_file));
        enter(calendars, marks.iter()).await?;
        Ok(marks)
    }

    /// Takes back the numbers of a commit that is known not to have happened.
    pub(crate) fn unmark(&self, marks: Vec<Mark>) {
        let mut counters = lock(&self.numbering.counters);
        for mark in marks {
            let counter = counters.get_mut(&mark.calendar);
            if let Some(counter) = counter.filter(|counter| counter.stream == mark.stream) {
                counter.returned.insert(mark.number);
            }
        }
    }
}

/// Enters marks in their calendars, which are locked.
pub(super) async fn enter(
    calendars: &mut Calendars,
    marks: impl Iterator<Item = &Mark>,
) -> Result<(), Fault> {
    let mut numbers = BTreeMap::<_, Vec<_>>::new();
    for mark in marks {
        numbers
            .entry((&mark.calendar, mark.stream))
            .or_default()
            .push(mark.number);
    }
    let servers_date = calendars.workspace.txn().manager().servers_date();
    let today = calendars.now().min(servers_date);
    for ((name, stream), numbers) in numbers {
        calendars
            .calendar(name)
            .await?
            .enter(stream, &numbers, today)
            .await?;
    }
    calendars.workspace.checkpoint();
    Ok(())
}

/// What locked calendars say about streams, each asked once.
#[derive(Default)]
pub(super) struct Accounts(BTreeMap<(Name, Stream), Account>);

impl Accounts {
    /// Whether the calendar has had the mark; `None` if it no longer knows. One that is gone or
    /// hidden counts as not.
    pub(super) async fn has(
        &mut self,
        calendars: &mut Calendars,
        mark: &Mark,
    ) -> Result<Option<bool>, Fault> {
        let (name, key) = (&mark.calendar, (mark.calendar.clone(), mark.stream));
        if calendars.workspace.body(name.file()).is_none() || calendars.right(name) < Right::Busy {
            return Ok(Some(false));
        }
        if let Some(account) = self.0.get(&key) {
            return Ok(account.has(mark.number));
        }
        let account = calendars.calendar(name).await?.account(mark.stream).await?;
        Ok(self.0.entry(key).or_insert(account).has(mark.number))
    }

    /// Those of the marks that the calendars are not known to have had.
    pub(super) async fn unseen<'a>(
        &mut self,
        calendars: &mut Calendars,
        marks: &'a [Mark],
    ) -> Result<Vec<&'a Mark>, Fault> {
        let mut unseen = Vec::new();
        for mark in marks {
            if self.has(calendars, mark).await? != Some(true) {
                unseen.push(mark);
            }
        }
        Ok(unseen)
    }
}
