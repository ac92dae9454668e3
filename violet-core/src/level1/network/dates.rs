//! What date the servers say that it is. No one machine's is trusted.
//!
//! A server tells its date when a connection opens, and closes its connections when that is set. In
//! between, its heartbeats say how much time has passed there, so the two clocks' rates do not matter.

use std::time::Duration;

use chrono::{DateTime, TimeDelta, Utc};
use dfs_server::protocol::{ServerId, Stamp};
use tokio::time::Instant;

/// One server's date, as last heard.
#[derive(Clone, Copy, Debug)]
pub(super) struct HeardDate {
    date: DateTime<Utc>,
    at: Instant,
    /// The server's running time then; `None` until the heartbeat that follows its greeting.
    stamp: Option<Stamp>,
}

fn later(date: DateTime<Utc>, by: Duration) -> DateTime<Utc> {
    let by = TimeDelta::from_std(by).ok();
    by.and_then(|by| date.checked_add_signed(by))
        .unwrap_or(date)
}

impl HeardDate {
    pub(super) fn in_greeting(date: DateTime<Utc>) -> Self {
        let (at, stamp) = (Instant::now(), None);
        Self { date, at, stamp }
    }

    pub(super) fn now(&self) -> DateTime<Utc> {
        later(self.date, self.at.elapsed())
    }

    pub(super) fn hear(&mut self, stamp: Stamp) {
        let passed = match self.stamp {
            None => Duration::ZERO,
            Some(last) if last.min(stamp).is_read_only() => self.at.elapsed(),
            Some(last) => Duration::from_millis(stamp.0.saturating_sub(last.0)),
        };
        (self.date, self.at, self.stamp) = (later(self.date, passed), Instant::now(), Some(stamp));
    }
}

/// The dates of some servers and of this machine, at one moment.
pub(crate) struct Dates {
    pub(crate) own: DateTime<Utc>,
    /// Earliest first.
    pub(crate) servers: Vec<(DateTime<Utc>, ServerId)>,
}

impl Dates {
    /// The servers' two middle dates, which are the same if their number is odd.
    fn middle(&self) -> [DateTime<Utc>; 2] {
        let count = self.servers.len();
        let date = |index: usize| self.servers.get(index).map_or(self.own, |&(date, _)| date);
        [count.saturating_sub(1) / 2, count / 2].map(date)
    }

    /// The servers' median, or the earlier of two. All who hear the same servers get the same.
    pub(crate) fn median(&self) -> DateTime<Utc> {
        self.middle()[0]
    }

    /// The same, but this machine's date breaks a tie.
    pub(crate) fn likeliest(&self) -> DateTime<Utc> {
        let [earlier, later] = self.middle();
        self.own.max(earlier).min(later)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn date(seconds: i64) -> DateTime<Utc> {
        DateTime::from_timestamp(seconds, 0).unwrap()
    }

    #[test]
    fn one_wrong_date_among_three_counts_for_nothing() {
        let cases: [(i64, &[i64], i64, i64); 6] = [
            (5, &[], 5, 5),
            (900, &[5], 5, 5),
            (5, &[5, 900], 5, 5),
            (5, &[-900, 5], -900, 5),
            (900, &[4, 5], 4, 5),
            (900, &[-900, 5, 6], 5, 5),
        ];
        for (own, servers, median, likeliest) in cases {
            let servers = servers.iter().map(|&it| (date(it), ServerId([0; 16])));
            let (own, servers) = (date(own), servers.collect());
            let dates = Dates { own, servers };
            assert_eq!(
                [dates.median(), dates.likeliest()],
                [median, likeliest].map(date)
            );
        }
    }

    #[tokio::test(start_paused = true)]
    async fn a_date_advances_at_its_servers_rate() {
        let mut heard = HeardDate::in_greeting(date(100));
        for (stamp, expected) in [
            (30_000, 100),
            (32_000, 102),
            (0, 107),
            (0, 112),
            (50_000, 117),
        ] {
            tokio::time::sleep(Duration::from_secs(5)).await;
            heard.hear(Stamp(stamp));
            assert_eq!(heard.now(), date(expected));
        }
    }
}
