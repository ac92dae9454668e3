//! The machines' dates: which to go by, and which are wrong.

use std::time::Duration;

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};
use tokio::time::{Instant, sleep};

use super::Node;
use super::reports::ServerInfo;
use crate::level1::network::Dates;

/// A date that is off by less than this, and the time that a server takes to answer, is not reported.
const TOLERANCE: Duration = Duration::from_millis(700);
/// How often a server looks whether its date has been set, and the least change that counts.
const STEP_CHECK: Duration = Duration::from_secs(1);
const LEAST_STEP: TimeDelta = TimeDelta::milliseconds(200);

/// A machine whose date is not the one that most servers keep.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct WrongClock {
    /// The server's name; `None` for the client's own machine.
    pub server: Option<String>,
    /// How far it is ahead, to the nearest second. It is negative for a clock that is behind.
    pub seconds_ahead: i64,
}

impl Node {
    /// The dates of this machine and of all servers that it is connected to.
    pub(super) fn dates(&self) -> Dates {
        self.transactions.network.dates(self.server_ids())
    }

    /// The wrong clocks among this machine's and those of the servers that have just answered.
    pub(crate) fn wrong_clocks(&self, servers: &[ServerInfo]) -> Vec<WrongClock> {
        let (dates, dialer) = (self.dates(), self.transactions.network.dialer());
        let responses = servers.iter().filter_map(|it| it.response.as_ref().ok());
        let tolerance = TOLERANCE + responses.max().copied().unwrap_or_default();
        let named = (dates.servers.iter()).map(|&(date, id)| (date, Some(dialer.name(id))));
        let wrong = |(date, server)| {
            let ahead: TimeDelta = date - dates.likeliest();
            let is_wrong = ahead.abs().to_std().is_ok_and(|by| by > tolerance);
            is_wrong.then(|| WrongClock {
                server,
                seconds_ahead: ahead.as_seconds_f64().round() as i64,
            })
        };
        let all = [(dates.own, None)].into_iter().chain(named);
        all.filter_map(wrong).collect()
    }

    /// Has other processes connect again whenever this server's date is set, since they hear the
    /// date only when they connect.
    pub(super) async fn watch_date(&self) {
        let look = || (self.platform().now(), Instant::now());
        let (mut first_date, mut first_instant) = look();
        loop {
            sleep(STEP_CHECK).await;
            let (date, instant) = look();
            let step = date - (first_date + (instant - first_instant));
            if step.abs() >= LEAST_STEP {
                tracing::warn!(seconds = step.as_seconds_f64(), "the date has jumped");
                self.host().disconnect_others("its date has been set");
                (first_date, first_instant) = (date, instant);
            }
        }
    }
}
