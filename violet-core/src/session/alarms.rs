//! Firing the alarms of a view.
//!
//! A task holds the timetable of the next hours, read in a transaction of its own whose abort says
//! when to read it again. It posts what is due; the session claims that and sends the notices.
//! While the view cannot be read, the last timetable stays in force.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use chrono::{DateTime, TimeDelta, Utc};
use futures_util::FutureExt;
use tokio::sync::Notify;
use tokio::time::{Instant, sleep, timeout};

use super::protocol::{Alarm, Listener, Notice};
use super::{Backend, Outbox};
use crate::cluster::Node;
use crate::level1::{Retry, Task, lock};
use crate::level3::answers::Row;
use crate::level3::calendars::{Calendars, RingId};
use crate::level3::error::{Error, ErrorKind, Fault};
use crate::level3::time::{Window, Zone};
use crate::level3::views::{Resolved, Timetable};
use crate::offline::{Footing, Offline, Source};

/// How far ahead a timetable goes. It is read again when half of that has passed.
const HORIZON: TimeDelta = TimeDelta::hours(12);
/// Timers stand still while the machine sleeps, and know nothing of a clock that is set. So the
/// wall clock is read this often. A view that cannot be read is tried again as often.
const GLANCE: Duration = Duration::from_secs(5);
/// The least pause between two readings, which is longer after a slow one.
const PAUSE: Duration = Duration::from_millis(100);

/// A session's wish for alarms, which ends when this is dropped.
pub(super) struct AlarmClock {
    ringer: Arc<Ringer>,
    listener: Listener,
    _task: Task,
}

struct Ringer {
    node: Arc<Node>,
    offline: Arc<Offline>,
    view: Option<String>,
    zone: Zone,
    outbox: Arc<dyn Outbox>,
    post: Mutex<Post>,
}

/// The transaction that a timetable came from.
type Reading = (Calendars, Footing);

#[derive(Default)]
struct Post {
    due: Vec<(RingId, Window, Row)>,
    warnings: Vec<String>,
}

impl AlarmClock {
    pub(super) fn start(
        Backend { node, offline, .. }: &Backend,
        view: Option<String>,
        zone: &Zone,
        listener: Listener,
        outbox: &Arc<dyn Outbox>,
    ) -> Self {
        let ringer = Arc::new(Ringer {
            node: node.clone(),
            offline: offline.clone(),
            view,
            zone: zone.clone(),
            outbox: outbox.clone(),
            post: Mutex::default(),
        });
        let _task = node.platform().spawn_heavy(ringer.clone().run().boxed());
        Self {
            ringer,
            listener,
            _task,
        }
    }

    /// Sends what has been posted, unless another listener of this kind has had it.
    pub(super) async fn deliver(&self) {
        let Ringer {
            node, outbox, post, ..
        } = &*self.ringer;
        let Post {
            mut due,
            mut warnings,
        } = std::mem::take(&mut *lock(post));
        let now = node.platform().now();
        due.retain(|(_, time, _)| now < time.to);
        due.sort_by_key(|(_, time, row)| (time.from, row.when));
        if !due.is_empty() {
            match self.claim(&due).await {
                Ok(claimed) => due.retain(|(id, ..)| claimed.contains(id)),
                // Twice is better than never.
                Err(fault) => warnings.push(format!(
                    "these alarms may fire again: {}",
                    Error::from(fault)
                )),
            }
        }
        let alarms = due.into_iter().map(|(_, time, row)| {
            Notice::Alarm(Alarm {
                due: time.from,
                row,
            })
        });
        warnings
            .into_iter()
            .map(Notice::Warning)
            .chain(alarms)
            .for_each(|notice| outbox.notice(notice));
    }

    async fn claim(&self, due: &[(RingId, Window, Row)]) -> Result<BTreeSet<RingId>, Fault> {
        let rings: &Vec<_> = &due.iter().map(|(id, time, _)| (*id, time.to)).collect();
        let kind = match self.listener {
            Listener::Screen => 1,
            Listener::Reminder => 2,
        };
        let attempt = |workspace| async move {
            let mut calendars = Calendars::new(workspace, Zone::utc());
            let claimed = calendars.claim(rings, kind).await?;
            calendars.workspace.commit(&|_| Ok(())).await?;
            Ok(claimed.into_iter().collect())
        };
        self.ringer.node.transact(attempt).await
    }
}

impl Ringer {
    async fn run(self: Arc<Self>) {
        let (mut timetable, mut posted, mut warned) = (Timetable::default(), BTreeSet::new(), None);
        loop {
            let (started, from) = (Instant::now(), self.node.platform().now());
            let (reading, trouble) = match self.read(from).await {
                Ok((calendars, fresh)) => {
                    timetable = fresh;
                    posted.retain(|id| timetable.rings.contains_key(id));
                    let first = timetable.left_out.first();
                    (
                        Some(calendars),
                        first.map(|uid| {
                            format!("the event {uid} repeats too often for its alarms to fire")
                        }),
                    )
                }
                Err(fault) => (
                    None,
                    Some(format!("alarms may be stale: {}", Error::from(fault))),
                ),
            };
            if trouble.is_some() != warned.is_some() {
                lock(&self.post).warnings.extend(trouble.clone());
                self.outbox.stale();
            }
            warned = trouble;
            let pause = (started.elapsed() * 10).clamp(PAUSE, GLANCE);
            match reading {
                Some(calendars) => self.follow(calendars, from, &timetable, &mut posted).await,
                None => sleep(self.ring(&timetable, &mut posted)).await,
            }
            sleep(pause).await;
        }
    }

    async fn read(&self, from: DateTime<Utc>) -> Result<(Reading, Timetable), Fault> {
        let (age, mut retry, mut source) = (
            self.node.transactions.age(),
            Retry::default(),
            Source::Usual,
        );
        let window = Window {
            from,
            to: from + HORIZON,
        };
        loop {
            let (mut calendars, footing) = self.offline.begin(age, &self.zone, source);
            let attempt = async {
                let view = Resolved::to_read(&mut calendars, self.view.as_deref()).await?;
                view.alarms(&mut calendars, window).await
            };
            let fault = match attempt.await {
                Ok(timetable) => {
                    self.offline.note_use(&calendars.used);
                    return Ok(((calendars, footing), timetable));
                }
                Err(fault) => fault,
            };
            drop(calendars);
            match &fault {
                Fault::Final(error) if error.kind != ErrorKind::Unavailable => return Err(fault),
                Fault::Final(error) => source = self.offline.recover(&footing, error).await?,
                Fault::Aborted(_) => {}
            }
            if !retry.pause(&**self.node.platform()).await {
                return Err(fault);
            }
        }
    }

    /// Rings by a timetable that was read at `from`, until that may be out of date.
    async fn follow(
        &self,
        (mut calendars, footing): Reading,
        from: DateTime<Utc>,
        timetable: &Timetable,
        posted: &mut BTreeSet<RingId>,
    ) {
        let ended = Arc::new(Notify::new());
        let signal = ended.clone();
        calendars
            .workspace
            .txn()
            .register(move |_| signal.notify_one());
        let signal = ended.clone();
        let _news = self.offline.subscribe(move || signal.notify_one());
        loop {
            let (before, wait) = (self.node.platform().now(), self.ring(timetable, posted));
            drop(timeout(wait, ended.notified()).await);
            let holds = footing.source == Source::Usual && self.offline.holds(&footing);
            let has_ended = !holds || calendars.workspace.txn().check().is_err();
            // After a sleep of the machine, notices of changes may have been lost.
            let now = self.node.platform().now();
            let has_jumped = (now - before)
                .to_std()
                .map_or(true, |passed| passed > 2 * GLANCE);
            if has_ended || has_jumped || now >= from + HORIZON / 2 {
                return;
            }
        }
    }

    /// Posts what is due, and returns how long to wait.
    fn ring(&self, timetable: &Timetable, posted: &mut BTreeSet<RingId>) -> Duration {
        let (now, mut wait) = (self.node.platform().now(), GLANCE);
        for (id, (time, row)) in &timetable.rings {
            if time.from > now {
                wait = wait.min((time.from - now).to_std().unwrap_or_default());
            } else if now < time.to && posted.insert(*id) {
                lock(&self.post).due.push((*id, *time, row.clone()));
                self.outbox.stale();
            }
        }
        wait
    }
}
